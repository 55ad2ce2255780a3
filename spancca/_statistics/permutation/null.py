"""One component's objectives, observed and under permutations, with covariates accounted for.

Three schemes, from the simplest that is valid:

- No permutation changes the covariates: residuals are permuted as they are, which is exact.
- The residuals look Gaussian: Theil's are permuted. See `residuals`.
- Otherwise each permutation is compared with the observed order, after the covariates and their
  permuted copy are both regressed out of all views (Guan's PALMRT, 2024).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._constraints import BoundSparsity
from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.storage.tables import MIN_SAMPLES
from ..._data.views.base import View
from ..._data.views.maps import BlockCentring, residuals
from ..._linalg.metric import Covariance
from ..._runtime.options import Options
from ..._runtime.progress import Deadline
from ..._search.effort import Effort
from ..._search.objective import Design, Objective, linked, shrunk
from ..._search.paths import find_paths
from ..._search.search import Found, Search
from ..design.exchange import Exchange, GivenOrders, WithinStrata
from ..design.residuals import degrees_of_freedom, looks_gaussian, theil_map
from ..null.pvalues import Draw

_PROBES = 8  # permutations that show how many covariates move


@dataclass(frozen=True)
class Observed:
    """One search, with a solution for each sparsity; or with none, if every matrix is zero."""

    objective: Objective
    search: Search
    path: list[Found]

    @property
    def values(self) -> list[float]:
        return [found.solution.value for found in self.path]


@dataclass(frozen=True)
class Searcher:
    """The search for one component, the same for the observed and for any permuted order."""

    prepared: Sequence[Prepared]
    design: Design
    shrinkages: Sequence[Sequence[float]]  # as in `fit_grid`
    sparsities: Sequence[BoundSparsity]
    options: Options
    effort: Effort
    component: int

    def run(self, covariances: Sequence[Covariance]) -> list[Observed]:
        """Search these versions of the prepared views, at each shrinkage."""
        views = [each.view for each in covariances]
        unshrunk = linked(self.prepared, views, self.design, self.options.block_scaling)
        objectives = [shrunk(unshrunk, self.prepared, covariances, t) for t in self.shrinkages]
        search = Search(objectives[0], self.options, self.effort, self.component)
        deadline = Deadline.after(self.options.time_limit)
        paths: list[list[Found]] = [[] for _ in objectives]
        if search.strength:
            paths = find_paths(search, objectives, self.sparsities, deadline)
        return [
            Observed(objective=objective, search=search, path=path)
            for objective, path in zip(objectives, paths, strict=True)
        ]

    def values(self, covariances: Sequence[Covariance]) -> list[float]:
        """Return the best objective at each shrinkage in turn, and each sparsity."""
        nothing = [0.0] * len(self.sparsities)
        return [value for each in self.run(covariances) for value in each.values or nothing]


@dataclass(frozen=True)
class Null:
    """One component's null distribution, to be drawn from one permutation at a time."""

    searcher: Searcher
    views: Sequence[Covariance]  # free of the nuisance
    lengths: Sequence[np.ndarray]  # of each view's columns
    nuisance: np.ndarray  # orthonormal, centred rows over the samples
    moved: Sequence[int]  # the views that are permuted
    exchange: Exchange
    count: int  # of permutations

    def _orders(self, number: int) -> dict[int, np.ndarray]:
        """Return an order of the samples for each moved view."""
        orders = {
            view: self.exchange.order(number + place * self.count)
            for place, view in enumerate(self.moved)
        }
        if len(self.views) == 2 and self.moved[0] == 0:  # the same pairing as moving Y
            orders[0] = np.argsort(orders[0])
        return orders

    def _joint_basis(self, orders: dict[int, np.ndarray]) -> np.ndarray:
        """Return orthonormal rows that span the nuisance and its permuted copies."""
        copies = [self.nuisance[:, order] for order in orders.values()]
        return orthonormal(np.vstack([self.nuisance, *copies]))

    def _adjusted(self, view: View, lengths: np.ndarray, basis: np.ndarray) -> Covariance:
        """Regress the basis out of a view, and scale standardised columns back to their lengths."""
        adjusted = view.mapped(residuals(basis))
        if self.searcher.options.standardize:
            squares_left = lengths**2 - (view.loadings(basis) ** 2).sum(axis=0)
            squares_left[squares_left < 1e-10 * lengths**2] = 0
            adjusted = adjusted.scaled(lengths * reciprocal(np.sqrt(squares_left)))
        return Covariance(adjusted)

    def draw(self, number: int) -> Draw:
        """Search under the permutation with this number."""
        orders = self._orders(number)
        permuted = list(self.views)
        for view, order in orders.items():
            permuted[view] = Covariance(self.views[view].view.permuted(order))
        if not len(self.nuisance):
            return Draw(permuted=self.searcher.values(permuted))
        basis = self._joint_basis(orders)
        permuted = [
            self._adjusted(each.view, lengths, basis)
            for each, lengths in zip(permuted, self.lengths, strict=True)
        ]
        observed = list(permuted)
        for view in orders:
            observed[view] = self._adjusted(self.views[view].view, self.lengths[view], basis)
        return Draw(
            permuted=self.searcher.values(permuted), observed=self.searcher.values(observed)
        )

    def simplified(self, leverage: np.ndarray) -> "Null":
        """Return the null under the simplest valid scheme. `leverage` is of what was removed."""
        if not len(self.nuisance):
            return self
        no_nuisance = self.nuisance[:0]
        if isinstance(self.exchange, WithinStrata):
            strata = self.exchange.codes
            n_within_strata = len(orthonormal(BlockCentring(strata).forward(self.nuisance)))
            if not n_within_strata:
                return replace(self, nuisance=no_nuisance)
            are_strata_centred = round(leverage.sum()) == strata.max() + 1 + n_within_strata
            if are_strata_centred and self._is_gaussian(leverage):
                mapping = theil_map(self.nuisance, strata)
                views = [Covariance(each.view.mapped(mapping)) for each in self.views]
                exchange = replace(self.exchange, codes=strata[mapping.rows])
                return replace(self, views=views, exchange=exchange, nuisance=no_nuisance)
        self._require_freedom(leverage)
        return self

    def _require_freedom(self, leverage: np.ndarray) -> None:
        """Refuse if the nuisance's permuted copies would leave too few degrees of freedom."""
        numbers = range(self.count if isinstance(self.exchange, GivenOrders) else _PROBES)
        joint_rank = max(len(self._joint_basis(self._orders(number))) for number in numbers)
        n_added = joint_rank - len(self.nuisance)
        if degrees_of_freedom(leverage) - n_added < MIN_SAMPLES:
            causes = {}  # with their remedies
            if any(each.nuisance is not None for each in self.searcher.prepared):
                causes["the covariates"] = "drop some covariates, make them categorical"
            if n_earlier := self.searcher.component:
                causes[f"{n_earlier} earlier component(s)"] = f"pass n_components={n_earlier}"
            raise ValueError(
                f"no valid test is possible: {len(leverage)} samples are too few to adjust for "
                f"{' and '.join(causes)} and for their permuted copies. "
                f"{', '.join(causes.values()).capitalize()}, or add samples"
            )

    def _is_gaussian(self, leverage: np.ndarray) -> bool:
        """Of the parts that move against each other, all but one must look Gaussian."""
        is_gaussian = [looks_gaussian(each.view, leverage) for each in self.views]
        fixed = [own for view, own in enumerate(is_gaussian) if view not in self.moved]
        parts = [all(fixed), *(is_gaussian[view] for view in self.moved)]
        return parts.count(False) <= 1
