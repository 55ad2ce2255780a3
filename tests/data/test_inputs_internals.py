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
