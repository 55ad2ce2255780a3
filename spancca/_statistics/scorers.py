"""Turn the scores of held-out samples into the figure that cross-validation compares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._data.preprocess import reciprocal
from .._data.scoring import correlations
from .._data.tables import MIN_SAMPLES
from .._pipeline import Problem
from .._results.prediction import Predictor
from .fold import Fold
from .splits import Split


@dataclass(frozen=True)
class SplitScores:
    """Both arrays are (n_entries, n_splits, n_components), and have the same mean over splits."""

    values: np.ndarray
    # Where the splits were pooled, each split's share in the spread that pooling hides.
    pseudovalues: np.ndarray


class FoldScorer(Protocol):
    """Measures some sums on each fold, and then combines those of all folds."""

    @property
    def metric(self) -> str: ...

    def measure(self, fold: Fold) -> np.ndarray:
        """Return the sums, (n_fits, n_components, n_sums)."""

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        """Return the sums, (n_sums,), for a fold where nothing could be fitted."""

    def combine(self, sums: np.ndarray) -> SplitScores:
        """Return the scores, from sums of shape (n_entries, n_splits, n_components, n_sums)."""


@dataclass(frozen=True)
class CorrelationScorer:
    """The design-weighted mean of the pairs' held-out correlations."""

    weights: np.ndarray  # of the pairs
    is_pooled: bool  # over the splits, if one holds out too few samples for a correlation
    metric: str = "correlation"

    @classmethod
    def of(
        cls, problem: Problem, splits: Sequence[Split], fewest: int = MIN_SAMPLES
    ) -> "CorrelationScorer":
        """The splits are pooled if one holds out less than the `fewest` samples."""
        weights = np.array(list(problem.design.values()))
        is_pooled = min(len(test) for _, test in splits) < fewest
        return cls(weights=weights / weights.sum(), is_pooled=is_pooled)

    def measure(self, fold: Fold) -> np.ndarray:
        """The sums are each pair's correlation, or if pooled its sums of xy, xx and yy."""
        scores = [own.reshape(len(own), -1) for own in fold.test_scores]
        if self.is_pooled:
            sums = _sums_of_products(fold, scores)
        else:
            sums = [correlations(scores[i], scores[j]) for i, j in fold.train.design]
        return np.transpose(sums).reshape(len(fold.fits), -1, len(sums))

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        return np.zeros(len(self.weights) * (3 if self.is_pooled else 1))

    def combine(self, sums: np.ndarray) -> SplitScores:
        if not self.is_pooled:
            values = sums @ self.weights
            return SplitScores(values=values, pseudovalues=values)
        by_pair = sums.reshape(*sums.shape[:-1], len(self.weights), 3)
        xy, xx, yy = np.moveaxis(by_pair, -1, 0)
        x_scale = reciprocal(xx.mean(axis=1, keepdims=True))
        y_scale = reciprocal(yy.mean(axis=1, keepdims=True))
        shares = xy * np.sqrt(x_scale * y_scale)
        pooled = shares.mean(axis=1, keepdims=True)
        # Each split's first-order effect on the pooled correlation.
        effects = shares - pooled * (xx * x_scale + yy * y_scale) / 2
        return SplitScores(
            values=np.repeat(pooled @ self.weights, sums.shape[1], axis=1),
            pseudovalues=(pooled + effects) @ self.weights,
        )


def _sums_of_products(fold: Fold, scores: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the sums of xy, xx and yy for each pair of views in turn.

    The scores are put on the scale of their own fold's training scores, about whose mean they are
    already. A fold's arbitrary sign cancels in the products.
    """
    scaled = []
    for own, training, prepared in zip(scores, fold.training_scores, fold.views, strict=True):
        spread = np.sqrt(np.nanmean((training / prepared.unit) ** 2, axis=0)).ravel()
        scaled.append(own * (reciprocal(spread) / prepared.unit))
    sums = []
    for i, j in fold.train.design:
        has_both = fold.test.samples.has(i) & fold.test.samples.has(j)
        x = scaled[i][has_both]
        y = scaled[j][has_both]
        sums += [(x * y).sum(axis=0), (x * x).sum(axis=0), (y * y).sum(axis=0)]
    return sums


def _target(problem: Problem) -> np.ndarray:
    return problem.samples.tables[-1].cells()


@dataclass(frozen=True)
class ErrorScorer:
    """The error in predicting an outcome. A fold's one sum is its share of the pooled error."""

    has_classes: bool
    weights: np.ndarray  # of an error in each class, or of a squared one in each column

    @classmethod
    def of(cls, problem: Problem, splits: Sequence[Split]) -> "ErrorScorer":
        tested = np.concatenate([test for _, test in splits])
        target = _target(problem)
        if problem.has_classes:
            weights = reciprocal(target[tested].sum(axis=0))
        else:
            weights = reciprocal(target.var(axis=0, ddof=1)) / len(tested)
        return cls(has_classes=problem.has_classes, weights=weights / np.count_nonzero(weights))

    @property
    def metric(self) -> str:
        return "balanced error" if self.has_classes else "RMSE"

    def _error(self, predicted: np.ndarray, target: np.ndarray) -> float:
        if self.has_classes:
            is_wrong = predicted.argmax(axis=1) != target.argmax(axis=1)
            return float((target[is_wrong] @ self.weights).sum())
        return float(((predicted - target) ** 2).sum(axis=0) @ self.weights)

    def measure(self, fold: Fold) -> np.ndarray:
        """A component's error is that of predicting from it and all earlier ones."""
        _, n_fits, n_components = fold.test_scores[0].shape
        errors = np.empty((n_fits, n_components, 1))
        target = _target(fold.test)
        for fit, last in np.ndindex(n_fits, n_components):
            known = [own[:, fit, : last + 1] for own in fold.training_scores]
            new = [own[:, fit, : last + 1] for own in fold.test_scores]
            predictor = Predictor.of(known, fold.train, fold.fits[fit])
            predicted = predictor(dict(enumerate(new)), fold.test.samples.design)
            errors[fit, last] = self._error(predicted, target)
        return errors

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        """That is the error of a constant guess."""
        target = _target(test)
        guess = np.broadcast_to(_target(train).mean(axis=0), target.shape)
        return np.array([self._error(guess, target)])

    def combine(self, sums: np.ndarray) -> SplitScores:
        n_splits = sums.shape[1]
        values = sums[..., 0] * n_splits
        if not self.has_classes:  # the root's tangent, so that the mean is the pooled RMSE
            pooled = np.sqrt(values.mean(axis=1, keepdims=True))
            values = (values * reciprocal(pooled) + pooled) / 2
        return SplitScores(values=values, pseudovalues=values)
