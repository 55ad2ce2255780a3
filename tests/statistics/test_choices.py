"""The rules that turn scores into a choice or a p-value, on numbers whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zmap, zscore

from spancca import fit, permutation_test
from spancca._statistics.permutation.pvalues import Draw, compare
from spancca._statistics.selection.scorers import PooledCorrelationScorer
from spancca.datasets import simulate


def test_no_component_is_more_significant_than_an_earlier_one():
    n_raised = 0
    for seed in range(4):
        data = simulate(40, 15, 12, signal=0, rng=seed)
        test = permutation_test(data.X, data.Y, [(3, 3)], n_components=3, n_permutations=19)
        own = (1 + (test.null >= test.statistic).sum(axis=0)) / 20
        assert_allclose(test.pvalue, [own[: number + 1].max() for number in range(3)])
        n_raised += (test.pvalue > own).sum()
    assert n_raised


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


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
@pytest.mark.filterwarnings("ignore::spancca.ConfoundingWarning")
def test_options_are_part_of_the_tested_grid(small, rng):
    X, Y = small.X[:, :6], np.exp(small.Y[:, :5])
    variants = [{"shrinkage": 0.3}, {"clip": 1}, {}]
    orders = [rng.permutation(50) for _ in range(9)]
    objectives = [
        [fit(X, Y[order], None, sy, **own).objective[0] for own in variants for sy in (1, None)]
        for order in [np.arange(50), *orders]
    ]
    z_scores = zscore(objectives)
    grid = [(None, 1), (None, None)]
    test = permutation_test(X, Y, grid, permutations=orders, option_grid=variants, n_components=2)
    assert_allclose(test.null[:, 0], z_scores[1:].max(axis=1), atol=1e-3)
    assert test.best_index[0] == z_scores[0].argmax()
    assert test.options[test.best_index[1]] == test.best_options
    expected = fit(X, Y, *test.best, **test.best_options)
    assert_allclose(test.result.objective[0], expected.objective[0])


def test_the_default_grid_of_a_test_fits_the_views(small):
    assert permutation_test(small.X, small.Y, n_permutations=3).grid == [(3, 3), (15, 15), (40, 30)]
