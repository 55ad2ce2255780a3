import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import zmap, zscore

from spancca._statistics.null.pvalues import Draw, compare
from spancca._statistics.tuning.scorers import PooledCorrelationScorer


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
