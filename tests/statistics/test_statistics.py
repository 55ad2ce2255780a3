import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold

from spancca import Sparse, cross_validate, fit, permutation_test, stability
from spancca.datasets import simulate


def test_cross_validation_matches_a_plain_loop(small, rng):
    X = np.where(rng.random(small.X.shape) < 0.05, np.nan, small.X)
    X[:, 0] = np.arange(50) == 3  # constant in one training fold
    Z, grid, splitter = rng.standard_normal((50, 2)), [(6, 4), (20, 15)], KFold(3)
    validation = cross_validate(X, small.Y, grid, cv=splitter, covariates=Z, missing="mean")
    for split, (train, test) in enumerate(splitter.split(X)):
        for position, entry in enumerate(grid):
            result = fit(X[train], small.Y[train], *entry, covariates=Z[train], missing="mean")
            x, y = result.transform(X[test], small.Y[test], Z[test])
            assert_allclose(
                validation.scores[position, split], np.corrcoef(x.T, y.T)[0, 1], atol=1e-6
            )
    assert_array_equal(
        validation.result.u, fit(X, small.Y, *validation.best, covariates=Z, missing="mean").u
    )
    explicit = cross_validate(X, small.Y, grid, cv=splitter.split(X), covariates=Z, missing="mean")
    assert_array_equal(explicit.scores, validation.scores)


def test_cross_validation_picks_a_sparsity_near_the_truth():
    data = simulate(150, 400, 300, sx=20, sy=20, signal=0.6)
    validation = cross_validate(data.X, data.Y, [(s, s) for s in (300, 2, 5, 10, 20, 40, 100)])
    assert 10 <= validation.sparsest[0] <= validation.best[0] <= 40
    best = validation.best_index
    assert (
        validation.mean[validation.sparsest_index]
        >= validation.mean[best] - validation.standard_error[best]
    )
    assert_allclose(
        validation.to_frame()["standard_error"],
        validation.scores.std(axis=1, ddof=1) * (1 / 5 + 1 / 4) ** 0.5,
    )


def test_noise_does_not_validate_and_the_default_grid_spans_both_views():
    data = simulate(100, 300, 40, signal=0)
    validation = cross_validate(data.X, data.Y)
    assert (validation.grid[0], validation.grid[-1]) == ((5, 4), (300, 40))
    assert abs(validation.scores.mean()) < 0.15 < 0.5 < validation.result.correlation


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
@pytest.mark.filterwarnings("ignore::spancca.ConfoundingWarning")
def test_a_view_that_is_constant_in_one_fold_scores_zero(small):
    assert not cross_validate(small.X, np.arange(50) == 3, [(3, 1)]).scores.any()


@pytest.mark.parametrize("shape", [(30, 12, 9), (20, 200, 90), (20, 90, 200)])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_the_null_is_a_fit_to_each_permutation(rng, shape, wrap):
    data, orders = simulate(*shape, signal=0.5), [rng.permutation(shape[0]) for _ in range(9)]
    test = permutation_test(wrap(data.X), wrap(data.Y), [(4, 3)], permutations=orders)
    null = np.array([fit(data.X, data.Y[order], 4, 3).objective for order in orders])
    assert_allclose(test.null, null)
    assert_allclose(test.statistic, test.result.objective)
    assert test.pvalue == ((null >= test.statistic).sum() + 1) / 10


def test_ties_count_against_significance(small):
    assert (
        permutation_test(small.X, small.Y, [(4, 3), (9, 9)], permutations=[range(50)] * 5).pvalue
        == 1
    )


def test_components_are_tested_in_turn():
    data = simulate(80, 60, 50, sx=8, sy=6, n_components=2)
    test = permutation_test(
        data.X, data.Y, [(2, 2), (8, 6), (50, 40)], n_permutations=39, n_components=4
    )
    assert_allclose(test.pvalue[:2], 1 / 40)
    assert 0.05 < test.pvalue[2] <= test.pvalue[3]
    assert test.best == (8, 6) and test.null.shape == (39, 4)
    assert_array_equal(test.to_frame()["pvalue"], test.pvalue)


def test_stability_matches_components_and_signs():
    data = simulate(150, 60, 50, sx=6, sy=5, n_components=2, decay=1.0)  # so that the order swaps
    resampled = stability(data.X, data.Y, 6, 5, n_components=2, n_resamples=40)
    selected, (lower, upper) = resampled.result.u != 0, resampled.x_interval
    assert (
        resampled.x_frequency[selected].min() > 0.9 > 0.1 > resampled.x_frequency[~selected].max()
    )
    assert (lower[selected] * upper[selected] > 0).all()
    assert (np.sign(lower) == np.sign(resampled.result.u))[selected].all()
    assert_allclose(resampled.y_frequency.sum(axis=0), 5)
    assert len(resampled.to_frame()) == 220


def test_noise_is_unstable_and_signs_stay_feasible():
    data = simulate(60, 80, 70, signal=0)
    resampled = stability(data.X, data.Y, Sparse(5, True), 5, n_resamples=40, method="subsample")
    assert resampled.x_frequency.max() < 0.7 and resampled.x_interval.min() >= 0


@pytest.mark.filterwarnings("ignore:.*unnamed row numbers")
def test_labelled_inputs_align_and_results_pickle(small):
    X, Y, groups = pd.DataFrame(small.X), pd.DataFrame(small.Y), pd.Series(np.arange(50) // 4)
    for call, field in (
        (lambda *a: cross_validate(*a[:2], [(6, 4)], groups=a[2]), "scores"),
        (lambda *a: permutation_test(*a[:2], [(6, 4)], n_permutations=5, blocks=a[2]), "null"),
        (lambda *a: stability(*a[:2], 6, 4, n_resamples=5, groups=a[2]), "x_interval"),
    ):
        expected, shuffled = (
            call(X, Y, groups),
            pickle.loads(pickle.dumps(call(X, Y[::-1], groups[::-1]))),
        )
        assert_array_equal(getattr(shuffled, field), getattr(expected, field))
        assert repr(shuffled) == repr(expected)


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
def test_a_permutation_that_leaves_no_covariance_scores_zero():
    x = np.array([1.0, 1, -1, -1])
    test = permutation_test(x, x, [(1, 1)], permutations=[[0, 2, 1, 3], [1, 0, 2, 3]])
    assert_allclose(test.null.ravel(), [0, 1], atol=1e-12)
