import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spancca import L1, fit
from spancca._data.preprocessing import preprocess
from spancca._search import enumeration, paths, ridge_step
from spancca.datasets import simulate


def test_the_search_reaches_brute_force_and_the_bound_covers_it(rng, monkeypatch):
    monkeypatch.setattr(enumeration, "enumeration_limit", lambda *_: 0)
    shares = []
    for _ in range(120):
        X, Y = naive.correlated_views(rng, rng.choice([12, 40]), 10, 9)
        (sx, sy), t = rng.integers(1, 5, 2), rng.choice([0.5, 0.1, 0.01])
        result, optimum = (
            fit(X, Y, sx, sy, shrinkage=t, certify=True),
            naive.shrunk_optimum(X, Y, sx, sy, t),
        )
        u, v, start = result.u[:, 0], result.v[:, 0], fit(X, Y, sx, sy)
        assert np.count_nonzero(u) <= sx and np.count_nonzero(v) <= sy
        assert_allclose(
            [u @ u, v @ v, result.objective[0]], [1, 1, naive.shrunk_value(X, Y, u, v, t, t)]
        )
        assert (
            result.objective >= naive.shrunk_value(X, Y, start.u[:, 0], start.v[:, 0], t, t) - 1e-12
        )
        assert (
            optimum <= result.certificate.upper_bound <= naive.ridge_cca(X, Y, t, t)[0] * (1 + 1e-7)
        )
        shares.append(result.objective[0] / optimum)
    assert np.mean(np.array(shares) > 1 - 1e-7) >= 0.95


@pytest.mark.parametrize("shrinkage", [1.0, 0.2])
@pytest.mark.parametrize("sx", [5, L1(2.0)])
def test_a_sparse_view_gives_what_its_dense_copy_does(rng, monkeypatch, shrinkage, sx):
    X, Y = (np.maximum(view, 0) for view in naive.correlated_views(rng, 30, 700, 300))
    options = {"shrinkage": shrinkage, "covariates": rng.standard_normal(30)}
    expected = fit(X, Y, sx, 4, **options)
    monkeypatch.setattr(preprocess, "_can_copy", lambda table: False)
    result = fit(sparse.csr_array(X), sparse.csr_array(Y), sx, 4, **options)
    assert_allclose(result.objective, expected.objective, rtol=1e-6 if shrinkage == 1 else 0.01)


@pytest.mark.parametrize("width", [90, 900])
def test_the_exact_steps_of_a_free_view_reach_what_gradient_steps_do(monkeypatch, width):
    data = simulate(40, width, 30, sx=12, sy=5, signal=2)
    result = fit(data.X, data.Y, None, 5, shrinkage=0.3, n_components=2)
    monkeypatch.setattr(ridge_step, "QUICK_WHITENING", 0)
    monkeypatch.setattr(paths.principal_axes, "views_to_rotate", lambda *_: ())
    expected = fit(data.X, data.Y, None, 5, shrinkage=0.3, n_components=2)
    assert_allclose(result.u[:, 0], expected.u[:, 0], atol=1e-6)
    assert_allclose(result.objective, expected.objective, rtol=0.01)
