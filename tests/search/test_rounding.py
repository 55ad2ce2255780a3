"""Rounding is never reported as signal, and signal beside a large column is never lost."""

from itertools import combinations

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import spancca
from spancca import L1, Connected, Groups, Sparse, fit, multiview, solve


def pair(rng, k=60, m=9, n=4):
    X, Y = rng.standard_normal((k, m)), rng.standard_normal((k, n))
    Y[:, 0] += X[:, 3] + X[:, 5]
    return X, Y


@pytest.mark.parametrize("shrinkage", [1.0, 0.2])
def test_one_used_up_view_among_several_ends_the_components(rng, shrinkage):
    views = [np.eye(3)[np.arange(60) % 3], *pair(rng)]
    assert multiview.fit(views, 2, n_components=2, shrinkage=shrinkage).n_components == 2
    with pytest.raises(ValueError, match="no association is left after 2"):
        multiview.fit(views, 2, n_components=3, shrinkage=shrinkage)


@pytest.mark.parametrize("shrinkage", [1.0, 0.2])
def test_a_used_up_set_ends_the_components(rng, shrinkage):
    (X, Y), only = pair(rng), Groups.from_sets({"p": [3, 5]}, 1)
    options = {"n_components": 4, "shrinkage": shrinkage}
    for call in (
        lambda: fit(X, Y, only, 2, **options),
        lambda: fit(X, Y, only, 2, deflation="projection", **options | {"n_components": 3}),
        lambda: spancca.permutation_test(X, Y, [(only, 2)], n_permutations=2, **options),
    ):
        with pytest.raises(ValueError, match="no association is left after 2"):
            call()
    validation = spancca.cross_validate(X, Y, [(only, 2), (3, 2)], cv=3, **options)
    assert validation.n_failed == 3 and not validation.component_scores[0, :, 2:].any()


def test_solve_ends_when_a_set_is_used_up_and_not_before(rng):
    A = rng.standard_normal((9, 6))
    with pytest.raises(ValueError, match="no association is left after 2"):
        solve(A, Groups.from_sets({"p": [3, 5]}, 1), None, n_components=3)
    assert_allclose(solve(np.diag([1e9, 2, 1]), 1, 1, n_components=3).objective, [1e9, 2, 1])
    blocks = sparse.block_diag([np.outer(rng.random(3), rng.random(3)) for _ in range(10)])
    with pytest.raises(ValueError, match="no association is left after 10"):
        solve(blocks, 3, 3, n_components=11)


@pytest.mark.parametrize("shape", [(60, 9), (14, 9), (12, 30)])
@pytest.mark.parametrize("options", [{}, {"refine": False}, {"shrinkage": 0.2}])
def test_constant_columns_get_exactly_no_weight(rng, shape, options):
    for _ in range(10):
        X, Y = pair(rng, *shape, 5)
        X[:, 4], Y[:, 2] = 0.1, 7
        for sx in (None, 8, L1(2.5), Connected(np.eye(shape[1], k=1), 4)):
            result = fit(X, Y, sx, None, n_components=2, **options)
            assert not result.u[4].any() and not result.v[2].any()
        assert not (result.u[3] * result.u[5]).any()  # no region passes through column 4


def test_a_used_up_column_gets_exactly_no_weight_later(rng):
    X, Y = pair(rng)
    X[:, 7] = -3 * X[:, 5]
    for shrinkage in (1.0, 0.2):
        first = Groups.from_sets({"p": [5]}, 1)
        result = fit(X, Y, [first, None], None, n_components=2, shrinkage=shrinkage)
        assert_array_equal(np.flatnonzero(result.u[:, 1] == 0), [5, 7])


@pytest.mark.parametrize("shrinkage", [1.0, 0.2])
def test_sets_of_constant_columns_are_never_the_answer(rng, shrinkage):
    X, Y = pair(rng)
    X[:, :2] = 1
    with pytest.raises(ValueError, match="constraint on X leaves nothing better than constant"):
        fit(X, Y, Groups.from_sets({"flat": [0, 1]}, 1), 2, shrinkage=shrinkage)
    both = Groups.from_sets({"flat": [0, 1], "p": [3, 5]}, 2)
    assert_array_equal(np.flatnonzero(fit(X, Y, both, 2, shrinkage=shrinkage).u), [3, 5])


@pytest.mark.parametrize("shape", [(60, 9), (12, 15)])
@pytest.mark.parametrize("scale", [20, 1e4, 1e7, 1e10, 1e-7])
@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
def test_a_column_of_another_scale_leaves_the_shrunk_optimum_in_reach(rng, shape, scale):
    m = shape[1]
    supports = {
        2: list(combinations(range(m), 2)),
        None: [range(m)],
        Groups(np.arange(m) // 3, 1): np.arange(m).reshape(-1, 3),
    }
    for column in (0, 3):
        X, Y = pair(rng, *shape)
        X[:, column] *= scale
        centred = X - X.mean(axis=0), Y - Y.mean(axis=0)
        for sx, own in supports.items():
            optimum = naive.best_on_support_pairs(*centred, own, combinations(range(4), 2), 0.2)
            result = fit(X, Y, sx, 2, shrinkage=0.2, standardize=False, certify=True)
            assert_allclose(result.objective, optimum, rtol=1e-7)
            assert result.converged.all() and result.certificate.upper_bound >= optimum


def test_constraints_that_depend_on_scale_say_so(rng):
    X, Y = pair(rng)
    X[:, 0] *= 1e7
    fit(X, Y, Sparse(2, nonnegative=True), 2, shrinkage=0.2, standardize=False)
    with pytest.warns(UserWarning, match="columns of X differ .* in scale.*standardize=True"):
        fit(X, Y, L1(1.5), 2, shrinkage=0.2, standardize=False)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("shape", [(60, 9, 4), (30, 500, 400)])
@pytest.mark.parametrize("scale", [1e4, 1e8])
def test_later_components_survive_a_pair_of_large_columns(rng, wrap, shape, scale):
    X, Y = pair(rng, *shape)
    X[:, 1] *= scale
    Y[:, 1] *= scale
    result = fit(wrap(X), Y, None, None, n_components=3, standardize=False)
    X, Y = X - X.mean(axis=0), Y - Y.mean(axis=0)
    for objective, u, v in zip(result.objective, result.u.T, result.v.T, strict=True):
        assert_allclose(objective, np.linalg.norm(X.T @ Y, 2) / (len(X) - 1), rtol=1e-6)
        X, Y = naive.without_scores(X, X @ u), naive.without_scores(Y, Y @ v)
