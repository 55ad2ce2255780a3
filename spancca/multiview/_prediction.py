"""Predict an outcome from the scores of whichever views a sample has.

The model is small, so it is fitted afresh on the training scores for each set of views.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._data.preprocess import reciprocal
from .._pipeline import Fit, Problem
from .._statistics.folds import Fold

_LEAST_SHRINKAGE = 1e-3  # keeps the covariance invertible when the classes separate perfectly
# A coefficient is halved where its squared t-statistic is this, times its component's number. Later
# components are weaker, and selected from what is left, so more of their fit is chance.
_DOUBT = 2.0
_SAMPLES_PER_SCORE = 4  # with fewer that have all the views, each view predicts alone


def _shrunk_covariance(residuals: np.ndarray) -> np.ndarray:
    """Ledoit and Wolf's estimate, toward the diagonal."""
    n = len(residuals)
    spread = np.sqrt((residuals**2).mean(axis=0))
    z = residuals * reciprocal(spread)
    correlation = z.T @ z / n
    noise = (z**2).T @ z**2 / n - correlation**2
    off = ~np.eye(len(spread), dtype=bool)
    share = noise[off].sum() / n / max((correlation[off] ** 2).sum(), 1e-300)
    correlation[off] *= 1 - min(max(share, _LEAST_SHRINKAGE), 1)
    return np.asarray(correlation * np.outer(spread, spread))


