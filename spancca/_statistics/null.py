"""One component's objectives, observed and under permutations, with covariates accounted for.

Three schemes, from the simplest that is valid:

- No permutation changes the covariates: residuals are permuted as they are, which is exact.
- The residuals look Gaussian: Theil's are permuted. See `_residuals`.
- Otherwise each permutation is compared with the observed order, after the covariates and their
  permuted copy are both regressed out of all views (Guan's PALMRT, 2024).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import Level
from .._data.preprocess import Prepared, reciprocal
from .._data.tables import MIN_SAMPLES
from .._data.views import View, residuals
from .._linalg.metric import Covariance
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .._search.components import strength
from .._search.objective import Design, Objective, linked, shrunk
from .._search.search import Found, Search
from .exchange import Exchange, GivenOrders, WithinStrata
from .residuals import BlockCentring, looks_gaussian, orthonormal, theil_map

_PROBES = 8  # permutations that show how many covariates move


@dataclass(frozen=True)
class Searcher:
    """The search for one component, the same for the observed and for any permuted order."""

    prepared: Sequence[Prepared]
    design: Design
    shrinkages: Sequence[float]
    levels: Sequence[Level]
    options: Options
    component: int

    def run(self, covariances: Sequence[Covariance]) -> tuple[Objective, Search, list[Found]]:
        """Nothing is found if every matrix is zero."""
        views = [each.view for each in covariances]
        options = self.options
        objective = linked(self.prepared, views, self.design, options.block_scaling)
        objective = shrunk(objective, self.prepared, covariances, self.shrinkages)
        search = Search(objective, options, self.component)
        deadline = Deadline.after(options.time_limit)
        return (
            objective,
            search,
            search.paths([objective], self.levels, deadline)[0] if strength(search) else [],
        )

    def values(self, covariances: Sequence[Covariance]) -> list[float]:
        return [f.solution.value for f in self.run(covariances)[2]] or [0.0] * len(self.levels)


@dataclass(frozen=True)
class Null:
    """`views` are free of the `nuisance`, whose rows are orthonormal and centred."""

    searcher: Searcher
    views: Sequence[Covariance]
    moved: Sequence[int]
    exchange: Exchange
    count: int
    nuisance: np.ndarray
    lengths: Sequence[np.ndarray]  # of each view's columns

    def _orders(self, number: int) -> dict[int, np.ndarray]:
        step = 1 if isinstance(self.exchange, GivenOrders) else self.count
        orders = {i: self.exchange.order(number + n * step) for n, i in enumerate(self.moved)}
        if len(self.views) == 2 and self.moved[0] == 0:  # the same pairing as moving Y
            orders[0] = np.argsort(orders[0])
        return orders

    def _joint_basis(self, orders: dict[int, np.ndarray]) -> np.ndarray:
        return orthonormal(
            np.vstack([self.nuisance, *(self.nuisance[:, o] for o in orders.values())])
        )

    def _adjusted(self, view: View, lengths: np.ndarray, basis: np.ndarray) -> Covariance:
        adjusted = view.mapped(residuals(basis))
        if self.searcher.options.standardize:
            left = lengths**2 - (view.loadings(basis) ** 2).sum(axis=0)
            left[left < 1e-10 * lengths**2] = 0
            adjusted = adjusted.scaled(lengths * reciprocal(np.sqrt(left)))
        return Covariance(adjusted)

    def objectives(self, number: int) -> list[list[float]]:
        """At each level, under one permutation; then its own observed ones, if it has any."""
        orders = self._orders(number)
        permuted = [
            Covariance(each.view.permuted(orders[i])) if i in orders else each
            for i, each in enumerate(self.views)
        ]
        if not len(self.nuisance):
            return [self.searcher.values(permuted)]
        basis = self._joint_basis(orders)
        permuted = [
            self._adjusted(c.view, n, basis) for c, n in zip(permuted, self.lengths, strict=True)
        ]
        observed = [
            self._adjusted(each.view, self.lengths[i], basis) if i in orders else permuted[i]
            for i, each in enumerate(self.views)
        ]
        return [self.searcher.values(permuted), self.searcher.values(observed)]

    def simplified(self, leverage: np.ndarray) -> "Null":
        """With the simplest scheme that is valid. `leverage` is that of all that was removed."""
        if not len(self.nuisance):
            return self
        nothing = self.nuisance[:0]
        numbers = range(self.count if isinstance(self.exchange, GivenOrders) else _PROBES)
        n_added = max(len(self._joint_basis(self._orders(n))) for n in numbers) - len(self.nuisance)
        if isinstance(self.exchange, WithinStrata):
            strata = self.exchange.codes
            n_within = len(orthonormal(BlockCentring(strata).forward(self.nuisance)))
            if not n_within:
                return replace(self, nuisance=nothing)
            is_centred = round(leverage.sum()) == strata.max() + 1 + n_within
            if is_centred and self._is_gaussian(leverage):
                mapping = theil_map(self.nuisance, strata)
                views = [Covariance(each.view.mapped(mapping)) for each in self.views]
                exchange = replace(self.exchange, codes=strata[mapping.rows])
                return replace(self, views=views, exchange=exchange, nuisance=nothing)
        if (1 - leverage).sum() - n_added < MIN_SAMPLES:
            raise ValueError(
                f"no valid test is possible: {len(leverage)} samples are too few to adjust for "
                f"{len(self.nuisance)} covariates or earlier components and their permuted copies. "
                "Drop some covariates, make them categorical, or add samples"
            )
        return self

    def _is_gaussian(self, leverage: np.ndarray) -> bool:
        """Of the parts that move against each other, one may be anything."""
        is_gaussian = [looks_gaussian(each.view, leverage) for each in self.views]
        fixed = all(each for i, each in enumerate(is_gaussian) if i not in self.moved)
        return [fixed, *(is_gaussian[i] for i in self.moved)].count(False) <= 1
