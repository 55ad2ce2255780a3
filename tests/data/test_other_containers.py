"""Arrow's types, Dask's frames and sparse blocks are read rightly, or refused."""

from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spancca import fit, multiview, tune
from spancca.sklearn import SpanCCA, SpanRegressor

SITE = np.arange(96) % 12
TABLE = pa.table({"site": pa.array(SITE).dictionary_encode()})
FRAME = TABLE.to_pandas(types_mapper=pd.ArrowDtype)


@pytest.mark.parametrize(
    "site", [FRAME, FRAME["site"], FRAME["site"].array, TABLE, TABLE["site"], {"s": TABLE["site"]}]
)
def test_an_arrow_dictionary_of_numbers_is_a_category(site, rng):
    X, Y = rng.standard_normal((2, 96, 8)) + rng.standard_normal((12, 1))[SITE]
    expected = fit(X, Y, 3, 3, covariates=pd.Categorical(SITE))
    assert_allclose(fit(X, Y, 3, 3, covariates=site).objective, expected.objective)


def test_an_arrow_dictionary_is_an_outcome_of_classes_and_no_table(rng):
    X = rng.standard_normal((96, 8))
    doses = pd.Series(pd.arrays.ArrowExtensionArray(pa.array(SITE % 3 / 2).dictionary_encode()))
    assert multiview.fit([X], 3, outcome=doses).classes.tolist() == [0, 0.5, 1]
    with pytest.raises(TypeError, match="not numeric: 'site'"):
        fit(X, FRAME, 3, 1)


def test_arrow_decimals_are_numbers(rng):
    X, Y = rng.standard_normal((2, 40, 3)).round(2)
    X[0, 0] = np.nan
    cells = [[None if np.isnan(x) else Decimal(f"{x:.2f}") for x in column] for column in X.T]
    frame = pa.table(cells, names=list("abc")).to_pandas(types_mapper=pd.ArrowDtype)
    assert_allclose(*(fit(own, Y, 2, 2, missing="mean").u for own in (frame, X)))
    assert_allclose(*(fit(Y, Y[::-1], 2, 2, covariates=own).u for own in (frame["b"], X[:, 1])))
    fits = [multiview.fit([Y], 2, outcome=own) for own in (frame["b"], X[:, 1])]
    assert_allclose(*(own.predict([Y]) for own in fits))


CALLS = {
    "Y": lambda X, lazy: fit(X, lazy, 2, 2),
    "covariates": lambda X, lazy: fit(X, X, 2, 2, covariates=lazy),
    "covariates column 'a'": lambda X, lazy: fit(X, X, 2, 2, covariates={"a": lazy["a"]}),
    "groups": lambda X, lazy: tune(X, X, groups=lazy["a"]),
    "outcome": lambda X, lazy: multiview.fit([X], 2, outcome=lazy["a"]),
    "X": lambda X, lazy: SpanCCA().fit(lazy, X),
    "y": lambda X, lazy: SpanRegressor().fit(X, lazy["a"]),
}


@pytest.mark.parametrize("argument", CALLS)
def test_a_dask_frame_is_refused_and_not_paired_by_position(argument, rng):
    X = pd.DataFrame(rng.standard_normal((20, 3)), columns=list("abc")).rename(index=str)
    lazy = dd.from_pandas(X[::-1], npartitions=2, sort=False)
    with pytest.raises(TypeError, match=rf"^{argument} is a dask.*compute\(\)"):
        CALLS[argument](X, lazy)


def test_any_other_container_with_row_labels_is_refused(rng):
    class Labelled:
        index = range(20)

        def __array__(self, *_, **__):
            return X

    X = rng.standard_normal((20, 3))
    with pytest.raises(TypeError, match="row labels"):
        fit(X, Labelled(), 2, 2)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array])
def test_a_small_dask_array_may_have_sparse_blocks(kind, rng):
    X, Y = rng.poisson(1.0, (2, 50, 20)).astype(float)
    lazy = da.from_array(X, chunks=(20, 8)).map_blocks(kind, meta=kind((0, 0)), dtype=float)
    assert_allclose(fit(lazy, Y, 3, 3).u, fit(X, Y, 3, 3).u, atol=1e-8)
    assert_allclose(*(SpanCCA(3, 3).fit(own, Y).transform(own) for own in (lazy, X)), atol=1e-8)
