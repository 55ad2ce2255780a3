import tracemalloc

import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import spancca
from spancca import fit
from spancca.datasets import simulate


def assert_same(result, expected, tolerance=1e-7):
    for name in ("u", "v", "objective", "x_scores", "y_scores"):
        assert_allclose(getattr(result, name), getattr(expected, name), atol=tolerance)


def frames(data):
    index = [f"s{i}" for i in range(len(data.X))]
    return pd.DataFrame(data.X, index).add_prefix("g"), pd.DataFrame(data.Y, index).add_prefix("m")


def test_booleans_and_single_columns(small):
    expected = fit((small.X > 0).astype(float), small.Y[:, :1], 5, 1)
    for y in (small.Y[:, 0], pd.Series(small.Y[:, 0]), pl.Series("y", small.Y[:, 0])):
        assert_same(fit(small.X > 0, y, 5, 1), expected)
    assert list(fit(pl.DataFrame(small.X > 0), y, 5, 1).y_names) == ["y"]


def test_names_flow_through_and_rows_align_by_label(small):
    X, Y = frames(small)
    result = fit(X, Y.sample(frac=1, random_state=0), 6, 4)
    assert_same(result, fit(small.X, small.Y, 6, 4))
    selected = result.to_frame().query("view == 'X'")
    assert list(selected["variable"]) == list(X.columns[result.u[:, 0] != 0])
    assert_array_equal(selected["weight"], result.u[result.u != 0])
    assert len(result.to_frame(include_zeros=True)) == 70
    assert list(spancca.solve(X, 2, 2).x_names) == list(X.index)


def test_transform_matches_columns_by_name(small):
    X, Y = frames(small)
    result = fit(X, Y, 6, 4)
    scores = result.transform(X.iloc[:, ::-1].assign(note="text", gap=np.nan), Y.iloc[::-1])
    assert_allclose(scores, (result.x_scores, result.y_scores), atol=1e-12)
    assert result.transform(Y=Y)[0] is None
    panel = X.loc[:, result.u[:, 0] != 0]
    assert_allclose(result.transform(panel)[0], result.x_scores, atol=1e-12)
    first, second = panel.columns[:2]
    with pytest.raises(ValueError, match=f"X lacks 2 columns.*'{first}', '{second}'"):
        result.transform(X.drop(columns=[first, second]), Y)


def test_bad_frames_are_explained(small):
    X, Y = frames(small)
    with pytest.raises(ValueError, match=r"only in X: \['s1'\]; only in Y: \['other'\]"):
        fit(X, Y.rename(index={"s1": "other"}), 2, 2)
    with pytest.raises(ValueError, match=r"only in X: \['s0'\]"):
        fit(X, Y.iloc[1:], 2, 2)
    with pytest.raises(ValueError, match="duplicate sample labels"):
        fit(X.rename(index={"s1": "s0"}), Y.rename(index={"s1": "s0"}).iloc[::-1], 2, 2)
    for text in (
        X.assign(sample_id=X.index),
        pl.DataFrame({"a": small.X[:, 0], "sample_id": list(X.index)}),
    ):
        with pytest.raises(TypeError, match=r"X has .* not numeric: 'sample_id'.*get_dummies"):
            fit(text, Y, 1, 2)
    with pytest.raises(TypeError, match="categories dummy-coded"):
        fit(np.full(small.X.shape, "red"), small.Y, 1, 2)


GAPPY = {
    "nan": lambda X: X,
    "masked": lambda X: np.ma.masked_array(np.nan_to_num(X, nan=99), np.isnan(X)),
    "nullable": lambda X: pd.DataFrame(X).astype("Float64"),
    "polars": lambda X: pl.DataFrame(X).fill_nan(None),
    "sparse": sparse.csc_array,
}


