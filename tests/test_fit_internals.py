import naive
import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import spancca
from spancca._data.preprocessing.matrix import read_bare_matrix
from spancca._linalg.operator import operator_of
from spancca._linalg.span import leading_span


def test_lanczos_matches_a_full_svd(rng):
    A = rng.standard_normal((2600, 5)) * [5, 4, 3, 2, 1] @ rng.standard_normal((5, 2550))
    matrix = read_bare_matrix(aslinearoperator(A))
    operator, unit = operator_of(matrix), matrix.unit
    span = leading_span(operator, 8)
    assert span.rank == 5
    assert_allclose(span.left.vectors.T * span.values * unit @ span.right.vectors, A, atol=1e-7)


def test_a_rough_span_seeds_the_same_fit_as_an_exact_one():
    data = spancca.datasets.simulate(400, 1500, 1200, n_components=3, signal=0.5)
    A = naive.cross_correlation(data.X, data.Y)
    matrix = read_bare_matrix(A)
    operator, unit = operator_of(matrix), matrix.unit
    values = leading_span(operator, 8, rough=True).values * unit
    exact_values = np.linalg.svd(A, compute_uv=False)
    assert_allclose(values[:3], exact_values[:3], rtol=0.01)
    assert not np.allclose(values, exact_values[:8], rtol=1e-6)  # the rough route was taken
    rough, exact = (spancca.fit(data.X, data.Y, 0.1, 0.1, rank=rank) for rank in (None, 8))
    assert_allclose(rough.u, exact.u, atol=1e-6)
