import numpy as np
from numpy.testing import assert_allclose

from spancca._statistics.null.pvalues import hardest
from spancca._statistics.tuning.scorers import PooledCorrelationScorer


def test_the_hardest_kind_of_draw_is_judged_by_its_best_setting_in_z_scores(rng):
    plain = rng.normal([1, 50], [0.1, 5], (10, 2))
    assert hardest([plain, plain + np.array([0.3, -2])]) == 1
    assert hardest([plain, plain - np.array([0.1, 0])]) == 0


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
