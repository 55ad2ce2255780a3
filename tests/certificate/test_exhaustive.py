"""Bounds and proofs under shrinkage and for groups, against brute force."""

from itertools import combinations

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import Groups, Sparse, fit, multiview, solve
from spancca._linalg import pencil
from spancca._search import effort

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


@pytest.fixture
def without_enumeration(monkeypatch):
    """Leave the search, and the certificate's quick bounds, to themselves."""
    monkeypatch.setattr(effort, "enumeration_limit", lambda *_: 0)
    monkeypatch.setattr("spancca._certificate.exhaustive.CHEAP_ENUMERATION", 0)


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


def counted(rng, X, Y):
    """Return random counts, and shrinkages of which one may be 1, with their optimum."""
    sx, sy = (rng.choice([1, 2, 3, view.shape[1] - 1, view.shape[1]]) for view in (X, Y))
    tx = rng.choice([0.9, 0.5, 0.1, 0.01])
    shrinkage = rng.permutation([tx, rng.choice([tx, 1, 0.3, 1e-3])]).tolist()
    supports = combinations(range(X.shape[1]), sx), combinations(range(Y.shape[1]), sy)
    return (sx, sy), shrinkage, naive.best_on_support_pairs(X, Y, *supports, *shrinkage)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_bound_lies_between_the_optimum_and_its_two_parts(without_enumeration, seed):
    rng = np.random.default_rng(seed)
    gains = []
    for _ in range(50):
        X, Y = drawn(rng)
        counts, (tx, ty), best = counted(rng, X, Y)
        bound = fit(X, Y, *counts, shrinkage=(tx, ty), certify=True).certificate.upper_bound[0]
        covariance = fit(X, Y, *counts, certify=True).certificate.upper_bound[0]
        parts = min(naive.ridge_cca(X, Y, tx, ty)[0], covariance / np.sqrt(tx * ty))
        assert best <= bound <= parts * (1 + 1e-7)
        gains.append(parts / bound)
    assert max(gains) > 1.1


@pytest.mark.parametrize("seed", range(4))
def test_exact_repairs_and_proves_a_poor_search(without_enumeration, monkeypatch, seed):
    monkeypatch.setattr(pencil, "_LAUNCH_WORK", 1)
    rng = np.random.default_rng(seed)
    for _ in range(40):
        X, Y = drawn(rng)
        counts, shrinkage, best = counted(rng, X, Y)
        poorly = {"refine": False, "rank": 1, "n_rounds": 1} if counts != (7, 6) else {}
        result = fit(X, Y, *counts, shrinkage=shrinkage, certify="exact", **poorly)
        assert_allclose(result.objective, best)
        assert best <= result.certificate.upper_bound[0] <= best * (1 + 1e-7)
        assert np.count_nonzero(result.u) <= counts[0] and np.count_nonzero(result.v) <= counts[1]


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


@pytest.mark.parametrize("most", [0, 5])  # neither view's choices can be listed, or one's
def test_groups_too_many_to_list_stay_feasible(monkeypatch, rng, most):
    monkeypatch.setattr("spancca._certificate.choices._MOST_CHOICES", most)
    sy, y_supports = OTHER_SIDES["groups"]
    for _ in range(10):
        X, Y = drawn(rng, (14, 9))
        result = fit(X, Y, Groups(X_LABELS, 1), sy, shrinkage=0.3, certify="exact")
        x_supports = [np.flatnonzero(group == X_LABELS) for group in range(5)]
        best = naive.best_on_support_pairs(X, Y, x_supports, y_supports, 0.3, 0.3)
        assert result.objective - 1e-12 <= best <= result.certificate.upper_bound


def test_a_pair_with_nothing_but_rounding_in_common_does_not_upset_the_bound(
    without_enumeration, rng
):
    for _ in range(30):
        basis = np.linalg.qr(naive.standardise(rng.standard_normal((14, 12))))[0]
        a, b = basis[:, :6], basis[:, 6:]
        views = [a @ rng.standard_normal((6, 20)), b @ rng.standard_normal((6, 20)), a + b]
        result = multiview.fit(views, None, shrinkage=0.5, certify=True)
        assert 0 <= result.certificate.gap[0] < 1
