"""Residuals that can be permuted (Winkler, Renaud, Smith and Nichols, NeuroImage 2020).

Plain residuals are tied together by the regression, so permuting them inflates errors. Theil's are
the same residuals, turned by the least rotation that makes a few chosen samples zero. Without
those samples the rest are exchangeable again, provided that the errors are Gaussian. Vectors are
rows throughout.
"""

import math

import numpy as np
import scipy.linalg

from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.views.base import DenseView, View, unit_vectors
from ..._data.views.maps import BlockCentring, SampleMap

_FEWEST_CELLS = 500  # with fewer, heavy tails could pass unnoticed
_HARMLESS_KURTOSIS = 0.1  # excess; lognormal data, with over 100, only double the error rate
_OUTLIER_CHANCE = 0.01  # that Gaussian data are taken for something else, which costs some power


def degrees_of_freedom(leverage: np.ndarray) -> int:
    """Return what residuals with this leverage have left. Rounding errors must not decide."""
    return round(float((1 - leverage).sum()))


def theil_map(nuisance: np.ndarray, strata: np.ndarray) -> SampleMap:
    """Remove the nuisance, and rotate the gap it leaves onto one dropped sample for each vector.

    It is for views that are centred within strata. Variation between strata and within them differs
    in size, so the two are never rotated into one another.
    """
    centring = BlockCentring(strata)
    k = len(strata)
    basis = orthonormal(centring.forward(nuisance))
    _, pivots = scipy.linalg.qr(basis, mode="r", pivoting=True)
    dropped = pivots[: len(basis)]  # the samples that determine the nuisance best
    target = orthonormal(centring.forward(unit_vectors(dropped, k)))
    left, cosines, right = np.linalg.svd(target @ basis.T)
    # Pair the two bases' vectors off at their principal angles.
    basis = right @ basis
    target = left.T @ target
    measure = np.vstack([basis, (target - cosines[:, None] * basis) / (1 + cosines[:, None])])
    kept = np.setdiff1d(np.arange(k), dropped)
    return SampleMap(
        measure=measure, subtract=np.vstack([basis, basis + target])[:, kept], rows=kept
    )


def looks_gaussian(view: View, leverage: np.ndarray) -> bool:
    """Whether residuals with this leverage have a Gaussian's kurtosis, and no outlying cell."""
    from scipy.special import betaincinv

    if not isinstance(view, DenseView):
        return False
    degrees = degrees_of_freedom(leverage)
    free = leverage < 1 - 1e-6
    shares = 0.0
    n_columns = 0
    largest = 0.0
    for part in view.strips():
        squares = view.values[part][:, free] ** 2
        totals = squares.sum(axis=1, keepdims=True)
        squares = (squares * reciprocal(totals) / (1 - leverage[free]))[totals[:, 0] > 0]
        shares += (squares**2).sum()
        n_columns += len(squares)
        largest = max(largest, squares.max(initial=0))
    # For Gaussian errors, each of those squares has the distribution Beta(1/2, (degrees - 1) / 2).
    if degrees * n_columns < _FEWEST_CELLS or degrees < 4:
        return False
    n_cells = n_columns * np.count_nonzero(free)
    excess = shares / n_cells * degrees * (degrees + 2) - 3
    # Each regressor mixes the errors, which makes their residuals look more Gaussian.
    allowed = _HARMLESS_KURTOSIS * np.mean((1 - leverage) ** 4) + 2.5 * math.sqrt(24 / n_cells)
    outlying = 1 - betaincinv((degrees - 1) / 2, 0.5, _OUTLIER_CHANCE / n_cells)
    return bool(abs(excess) < allowed and largest < outlying)
