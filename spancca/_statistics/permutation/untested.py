"""What a permutation test has left of the views, once the earlier components are removed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._components.deflation import Component
from ..._data.preprocessing.preprocess import Prepared
from ..._data.views.base import View
from ..._linalg.metric import Covariance
from ..._pipeline import Problem
from ..design.cohort import Cohort, without_used_up_columns
from ..null.removal import factor_weights, reductions, score_directions
from ..null.views import NullViews


def _moved_views(problem: Problem, prepared: Sequence[Prepared]) -> list[int]:
    """Return the views to move: the outcome, or else all but the largest."""
    if problem.outcome_view is not None:
        return [problem.outcome_view]
    sizes = [each.view.n_stored for each in prepared]
    largest = sizes.index(max(sizes))
    return [view for view in range(len(sizes)) if view != largest]


@dataclass(frozen=True)
class Untested:
    """The views for the next component's test."""

    problem: Problem
    prepared: Sequence[Prepared]  # as they were at first
    views: Sequence[View]
    lengths: Sequence[np.ndarray]  # of their columns
    # A row for each removed link: the moved views' scores, with which the rest no longer covary.
    spent: np.ndarray

    @classmethod
    def of(cls, problem: Problem, prepared: Sequence[Prepared]) -> "Untested":
        return cls(
            problem=problem,
            prepared=prepared,
            views=[each.view for each in prepared],
            lengths=[each.lengths for each in prepared],
            spent=np.empty((0, problem.samples.count)),
        )

    def null(self, cohort: Cohort) -> NullViews:
        """Return the views, ready for the draws. Those lose the freedom that is spent."""
        adjustments = {
            view: cohort.adjustment(self.prepared[view].present, self.spent)
            for view in _moved_views(self.problem, self.prepared)
        }
        return NullViews(
            views=[Covariance(view) for view in self.views],
            lengths=self.lengths,
            adjustments=adjustments,
        )

    def _loadings(self, weights: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """Return how much of these weights' scores a reduction would take from each variable."""
        maps = reductions(self.problem.design, score_directions(self.views, weights))
        slopes = [view.loadings(own.measure)[0] for view, own in zip(self.views, maps, strict=True)]
        return tuple(own / (own @ u or np.inf) for own, u in zip(slopes, weights, strict=True))

    def without(self, component: Component) -> tuple["Untested", Component]:
        """Return the views without the component's link, and the component with its loadings.

        Those are for its own weights, so that later components need no further variables.
        """
        fitted = component.found.solution.weights
        weights = factor_weights(self.problem, self.views, self.lengths, fitted)
        directions = score_directions(self.views, weights)
        maps = reductions(self.problem.design, directions)
        reduced = [
            without_used_up_columns(view.mapped(own), whole.lengths)
            for view, own, whole in zip(self.views, maps, self.prepared, strict=True)
        ]
        views, lengths = zip(*reduced, strict=True)
        spent = directions[_moved_views(self.problem, self.prepared)].sum(axis=0)
        rest = replace(self, views=views, lengths=lengths, spent=np.vstack([self.spent, spent]))
        return rest, replace(component, loadings=self._loadings(fitted))
