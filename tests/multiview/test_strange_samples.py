"""A bad cell, a sample far out or a small set of spectra gives no silent wrong prediction."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import norm
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV

import spancca
from spancca import ExtrapolationWarning, InfluenceWarning, multiview
from spancca.sklearn import SpanRegressor


def markers(rng, y, n_markers=10):
    """The first columns measure the outcome linearly."""
    X = 5 * rng.standard_normal((len(y), 100))
    X[:, :n_markers] += np.asarray(y)[:, None]
    return X


def outcome(rng, n_samples=100):
    return rng.normal(0, 10, n_samples).clip(-25, 25)


def test_validate_finds_the_link_beside_a_failed_assay_and_names_it(small):
    X = small.X.copy()
    X[3] = -999
    validation = spancca.validate(X, small.Y)
    assert validation.pvalue[0] <= 0.01 and validation.held_out[0] > 0.6
    assert validation.notes[0].startswith(f"Sample 3 has {X.shape[1]} gross cells in X")


@pytest.mark.filterwarnings("ignore:component .* is carried by")
@pytest.mark.parametrize(
    "call",
    [
        spancca.tune,
        lambda X, Y: spancca.cross_validate(X, Y, [(3, 3)]),
        lambda X, Y: spancca.permutation_test(X, Y, n_permutations=2),
        lambda X, Y: spancca.stability(X, Y, 3, 3, n_resamples=2),
        lambda X, Y: SpanRegressor(3).fit(X, Y[:, 0]),
    ],
)
def test_the_other_calls_name_it_too(call, small):
    X = small.X.copy()
    X[3, :10] = -999
    with pytest.warns(InfluenceWarning, match="Sample 3 has 10 gross cells"):
        call(X, small.Y)


def test_a_code_in_a_covariate_is_named(small, rng):
    age = rng.uniform(20, 70, len(small.X))
    age[5] = -999
    notes = spancca.validate(small.X, small.Y, [(3, 3)], covariates=age).notes
    assert notes[0].startswith("Sample 5 has 1 gross cell in the covariates")


def test_gross_cells_in_training_hardly_harm_a_tuned_predictor(rng):
    errors = []
    for _ in range(5):
        y, new = outcome(rng), outcome(rng, 300)
        X = markers(rng, y)
        X[3, :10] = -999
        with pytest.warns(InfluenceWarning, match="Sample 3 has 10 gross cells"):
            result = multiview.tune([X], outcome=y).result
        errors.append(np.std(result.predict([markers(rng, new)]) - new))
    assert np.mean(errors) < 2.3  # 1.6 is the least possible


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("sign", [1, -1])
def test_markers_that_move_out_together_are_followed(wrap, sign, rng):
    y = outcome(rng)
    validation = multiview.validate([wrap(markers(rng, y))], outcome=sign * y)
    assert validation.tuning.best_options["clip"] == 3
    result = pickle.loads(pickle.dumps(validation.result))
    far = np.array([40.0, 50, 60, -50])
    assert_allclose(result.predict([wrap(markers(rng, far))]), sign * far, rtol=0.12)


def test_the_estimator_follows_them_too_and_a_covariate_does_not_hide_them(rng):
    y, age = outcome(rng), rng.uniform(20, 70, 100)
    model = SpanRegressor(10, clip=3).fit(markers(rng, y), y)
    assert model.predict(markers(rng, [50.0])) == pytest.approx(50, rel=0.12)
    X = markers(rng, y) + age[:, None]
    result = multiview.fit([X], 10, outcome=y, covariates=age, clip=3)
    assert result.predict([markers(rng, [50.0]) + 25], [25]) == pytest.approx(50, rel=0.12)


@pytest.mark.parametrize("n_markers, most", [(10, 5), (2, 18)])
def test_one_wild_cell_is_still_clipped(n_markers, most, rng):
    y = outcome(rng)
    result = multiview.fit([markers(rng, y, n_markers)], n_markers, outcome=y, clip=3)
    new = markers(rng, [0.0, 0.0])
    new[1] = new[0]
    new[1, 0] = 500
    with pytest.warns(ExtrapolationWarning, match="samples 1 "):
        usual, wild = result.predict([new])
    assert abs(wild - usual) < most


def test_a_lone_marker_cannot_be_borne_out_and_gets_a_warning(rng):
    y = outcome(rng)
    X = markers(rng, 5 * y, n_markers=1)
    result = multiview.fit([X], 1, outcome=y, clip=3)
    with pytest.warns(ExtrapolationWarning, match=r"samples 1 have cells beyond.*clip=None"):
        result.predict([markers(rng, [100.0, 200], n_markers=1)])


def test_long_tails_that_the_fit_clipped_stay_clipped(rng):
    factor = norm.ppf(np.linspace(0.001, 0.999, 500))
    X = np.exp(factor[:, None] + 0.05 * rng.standard_normal((500, 8)))
    result = multiview.fit([X], 8, outcome=factor, clip=3)
    high = X.max(axis=0) * [[0.8], [1]]
    assert np.ptp(result.predict([high])) == 0


@pytest.mark.parametrize("kind", ["numbers", "classes", "scores"])
def test_a_covariate_far_outside_its_range_gets_a_warning(kind, rng):
    y, age = outcome(rng), rng.uniform(20, 70, 100)
    X = markers(rng, y)
    covariates = {"site": np.array(["a", "b"] * 50), "age": age}
    if kind == "scores":
        call = spancca.fit(X, X[:, ::-1], 3, 3, covariates=covariates).transform
    else:
        target = y + age if kind == "numbers" else y > 0
        call = multiview.fit([X], 10, outcome=target, covariates=covariates).predict
    new = X[:3] if kind == "scores" else [X[:3]]
    call(new, covariates={"site": list("aba"), "age": [5, 45, 95]})
    with pytest.warns(ExtrapolationWarning, match="samples 1 lie far .* covariate 'age'"):
        call(new, covariates={"site": list("aba"), "age": [5, -99, 95]})


def spectra(rng, n_samples):
    """Simulated mixtures of eight broad bands, of which one is to be predicted."""
    bands = np.exp(-(((np.linspace(0, 1, 200) - np.linspace(0.1, 0.9, 8)[:, None]) / 0.3) ** 2))
    amounts = rng.standard_normal((n_samples, 8))
    return amounts @ bands + 0.0005 * rng.standard_normal((n_samples, 200)), amounts[:, 3]


@pytest.mark.filterwarnings("ignore::spancca.ExtrapolationWarning")
def test_a_few_spectra_are_tuned_as_well_as_by_pls(rng):
    ratios = []
    for _ in range(6):
        (X, y), (new, truth) = spectra(rng, 21), spectra(rng, 200)
        pls = GridSearchCV(
            PLSRegression(), {"n_components": range(1, 11)}, scoring="neg_mean_squared_error"
        ).fit(X, y)
        ours = multiview.tune([X], outcome=y).result.predict([new])
        ratios.append(np.std(ours - truth) / np.std(pls.predict(new) - truth))
    assert np.exp(np.log(ratios).mean()) < 1.8
