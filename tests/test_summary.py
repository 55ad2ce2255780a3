"""What a result reports beside its weights."""

import warnings

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spancca
from spancca import InfluenceWarning, fit


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("standardize", [True, False])
def test_correlations_explained_variance_and_effective_samples(small, wrap, standardize):
    X = np.c_[small.X * np.arange(1, 41), np.ones(50)]
    result = fit(wrap(X), small.Y, 6, 4, n_components=2, standardize=standardize)
    expected = naive.cross_correlation(X, result.x_scores)
    assert_allclose(result.x_correlations, expected, atol=1e-12)
    assert_allclose(
        result.y_correlations, naive.cross_correlation(small.Y, result.y_scores), atol=1e-12
    )
    variances = (naive.standardise(X) if standardize else X).var(axis=0)
    assert_allclose(result.x_explained_variance, variances @ expected**2 / variances.sum())
    products = result.x_scores * result.y_scores
    assert_allclose(result.effective_samples, products.sum(axis=0) ** 2 / (products**2).sum(axis=0))
    frame = result.to_frame(include_correlations=True).query("view == 'X' and component == 1")
    assert_allclose(frame["correlation"], expected[frame["variable"].to_numpy(int), 1])
    assert list(result.to_frame()) == ["view", "component", "variable", "weight"]


def spiked(rng, n_spikes):
    views = rng.poisson(2, (2, 200, 500)).astype(float)
    views[:, :, :5] = 0
    views[:, :n_spikes, :5] = 1 + rng.poisson(2, (2, n_spikes, 5))
    return [pd.DataFrame(view, [f"cell{i}" for i in range(200)]) for view in views]


@pytest.mark.parametrize("n_spikes", [1, 2, 3])
def test_a_spike_is_named_and_clipping_removes_it(rng, n_spikes):
    X, Y = spiked(rng, n_spikes)
    with pytest.warns(InfluenceWarning, match="'cell0'.*clip=3"):
        result = fit(X, Y, 5, 5)
    assert sorted(result.influential_samples[0]) == list(X.index[:n_spikes])
    assert result.effective_samples < n_spikes + 0.1 and "InfluenceWarning" in repr(result)
    assert not fit(X, Y, 5, 5, clip=3).u[:5].any()


def test_clipping_is_not_advised_where_it_is_in_use(rng):
    X, Y = rng.standard_normal((2, 40, 100))
    X[0] = Y[0] = 50
    with pytest.warns(InfluenceWarning, match="limited already") as caught:
        result = fit(X, Y, 50, 50, clip=3)
    assert "InfluenceWarning" in repr(result) and "clip" not in f"{result} {caught[0].message}"


def test_it_warns_once_a_call_and_from_the_callers_line(rng):
    X, Y = spiked(rng, 1)
    for call in (
        lambda: spancca.fit_path(X, Y, [(5, 5), (4, 4)]),
        lambda: spancca.cross_validate(X, Y, [(5, 5)]),
        lambda: spancca.permutation_test(X, Y, [(5, 5)], n_permutations=3),
        lambda: spancca.stability(X, Y, 5, 5, n_resamples=3),
        lambda: spancca.multiview.fit([X, Y, X], 5),
    ):
        with pytest.warns(InfluenceWarning) as caught:
            call()
        assert [each.filename for each in caught] == [__file__]


def test_gaussian_data_rarely_warn(rng):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(600):
            k, width, signal = (
                rng.choice([10, 20, 40, 200]),
                rng.choice([1, 8, 100]),
                rng.choice([0, 1.0]),
            )
            data = spancca.datasets.simulate(k, width, width, signal=signal, rng=seed)
            fit(data.X, data.Y, min(width, 5), min(width, 5))
    assert len(caught) <= 6


def test_each_step_of_a_path_has_its_own_scores_and_bound_in_the_callers_units(small):
    X = 1000 * small.X
    path = spancca.fit_path(X, small.Y, [(1, 1), (40, 30)], standardize=False, certify=True)
    for step in path:
        assert_allclose(step.x_scores, (X - X.mean(axis=0)) @ step.u, atol=1e-8)
        assert_allclose(step.certificate.upper_bound, step.objective, rtol=1e-4)
        assert_allclose(step.certificate.gap, 0, atol=1e-4)
