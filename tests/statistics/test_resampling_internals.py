import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold

from spancca import cross_validate, fit, stability
from spancca._statistics.design.splits import make_splits
from spancca._statistics.stability.refits import Resampler, _percentiles


def test_strata_are_spread_over_the_folds(small, rng):
    classes = np.repeat([0, 1], [45, 5])
    for cv in (5, StratifiedKFold(5)):
        assert all(
            classes[test].sum() == 1 and len(test) == 10
            for _, test in make_splits(cv, None, classes, 50, rng)
        )
    assert (
        cross_validate(small.X, small.Y, [(6, 4)], cv=StratifiedKFold(5), strata=classes).mean > 0.5
    )
    with pytest.raises(ValueError, match=r"StratifiedKFold.*pass strata="):
        cross_validate(small.X, small.Y, [(6, 4)], cv=StratifiedKFold(5))


def test_groups_of_unequal_size_still_give_even_folds(rng):
    groups = np.repeat(np.arange(21), [10] + [1] * 20)
    assert [len(test) for _, test in make_splits(3, groups, None, 30, rng)] == [10, 10, 10]


def test_correlation_intervals_hold_the_fit_and_narrow_on_the_signal(small, rng):
    resampled = stability(small.X, small.Y, 6, 4, n_resamples=60)
    (lower, upper), correlations = resampled.x_correlation_interval, resampled.result.x_correlations
    assert_allclose(
        correlations, naive.cross_correlation(small.X, resampled.result.x_scores), atol=1e-12
    )
    assert ((lower <= correlations) & (correlations <= upper)).all()
    assert (upper - lower)[resampled.result.u != 0].mean() < np.median(upper - lower)
    assert "correlation_upper" in resampled.to_frame(include_correlations=True)
    table = rng.standard_normal((7, 13))
    assert_allclose(_percentiles(table.copy(), 0.9), np.quantile(table, [0.05, 0.95], axis=1))


@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.5, "clip": 2}, {"standardize": False}])
def test_one_bootstrap_resample_is_a_fit_to_its_rows(small, monkeypatch, options):
    rows = np.sort(np.random.default_rng(3).integers(50, size=50))
    monkeypatch.setattr(Resampler, "rows", lambda self, rng: rows)
    resampled = stability(small.X, small.Y, 6, 4, n_resamples=1, **options)
    expected = fit(small.X[rows], small.Y[rows], 6, 4, **options)
    sign = np.sign(np.vdot(expected.u, resampled.result.u))
    assert_allclose(resampled.x_interval[0], sign * expected.u, atol=1e-6)
    assert_allclose(resampled.y_correlation_interval[1], sign * expected.y_correlations, atol=1e-6)
