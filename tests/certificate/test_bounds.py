import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from spancca import L1, Groups, Segments, Sparse, fit, fit_path, solve
from spancca.datasets import simulate

POOR = {"rank": 1, "n_rounds": 1, "refine": False}


def small_problems(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        m, n = rng.integers(1, 9, 2)
        A, sx, sy = (
            naive.awkward_matrix(rng, m, n),
            int(rng.integers(1, m + 1)),
            int(rng.integers(1, n + 1)),
        )
        scale = rng.choice([1, 1, 1e-30, 1e30, 1e-200, 1e200])
        yield A * scale, sx, sy, naive.optimum(A, sx, sy) * scale


def test_exact_finds_and_proves_the_optimum_after_a_poor_search():
    for A, sx, sy, optimum in small_problems(9, 800):
        result = solve(A, sx, sy, certify="exact", **POOR)
        assert result.certificate.optimal and result.certificate.upper_bound >= optimum
        assert_allclose(result.objective, optimum, rtol=1e-8)
        assert np.count_nonzero(result.u) <= sx and np.count_nonzero(result.v) <= sy


def test_structured_bounds_cover_the_best_found(rng):
    constraints = [
        L1(1.4),
        Groups(np.arange(8) % 3, 1),
        Segments(2, 3),
        Sparse(3, nonnegative=True),
    ]
    for _ in range(150):
        A, (i, j) = naive.awkward_matrix(rng, 8, 8), rng.integers(4, size=2)
        poor = solve(A, constraints[i], constraints[j], certify=True, **POOR)
        best = solve(A, constraints[i], constraints[j], certify="exact")
        assert min(poor.certificate.upper_bound, best.certificate.upper_bound) >= best.objective


@pytest.mark.parametrize("wrap", [csr_array, aslinearoperator])
def test_sparse_matrices_and_operators_are_certified(rng, wrap):
    A = rng.standard_normal((12, 14))
    result = solve(wrap(A), 2, 3, certify="exact", **POOR)
    assert_allclose(result.certificate.upper_bound, naive.optimum(A, 2, 3), rtol=1e-7)


@pytest.mark.parametrize("k", [5, 40])
def test_later_components_are_bounded_on_the_deflated_matrix(rng, k):
    X, Y = rng.standard_normal((k, 12)) + 1e6, rng.standard_normal((k, 11))
    result = fit(X, Y, 3, 2, n_components=2, deflation="hotelling", certify=True)
    A = naive.cross_correlation(X, Y)
    optima = (
        naive.optimum(A, 3, 2),
        naive.optimum(A - result.objective[0] * np.outer(result.u[:, 0], result.v[:, 0]), 3, 2),
    )
    assert (result.certificate.upper_bound >= optima).all()
    assert_allclose(result.certificate.upper_bound, optima, rtol=1e-6)


def test_a_certificate_changes_no_weight_and_speaks_in_words():
    data = simulate(40, 2100, 1900, signal=0.7)
    plain, certified = (
        fit_path(data.X, data.Y, [(0.1, 0.1), (1, 1), (None, None)], certify=c)
        for c in (False, True)
    )
    assert plain[0].certificate is None
    assert_array_equal(plain[0].u, certified[0].u)
    certificate, squares = certified[0].certificate, naive.cross_correlation(data.X, data.Y) ** 2
    row_bound = np.sqrt(np.sort(np.sort(squares)[:, -190:].sum(axis=1))[-210:].sum())
    assert certificate.upper_bound <= row_bound * (1 + 1e-8)
    assert_allclose(certificate.gap, certificate.upper_bound / plain[0].objective - 1)
    assert "% of the optimum" in repr(certified[0])
    assert all("proven optimal" in repr(result) for result in certified[1:])
