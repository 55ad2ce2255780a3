"""The rules that turn scores into a choice or a p-value, on numbers whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zmap, zscore

from spancca import fit, permutation_test, tune
from spancca._statistics.pvalues import Draw, compare
from spancca._statistics.scorers import PooledCorrelationScorer
from spancca._statistics.trials import Trials
from spancca._statistics.tuning import choose
from spancca.datasets import simulate

SPREAD = np.array([-1.0, 1, -1, 1, 0]) / 0.6  # over five folds, a standard error of one


def trials(scores, counts):
    by_component = np.array(scores)[:, :, None]
    return Trials(
        entries=[],
        metric="correlation",
        by_component=by_component,
        pseudovalues=by_component,
        n_selected=np.column_stack([counts, counts]),
        n_failed=0,
        overlap=1 / 4,
    )


@pytest.mark.parametrize(
    "best, loss, standard_error, is_chosen",
    [
        (0.5, 0.010, 0.012, True),
        (0.5, 0.014, 0.012, False),
        # However noisy the difference, the margin is 7% of what is left to gain.
        (0.5, 0.033, 0.2, True),
        (0.5, 0.037, 0.2, False),
        (0.9, 0.006, 0.2, True),
        (0.9, 0.008, 0.2, False),
        # However steady, it is 0.002.
        (0.5, 0.0019, 0, True),
        (0.5, 0.0021, 0, False),
    ],
)
def test_fewer_variables_win_unless_they_clearly_lose(best, loss, standard_error, is_chosen):
    dense = best + np.array([0.05, 0.02, -0.03, 0, -0.04])  # folds differ, alike for both entries
    sparse = dense - loss + standard_error * SPREAD
    assert choose(trials([dense, sparse], counts=[50, 5])) == int(is_chosen)


def test_of_equal_counts_the_higher_score_wins():
    scores = np.repeat([[0.5], [0.4985], [0.499], [0.3]], 5, axis=1)
    assert choose(trials(scores, counts=[50, 5, 5, 2])) == 2


def test_tune_gives_up_a_tiny_gain_for_fewer_variables(rng):
    # Every variable measures the factor almost without noise, so more always help, but little.
    X, Y = rng.standard_normal((60, 1)) + 0.03 * rng.standard_normal((2, 60, 20))
    tuned = tune(X, Y, [(20, 20), (2, 2)], shrinkage=1.0, clip=None)
    assert tuned.mean[0] > tuned.mean[1]
    assert tuned.best == (2, 2)
    assert np.count_nonzero(tuned.result.u) == 2


def test_no_component_is_more_significant_than_an_earlier_one():
    n_raised = 0
    for seed in range(4):
        data = simulate(40, 15, 12, signal=0, rng=seed)
        test = permutation_test(data.X, data.Y, [(3, 3)], n_components=3, n_permutations=19)
        own = (1 + (test.null >= test.statistic).sum(axis=0)) / 20
        assert_allclose(test.pvalue, [own[: number + 1].max() for number in range(3)])
        n_raised += (test.pvalue > own).sum()
    assert n_raised


def test_tune_tries_equal_counts_and_then_fewer_in_one_view():
    data = simulate(120, 100, 90, sx=12, sy=12, signal=1)
    tuned = tune(data.X, data.Y, shrinkage=1.0, clip=None)
    equal = [(2, 2), (5, 5), (12, 12), (30, 30), (80, 80), (100, 90)]
    assert tuned.grid == [*equal, (2, 12), (5, 12), (12, 2), (12, 5)]


def test_a_grid_is_tested_by_its_largest_z_score(small, rng):
    grid = [(1, 1), (1, 30), (40, 30)]  # which any search solves exactly
    orders = [rng.permutation(50) for _ in range(9)]
    objectives = [
        [fit(small.X, small.Y[order], *entry).objective[0] for entry in grid]
        for order in [np.arange(50), *orders]
    ]
    z_scores = zscore(objectives)
    test = permutation_test(small.X, small.Y, grid, permutations=orders)
    assert_allclose(test.statistic, z_scores[0].max(), atol=1e-4)
    assert_allclose(test.null[:, 0], z_scores[1:].max(axis=1), atol=1e-4)
    assert test.best_index == z_scores[0].argmax()


def test_an_adjusted_permutation_is_compared_with_its_own_observed_value(rng):
    permuted = rng.normal([1, 5, 9], [0.1, 1, 2], (20, 3))
    adjusted = rng.normal([1, 6, 10], [0.1, 1, 2], (20, 3))
    draws = [Draw(permuted=p, observed=a) for p, a in zip(permuted, adjusted, strict=True)]
    comparison = compare(np.zeros(3), draws, unit=1.0)
    pooled = np.vstack([adjusted.mean(axis=0), permuted])
    assert_allclose(comparison.statistic, zscore(pooled)[0].max())
    differences = zmap(permuted, pooled).max(axis=1) - zmap(adjusted, pooled).max(axis=1)
    assert_allclose(comparison.null - comparison.statistic, differences)
    assert comparison.pvalue == (1 + (differences >= 0).sum()) / 21


def test_a_pooled_pseudovalue_is_the_splits_effect_on_the_pooled_correlation(rng):
    x = 3 * rng.standard_normal((6, 4))
    y = 0.1 * (x + 3 * rng.standard_normal((6, 4)))
    terms = np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=-1)
    sums = np.hstack([terms.sum(axis=1), terms[:, 0]])

    def pooled(split_weights):
        covariance = np.cov(x.ravel(), y.ravel(), aweights=np.repeat(split_weights, 4))
        return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])

    whole = pooled(np.ones(6))
    slopes = [(pooled(1 + 1e-6 * one_split) - whole) / 1e-6 for one_split in np.eye(6)]
    scorer = PooledCorrelationScorer(weights=np.ones(1))
    scores = scorer.combine(sums[None, :, None])
    assert_allclose(scores.values, whole)
    assert_allclose(scores.pseudovalues.ravel(), whole + 6 * np.array(slopes), atol=1e-5)
