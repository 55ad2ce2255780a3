"""The rules that turn scores into a choice or a p-value, on numbers whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore

from spancca import fit, permutation_test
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
