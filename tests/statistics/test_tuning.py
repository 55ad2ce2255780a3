"""What `tune` tries and picks, for two views, several views and outcomes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

from spancca import fit, multiview, tune
from spancca.datasets import simulate

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_tune_gives_up_a_tiny_gain_for_fewer_variables(rng):
    # Every variable measures the factor almost without noise, so more always help, but little.
    X, Y = rng.standard_normal((60, 1)) + 0.03 * rng.standard_normal((2, 60, 20))
    tuned = tune(X, Y, [(20, 20), (2, 2)], shrinkage=1.0, clip=None)
    assert tuned.mean[0] > tuned.mean[1]
    assert tuned.best == (2, 2)


@pytest.mark.parametrize("cv", [3, 10])  # split by split, and pooled
def test_one_sample_does_not_win_the_tuning(rng, cv):
    X, Y = rng.standard_normal((2, 60, 10)) + 0.45 * rng.standard_normal((60, 1))
    # One spike teaches every fold this pair of columns, and another then makes its score.
    X[:, 0] = Y[:, 0] = 0
    X[[0, 59], 0] = Y[[0, 59], 0] = 1
    X[:, 0] += 1e-3 * rng.standard_normal(60)
    Y[:, 0] += 1e-3 * rng.standard_normal(60)
    splits = [(np.setdiff1d(np.arange(60), test), test) for test in np.split(np.arange(60), cv)]
    splits = splits[-1:] if cv == 3 else splits[1:]
    tuned = tune(X, Y, [(1, 1), (10, 10)], cv=splits, shrinkage=1.0, clip=None)
    assert tuned.mean[0] > 0.95 > tuned.mean[1]
    assert tuned.best == (10, 10)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_strong_variables_are_picked_and_the_fit_can_be_repeated(seed):
    data = simulate(100, 300, 200, sx=4, sy=3, rng=seed)
    tuned = tune(data.X, data.Y)
    assert max(tuned.best) <= 5
    assert set(tuned.best_options) == {"shrinkage", "clip"}
    assert_array_equal(tuned.result.u, fit(data.X, data.Y, *tuned.best, **tuned.best_options).u)


def test_an_option_that_is_given_is_not_tuned(small):
    assert tune(small.X, small.Y, [(3, 3)], shrinkage=0.7).options == [{"clip": 3}]


def test_tune_tries_equal_counts_and_then_fewer_in_one_view():
    data = simulate(120, 100, 90, sx=12, sy=12, signal=0.7)
    tuned = tune(data.X, data.Y, shrinkage=1.0, clip=None)
    equal = [(1, 1), (2, 2), (5, 5), (12, 12), (30, 30), (80, 80), (100, 90)]
    lower = [(1, 12), (2, 12), (5, 12), (12, 1), (12, 2), (12, 5)]
    assert tuned.grid == [*equal, *lower, tuned.sparsest]


def test_the_repr_says_when_a_score_is_optimistic(small):
    assert "optimistic correlation" in repr(tune(small.X, small.Y, [(3, 3), (6, 4)]))
    assert "held-out correlation" in repr(tune(small.X, small.Y, [(3, 3)], shrinkage=1.0))


def test_the_nested_estimate_is_a_plain_loop_over_tune(rng):
    X, Y = rng.standard_normal((2, 60, 12))
    held_out, options = [], {"grid": [(2, 2), (5, 5)], "cv": 3, "clip": None}
    for train, test in KFold(3).split(X):
        x, y = tune(X[train], Y[train], **options).result.transform(X[test], Y[test])
        held_out.append(np.corrcoef(x.T, y.T)[0, 1])
    assert_allclose(tune(X, Y, outer_cv=KFold(3), **options).held_out, np.mean(held_out), atol=1e-6)


def test_each_of_three_views_gets_its_own_count(rng):
    factor = rng.standard_normal((600, 1))
    views = {name: rng.standard_normal((600, 60)) for name in "abc"}
    for view, count, strength in zip(views.values(), (30, 2, 2), (0.2, 0.6, 0.6), strict=True):
        view[:, :count] += strength * factor
    tuned = multiview.tune(views, shrinkage=1.0)
    assert tuned.best["a"] >= 30 and tuned.best["b"] <= 12 and tuned.best["c"] <= 12
    again = multiview.fit(views, tuned.best, shrinkage=1.0, **tuned.best_options)
    assert_array_equal(tuned.result.weights["a"], again.weights["a"])


@pytest.fixture
def four_classes(rng):
    classes = np.arange(60) % 4
    X = rng.standard_normal((60, 40))
    X[:, :12] += 2.5 * np.eye(4)[classes].repeat(3, axis=1)
    return X, np.array(list("abcd"))[classes]


def test_an_outcome_gets_the_components_that_it_needs(four_classes):
    X, labels = four_classes
    tuned = multiview.tune([X], [5, 12], outcome=labels, shrinkage=1.0)
    assert tuned.best_options["n_components"] == tuned.result.n_components >= 3
    assert tuned.mean[tuned.best_index] < 0.1
    for entry in (0, 3, tuned.best_index):
        alone = multiview.cross_validate(
            [X], [tuned.grid[entry]], outcome=labels, **tuned.options[entry]
        )
        assert_allclose(tuned.scores[entry], alone.scores[0])
    assert multiview.tune([X], [5], outcome=labels, n_components=2).result.n_components == 2


def test_no_more_components_are_chosen_than_the_data_hold(four_classes):
    X, labels = four_classes
    twice = np.hstack([X[:, [0, 3]]] * 3)
    tuned = multiview.tune([twice], outcome=labels)
    assert {each["n_components"] for each in tuned.options} == {1, 2}
    assert tuned.n_failed == 0


def test_an_outcomes_nested_error_is_a_plain_loop_over_tune(four_classes):
    X, _ = four_classes
    y = X[:, :6].sum(axis=1) + X[:, -1]
    options = {"grid": [3, 12], "cv": 3, "shrinkage": 1.0}
    predicted = np.empty(60)
    for train, test in KFold(3).split(X):
        inner = multiview.tune([X[train]], outcome=y[train], **options)
        predicted[test] = inner.result.predict([X[test]])
    tuned = multiview.tune([X], outcome=y, outer_cv=KFold(3), **options)
    assert len(tuned.held_out) == tuned.result.n_components
    error = np.sqrt(np.mean((predicted - y) ** 2)) / y.std(ddof=1)
    assert_allclose(tuned.held_out[-1], error, atol=1e-4)


def test_pooled_splits_have_no_columns_of_their_own(small):
    pooled = tune(small.X, small.Y, [(3, 3), (6, 4)], shrinkage=1.0)
    assert not pooled.to_frame().columns.str.startswith("split").any()
    apart = tune(small.X, small.Y, [(3, 3), (6, 4)], shrinkage=1.0, cv=2)
    assert_allclose(apart.to_frame()[["split_0", "split_1"]], apart.scores)


def test_each_column_of_an_outcome_has_its_own_error(rng):
    X = rng.standard_normal((60, 8))
    noise = rng.standard_normal((2, 60))
    outcome = pd.DataFrame({"useless": 9 * noise[0], "good": X[:, 0] + 0.2 * noise[1]})
    tuning = multiview.tune([X], [1, 4], outcome=outcome, cv=KFold(3), shrinkage=1.0)
    predicted = np.empty((60, 2))
    for train, test in KFold(3).split(X):
        known = outcome.to_numpy()[train]
        result = multiview.fit([X[train]], tuning.best, outcome=known, **tuning.best_options)
        predicted[test] = result.predict([X[test]])
    expected = np.sqrt(((predicted - outcome) ** 2).mean() / outcome.var())
    assert_allclose(tuning.column_errors[tuning.best_index], expected, rtol=1e-4)
    assert_allclose(np.sqrt((tuning.column_errors**2).mean(axis=1)), tuning.mean)
    assert_allclose(tuning.to_frame()["rmse_good"], tuning.column_errors[:, 1])
    assert f"good {expected['good']:.3f}, useless" in repr(tuning)