def _class_probabilities(scores: np.ndarray, indicators: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Linear discriminant analysis in which every class counts the same, however few it has."""
    sizes = indicators.sum(axis=0)
    means = indicators.T @ scores * reciprocal(sizes)[:, None]
    residuals = scores - indicators @ means
    within = [_shrunk_covariance(residuals[own > 0]) for own in indicators.T if own.sum() > 1]
    covariance = np.sum(within, axis=0) / max(len(within), 1) + 1e-6 * np.eye(scores.shape[1])
    directions = np.linalg.solve(covariance, means.T)
    logits = np.where(sizes > 0, new @ directions - (means * directions.T).sum(axis=1) / 2, -np.inf)
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _coefficients(features: np.ndarray, target: np.ndarray, doubts: np.ndarray) -> np.ndarray:
    """Least squares on centred columns, of which the first were selected to fit this target.

    Selection inflates their coefficients, so each is damped by its own robust (HC3) uncertainty.
    """
    n_selected = len(doubts)
    solver = np.linalg.pinv(features, rcond=1e-10)
    coefficients = solver @ target
    left = 1 - 1 / len(features) - np.einsum("ij,ji->i", features, solver)
    errors = (target - features @ coefficients) / np.maximum(left, 1e-6)[:, None]
    squares = coefficients[:n_selected] ** 2
    variances = solver[:n_selected] ** 2 @ errors**2
    coefficients[:n_selected] *= squares * reciprocal(squares + doubts[:, None] * variances)
    return np.asarray(coefficients)


@dataclass(frozen=True)
class Predictor:
    scores: Sequence[np.ndarray]  # of the training samples, for each view; NaN where it is absent
    target: np.ndarray  # samples by class indicators or numbers
    has_classes: bool
    design: np.ndarray | None  # the scores are free of the covariates, and numbers need them back
    is_selective: bool

    @classmethod
    def of(cls, scores: Sequence[np.ndarray], problem: Problem, fit: Fit) -> "Predictor":
        samples = problem.samples
        has_classes = problem.has_classes
        design = None if has_classes else samples.design
        return cls(scores, samples.tables[-1].cells(), has_classes, design, fit.is_selective)

    def _from_views(self, new: Mapping[int, np.ndarray], design: np.ndarray | None) -> np.ndarray:
        known = [self.scores[i] for i in new]
        unknown = list(new.values())
        if self.design is not None and design is not None:
            known = [*known, self.design]
            unknown = [*unknown, design]
        features = np.hstack(known)
        complete = ~np.isnan(features).any(axis=1)
        features = features[complete]
        target = self.target[complete]
        lacks_some = len(features) < _SAMPLES_PER_SCORE * features.shape[1] or (
            self.has_classes and target.sum(axis=0).min() < 2
        )
        if len(new) > 1 and not complete.all() and lacks_some:
            return np.mean([self._from_views({i: own}, design) for i, own in new.items()], axis=0)
        centre = features.mean(axis=0)
        scale = reciprocal(np.abs(features - centre).max(axis=0))
        features = (features - centre) * scale
        queries = (np.hstack(unknown) - centre) * scale
        if self.has_classes:
            return _class_probabilities(features, target, queries)
        mean = target.mean(axis=0)
        numbers = np.concatenate([1 + np.arange(own.shape[1]) for own in new.values()])
        doubts = _DOUBT * numbers[: len(numbers) * self.is_selective]
        return np.asarray(mean + queries @ _coefficients(features, target - mean, doubts))

    def __call__(self, new: Mapping[int, np.ndarray], design: np.ndarray | None) -> np.ndarray:
        """Class probabilities or numbers, from the scores of some views. Each sample needs one."""
        has = np.column_stack([~np.isnan(own[:, 0]) for own in new.values()])
        out = np.empty((len(has), self.target.shape[1]))
        for pattern in has[:1] if has.all() else np.unique(has, axis=0):
            rows = (has == pattern).all(axis=1)
            own = {i: z[rows] for (i, z), used in zip(new.items(), pattern, strict=True) if used}
            out[rows] = self._from_views(own, None if design is None else design[rows])
        return out


@dataclass(frozen=True)
class PredictionError:
    """Cross-validation's judge for an outcome. A split's sums are its share of the pooled error."""

    metric: str
    has_classes: bool
    weights: np.ndarray  # of an error in each class, or of a squared one in each column

    @classmethod
    def of(cls, problem: Problem, tested: np.ndarray) -> "PredictionError":
        """`tested` lists the held-out rows of all splits."""
        target = problem.samples.tables[-1].cells()
        has_classes = problem.has_classes
        if has_classes:
            weights = reciprocal(target[tested].sum(axis=0))
        else:
            weights = reciprocal(target.var(axis=0, ddof=1)) / len(tested)
        return cls(
            "balanced error" if has_classes else "RMSE",
            has_classes,
            weights / np.count_nonzero(weights),
        )

    def _error(self, predicted: np.ndarray, target: np.ndarray) -> float:
        if self.has_classes:
            return float(
                (target[predicted.argmax(axis=1) != target.argmax(axis=1)] @ self.weights).sum()
            )
        return float(((predicted - target) ** 2).sum(axis=0) @ self.weights)

    def measure(self, fold: Fold) -> np.ndarray:
        errors = np.empty((*fold.test_scores[0].shape[1:], 1))
        target = fold.test.samples.tables[-1].cells()
        for fit, last in np.ndindex(errors.shape[:2]):
            known, new = (
                [z[:, fit, : last + 1] for z in each]
                for each in (fold.training_scores, fold.test_scores)
            )
            predictor = Predictor.of(known, fold.train, fold.fits[fit])
            errors[fit, last] = self._error(
                predictor(dict(enumerate(new)), fold.test.samples.design), target
            )
        return errors

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        """The error of a constant guess."""
        guess = train.samples.tables[-1].cells().mean(axis=0)
        target = test.samples.tables[-1].cells()
        return np.array([self._error(np.broadcast_to(guess, target.shape), target)])

    def combine(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = sums[..., 0] * sums.shape[1]
        if not self.has_classes:  # the root's tangent, so that the mean is the pooled RMSE
            pooled = np.sqrt(scores.mean(axis=1, keepdims=True))
            scores = (scores * reciprocal(pooled) + pooled) / 2
        return scores, scores