@pytest.mark.parametrize("form", GAPPY)
def test_missing_cells_take_the_training_means(small, rng, form):
    X = np.where(rng.random(small.X.shape) < 0.1, np.nan, small.X * (small.X > -1))
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    X[:, 0], filled[:, 0] = np.nan, 0
    with pytest.raises(ValueError, match=f"X has {np.isnan(X).sum()} missing"):
        fit(GAPPY[form](X), small.Y, 6, 4)
    result = fit(GAPPY[form](X), small.Y, 20, 4, missing="mean")
    assert_same(result, fit(filled, small.Y, 20, 4))
    assert_allclose(result.transform(GAPPY[form](X[:7]))[0], result.x_scores[:7], atol=1e-10)


def test_a_sparse_view_keeps_its_digits_and_is_left_unchanged(small):
    X = np.where(small.X > 0, small.X, 0)
    X[:, :20], X[:, 21] = small.X[:, :20] + 1e8, 0.1
    stored = sparse.csc_array(X)
    assert_same(fit(stored, small.Y, 39, 4), fit(X, small.Y, 39, 4), 1e-6)
    assert_array_equal(stored.toarray(), X)


def peak_of(function):
    function()  # compile first
    tracemalloc.start()
    result = function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
def test_large_sparse_views_are_not_densified(rng):
    X = sparse.random_array((6000, 9000), density=0.002, format="csr", rng=rng)
    Y = sparse.hstack(
        [X[:, :100] + X[:, [0] * 100], sparse.random_array((6000, 3000), density=0.002, rng=rng)]
    )
    result, peak = peak_of(lambda: fit(X, Y, 100, 100, rank=2))
    assert peak < 8 * 6000 * 3000 / 3
    assert_allclose(result.transform(X, Y), (result.x_scores, result.y_scores), atol=1e-9)
    assert_array_equal(np.flatnonzero(result.v), np.arange(100))


def confounded(rng, width):
    data = simulate(60, width, width)
    covariates = pd.DataFrame({"age": rng.normal(1e4, 9, 60), "site": rng.choice(list("abc"), 60)})
    design = np.c_[pd.get_dummies(covariates["site"]).to_numpy(float), covariates["age"] - 1e4]
    return (
        [view + design @ rng.standard_normal((4, width)) for view in (data.X, data.Y)],
        covariates,
        design,
    )


@pytest.mark.parametrize("width", [20, 300])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_covariates_are_regressed_out_with_the_training_coefficients(rng, width, wrap):
    (X, Y), covariates, design = confounded(rng, width)
    plain = [
        view - design @ np.linalg.lstsq(design[:45], view[:45], rcond=None)[0] for view in (X, Y)
    ]
    expected = fit(plain[0][:45], plain[1][:45], 5, 4, n_components=2)
    result = fit(wrap(X[:45]), Y[:45], 5, 4, n_components=2, covariates=covariates[:45])
    assert_same(result, expected)
    new = result.transform(wrap(X[45:]), Y[45:], covariates=covariates[45:][["site", "age"]])
    assert_allclose(new, expected.transform(plain[0][45:], plain[1][45:]), atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*unnamed row numbers")
def test_covariates_come_in_many_forms(rng):
    (X, Y), covariates, design = confounded(rng, 20)
    X[:, 0] = 3 * design[:, 3] + 1  # nothing is left of this column
    expected = fit(X, Y, None, 4, covariates=design)
    assert expected.u[0] == 0
    coded = covariates.assign(site=pd.Categorical(pd.factorize(covariates["site"])[0]), same=1)
    for form in (covariates.to_numpy(), pl.DataFrame(covariates.to_dict("list")), coded):
        assert_same(fit(X, Y, None, 4, covariates=form), expected)
    result = fit(pd.DataFrame(X), Y, None, 4, covariates=covariates[::-1])
    assert_same(result, expected)
    with pytest.raises(ValueError, match="pass covariates="):
        result.transform(X, Y)
    with pytest.raises(ValueError, match="did not see: 'z'"):
        result.transform(X, Y, covariates=covariates.assign(site="z"))


def test_the_objective_matches_numpy_on_a_tall_table(rng):
    X, Y = rng.standard_normal((20_011, 71)), rng.standard_normal((20_011, 59))
    assert_allclose(
        fit(X, Y, None, None).objective, np.linalg.norm(naive.cross_correlation(X, Y), 2)
    )
