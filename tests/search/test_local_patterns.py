"""Tables with many local patterns, against plain alternation from many starts."""

from functools import cache

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from benchmarks.common import local_patterns
from spancca import L1, Groups, Segments, Sparse, fit
from studies.local_patterns import many_starts

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")

COUNTS = 80, 80


@cache
def tables(seed=4):
    return [naive.standardise(view) for view in local_patterns(100, 1200, 5000, seed=seed)]


@cache
def best(seed=4):
    return many_starts(tables(seed), COUNTS, n_starts=100)


@pytest.mark.parametrize("seed", range(4))
def test_the_default_finds_what_the_leading_span_misses(seed):
    X, Y = tables(seed)
    result = fit(X, Y, *COUNTS, rng=seed)
    assert result.objective[0] >= 0.999 * best(seed) and result.rank > 8
    assert fit(Y, X, *COUNTS).objective[0] >= 0.999 * best(seed)


@pytest.mark.parametrize(
    "sx",
    [L1(6.5), Sparse(80, nonnegative=True), Groups(np.arange(1200) // 10, 8), Segments(2, 40)],
    ids=["l1", "nonnegative", "groups", "segments"],
)
def test_every_constraint(sx):
    expected = many_starts(tables(), [sx, 80], n_starts=50)
    assert fit(*tables(), sx, 80).objective[0] >= 0.999 * expected


def test_shrinkage_beats_the_best_fit_to_any_one_stretch():
    X, Y = tables()
    within = [
        fit(X[:, stretch], Y, 40, 80, shrinkage=0.5, rank=2, n_rounds=8).objective[0]
        for stretch in np.split(np.arange(1200), 24)
    ]
    assert fit(X, Y, 40, 80, shrinkage=0.5).objective[0] >= 0.999 * max(within)


def test_later_components():
    X, Y = tables()
    result = fit(X, Y, *COUNTS, n_components=3)
    for u, v, value in zip(result.u.T, result.v.T, result.objective, strict=True):
        assert value >= 0.999 * many_starts([X, Y], COUNTS, n_starts=50)
        X = naive.without_scores(X, X @ u)
        Y = naive.without_scores(Y, Y @ v)


def test_three_views():
    X, Y = tables()
    views = [X[:, ::2], X[:, 1::2], Y]
    expected = many_starts(views, [70] * 3, n_starts=50)
    assert spancca.multiview.fit(views, 70).objective[0] >= 0.999 * expected


def test_more_patterns_than_any_span_holds():
    views = [naive.standardise(view) for view in local_patterns(300, 4000, 10_000, 160)]
    result = fit(*views, 25, 60)
    assert result.objective[0] >= 0.999 * many_starts(views, [25, 60], n_starts=160)
    assert result.rank < 160


def test_a_path_and_a_bare_matrix():
    X, Y = tables()
    path = spancca.fit_path(X, Y, [(10, 10), COUNTS, (200, 300)])
    assert path[1].objective[0] >= 0.999 * best()
    assert spancca.solve(X.T @ Y / 99, *COUNTS).objective[0] >= 0.999 * best()


def test_a_permuted_order_gets_the_same_search_as_the_observed_one():
    """Every sample has a twin, so swapping the twins changes no covariance."""
    X, Y = (np.vstack([view, view]) for view in tables())
    swap = np.roll(np.arange(200), 100)
    test = spancca.permutation_test(X, Y, [COUNTS], permutations=[swap])
    assert test.statistic[0] >= 0.995 * best()
    assert_allclose(test.null[0], test.statistic, rtol=1e-9)


def test_a_fold_scores_as_the_full_fit_of_its_rows_does():
    X, Y = tables(seed=0)
    train, held_out = np.split(np.arange(100), [80])
    scores = fit(X[train], Y[train], *COUNTS).transform(X[held_out], Y[held_out])
    expected = np.corrcoef(np.hstack(scores).T)[0, 1]
    found = spancca.cross_validate(X, Y, [COUNTS], cv=[(train, held_out)])
    assert_allclose(found.scores.ravel(), expected, atol=0.01)


def test_a_given_rank_or_number_of_rounds_is_kept():
    X, Y = tables()
    narrow = fit(X, Y, *COUNTS, rank=8)
    assert narrow.rank == 8 and narrow.n_rounds == 256
    assert fit(X, Y, *COUNTS, refine=False).rank == 8
    few = fit(X, Y, *COUNTS, n_rounds=5)
    assert few.n_rounds == 5 and few.objective[0] >= 0.999 * best()


def test_a_steep_spectrum_is_not_widened():
    data = spancca.datasets.simulate(100, 400, 500, sx=80, sy=80, signal=2)
    assert fit(data.X, data.Y, *COUNTS).rank == 8


def test_constant_columns_and_threads_change_nothing():
    X, Y = tables()
    padded = np.hstack([X, np.ones((100, 900))])
    one, two = (fit(padded, Y, *COUNTS, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.objective[0] >= 0.999 * best()
    assert_array_equal(one.u != 0, two.u != 0)
