"""Bounds and proofs under shrinkage and for groups, against brute force."""

from itertools import combinations

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import Groups, Sparse, fit, multiview, solve

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def drawn(rng, widths=(7, 6)):
    """Correlated or pure noise, wide or tall, at times with a duplicate and a constant."""
    k = rng.choice([5, 12, 40])
    views = naive.correlated_views(rng, k, *widths)
    if rng.random() < 0.3:
        views = [naive.standardise(rng.standard_normal((k, width))) for width in widths]
    if rng.random() < 0.3:
        views[0][:, 0] = views[0][:, 1]
        views[1][:, 2] = 0
    return views


@pytest.mark.parametrize("counts", [(2, 2), (3, 2), (None, 1), (2, None)])
def test_the_default_search_finds_the_optimum_of_few_supports(rng, counts):
    for _ in range(12):
        X, Y = naive.correlated_views(rng, 30, 22, 20)
        result = fit(X, Y, *counts, shrinkage=0.01, certify=True)
        best = naive.shrunk_optimum(X, Y, counts[0] or 22, counts[1] or 20, 0.01)
        assert_allclose(result.objective, best)
        assert result.certificate.optimal and result.converged


def test_pruning_proves_counts_whose_supports_could_not_be_listed(rng):
    factor = rng.standard_normal((3000, 1))
    X, Y = rng.standard_normal((2, 3000, 40)) + factor * (np.arange(40) < 8)
    result = fit(X, Y, 8, 8, shrinkage=0.1, certify="exact", time_limit=200)
    assert result.certificate.optimal
    assert_array_equal(np.flatnonzero(result.u), range(8))


def test_a_walk_that_runs_out_of_time_leaves_the_quick_bound(rng):
    X, Y = naive.correlated_views(rng, 30, 80, 60)
    quick = fit(X, Y, 5, 5, shrinkage=0.1, certify=True)
    cut_short = fit(X, Y, 5, 5, shrinkage=0.1, certify="exact", time_limit=0.5)
    assert not cut_short.certificate.optimal
    assert (
        quick.objective <= cut_short.certificate.upper_bound <= 1.02 * quick.certificate.upper_bound
    )


@pytest.mark.parametrize("certify", [True, "exact"])
@pytest.mark.parametrize("deflation", ["scores", "projection", "hotelling"])
def test_later_components_and_relaxed_constraints_stay_bounded(rng, deflation, certify):
    for _ in range(10):
        X, Y = drawn(rng)
        options = {"shrinkage": 0.2, "n_components": 2, "deflation": deflation}
        result = fit(X, Y, Sparse(2, nonnegative=True), [2, None], certify=certify, **options)
        assert (result.u >= 0).all() and (result.certificate.gap >= 0).all()
        assert result.certificate.upper_bound[0] <= naive.shrunk_optimum(X, Y, 2, 2, 0.2) * 1.000001


@pytest.mark.parametrize("certify", [True, "exact"])
def test_three_views_are_bounded_by_their_pairs_optima(rng, certify):
    for _ in range(10):
        views = drawn(rng, (7, 6, 5))
        shrinkage = [0.5, 0.1, 1.0]
        result = multiview.fit(views, 2, shrinkage=shrinkage, certify=certify)
        supports = [list(combinations(range(view.shape[1]), 2)) for view in views]
        optima = [
            naive.best_on_support_pairs(
                views[i], views[j], supports[i], supports[j], shrinkage[i], shrinkage[j]
            )
            for i, j in combinations(range(3), 2)
        ]
        assert_allclose(result.certificate.upper_bound, sum(optima), rtol=1e-6)


def unions(groups, n_groups):
    return [sorted(set().union(*chosen)) for chosen in combinations(groups, n_groups)]


X_LABELS = np.array([0, 0, 0, 0, 0, 1, 1, 2, 2, 2, 3, 4, 4, 4])
Y_SETS = {"a": [0, 1, 2], "b": [2, 3], "c": [1, 3, 4, 5], "d": [6], "e": [5, 7]}
OTHER_SIDES = {
    "count": (2, list(combinations(range(9), 2))),
    "free": (None, [range(9)]),
    "groups": (Groups(np.arange(9) % 4, 2), unions([range(g, 9, 4) for g in range(4)], 2)),
    "sets": (Groups.from_sets(Y_SETS, 2), unions(Y_SETS.values(), 2)),
}


@pytest.mark.parametrize("shrinkage", [(1, 1), (0.3, 0.05), (1, 0.5), (0.2, 1)])
@pytest.mark.parametrize("other", OTHER_SIDES)
def test_groups_are_proven_optimal(rng, other, shrinkage):
    sy, y_supports = OTHER_SIDES[other]
    for n_groups in (1, 2, 3) * 2:
        X, Y = drawn(rng, (14, 9))
        x_supports = unions([np.flatnonzero(g == X_LABELS) for g in range(5)], n_groups)
        best = naive.best_on_support_pairs(X, Y, x_supports, y_supports, *shrinkage)
        sx = Groups(X_LABELS, n_groups)
        quick = fit(X, Y, sx, sy, shrinkage=shrinkage, certify=True).certificate
        assert best <= quick.upper_bound[0] <= best * (1 + 1e-7)
        poorly = {"refine": False, "rank": 1, "n_rounds": 1}
        exact = fit(Y, X, sy, sx, shrinkage=shrinkage[::-1], certify="exact", **poorly)
        assert_allclose(exact.objective, best)
        assert exact.certificate.optimal and len(set(X_LABELS[exact.v[:, 0] != 0])) <= n_groups


def test_groups_of_a_bare_matrix_are_proven_too(rng):
    A = rng.standard_normal((14, 9))
    result = solve(A, Groups(X_LABELS, 2), 3, certify="exact")
    supports = unions([np.flatnonzero(g == X_LABELS) for g in range(5)], 2)
    assert_allclose(
        result.objective, max(naive.optimum(A[rows], len(rows), 3) for rows in supports)
    )
    assert result.certificate.optimal
