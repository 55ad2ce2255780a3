"""Awkward folds and resamples, option grids and tuning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import skew
from sklearn.model_selection import KFold, LeaveOneOut, RepeatedKFold

from spancca import cross_validate, fit, fit_path, permutation_test, stability
from spancca.datasets import simulate


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
def test_resamples_that_lack_a_class_are_counted(rng):
    classes = np.repeat([0, 1, 2], [18, 18, 4])
    X, dummies = (
        rng.standard_normal((40, 30)) + classes[:, None] * np.arange(30) / 9,
        np.eye(3)[classes],
    )
    resampled = stability(X, dummies, 6, None, n_components=2, method="subsample")
    assert 0 < resampled.n_failed < 30 and f"{resampled.n_failed} lacking" in repr(resampled)
    assert_allclose(resampled.x_frequency.sum(axis=0), 6)
    assert (
        stability(X, dummies, 6, None, n_components=2, n_resamples=50, strata=classes).n_failed == 0
    )
    validation = cross_validate(X, dummies, [(6, None)], n_components=2, cv=KFold(10))
    assert validation.n_failed == 1 and validation.component_scores[0, -1, 1] == 0


@pytest.mark.parametrize(
    "cv, least", [(5, 0.75), (30, 0.5)]
)  # leave-one-out varies more than it shows
def test_the_standard_error_is_near_the_true_one_on_noise(rng, cv, least):
    found = [
        cross_validate(*rng.standard_normal((2, 30, 10)), [(3, 3)], cv=cv)
        for _ in range(150 // cv * 5)
    ]
    typical = np.sqrt(np.mean([each.standard_error**2 for each in found]))
    assert least < typical / np.std([each.mean for each in found]) < 1.35


def test_repeats_do_not_wish_the_standard_error_away(rng):
    views = rng.standard_normal((2, 50, 10))
    once, often = (
        cross_validate(*views, [(3, 3)], cv=RepeatedKFold(n_repeats=n, random_state=0))
        for n in (2, 20)
    )
    assert often.standard_error > 0.6 * once.standard_error


def test_small_folds_are_pooled():
    data, pairs = simulate(12, 8, 6, sx=2, sy=2, signal=3), []
    for train, test in LeaveOneOut().split(data.X):
        result = fit(data.X[train], data.Y[train], 2, 2)
        training = np.hstack([result.x_scores, result.y_scores])
        held_out = np.ravel(result.transform(data.X[test], data.Y[test])) / training.std(axis=0)
        pairs.append(held_out * np.sign(skew(training).sum()))
    x, y = np.transpose(pairs)
    validation = cross_validate(data.X, data.Y, [(2, 2)], cv=LeaveOneOut())
    assert_allclose(validation.mean, np.corrcoef(x, y)[0, 1])
    assert validation.standard_error > 0 and cross_validate(data.X, data.Y, [(2, 2)]).mean > 0.7


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
@pytest.mark.filterwarnings("ignore::spancca.ConfoundingWarning")
def test_outliers_in_training_lend_no_correlation_to_pooled_scores(rng):
    # Each fold fits a shared spike, about whose mean all held-out samples have the same offset.
    X, Y = 0.01 * rng.standard_normal((2, 40, 4))
    X[:4] += np.eye(4)
    Y[:4] += np.eye(4)
    splits = [(np.delete(np.arange(40), row), [row]) for row in range(4, 40)]
    assert abs(cross_validate(X, Y, [(1, 1)], cv=splits).mean[0]) < 0.4


def test_a_subject_that_training_never_saw_loses_its_offset(rng):
    subject, data = np.arange(80) // 4, simulate(80, 20, 15, sx=4, sy=4)
    options = {"covariates": [f"s{n}" for n in subject], "groups": subject}
    moved = [
        view + 5 * rng.standard_normal((20, view.shape[1]))[subject] for view in (data.X, data.Y)
    ]
    validation = cross_validate(*moved, [(4, 4)], **options)
    assert_allclose(
        validation.scores, cross_validate(data.X, data.Y, [(4, 4)], **options).scores, atol=1e-6
    )
    assert validation.mean > 0.8


def test_whole_floats_are_counts(small):
    counts = np.geomspace(1, 27, 4)
    with pytest.warns(UserWarning, match="1.0 is taken as one variable"):
        path = fit_path(small.X, small.Y, [(s, s) for s in counts])
    assert [np.count_nonzero(result.u) for result in path] == [1, 3, 9, 27]
    assert np.count_nonzero(fit_path(small.X, small.Y, [(1.0, 0.5), (0.5, 4)])[0].u) == 40
    assert np.count_nonzero(fit(small.X, small.Y, 6.0, 4).u) == 6


@pytest.mark.filterwarnings("ignore::spancca.ConfoundingWarning")
def test_an_option_grid_matches_separate_calls(small):
    X, Y, grid = small.X, np.exp(small.Y), [(3, 2), (6, 4)]
    validation = cross_validate(
        X, Y, grid, n_components=2, option_grid={"shrinkage": [0.5, 1], "clip": [2, 2.5]}
    )
    assert validation.component_scores.shape == (8, 5, 2)
    assert_allclose(validation.component_scores.mean(axis=2), validation.scores)
    for entry, options, scores in zip(
        validation.grid, validation.options, validation.component_scores, strict=True
    ):
        assert_allclose(scores[:, 0], cross_validate(X, Y, [entry], **options).scores[0], atol=0.02)
    assert_array_equal(
        validation.result.u,
        fit(X, Y, *validation.best, n_components=2, **validation.best_options).u,
    )
    assert {"shrinkage", "clip", "component_1"} <= set(validation.to_frame())


def test_a_tests_shrinkages_keep_the_order_in_which_they_were_given(small):
    orders = [np.random.default_rng(seed).permutation(50) for seed in range(9)]
    found = [
        permutation_test(
            small.X,
            small.Y,
            [(3, 2), (6, 4)],
            permutations=orders,
            option_grid={"shrinkage": values},
        )
        for values in ([0.2, 1], [1, 0.2])
    ]
    assert found[0].best_index[0] == (found[1].best_index[0] + 2) % 4
    assert found[0].best_options == found[1].best_options
    assert_allclose(found[0].null, found[1].null)
