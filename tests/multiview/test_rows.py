"""Which row of an answer belongs to which sample."""

import anndata
import mudata
import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from spancca import multiview

NAMES = pd.Index([f"s{i}" for i in range(60)], name="patient")


@pytest.fixture
def frames(rng):
    views = naive.correlated_views(rng, 60, 14, 20, 9)
    return {
        name: pd.DataFrame(view, NAMES).add_prefix(name)
        for name, view in zip("abc", views, strict=True)
    }


@pytest.fixture
def classes(frames):
    return pd.Series(np.where(frames["b"]["b0"] > 0, "up", "down"), NAMES)


def as_mudata(frames):
    with mudata.set_options(pull_on_update=False):
        return mudata.MuData({name: anndata.AnnData(frame) for name, frame in frames.items()})


def test_rows_follow_the_callers_first_view(frames, classes):
    age = np.arange(60.0) ** 2
    result = multiview.fit(frames, 3, outcome=classes, covariates=age, n_components=2)
    plain = {"a": frames["a"], "c": frames["c"]}
    turned = {"c": frames["c"][::-1], "a": frames["a"]}
    assert_array_equal(result.predict(turned, age[::-1]), result.predict(plain, age)[::-1])
    assert_allclose(result.predict_proba(turned, age[::-1]), result.predict_proba(plain, age)[::-1])
    scores = result.transform(turned, age[::-1])
    assert list(scores) == ["a", "c"]
    assert_allclose(scores["a"], result.scores["a"][::-1], atol=1e-12)
    pd.testing.assert_frame_equal(
        result.edges(turned, threshold=0, covariates=age[::-1]),
        result.edges(plain, threshold=0, covariates=age),
    )


def test_rows_follow_a_mudatas_obs_names(frames, classes):
    container = as_mudata({"c": frames["c"][::-1], "b": frames["b"], "a": frames["a"]})
    result = multiview.fit({"a": frames["a"], "b": frames["b"]}, 3, outcome=classes)
    assert list(container.obs_names) == list(NAMES[::-1])
    expected = result.predict_proba({"a": frames["a"], "b": frames["b"]})
    assert_allclose(result.predict_proba(container), expected[::-1])


@pytest.mark.parametrize("join", ["exact", "inner", "outer"])
def test_an_unlabelled_outcome_is_in_the_order_of_a_mudatas_obs(frames, classes, join):
    frames["a"] = frames["a"][:: 1 if join == "exact" else 2]
    container = as_mudata(frames)
    container.mod["a"] = container.mod["a"][::-1].copy()
    outcome = classes[container.obs_names].to_numpy()
    result = multiview.fit(container, 3, outcome=outcome, join=join)
    assert_allclose(
        result.objective, multiview.fit(frames, 3, outcome=classes, join=join).objective
    )
    assert list(result.sample_names) == list(container.obs_names[: len(result.sample_names)])


def test_labelled_output_says_which_row_is_which(frames, classes):
    result = multiview.fit(frames, 3, outcome=classes, n_components=2)
    given, outer = {"c": frames["c"][:19:-1], "a": frames["a"][:30]}, {"join": "outer"}
    probabilities = result.predict_proba(given, as_frame=True, **outer)
    assert list(probabilities.index) == [*NAMES[:19:-1], *NAMES[:20]]
    assert list(probabilities.columns) == ["down", "up"]
    assert_allclose(probabilities.loc[NAMES[:20]], result.predict_proba({"a": frames["a"][:20]}))
    assert result.predict(given, as_frame=True, **outer).equals(probabilities.idxmax(axis=1))
    scores = result.transform(given, as_frame=True, **outer)["a"]
    assert_allclose(scores.dropna().loc[NAMES[:30]], result.scores["a"][:30], atol=1e-12)
    for outcome in (frames["b"]["b0"], frames["b"][["b1", "b0"]]):
        predicted = multiview.fit([frames["b"]], 2, outcome=outcome).predict(
            [frames["b"]], as_frame=True
        )
        assert (predicted - outcome).notna().all(axis=None) and type(predicted) is type(outcome)


def test_two_views_give_labelled_scores_too(frames):
    result = spancca.fit(frames["a"], frames["b"], 3, 3)
    x, y = result.transform(frames["a"][::-1], frames["b"], as_frame=True)
    assert list(x.index) == list(y.index) == list(NAMES[::-1])
    assert_allclose(y.loc[NAMES, "component_0"], result.y_scores[:, 0], atol=1e-12)
    assert result.transform(frames["a"].to_numpy(), as_frame=True)[1] is None


def test_under_an_outer_join_a_gap_in_a_one_column_view_is_an_absent_sample(frames):
    lone = frames["c"][["c0"]]
    settings = {"join": "outer", "missing": "mean"}
    expected = multiview.fit({**frames, "c": lone[20:]}, 1, **settings)
    gappy = {**frames, "c": lone[20:].reindex(NAMES)}
    result = multiview.fit(gappy, 1, **settings)
    assert_allclose(result.objective, expected.objective)
    assert_allclose(result.transform(gappy)["c"], expected.scores["c"])
    assert np.isnan(result.scores["c"][:20]).all()
    assert_allclose(multiview.fit(gappy, 1, missing="mean").scores["c"][:20], 0, atol=1e-12)
