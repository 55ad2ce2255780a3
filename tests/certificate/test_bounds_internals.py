import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_bounds import POOR, small_problems

from spancca import solve
from spancca._certificate import bounds, screening, spectral
from spancca._certificate.sparse_norm import by_columns, by_directions
from spancca._constraints import resolve
from spancca._data.preprocessing.matrix import read_bare_matrix
from spancca._linalg.operator import operator_of
from spancca._linalg.span import Basis, Span


@pytest.mark.parametrize("branching", [True, False])
@pytest.mark.parametrize("options", [POOR, {}])
def test_the_bound_is_never_below_exhaustive_search(monkeypatch, options, branching):
    if not branching:
        monkeypatch.setattr(bounds, "_QUICK_WORK", 0)
    for A, sx, sy, optimum in small_problems(len(options) + branching, 800):
        assert solve(A, sx, sy, certify=True, **options).certificate.upper_bound >= optimum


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


@pytest.mark.parametrize("name", ["row_energies", "spectral_bound"])
def test_a_bound_below_the_objective_is_an_error(monkeypatch, rng, name):
    module = screening if name == "row_energies" else bounds
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: 0.1 * right(*a, **k))
    with pytest.raises(RuntimeError, match="below an objective that was reached"):
        solve(rng.standard_normal((20, 20)), 8, 8, certify=True)
