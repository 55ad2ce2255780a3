"""Predict an outcome from the scores of whichever views a sample has.

The model is small, so it is fitted afresh on the training scores for each set of views.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .._data.preprocess import reciprocal
from .._pipeline import Fit, Problem

_LEAST_SHRINKAGE = 1e-3  # keeps the covariance invertible when the classes separate perfectly
# A coefficient is halved where its squared t-statistic is this, times its component's number. Later
# components are weaker, and selected from what is left, so more of their fit is chance.
_DOUBT = 2.0
_SAMPLES_PER_SCORE = 4  # with fewer that have all the views, each view predicts alone


def _shrunk_covariance(residuals: np.ndarray) -> np.ndarray:
    """Return Ledoit and Wolf's estimate, toward the diagonal, from (n_samples, n_scores)."""
    n_samples = len(residuals)
    spread = np.sqrt((residuals**2).mean(axis=0))
    z = residuals * reciprocal(spread)
    correlation = z.T @ z / n_samples
    noise = (z**2).T @ z**2 / n_samples - correlation**2
    off_diagonal = ~np.eye(len(spread), dtype=bool)
    signal = max((correlation[off_diagonal] ** 2).sum(), 1e-300)
    shrinkage = noise[off_diagonal].sum() / n_samples / signal
    correlation[off_diagonal] *= 1 - min(max(shrinkage, _LEAST_SHRINKAGE), 1)
    return np.asarray(correlation * np.outer(spread, spread))


def _class_probabilities(scores: np.ndarray, indicators: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return (n_new, n_classes), by linear discriminant analysis with equal priors.

    Every class has the same share in the covariance too, however few samples it has.
    """
    sizes = indicators.sum(axis=0)
    means = indicators.T @ scores * reciprocal(sizes)[:, None]
    residuals = scores - indicators @ means
    within = [_shrunk_covariance(residuals[own > 0]) for own in indicators.T if own.sum() > 1]
    covariance = np.sum(within, axis=0) / max(len(within), 1) + 1e-6 * np.eye(scores.shape[1])
    directions = np.linalg.solve(covariance, means.T)
    offsets = (means * directions.T).sum(axis=1) / 2
    logits = np.where(sizes > 0, new @ directions - offsets, -np.inf)
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _coefficients(features: np.ndarray, target: np.ndarray, doubts: np.ndarray) -> np.ndarray:
    """Return least-squares coefficients, (n_features, n_targets), for centred columns.

    The first `len(doubts)` features were selected to fit this target, which inflates their
    coefficients. So each is damped by its own robust (HC3) uncertainty, times its doubt.
    """
    n_selected = len(doubts)
    solver = np.linalg.pinv(features, rcond=1e-10)
    coefficients = solver @ target
    one_less_leverage = 1 - 1 / len(features) - np.einsum("ij,ji->i", features, solver)
    residuals = target - features @ coefficients
    left_out_errors = residuals / np.maximum(one_less_leverage, 1e-6)[:, None]
    squares = coefficients[:n_selected] ** 2
    variances = solver[:n_selected] ** 2 @ left_out_errors**2
    coefficients[:n_selected] *= squares * reciprocal(squares + doubts[:, None] * variances)
    return np.asarray(coefficients)


@dataclass(frozen=True)
class Predictor:
    """The training samples' scores and outcome. Call it on new scores, by view position."""

    scores: Sequence[np.ndarray]  # (n_samples, n_components) for each view; NaN where it is absent
    target: np.ndarray  # samples by class indicators or numbers
    has_classes: bool
    design: np.ndarray | None  # the scores are free of the covariates, and numbers need them back
    is_selective: bool

    @classmethod
    def of(cls, scores: Sequence[np.ndarray], problem: Problem, fit: Fit) -> "Predictor":
        return cls(
            scores=scores,
            target=problem.samples.tables[-1].cells(),
            has_classes=problem.has_classes,
            design=None if problem.has_classes else problem.samples.design,
            is_selective=fit.is_selective,
        )

    def _are_too_few(self, features: np.ndarray, target: np.ndarray) -> bool:
        """Whether these training samples cannot support one model on all the features."""
        lacks_a_class = self.has_classes and target.sum(axis=0).min() < 2
        return lacks_a_class or len(features) < _SAMPLES_PER_SCORE * features.shape[1]

    def _doubts(self, new: Mapping[int, np.ndarray]) -> np.ndarray:
        """Return one for each score, or none if no variables were selected."""
        if not self.is_selective:
            return np.empty(0)
        numbers = [np.arange(1, own.shape[1] + 1) for own in new.values()]
        return _DOUBT * np.concatenate(numbers)

    def _from_views(self, new: Mapping[int, np.ndarray], design: np.ndarray | None) -> np.ndarray:
        """Predict for samples that all have just these views, from the training samples that do."""
        known = [self.scores[view] for view in new]
        unknown = list(new.values())
        if self.design is not None and design is not None:
            known.append(self.design)
            unknown.append(design)
        features = np.hstack(known)
        is_complete = ~np.isnan(features).any(axis=1)
        features = features[is_complete]
        target = self.target[is_complete]
        if len(new) > 1 and not is_complete.all() and self._are_too_few(features, target):
            by_view = [self._from_views({view: own}, design) for view, own in new.items()]
            return np.asarray(np.mean(by_view, axis=0))
        centre = features.mean(axis=0)
        scale = reciprocal(np.abs(features - centre).max(axis=0))
        features = (features - centre) * scale
        queries = (np.hstack(unknown) - centre) * scale
        if self.has_classes:
            return _class_probabilities(features, target, queries)
        mean = target.mean(axis=0)
        coefficients = _coefficients(features, target - mean, self._doubts(new))
        return np.asarray(mean + queries @ coefficients)

    def __call__(self, new: Mapping[int, np.ndarray], design: np.ndarray | None) -> np.ndarray:
        """Return class probabilities or numbers, a row for each sample. Each needs some view."""
        has_view = np.column_stack([~np.isnan(own[:, 0]) for own in new.values()])
        patterns = has_view[:1] if has_view.all() else np.unique(has_view, axis=0)
        predicted = np.empty((len(has_view), self.target.shape[1]))
        for pattern in patterns:
            rows = (has_view == pattern).all(axis=1)
            own = {view: new[view][rows] for view in compress(new, pattern)}
            predicted[rows] = self._from_views(own, None if design is None else design[rows])
        return predicted
