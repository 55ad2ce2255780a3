import naive
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import kernels


def test_selection_sees_differences_below_float32(rng):
    a = 1 + 1e-12 * rng.permutation(1000)
    assert_array_equal(kernels.top_indices(a, 10), np.sort(np.argsort(a)[-10:]))
    assert_array_equal(kernels.top_indices(np.array([1e-70, 1, 1e-60, 0]), 2), [1, 2])


def test_public_kernels_run_in_a_callers_parallel_loop(rng):
    @numba.njit(parallel=True)
    def project_all(rows, out):
        for i in numba.prange(len(rows)):
            out[i] = kernels.project_sparse(rows[i], 3)

    rows, out = rng.standard_normal((20, 50)), np.empty((20, 50))
    project_all(rows, out)
    assert_allclose(out, [naive.top(row, 3) for row in rows])


def test_public_kernels_refuse_bad_input():
    with pytest.raises(ValueError, match="s is out of range"):
        kernels.top_indices(np.ones(3), 4)
    with pytest.raises(ValueError, match="NaN"):
        kernels.project_sparse(np.array([1, np.nan]), 1)
