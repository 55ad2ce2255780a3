"""From the caller's blocks or permutations, and the samples' strata, to what may be exchanged."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.inputs.samples import Samples
from ..._pipeline import Problem
from ..._runtime.checks import check_choice, check_count, warn
from ..._runtime.memory import require_memory
from .exchange import Exchange, GivenOrders, WholeBlocks, WithinStrata
from .strata import crossed, strata_of

SIGNIFICANT = 0.05  # the p-value up to which `validate` claims a finding
_BYTES_PER_DRAW = 200.0  # at the least
ENOUGH_ORDERS = 200  # with fewer in all, even a strong link may not stand out
_FREEDOM_KEPT = 0.5  # finer strata would have too little power


@dataclass(frozen=True)
class PermutationScheme:
    """The caller's arguments about what may be exchanged."""

    count: int
    blocks: np.ndarray | None  # a code for each sample
    is_whole: bool  # blocks trade places, and not the samples within them
    given: GivenOrders | None

    @classmethod
    def checked(
        cls, problem: Problem, n_permutations: int, exchange: str, permutations: Any
    ) -> "PermutationScheme":
        """Check the arguments against each other. The blocks come with the problem's samples."""
        blocks = problem.samples.codes("blocks")
        is_whole = check_choice("exchange", exchange, ("within", "whole")) == "whole"
        if permutations is not None and blocks is not None:
            raise ValueError("blocks and permutations both say what to exchange: pass only one")
        if blocks is None and is_whole:
            raise ValueError('exchange="whole" has no blocks to exchange: pass blocks= too')
        given = None
        if permutations is not None:
            given = GivenOrders.checked(permutations, problem.samples.count)
            n_permutations = len(given.orders)
        count = check_count("n_permutations", n_permutations)
        require_memory(_BYTES_PER_DRAW * count, f"n_permutations={count}", "pass fewer")
        return cls(count=count, blocks=blocks, is_whole=is_whole, given=given)

    def _within(self, strata: np.ndarray, seed: int) -> WithinStrata | WholeBlocks:
        if self.blocks is None:
            return WithinStrata(strata, seed)
        if self.is_whole:
            return WholeBlocks.from_codes(self.blocks, strata, seed)
        return WithinStrata(crossed(self.blocks, strata), seed)

    def n_orders(self, n_samples: int) -> int:
        """Return how many distinct orders the caller allows, with the samples' own."""
        return (self.given or self._within(np.zeros(n_samples, np.intp), seed=0)).n_orders

    def why_too_few_orders(self, n_samples: int) -> str | None:
        """Return the cause and the remedy, if no p-value could be significant."""
        n_orders = self.n_orders(n_samples)
        if n_orders * SIGNIFICANT >= 1:
            return None
        count = f"{n_orders - 1} other order{'s' * (n_orders != 2)} of the samples"
        cause = f"the design allows {count}"
        remedy = "add samples, or use fewer blocks"
        if self.given is not None:
            cause = f"permutations has {n_orders - 1} rows, without repeats and the identity"
            remedy = f"pass at least {round(1 / SIGNIFICANT) - 1}"
        elif self.is_whole:
            cause = f"only blocks of equal size can trade places, which allows {count}"
            remedy = "pass the blocks to validate as groups instead"
        elif n_orders == 1:
            cause = "each block has one sample, so that a table hardly varies there"
            remedy = 'to compare blocks, pass exchange="whole"'
        return f"{cause}, and no p-value could be significant: {remedy}"

    def check_orders(self, n_samples: int) -> None:
        """Refuse blocks that allow no other order, and warn of ones that allow too few."""
        if self.given is not None:  # the smallest p-value plainly follows from their number
            return
        if self.n_orders(n_samples) == 1:
            raise ValueError(
                "blocks leaves no samples to exchange: pass blocks of two or more samples, or for "
                'exchange="whole" several blocks of the same size'
            )
        if reason := self.why_too_few_orders(n_samples):
            warn(reason)

    def exchange(self, samples: Samples, seed: int) -> Exchange:
        """Return the permutations, which keep each sample among those that are like it."""
        freest = self._within(np.zeros(samples.count, np.intp), seed)

        def can_move(strata: np.ndarray) -> bool:
            exchange = self._within(strata, seed)
            has_orders = exchange.n_orders >= min(freest.n_orders, ENOUGH_ORDERS)
            return has_orders and exchange.freedom >= _FREEDOM_KEPT * freest.freedom

        strata = strata_of(samples, can_move)
        if self.given is None:
            return self._within(strata, seed)
        if (strata[self.given.orders] != strata).any():
            warn(
                "permutations moves samples between categories of the covariates, or between "
                "those that have different views. The p-value is too small if those differ in "
                "noise: permute within them, or pass blocks instead"
            )
        return self.given
