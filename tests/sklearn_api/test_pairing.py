"""The estimators pair X and y alike in every method, and scikit-learn's tools work on frames."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, cross_val_score, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from spancca.sklearn import SpanCCA, SpanClassifier, SpanRegressor

NAMES = pd.Index([f"s{i}" for i in range(50)])


@pytest.fixture(params=["cca", "classifier", "regressor"])
def case(request, small):
    """An estimator, a frame X and a Series y that X predicts well."""
    X = pd.DataFrame(small.X, NAMES).add_prefix("g")
    y = pd.Series(small.X @ small.u[:, 0], NAMES, name="y")
    if request.param == "classifier":
        return SpanClassifier(6), X, pd.Series(np.where(y > 0, "up", "down"), NAMES)
    return (SpanCCA(6, 1) if request.param == "cca" else SpanRegressor(6)), X, y


@pytest.mark.parametrize("wrap", [pd.Series, xr.DataArray])
def test_fit_and_score_both_align_and_say_so(case, wrap):
    model, X, y = case
    weights = pd.Series(np.arange(50.0) ** 3, NAMES)
    expected = clone(model).fit(X, y).score(X[:30], y[:30], weights[:30])
    with pytest.warns(UserWarning, match="rows of [yY] were reordered"):
        model.fit(X, wrap(y[::-1]))
    with pytest.warns(UserWarning, match="rows of [yY] were reordered"):
        assert_allclose(model.score(X[:30], wrap(y[29::-1]), weights[:30]), expected)
    with pytest.warns(UserWarning, match="rows of sample_weight were reordered"):
        assert_allclose(model.score(X[:30], y[:30], wrap(weights[29::-1])), expected)
    assert expected > 0.8


@pytest.mark.parametrize("wrap", [pd.Series, xr.DataArray])
def test_pairing_by_position_ignores_the_labels(case, wrap):
    model, X, y = case
    expected = clone(model).fit(X, y).score(X, y)
    model.set_params(pairing="position")
    for labels in (NAMES[::-1], NAMES + "b", ["same"] * 50):
        relabelled = wrap(y.set_axis(labels))
        assert_allclose(model.fit(X, relabelled).score(X, relabelled), expected)
    with pytest.raises(ValueError, match="pairing='rows' is not an option"):
        model.set_params(pairing="rows").fit(X.to_numpy(), y.to_numpy())


def test_labels_that_differ_are_refused_with_the_remedies(case):
    model, X, y = case
    with pytest.raises(ValueError, match=r'do not match.*loc\[X.index\].*pairing="position"'):
        cross_val_score(model, X, y[::-1], cv=KFold(3), error_score="raise")


@pytest.mark.parametrize("groups", [None, np.arange(50) // 10])
def test_scikit_learns_permutation_test_really_permutes(case, groups):
    model, X, y = case
    settings = {"groups": groups, "cv": 3 if groups is None else GroupKFold(3), "n_permutations": 9}
    score, null, pvalue = permutation_test_score(model, X, y, **settings)
    expected = permutation_test_score(model, X.to_numpy(), y.to_numpy(), **settings)
    assert_allclose([score, *null], [expected[0], *expected[1]], atol=1e-7)
    assert pvalue == 0.1


@pytest.mark.parametrize("index", [NAMES, range(50), range(149, 99, -1)])
def test_a_pipeline_with_pandas_output_takes_an_array_and_a_series(case, index):
    model, X, y = case
    pipeline = make_pipeline(StandardScaler(), model)
    settings = {"cv": KFold(3, shuffle=True, random_state=0), "error_score": "raise"}
    expected = cross_val_score(pipeline, X.to_numpy(), y.to_numpy(), **settings)
    pipeline.set_output(transform="pandas")
    assert_allclose(
        cross_val_score(pipeline, X.to_numpy(), y.set_axis(index), **settings), expected
    )
