"""Turn the scores of held-out samples into the figure that cross-validation compares."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._data.scoring.scorer import correlations, unit_columns
from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem
from ..resampling.fold import Fold

_N_MOMENTS = 6  # the sums of 1, x, y, xy, xx and yy
_ROUNDING = 1e-12  # of the training scores' variance; held-out ones with less are constant


@dataclass(frozen=True)
class SplitScores:
    """The held-out scores of some entries."""

    values: np.ndarray  # (n_entries, n_splits, n_components)
    # The same shape and mean. Where splits were pooled, each one's share in the hidden spread.
    pseudovalues: np.ndarray
    # (n_entries, n_components): what tuning compares. It is 0 for chance and 1 for perfection, and
    # no one sample can make it high.
    skill: np.ndarray
    # (n_entries, n_components, n_columns): the RMSE of each column of a numeric outcome.
    by_column: np.ndarray | None = None
    is_pooled: bool = False  # every split then has the same value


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


def _held_out_pairs(fold: Fold) -> list[tuple[int, int, np.ndarray]]:
    """Return each linked pair of views, with a mask of the held-out samples that have both."""
    samples = fold.test.samples
    return [(i, j, samples.has(i) & samples.has(j)) for i, j in fold.train.design]


@dataclass(frozen=True)
class CorrelationScorer:
    """The design-weighted mean of the pairs' held-out correlations, on each split."""

    weights: np.ndarray  # of the pairs
    metric: str = "correlation"

    def measure(self, fold: Fold) -> np.ndarray:
        """The sums are the correlation, and the same without the sample that favours it most."""
        scores = [own.reshape(len(own), -1) for own in fold.test_scores]
        by_pair = []
        for i, j, has_both in _held_out_pairs(fold):
            x = scores[i][has_both]
            y = scores[j][has_both]
            by_pair.append([correlations(x, y), correlations(*_without_best_sample(x, y))])
        return (np.transpose(by_pair) @ self.weights).reshape(len(fold.fits), -1, 2)

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        return np.zeros(2)

    def combine(self, sums: np.ndarray) -> SplitScores:
        values, without_best = np.moveaxis(sums, -1, 0)
        largest_gain = (values - without_best).max(axis=1) / sums.shape[1]
        skill = values.mean(axis=1) - largest_gain
        return SplitScores(values=values, pseudovalues=values, skill=skill)


def _without_best_sample(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Return both arrays, (n_samples, n_scores), less each column's greatest centred product."""
    if not len(x):
        return [x, y]
    best = (unit_columns(x) * unit_columns(y)).argmax(axis=0)
    is_kept = np.arange(len(x)) != best[:, None]
    return [own.T[is_kept].reshape(len(best), -1).T for own in (x, y)]


@dataclass(frozen=True)
class PooledCorrelationScorer:
    """The same, from the held-out scores of all splits together."""

    weights: np.ndarray  # of the pairs
    metric: str = "correlation"

    def measure(self, fold: Fold) -> np.ndarray:
        """The sums are each pair's moments, and the same without its most favourable sample."""
        scores = [own.reshape(len(own), -1) for own in fold.standard_test_scores]
        skews = [own.ravel() for own in fold.training_skews]
        sums = []
        for i, j, has_both in _held_out_pairs(fold):
            # A fit's sign is arbitrary. Where outliers carry it, all other samples share an offset,
            # which tiny folds lose only if the outliers of every fold lie on the same side.
            sign = np.where(skews[i] + skews[j] < 0, -1, 1)
            x = sign * scores[i][has_both]
            y = sign * scores[j][has_both]
            sums += [*_moments(x, y), *_moments(*_without_best_sample(x, y))]
        return np.transpose(sums).reshape(len(fold.fits), -1, len(sums))

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        return np.zeros(len(self.weights) * 2 * _N_MOMENTS)

    def combine(self, sums: np.ndarray) -> SplitScores:
        by_pair = sums.reshape(*sums.shape[:-1], len(self.weights), 2, _N_MOMENTS)
        moments, reduced = np.moveaxis(by_pair, (-2, -1), (0, 1))
        pooled, effects = _pooled_correlation(moments)
        totals = moments.sum(axis=2, keepdims=True) - moments + reduced
        # Each split's most favourable sample is left out in turn, and the lowest result counts.
        without_best = [
            _pooled_correlation(totals[:, :, [split]])[0][:, 0] for split in range(sums.shape[1])
        ]
        return SplitScores(
            values=np.repeat(pooled @ self.weights, sums.shape[1], axis=1),
            pseudovalues=(pooled + effects) @ self.weights,
            skill=np.min(without_best, axis=0) @ self.weights,
            is_pooled=True,
        )


def _moments(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return (_N_MOMENTS, n_scores). A fold is centred by itself if it has enough samples."""
    if len(x) >= MIN_SAMPLES:
        x = x - x.mean(axis=0)
        y = y - y.mean(axis=0)
    return np.asarray(np.sum([np.ones_like(x), x, y, x * y, x * x, y * y], axis=1))


def _pooled_correlation(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlation over all splits, and each split's first-order effect on it.

    `moments` is (_N_MOMENTS, n_entries, n_splits, ...). Both results keep the axis of splits.
    """
    n, x, y, xy, xx, yy = moments

    def mean(values: np.ndarray) -> np.ndarray:
        return values.mean(axis=1, keepdims=True)

    x_mean = mean(x) * reciprocal(mean(n))
    y_mean = mean(y) * reciprocal(mean(n))
    products = xy - x_mean * y - y_mean * x + n * x_mean * y_mean
    x_squares = xx - 2 * x_mean * x + n * x_mean**2
    y_squares = yy - 2 * y_mean * y + n * y_mean**2
    x_scale = reciprocal(mean(x_squares)) * (mean(x_squares) > _ROUNDING * mean(n))
    y_scale = reciprocal(mean(y_squares)) * (mean(y_squares) > _ROUNDING * mean(n))
    shares = products * np.sqrt(x_scale * y_scale)
    pooled = mean(shares)
    return pooled, shares - pooled * (x_squares * x_scale + y_squares * y_scale) / 2
