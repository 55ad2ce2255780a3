"""Masks in any container, and containers that stay in their file."""

import tracemalloc

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import spancca
from spancca import fit, multiview
from spancca.datasets import simulate
from spancca.sklearn import SpanCCA, SpanClassifier, SpanRegressor

MASKED = {
    "dask": lambda masked: da.from_array(masked, 17, asarray=False),
    "xarray of dask": lambda masked: xr.DataArray(da.from_array(masked, 17, asarray=False)),
    "list": lambda masked: list(masked) if masked.ndim == 2 else masked,
    "integers": lambda masked: da.from_array(masked.astype(int), 17, asarray=False),
}


def with_mask(values, rng):
    """Whole numbers under a mask that hides 999, and the same with NaN."""
    mask = rng.random(values.shape) < 0.1
    values = np.round(4 * values)
    return np.ma.masked_array(np.where(mask, 999, values), mask), np.where(mask, np.nan, values)


@pytest.mark.parametrize("form", MASKED)
def test_masked_side_inputs_are_missing(small, rng, form):
    masked, _ = with_mask(small.Y[:, 0] > 0, rng)
    flat, column = MASKED[form](masked), MASKED[form](masked[:, None])
    for call in (
        lambda: fit(small.X, small.Y, 6, 4, covariates=flat),
        lambda: fit(small.X, small.Y, 6, 4, covariates=column),
        lambda: fit(small.X, small.Y, 6, 4, covariates={"age": flat}),
        lambda: spancca.cross_validate(small.X, small.Y, [(6, 4)], strata=flat),
        lambda: multiview.fit([small.X], 6, outcome=flat, outcome_type="classes"),
        lambda: multiview.fit([small.X], 6, outcome=column, outcome_type="classes"),
        lambda: multiview.fit([small.X], 6, outcome=flat, outcome_type="numeric"),
    ):
        with pytest.raises(ValueError, match="missing"):
            call()


LAYOUTS = {"dense": np.asarray, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}


def backed(X, folder):
    """The columns are g0, g1, ..., and `raw` holds them doubled and reversed."""
    genes = pd.DataFrame(index=[f"g{j}" for j in range(X.shape[1])])
    data = anndata.AnnData(X, var=genes)
    data.raw = anndata.AnnData(2 * X[:, ::-1], var=genes[::-1])
    data.write_h5ad(folder / "X.h5ad")
    return anndata.read_h5ad(folder / "X.h5ad", backed="r")


def test_raw_is_aligned_by_its_samples(small):
    data = anndata.AnnData(np.zeros((50, 2)))
    data.raw = anndata.AnnData(small.X.copy())
    Y = pd.DataFrame(small.Y, data.obs_names)[::-1]
    expected = fit(small.X, small.Y, 6, 4)
    assert_allclose(fit(data.raw, Y, 6, 4).u, expected.u, atol=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_estimators_take_backed_data(small, tmp_path, layout):
    stored = backed(LAYOUTS[layout](small.X), tmp_path)
    halves = {"left": slice(20), "right": list(range(20, 40))}
    for model, y in (
        (SpanCCA(6, 4), small.Y),
        (SpanRegressor(6), small.Y),
        (SpanClassifier(6), small.Y[:, 0] > 0),
        (SpanRegressor(6, views=halves), small.Y),
    ):
        expected = model.fit(small.X, y).transform(small.X)
        for X in (stored, stored.X):
            assert_allclose(model.fit(X, y).transform(X), expected, atol=1e-7)


@pytest.mark.parametrize("kind", ["rows", "rows and columns", "raw", "xarray", "part of an xarray"])
def test_what_is_on_disk_is_not_loaded(tmp_path, kind):
    data = simulate(400, 30_000, 5, sx=20, sy=3)
    rows = np.arange(400) % 10 > 0
    if "xarray" in kind:
        xr.DataArray(data.X, name="X").to_netcdf(tmp_path / "X.nc", engine="scipy")
        X = xr.open_dataarray(tmp_path / "X.nc", engine="scipy")
        X, rows = (X, slice(None)) if kind == "xarray" else (X[rows], rows)
    else:
        X = backed(data.X, tmp_path)[rows, slice(None, None, -1 if "columns" in kind else 1)]
        X = X.raw if kind == "raw" else X
    fit(data.X[rows].astype(np.float16), data.Y[rows], 20, 3)  # compiles
    tracemalloc.start()
    result = fit(X, data.Y[rows], 20, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.X.nbytes / 2
    assert_allclose(result.objective, fit(data.X[rows], data.Y[rows], 20, 3).objective)
