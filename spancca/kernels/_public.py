"""Checked wrappers around the selection kernels, for other people's compiled code."""

import math

import numpy as np

from ._compiling.decorators import helper, kernel
from ._selection.select import project_top, select_top


@helper
def _rescaled_copy(a: np.ndarray, s: int) -> np.ndarray:
    """Check the arguments, and return `a` as float64 at a scale that is safe to square."""
    if not 1 <= s <= len(a):
        raise ValueError("s is out of range: pass a count from 1 to len(a)")
    copy = np.empty(len(a), np.float64)
    largest = 0.0
    for i in range(len(a)):
        copy[i] = a[i]
        if not math.isfinite(copy[i]):
            raise ValueError("a holds NaN or infinity: pass finite numbers")
        largest = max(largest, abs(copy[i]))
    exponent = math.frexp(largest)[1]
    if abs(exponent) > 100:  # the squares could leave float64's range
        for i in range(len(a)):
            copy[i] = math.ldexp(copy[i], -exponent)
    return copy


@kernel
def top_indices(a: np.ndarray, s: int) -> np.ndarray:
    """Ascending indices of the `s` entries of largest magnitude.

    Ties go to the lower index. Zeros are left out, so there may be fewer than `s`.
    """
    return select_top(_rescaled_copy(a, s), s)


@kernel
def project_sparse(a: np.ndarray, s: int, nonnegative: bool = False) -> np.ndarray:
    """The unit vector u of at most `s` nonzeros that maximises a'u, as a new float64 array."""
    u = _rescaled_copy(a, s)
    largest = 0
    for i in range(len(u)):
        largest = i if a[i] > a[largest] else largest
        if nonnegative and u[i] < 0:
            u[i] = 0.0
    if project_top(u, s) == 0:  # nothing can gain, so lose the least
        u[largest] = 1.0
    return u
