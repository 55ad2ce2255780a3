import naive
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from spancca import fit, multiview
from spancca.sklearn import SpanCCA, SpanClassifier, SpanRegressor


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        SpanCCA(),
        SpanCCA(None, None, missing="mean"),
        SpanClassifier(),
        SpanRegressor(),
        SpanRegressor(0.5),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_attributes_follow_cross_decomposition(small):
    model, X = SpanCCA(6, 4, n_components=2).fit(small.X, small.Y), naive.standardise(small.X)
    result = fit(small.X, small.Y, 6, 4, n_components=2)
    assert_allclose(model.x_weights_, result.u)
    assert_allclose(X @ model.x_rotations_, model.transform(small.X), atol=1e-12)
    assert_allclose(
        model.x_loadings_, np.linalg.lstsq(model.x_scores_, X, rcond=None)[0].T, atol=1e-12
    )
    assert_allclose(model.score(small.X, small.Y), result.correlation.mean())


def test_pipeline_and_grid_search(small):
    pipeline = make_pipeline(StandardScaler(), SpanCCA(sy=4))
    search = GridSearchCV(pipeline, {"spancca__sx": [1, 6]}, cv=3).fit(small.X, small.Y)
    assert search.best_params_ == {"spancca__sx": 6}
    regression = make_pipeline(SpanCCA(6, 4), LinearRegression()).fit(small.X, small.Y)
    assert regression.predict(small.X).shape == small.Y.shape


@pytest.mark.filterwarnings("ignore:the rows of Y were reordered")
def test_frames_in_and_out(small):
    X, Y = pd.DataFrame(small.X).add_prefix("g"), pd.DataFrame(small.Y)
    model = SpanCCA(6, 4).set_output(transform="pandas").fit(X, Y[::-1])
    scores = model.transform(X.iloc[:, ::-1])
    assert list(scores.columns) == ["spancca0"] and list(model.feature_names_in_) == list(X.columns)
    assert_allclose(scores, fit(small.X, small.Y, 6, 4).x_scores, atol=1e-12)
    assert model.score(X, Y) > 0.8


def test_metadata_routing_and_both_names_of_the_second_view(small):
    X, Y = small.X, small.Y
    expected = SpanCCA(6, 4).fit(X, Y).score(X, Y)
    assert (
        SpanCCA(6, 4).fit(X, y=Y).score(X, y=Y) == expected == SpanCCA(6, 4).fit(X, Y=Y).score(X, Y)
    )
    assert len(SpanCCA(6, 4).fit(X, Y).transform(X, Y=Y)) == 2
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), SpanCCA(6, 4))
        assert_allclose(pipeline.fit(X, Y).score(X, Y), expected)
        search = GridSearchCV(pipeline, {"spancca__sx": [1, 6]}, cv=3, error_score="raise")
        assert search.fit(X, Y).best_params_ == {"spancca__sx": 6}
    model, copies = SpanCCA(6, 4).fit(X, Y), np.arange(50) % 3
    assert_allclose(
        model.score(X, Y, copies), model.score(*(v.repeat(copies, axis=0) for v in (X, Y)))
    )


def test_views_side_by_side(small):
    X, labels = (
        pd.DataFrame(small.X).add_prefix("g"),
        np.where(small.Y @ small.v[:, 0] > 0, "up", "down"),
    )
    views = {"left": slice(25), "right": list(X.columns[25:])}
    model = SpanClassifier(3, views=views).fit(X, labels)
    split = [small.X[:, :25], small.X[:, 25:]]
    assert_allclose(
        model.predict_proba(X.iloc[:, ::-1]),
        multiview.fit(split, 3, outcome=labels).predict_proba(split),
    )
    assert model.transform(X).shape == (50, 2)
