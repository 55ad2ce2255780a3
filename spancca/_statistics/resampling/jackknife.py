"""Correlations of fixed scores, and how they change when one independent unit is left out."""

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._data.views.maps import sums_by_code

NEARLY_ONE = 1 - 1e-12  # Fisher's z is finite there
_ROUNDING = 1e-12  # of a sum of squares


def score_moments(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return each sample's sums of 1, x, y, xy, xx and yy over the rounds that give both scores.

    The scores are (n_rounds, n_samples, n_components), and the result (n_samples, 6, n_components).
    """
    has_both = ~np.isnan(x + y)
    x = np.where(has_both, x, 0)
    y = np.where(has_both, y, 0)
    return np.asarray(np.stack([has_both, x, y, x * y, x * x, y * y], axis=2).sum(axis=0))


def correlation_of(moments: np.ndarray) -> np.ndarray:
    """Return the correlations from summed moments, (..., 6, n_components); 0 for a constant."""
    n, x, y, xy, xx, yy = np.moveaxis(moments, -2, 0)
    x_spread = n * xx - x * x
    y_spread = n * yy - y * y
    both_vary = (x_spread > _ROUNDING * n * xx) & (y_spread > _ROUNDING * n * yy)
    correlation = (n * xy - x * y) * reciprocal(np.sqrt(both_vary * x_spread * y_spread))
    return np.asarray(correlation.clip(-NEARLY_ONE, NEARLY_ONE))


def left_out_correlations(
    x: np.ndarray, y: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlations, and (n_units, n_components) of those without each unit.

    The scores are as in `score_moments`, and `units` has a code for each sample.
    """
    by_unit = sums_by_code(score_moments(x, y), units)
    total = by_unit.sum(axis=0)
    return correlation_of(total), correlation_of(total - by_unit)


def jackknife_variance(left_out: np.ndarray) -> np.ndarray:
    """Return the variance of Fisher's z, from the correlations without each unit."""
    return np.asarray((len(left_out) - 1) * np.arctanh(left_out).var(axis=0))
