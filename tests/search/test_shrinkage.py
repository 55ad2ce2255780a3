import tracemalloc

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from spancca import L1, Connected, Groups, Path, Segments, Sparse, fit, project


@pytest.mark.parametrize("shape", [(200, 12, 9), (25, 300, 8), (25, 8, 300), (25, 90, 120)])
@pytest.mark.parametrize("shrinkage", [(0.3, 0.3), (1e-4, 0.5), (1.0, 0.1)])
@pytest.mark.parametrize("standardize", [True, False])
def test_without_sparsity_it_is_ridge_cca(rng, shape, shrinkage, standardize):
    X, Y = naive.correlated_views(rng, *shape)
    X = X if standardize else X * rng.uniform(3, 30, shape[1])
    options = {"shrinkage": shrinkage, "standardize": standardize}
    expected, result = (
        naive.ridge_cca(X, Y, *shrinkage),
        fit(X, Y, None, None, certify=True, **options),
    )
    assert_allclose(result.objective, expected[0])
    assert_allclose(result.certificate.upper_bound, expected[0], rtol=1e-4)
    for deflation in ("projection", "hotelling"):
        later = fit(X, Y, None, None, n_components=3, deflation=deflation, certify=True, **options)
        assert_allclose(later.objective, expected[:3], rtol=1e-6)
        assert (later.certificate.upper_bound >= expected[:3]).all()


CONSTRAINTS = {
    "count": 6,
    "large count": 70,
    "nonnegative": Sparse(6, nonnegative=True),
    "l1": L1(2.0),
    "groups": Groups(np.arange(80) % 16, 2),
    "corrected groups": Groups(np.arange(80) ** 2 % 17, 2, size_correction=True),
    "sets": Groups.from_sets({n: range(n, n + 6) for n in range(0, 80, 3)}, 2),
    "segments": Segments(3, 4),
    "connected": Connected(np.eye(80, k=1), 6, 2),
    "path": Path(np.eye(80, k=10)),
    "custom": lambda a: naive.top(a, 6),
}


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_every_constraint_stays_feasible_and_gains(rng, name):
    (X, Y), sx = naive.correlated_views(rng, 60, 80, 20), CONSTRAINTS[name]
    start, result = fit(X, Y, sx, 5), fit(X, Y, sx, 5, shrinkage=0.2, certify=True)
    u, v = result.u[:, 0], result.v[:, 0]
    assert_allclose(project(u, sx), u, atol=1e-8)
    assert_allclose(result.objective, naive.shrunk_value(X, Y, u, v, 0.2, 0.2))
    assert result.objective > 1.001 * naive.shrunk_value(
        X, Y, start.u[:, 0], start.v[:, 0], 0.2, 0.2
    )
    assert result.certificate.upper_bound >= result.objective


def test_l1_ends_where_no_projected_gradient_step_gains(rng):
    X, Y = naive.correlated_views(rng, 60, 30, 20)
    result = fit(X, Y, L1(2.0), L1(2.0), shrinkage=0.1)
    u, v, B = result.u[:, 0], result.v[:, 0], naive.metric(X, 0.1)
    a = X.T @ Y @ v / 59
    for step in (1e-3, 1e-2, 0.1):
        moved = project(u + step * (a / (a @ u) - B @ u / (u @ B @ u)), L1(2.0))
        assert naive.shrunk_value(X, Y, moved, v, 0.1, 0.1) <= result.objective[0] + 1e-8


def test_later_components_belong_to_the_deflated_views(rng):
    X, Y = naive.correlated_views(rng, 30, 9, 8)
    result = fit(X, Y, 3, 2, n_components=3, shrinkage=0.2)
    assert_allclose(result.transform(X, Y), (result.x_scores, result.y_scores), atol=1e-10)
    for u, v, objective in zip(result.u.T, result.v.T, result.objective, strict=True):
        assert_allclose(
            objective,
            [naive.shrunk_value(X, Y, u, v, 0.2, 0.2), naive.shrunk_optimum(X, Y, 3, 2, 0.2)],
        )
        X, Y = (Z - np.outer(t, t @ Z) / (t @ t) for Z, t in ((X, X @ u), (Y, Y @ v)))


def test_no_matrix_of_variables_by_variables_is_formed():
    data = spancca.datasets.simulate(20, 6000, 6000)
    fit(data.X, data.Y, 10, None, shrinkage=0.1, certify=True)
    tracemalloc.start()
    fit(data.X, data.Y, 10, None, shrinkage=0.1, certify=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6000 * 6000 / 3


def test_duplicated_and_constant_columns_survive_almost_no_shrinkage(rng):
    X, Y = naive.correlated_views(rng, 15, 6, 30)
    result = fit(np.c_[X, X, np.ones(15)], Y, 9, 20, shrinkage=1e-15, certify=True)
    assert result.u[-1] == 0 and 0.999 < result.objective <= result.certificate.upper_bound < 1.001


def test_the_statistics_use_it(small, rng):
    X, Y, options = small.X, small.Y, {"shrinkage": 0.3}
    expected, orders = fit(X, Y, 3, 2, **options), [rng.permutation(50) for _ in range(3)]
    test = spancca.permutation_test(X, Y, [(3, 2)], permutations=orders, **options)
    assert_allclose(test.null, [fit(X, Y[order], 3, 2, **options).objective for order in orders])
    assert_allclose(test.result.u, expected.u, atol=1e-7)
    assert_array_equal(spancca.stability(X, Y, 3, 2, n_resamples=3, **options).result.u, expected.u)
    path = spancca.fit_path(X, Y, [(6, 4), (3, 2)], **options)
    assert_allclose(path[1].objective, expected.objective)
