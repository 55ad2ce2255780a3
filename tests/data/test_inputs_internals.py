import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from test_inputs import assert_same, peak_of

from spancca import fit
from spancca._data.preprocessing import preprocess
from spancca._data.storage import passes
from spancca._data.storage.tables import Table
from spancca.datasets import simulate

FORMS = {
    "int": lambda X: X.astype(np.int16),
    "float32": lambda X: X.astype(np.float32),
    "float16": lambda X: X.astype(np.float16),
    "big-endian": lambda X: X.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "list": lambda X: X.tolist(),
    "object": lambda X: X.astype(object),
    "masked": np.ma.masked_array,
    "pandas": pd.DataFrame,
    "nullable": lambda X: pd.DataFrame(X).convert_dtypes(),
    "pandas objects": lambda X: pd.DataFrame(X).astype(object),
    "polars": lambda X: pl.DataFrame(X.astype(int)),
    "csr": sparse.csr_array,
    "coo matrix": lambda X: sparse.coo_matrix(X.astype(int)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n", [6, 90])
def test_every_form_gives_the_result_of_a_clean_array(monkeypatch, form, n):
    monkeypatch.setattr(passes, "_TILE_CELLS", 200)
    monkeypatch.setattr(passes, "_TILE_HEIGHT", 8)
    data = simulate(30, 70, n, sy=3)
    X, Y = data.X.round(), data.Y.round()
    result = fit(FORMS[form](X), FORMS[form](Y), 5, 3, n_components=2)
    assert_same(result, fit(X, Y, 5, 3, n_components=2))
    assert_allclose(result.transform(FORMS[form](X[:1]))[0], result.x_scores[:1], atol=1e-10)


@pytest.mark.parametrize("n", [5, 700])
def test_a_memory_map_is_read_in_blocks(tmp_path, monkeypatch, n):
    monkeypatch.setattr(preprocess, "_LARGEST_MAPPED_COPY", 0)
    data = simulate(600, 30_000, n, sy=3, sx=100)
    np.save(tmp_path / "X.npy", data.X.astype(np.float32))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    result, peak = peak_of(lambda: fit(mapped, data.Y, 100, 0.6))
    assert peak < mapped.nbytes / 2
    assert_same(result, fit(np.array(mapped, float), data.Y, 100, 0.6))


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int16])
@pytest.mark.parametrize("n_vectors", [1, 3])
def test_passes_in_tiles_match_numpy(monkeypatch, rng, layout, kind, n_vectors):
    monkeypatch.setattr(passes, "_TILE_CELLS", 40)
    monkeypatch.setattr(passes, "_TILE_HEIGHT", 8)
    values = np.array(100 + 9 * rng.standard_normal((37, 70)), kind, order=layout)
    rows, centre, scale = rng.integers(37, size=30), rng.random(70) + 100, rng.random(70)
    table, offsets = Table("X", values, rows=rows), values[rows] - centre
    sums = [offsets.sum(axis=0), (offsets**2).sum(axis=0)]
    assert_allclose(passes.offset_sums(table, centre), sums)
    if kind is not np.int16:
        values[rows[3], 5] = np.nan
        offsets[rows == rows[3], 5] = 0
    vectors, used = rng.standard_normal((n_vectors, 30)), np.arange(2, 70, 3)
    assert_allclose(passes.columns_times(table, centre, True, vectors), vectors @ offsets)
    weights = rng.standard_normal((n_vectors, len(used)))
    scores = passes.rows_times(table, used, centre[used], weights)
    assert_allclose(scores, weights @ offsets[:, used].T)
    columns = passes.scaled_columns(table, slice(3, 60), centre, scale, True)
    assert_allclose(columns, (offsets * scale).T[3:60])
