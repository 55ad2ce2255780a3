"""Remove components from an objective, and tell when nothing but rounding is left of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.preprocessing.preprocess import reciprocal
from .._data.views.base import View
from .._data.views.maps import residuals
from .._linalg.metric import Covariance, spread_of
from .._linalg.operator import product_of
from .._linalg.span import Span
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.slicing import slices
from .._search.objective import Objective
from .._search.search import Found

NOTHING_LEFT = 1e-7  # of what there was at first: its square is lost in a Gram matrix's rounding
_CANCELLED = 1e-3  # of a column's length; with less left, subtracting from A loses too many digits
_USED_UP = 1e-12  # of a column's length; less is rounding


@dataclass(frozen=True)
class Component:
    """Each tuple has a vector for each view."""

    found: Found
    upper_bound: float | None
    # Applied to the undeflated views, these weights give the component's scores.
    rotations: tuple[np.ndarray, ...]
    # Deflation took the scores times the loadings from the views. None if it left the views alone.
    loadings: tuple[np.ndarray, ...] | None = None
    scores: tuple[np.ndarray, ...] | None = None


@dataclass(frozen=True)
class Deflation:
    """How components are removed. The `outcome` view stays whole, as in PLS regression."""

    kind: str
    views: Sequence[View] = ()
    # Of each view's columns. An entry of A is at most about the product of its two lengths.
    lengths: Sequence[np.ndarray] = ()
    outcome: int | None = None

    @property
    def smallest_share(self) -> float:
        """Return how much smaller than the largest entry of A one that matters can be."""
        if not self.views:  # a bare matrix may hold anything outside its spans
            return 0.0
        return 1 / math.prod(spread_of(own) for own in self.lengths if own.any())

    def with_lengths_of(self, span: Span) -> "Deflation":
        """For a bare matrix, which has no views: its rounding follows the spans searched so far."""
        lengths = span.lengths()
        return replace(self, lengths=list(map(np.maximum, lengths, self.lengths or lengths)))

    def is_used_up(self, objective: Objective, weights: Sequence[np.ndarray]) -> bool:
        """Whether a view's covariances with all others are rounding, for the columns in use."""
        sizes = [np.linalg.norm(u * own) for u, own in zip(weights, self.lengths, strict=True)]
        associated = {self.outcome}
        for (i, j), value in objective.pair_values(weights).items():
            if abs(value) > NOTHING_LEFT * sizes[i] * sizes[j]:
                associated |= {i, j}
        return not associated.issuperset(range(len(weights)))

    def with_loadings(self, component: Component) -> Component:
        """Return the component with what `after` will take from the views."""
        if self.kind != "scores":
            return component
        scores = []
        loadings = []
        for i, (view, rotation) in enumerate(zip(self.views, component.rotations, strict=True)):
            own = view.scores(rotation[None])[0] if i != self.outcome else np.zeros(view.n_samples)
            scores.append(own)
            loadings.append(view.loadings(own[None] * reciprocal(own @ own))[0])
        return replace(component, scores=tuple(scores), loadings=tuple(loadings))

    def after(self, objective: Objective, components: Sequence[Component]) -> Objective:
        """Return the objective without the last component. It lacks the earlier ones already."""
        last = components[-1]
        weights = last.found.solution.weights
        if last.scores is None or last.loadings is None:
            loadings = self._metric_loadings(objective, weights)
            return replace(self._subtracted(objective, weights, loadings), is_plain=False)
        cancelled = [self._cancelled_columns(view, components) for view in range(len(weights))]
        # Subtracting from a factored A would copy its views, as taking their residuals does.
        are_factored = all(A.is_factored_in_memory for A in objective.operators.values())
        if any(map(len, cancelled)) or are_factored:
            views = [self._residual_view(i, components, own) for i, own in enumerate(cancelled)]
            operators = {
                (i, j): product_of(views[i], views[j], operator.noise)
                for (i, j), operator in objective.operators.items()
            }
            return _with_metrics_of(replace(objective, operators=operators), views)
        objective = self._subtracted(objective, weights, last.loadings)
        if objective.metrics is None:
            return objective
        views = [
            _without_scores(metric.covariance.view, own[None])
            for metric, own in zip(objective.metrics, last.scores, strict=True)
        ]
        return _with_metrics_of(objective, views)

    def _metric_loadings(
        self, objective: Objective, weights: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """Return B u / u'Bu for each view, which is u itself without shrinkage."""
        loadings = list(weights)
        for i, metric in enumerate(objective.metrics or ()):
            loadings[i] = metric.times(weights[i][None])[0] / metric.length(weights[i]) ** 2
        if self.outcome is not None and self.kind == "projection":
            loadings[self.outcome] = np.zeros_like(loadings[self.outcome])
        return loadings

    def _subtracted(
        self, objective: Objective, weights: Sequence[np.ndarray], loadings: Sequence[np.ndarray]
    ) -> Objective:
        """Turn each A into A - (u'Av) p q' for Hotelling, or else (I - p u') A (I - v q')."""
        operators = {}
        for (i, j), value in objective.pair_values(weights).items():
            A = objective.operators[i, j]
            u, v = weights[i], weights[j]
            p, q = loadings[i], loadings[j]
            if self.kind == "hotelling":
                operators[i, j] = A.minus(value * p[None], q[None])
            else:
                left = np.array([p, A.times(v[None])[0] - value * p])
                right = np.array([A.T.times(u[None])[0], q])
                operators[i, j] = A.minus(left, right)
        return replace(objective, operators=operators)

    def _cancelled_columns(self, view: int, components: Sequence[Component]) -> np.ndarray:
        """Return the positions of the columns that the components' scores nearly reproduce."""
        squares = self.lengths[view] ** 2
        left = squares.copy()
        for each in components:
            assert each.scores is not None and each.loadings is not None
            left -= each.loadings[view] ** 2 * (each.scores[view] @ each.scores[view])
        return np.flatnonzero(left < _CANCELLED**2 * squares)

    def _residual_view(
        self, view: int, components: Sequence[Component], cancelled: np.ndarray
    ) -> View:
        """Return the view less all the scores, with exact zeros for columns that are used up."""
        scores = np.array([each.scores[view] for each in components if each.scores])
        residual = _without_scores(self.views[view], scores)
        kept = np.ones(residual.n_variables)
        for part in slices(len(cancelled), BLOCK_ELEMENTS // residual.n_samples):
            columns = cancelled[part]
            lengths = np.linalg.norm(residual.variables(columns), axis=1)
            kept[columns] = lengths > _USED_UP * self.lengths[view][columns]
        return residual if kept.all() else residual.scaled(kept)


def _without_scores(view: View, scores: np.ndarray) -> View:
    """Return the view's residuals on these rows. Rows of zeros, as an outcome has, take nothing."""
    scores = scores[scores.any(axis=1)]
    if not len(scores):
        return view
    return view.mapped(residuals(np.linalg.qr(scores.T)[0].T))


def _with_metrics_of(objective: Objective, views: Sequence[View]) -> Objective:
    if objective.metrics is None:
        return objective
    metrics = tuple(
        metric if view is metric.covariance.view else replace(metric, covariance=Covariance(view))
        for metric, view in zip(objective.metrics, views, strict=True)
    )
    return replace(objective, metrics=metrics)
