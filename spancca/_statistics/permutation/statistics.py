"""What a permutation test measures of the views: the search's objectives, or the RV coefficient."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._constraints import BoundSparsity
from ..._data.preprocessing.preprocess import Prepared
from ..._data.views.base import DenseView
from ..._linalg.metric import LARGEST_WHITENING, Covariance
from ..._runtime.options import Options
from ..._runtime.progress import Deadline
from ..._runtime.threads import thread_map
from ..._search.effort import Effort
from ..._search.objective import Design, Objective, linked, shrunk
from ..._search.paths import find_paths
from ..._search.search import Found, Search
from ..null.moves import Moves
from ..null.pvalues import compare
from ..null.views import NullViews

_MOST_AXES = 100  # of each view; the weaker ones add little to its RV coefficients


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


def _on_leading_axes(covariance: Covariance) -> DenseView:
    """Return a view's principal scores, scaled so that their squared covariances give the RV."""
    scores = covariance.principal_scores(_MOST_AXES)
    size = np.linalg.norm((scores**2).sum(axis=1)) ** 0.5
    return DenseView(np.ascontiguousarray(scores / (size or 1)))


def _rv(covariances: Sequence[Covariance], design: Design) -> np.ndarray:
    """Return the sum of all squared covariances between the linked views, as one objective."""
    columns = [each.view.variables(slice(None)) for each in covariances]
    by_pair = [w * np.sum((columns[i] @ columns[j].T) ** 2) for (i, j), w in design.items()]
    return np.array([sum(by_pair)])


def has_dense_link(null: NullViews, kinds: Sequence[Moves], design: Design, count: int) -> bool:
    """Whether the views' RV coefficient is greater than in so many draws of each kind."""
    if max(each.order for each in null.views) > LARGEST_WHITENING:
        return False
    views = [_on_leading_axes(each) for each in null.views]
    dense = replace(
        null, views=[Covariance(view) for view in views], lengths=[view.lengths() for view in views]
    )
    observed = _rv(dense.views, design)

    def is_reached(number: int) -> bool:
        by_kind = np.array([_rv(dense.draw(moves, number), design) for moves in kinds])
        return bool(np.any(compare(observed, by_kind, unit=1).n_reached))

    work = sum(views[i].n_stored * views[j].n_variables for i, j in design) / 4
    return not any(thread_map(is_reached, range(count), work=work))
