"""From the caller's blocks or permutations, and the samples' strata, to what may be exchanged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._pipeline import Problem
from ..._runtime.checks import check_choice, check_count, warn
from ..._runtime.memory import require_memory
from .exchange import Exchange, GivenOrders, WholeBlocks, WithinStrata
from .strata import covariate_strata, crossed, gap_strata

_BYTES_PER_DRAW = 200.0  # at the least


@dataclass(frozen=True)
class PermutationScheme:
    """The caller's arguments about what may be exchanged."""

    count: int
    blocks: np.ndarray | None  # a code for each sample
    is_whole: bool  # blocks trade places, and not the samples within them
    given: GivenOrders | None
    may_stop_early: bool = False  # the count is only an upper limit
    must_decide: bool = False  # orders too few for a significant p-value are then an error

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

    def check_orders(self, n_orders: int) -> None:
        """Refuse orders too few for a significant p-value, or if a caller can see that, warn."""
        if n_orders * SIGNIFICANT >= 1:
            return
        count = f"{n_orders - 1} other order{'s' * (n_orders != 2)} of the samples"
        cause = f"the design allows {count}"
        remedy = "add samples, or use fewer blocks or categories"
        if self.given is not None:
            cause = f"permutations has {n_orders - 1} rows, without repeats and the identity"
            remedy = f"pass at least {round(1 / SIGNIFICANT) - 1}"
        elif self.is_whole:
            cause = f"only blocks of equal size can trade places, which allows {count}"
            remedy = "pass the blocks to validate as groups instead"
        elif n_orders == 1:
            cause = "each block has one sample, so that a table hardly varies there"
            remedy = 'to compare blocks, pass exchange="whole"'
        message = f"{cause}, and no p-value could be significant: {remedy}"
        if self.must_decide:
            raise ValueError(message)
        if self.given is None:  # or else the smallest p-value follows from their number
            warn(message)

    def exchange(
        self, problem: Problem, prepared: Sequence[Prepared], leverage: np.ndarray, seed: int
    ) -> Exchange:
        """Return the permutations, which keep each sample among those whose noise is like its own.

        `leverage` is each sample's, in the means and covariates that the views are free of.
        """

        def freedom(strata: np.ndarray) -> int:
            return self._within(strata, seed).freedom

        views = [each.view for each in prepared]
        # The noise of any series seems to change with time, and no shift could stay within bands.
        follows_noise = self.given is None or not self.given.are_shifts
        gaps = gap_strata(prepared)
        strata = covariate_strata(problem.samples, views, leverage, gaps, freedom, follows_noise)
        if self.given is not None:
            if (strata[self.given.orders] != strata).any():
                warn(
                    "permutations moves samples between categories of the covariates, or between "
                    "patterns of gaps. The p-value is too small if those differ in noise: permute "
                    "within them, or pass blocks instead"
                )
            return self.given
        if freedom(strata):
            exchange = self._within(strata, seed)
            self.check_orders(exchange.n_orders)
            return exchange
        if freedom(np.zeros_like(strata)):
            raise ValueError(
                "no valid test is possible: the views have their gaps in the same samples, and no "
                "two that could trade places are alike. Drop the samples or variables with most "
                "gaps"
            )
        raise ValueError(
            "blocks leaves no samples to exchange: pass blocks of two or more samples, or for "
            'exchange="whole" several blocks of the same size'
        )


SIGNIFICANT = 0.05  # the p-value up to which `validate` claims a finding
