"""A tuned predictor gets the components, the clipping and the views that its outcome needs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cross_decomposition import PLSRegression

import spancca
from spancca import multiview
from spancca.sklearn import SpanRegressor

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def rmse(predicted, true):
    return np.sqrt(np.mean((predicted - true) ** 2))


@pytest.fixture
def spectra(rng):
    """Simulated mixtures of 12 overlapping peaks, and the concentration of one."""
    peaks = np.exp(-((np.linspace(0, 1, 40) - np.linspace(0.15, 0.85, 12)[:, None]) ** 2) / 0.02)
    concentrations = rng.standard_normal((300, 12))
    return concentrations @ peaks + 1e-4 * rng.standard_normal((300, 40)), concentrations[:, 6]


@pytest.mark.parametrize("grid", [None, [None]])
def test_spectra_get_components_beyond_a_plateau(spectra, grid):
    X, y = spectra
    tuned = multiview.tune([X[:80]], grid, outcome=y[:80], cv=3)
    best_pls = PLSRegression(12).fit(X[:80], y[:80]).predict(X[80:])
    assert rmse(tuned.result.predict([X[80:]]), y[80:]) < 1.3 * rmse(best_pls, y[80:])
    settings = list(zip(map(repr, tuned.grid), map(repr, tuned.options), strict=True))
    assert len(set(settings)) == len(settings)


def test_a_table_that_needs_few_components_is_not_tried_with_more(rng):
    level = rng.standard_normal(100)
    X = rng.standard_normal((100, 200)) + level[:, None] * (np.arange(200) < 10)
    tuned = multiview.tune([X], outcome=level)
    assert max(own["n_components"] for own in tuned.options) == 6


def test_a_narrow_view_that_limits_the_components_is_named(spectra, rng):
    X, y = spectra
    views = {"spectrum": X[:80], "lab": y[:80, None] + 3 * rng.standard_normal((80, 2))}
    with pytest.warns(UserWarning, match="stopped at 2, since view 'lab' has no more columns"):
        tuned = multiview.tune(views, outcome=y[:80])
    assert "stopped at 2" in repr(tuned)
    assert any("stopped at 2" in note for note in multiview.validate(views, outcome=y[:80]).notes)


@pytest.mark.parametrize("grid", [None, [8]])
def test_a_skewed_concentration_does_not_saturate(rng, grid):
    level = rng.lognormal(size=100)
    X = 0.3 * rng.standard_normal((100, 40)) + level[:, None] * (np.arange(40) < 8)
    tuned = multiview.tune([X], grid, outcome=level)
    assert tuned.best_options["clip"] is None
    assert_allclose(tuned.result.predict([X]), level, atol=0.6)
    assert "clip" not in multiview.tune([X], grid, outcome=level, clip=3).best_options


def test_spikes_keep_the_clipping(rng):
    level = rng.standard_normal(100)
    X = 0.3 * rng.standard_normal((100, 40)) + level[:, None] * (np.arange(40) < 8)
    X += 30 * (rng.random(X.shape) < 0.01)
    assert multiview.tune([X], outcome=level).best_options["clip"] == 3


@pytest.fixture
def useful_and_noise(rng):
    level = rng.standard_normal(400)
    useful = rng.standard_normal((400, 15)) + level[:, None] * (np.arange(15) < 6)
    return {"noise": rng.standard_normal((400, 500)), "useful": useful}, level


def rows_of(views, rows):
    return {name: view[rows] for name, view in views.items()}


@pytest.mark.parametrize("has_classes", [False, True])
def test_a_view_of_noise_is_left_out(useful_and_noise, has_classes):
    views, level = useful_and_noise
    y = level > 0 if has_classes else level
    known, new = rows_of(views, slice(50)), rows_of(views, slice(50, None))
    tuned = multiview.tune(known, outcome=y[:50])
    result = tuned.result
    assert result.left_out_views == ["noise"]
    assert all("leaves out these views: 'noise'" in repr(own) for own in (tuned, result))
    assert not result.coefficients["noise"].any() and not result.vip["noise"].any()
    assert set(result.importance()["view"]) == {"useful"}
    predicted = result.predict(new)
    assert np.corrcoef(predicted, y[50:])[0, 1] > 0.65
    assert_array_equal(predicted, result.predict({"useful": new["useful"]}))
    again = multiview.fit(known, tuned.best, outcome=y[:50], **tuned.best_options)
    assert_array_equal(again.predict(new), predicted)
    with pytest.warns(UserWarning, match="only views that the predictor leaves out"):
        result.predict({"noise": new["noise"]})
    assert spancca.plot.cross_validation(tuned).figure.clear() is None


def test_a_validation_says_which_view_it_leaves_out(useful_and_noise):
    views, level = useful_and_noise
    validation = multiview.validate(rows_of(views, slice(50)), [12], outcome=level[:50])
    assert "The predictor leaves out noise." in " ".join(repr(validation).split())
    assert set(validation.shortlist.to_frame()["view"]) == {"useful"}
    assert validation.held_out[-1] < 0.6


def test_the_equation_of_some_views_is_their_prediction(useful_and_noise):
    views, level = useful_and_noise
    result = multiview.fit(views, 5, outcome=level, n_components=2, predict_from=["useful"])
    total = views["useful"] @ result.coefficients["useful"] + result.intercept
    assert_allclose(total[:, 0], result.predict(views))


def test_predict_from_must_list_views_of_a_fit_with_an_outcome(useful_and_noise):
    views, level = useful_and_noise
    with pytest.raises(ValueError, match="predict_from names no view in 'rna'"):
        multiview.fit(views, 5, outcome=level, predict_from=["rna"])
    with pytest.raises(TypeError, match="predict_from='useful' is not a list"):
        multiview.fit(views, 5, outcome=level, predict_from="useful")
    with pytest.raises(ValueError, match="predict_from needs an outcome"):
        multiview.fit(views, 5, predict_from=["useful"])


@pytest.mark.parametrize("sparsity", [5, 15, None])
@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.5}, {"standardize": False}])
def test_real_markers_outrank_a_wide_view_of_noise(useful_and_noise, sparsity, options):
    views, level = useful_and_noise
    X = np.hstack([100 * views["noise"][:80], views["useful"][:80]])
    columns = {"noise": slice(500), "useful": slice(500, None)}
    model = SpanRegressor(sparsity, views=columns, design=0, **options).fit(X, level[:80])
    assert set(np.argsort(-model.vip_)[:4]) <= set(range(500, 506))
    assert set(model.result_.importance()["view"][:4]) == {"useful"}
    assert np.mean(model.vip_**2) == pytest.approx(1)


def test_the_vip_of_split_views_is_that_of_their_joint_table(useful_and_noise):
    views, level = useful_and_noise
    split = multiview.fit(views, None, outcome=level, design=0)
    joint = multiview.fit([np.hstack(list(views.values()))], None, outcome=level)
    assert_allclose(np.concatenate(list(split.vip.values())), joint.vip[0], atol=0.15)
