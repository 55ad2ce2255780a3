"""P-values on messy data, and the weights that stand beside them."""

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import fit, permutation_test, validate
from spancca.datasets import simulate
from studies import calibration

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def rejection_rates(signals, n_sets):
    return {
        name: calibration.rejection_rate(name, own, n_sets, 19) for name, own in signals.items()
    }


def test_level():
    """One design's 40 sets show only a gross excess, but all together show one of a half."""
    rates = rejection_rates(dict.fromkeys(calibration.SCENARIOS, 0), 40)
    assert not [name for name in rates if rates[name] > calibration.highest_allowed(40, 0.999)]
    assert np.mean([*rates.values()]) <= calibration.highest_allowed(40 * len(rates), 0.99)


def test_power():
    """The signal is weak enough to be missed now and then, so that a loss of power shows."""
    signals = dict.fromkeys(calibration.SCENARIOS, 0.6)
    hard = "zeros, batches", "zeros, confounder", "gappy blocks", "noise grows with confounder"
    hard += tuple(name for name in signals if "own levels" in name or "samples, lognormal" in name)
    rates = rejection_rates(signals | dict.fromkeys(hard, 2.0), 8)
    assert not [name for name in rates if rates[name] < 0.25]
    assert np.mean([*rates.values()]) >= 0.8


def test_a_shuffle_within_categories_is_a_fit_on_the_shuffled_table(rng):
    X, Y = (np.exp(view) for view in naive.correlated_views(rng, 30, 7, 6))
    site = np.array(list("abc"))[np.arange(30) % 3]
    orders = [rng.permuted(np.arange(30).reshape(10, 3), axis=0).ravel() for _ in range(5)]
    test = permutation_test(X, Y, [(3, 2)], covariates=site, permutations=orders)
    assert_allclose(test.statistic, fit(X, Y, 3, 2, covariates=site).objective)
    for null, order in zip(test.null, orders, strict=True):
        assert_allclose(null, fit(X, Y[order], 3, 2, covariates=site).objective)


def test_the_result_under_blocks_is_the_link_within_them(rng):
    site = np.arange(60) % 4
    for _ in range(10):
        factor, views = rng.standard_normal((60, 1)), rng.standard_normal((2, 60, 30))
        views[:, :, :5] += factor
        views[:, :, 10:20] += 3 * rng.standard_normal((2, 4, 10))[:, site]
        test = permutation_test(*views, [(5, 5)], blocks=site, n_permutations=19)
        assert test.pvalue == 0.05
        assert_array_equal(np.flatnonzero(test.result.u), np.arange(5))
        assert_allclose(test.result.objective, test.statistic)
    within = views[0] - np.array([views[0][site == s].mean(axis=0) for s in range(4)])[site]
    assert_allclose(
        test.result.x_correlations, naive.cross_correlation(within, test.result.x_scores)
    )


@pytest.mark.parametrize("deflation", ["scores", "projection", "hotelling"])
def test_the_second_component_is_the_one_that_was_tested(deflation):
    # The first factor has variables left over, which deflating its weights alone would find again.
    data = simulate(100, 60, 50, sx=12, sy=12, n_components=2, signal=2, decay=0.5)
    test = permutation_test(
        data.X,
        data.Y,
        [(4, 4)],
        n_permutations=19,
        n_components=2,
        deflation=deflation,
        certify=True,
    )
    assert test.pvalue[1] == 0.05 and data.u[test.result.u[:, 1] != 0, 1].all()
    assert_allclose(test.result.objective, test.statistic)
    assert_allclose(test.result.transform(data.X)[0], test.result.x_scores, atol=1e-10)
    assert (test.result.certificate.upper_bound >= test.statistic).all()


def test_orders_that_mix_categories_get_a_warning(rng):
    X, Y = np.exp(rng.standard_normal((2, 24, 30)))
    days = [f"d{n % 4}" for n in range(24)]
    with pytest.warns(UserWarning, match="moves samples between categories"):
        permutation_test(X, Y, [(3, 3)], covariates=days, permutations=[rng.permutation(24)])


def test_too_few_samples_to_validate_are_refused(rng):
    X, Y = rng.standard_normal((2, 10, 30))
    with pytest.raises(ValueError, match=r"8 samples, too few to validate: pass at least 9$"):
        validate(X[:8], Y[:8])
