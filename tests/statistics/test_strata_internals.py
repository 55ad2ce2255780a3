import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca._data.views.base import DenseView
from spancca._statistics.design.residuals import looks_gaussian
from spancca._statistics.design.strata import _explained, _noise_sizes, _ranks, _upper_cluster


def residuals_of(table, design):
    """Return the view of a table that is free of the design, and each sample's leverage."""
    hat = design @ np.linalg.pinv(design)
    return DenseView(np.ascontiguousarray((table - hat @ table).T)), np.diag(hat)


def test_the_cut_in_two_leaves_the_least_variance(rng):
    for _ in range(20):
        values = 5 + rng.exponential(size=15)
        masks = [values > cut for cut in np.sort(values)[:-1]]
        left = [sum(side.sum() * values[side].var() for side in (up, ~up)) for up in masks]
        assert_array_equal(_upper_cluster(values), masks[np.argmin(left)])


def test_the_cut_does_not_overflow_where_integers_have_32_bits(rng, monkeypatch):
    def arange(*ends, original=np.arange):
        values = original(*ends)
        return values.astype(np.int32) if values.dtype.kind == "i" else values

    is_upper = rng.random(200_000) < 0.4
    values = is_upper + 0.05 * rng.standard_normal(len(is_upper))
    monkeypatch.setattr(np, "arange", arange)
    assert_array_equal(_upper_cluster(values), is_upper)


def test_noise_sizes_do_not_follow_the_leverage(rng):
    design = np.c_[np.ones(20), rng.exponential(size=(20, 3)) ** 2]
    view, leverage = residuals_of(rng.standard_normal((20, 5000)), design)
    assert np.ptp(leverage) > 0.5
    assert_allclose(_noise_sizes(view, leverage) / 5000, 1, atol=0.1)


@pytest.mark.parametrize("n_groups", [2, 10])
def test_groups_drawn_by_chance_explain_nothing_on_average(rng, n_groups):
    ranks = _ranks(rng.standard_normal((2, 30)))
    explained = [_explained(ranks, rng.permutation(30) % n_groups) for _ in range(500)]
    assert abs(np.mean(explained)) < 0.03


def test_gaussian_residuals_are_told_from_others(rng):
    design = np.c_[np.ones(40), rng.standard_normal((40, 3))]

    def share_passing(draw):
        return np.mean([looks_gaussian(*residuals_of(draw((40, 100)), design)) for _ in range(30)])

    def with_one_outlier(shape):
        table = rng.standard_normal(
            (shape[0], 20 * shape[1])
        )  # too many for it to move the kurtosis
        table[0, 0] = 15
        return table

    assert share_passing(rng.standard_normal) >= 0.9
    assert share_passing(rng.random) == 0
    assert share_passing(lambda shape: rng.laplace(size=shape)) == 0
    assert share_passing(with_one_outlier) == 0
