import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from spancca import L1, Groups, Segments, Sparse, fit, fit_path, solve
from spancca._certificate import bounds, screening, spectral
from spancca._certificate.sparse_norm import by_columns, by_directions
from spancca._constraints import resolve
from spancca._data.preprocessing.matrix import read_bare_matrix
from spancca._linalg.operator import operator_of
from spancca._linalg.span import Basis, Span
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


@pytest.mark.parametrize("branching", [True, False])
@pytest.mark.parametrize("options", [POOR, {}])
def test_the_bound_is_never_below_exhaustive_search(monkeypatch, options, branching):
    if not branching:
        monkeypatch.setattr(bounds, "_QUICK_WORK", 0)
    for A, sx, sy, optimum in small_problems(len(options) + branching, 800):
        assert solve(A, sx, sy, certify=True, **options).certificate.upper_bound >= optimum


def test_exact_finds_and_proves_the_optimum_after_a_poor_search():
    for A, sx, sy, optimum in small_problems(9, 800):
        result = solve(A, sx, sy, certify="exact", **POOR)
        assert result.certificate.optimal and result.certificate.upper_bound >= optimum
        assert_allclose(result.objective, optimum, rtol=1e-8)
        assert np.count_nonzero(result.u) <= sx and np.count_nonzero(result.v) <= sy


def test_branching_cut_short_leaves_a_valid_bound(monkeypatch, rng):
    for _ in range(15):
        A = rng.standard_normal((12, 11))
        optimum, found = naive.optimum(A, 4, 3), []
        for work in (0, 1e5, 1e6, 1e9):
            monkeypatch.setattr(bounds, "_QUICK_WORK", work)
            found.append(solve(A, 4, 3, certify=True, **POOR).certificate.upper_bound[0])
        assert found == sorted(found, reverse=True)
        assert optimum <= found[-1] <= optimum * (1 + 1e-7)


def test_both_leaf_solvers_match_brute_force(rng):
    for _ in range(100):
        d, s = int(rng.integers(1, 5)), int(rng.integers(1, 9))
        F = rng.standard_normal((d, 10))
        optimum = naive.optimum(F, d, s)
        for outcome in (
            by_directions(F, s, 0, 1e-9, 1e9),
            by_columns(F, s, 0, 1e9, lambda _: None),
        ):
            assert_allclose([outcome.value, outcome.bound], optimum, rtol=1e-8)
        for cut_short in (
            by_directions(F, s, 0, 1e-9, 500),
            by_columns(F, s, 0, 500, lambda _: None),
        ):
            assert cut_short.bound >= optimum * (1 - 1e-12)


@pytest.mark.parametrize("has_gram", [True, False])
def test_the_spectral_bound_survives_a_wrong_span(monkeypatch, rng, has_gram):
    if not has_gram:
        monkeypatch.setattr(spectral, "direct_spectrum", lambda *_: None)
    for _ in range(300):
        A, rank = naive.awkward_matrix(rng, 7, 6), int(rng.integers(1, 6))
        left, values, right = np.linalg.svd(
            A + rng.choice([0, 0.1, 10]) * rng.standard_normal(A.shape)
        )
        span = Span(Basis(left.T[:rank].copy()), values[:rank], Basis(right[:rank]))
        matrix = read_bare_matrix(A)
        operator, unit = operator_of(matrix), matrix.unit
        bound = spectral.spectral_bound(
            operator, span, resolve(4, 7, "sx"), resolve(3, 6, "sy"), np.inf
        )
        assert bound * unit * (1 + 1e-12) >= naive.optimum(A, 4, 3)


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


@pytest.mark.parametrize("name", ["row_energies", "spectral_bound"])
def test_a_bound_below_the_objective_is_an_error(monkeypatch, rng, name):
    module = screening if name == "row_energies" else bounds
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: 0.1 * right(*a, **k))
    with pytest.raises(RuntimeError, match="below an objective that was reached"):
        solve(rng.standard_normal((20, 20)), 8, 8, certify=True)
