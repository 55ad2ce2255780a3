import anndata
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose
from scipy import sparse
from test_stores import Counted

import spancca
from spancca import fit
from spancca._data.inputs import reading
from spancca._data.preprocessing import preprocess
from spancca._data.storage import blocks, stores
from spancca.datasets import simulate


def in_hdf5(X, folder, **layout):
    return h5py.File(folder / "X.h5", "w").create_dataset("X", data=X, **layout)


def backed(X, folder):
    anndata.AnnData(X).write_h5ad(folder / "X.h5ad")
    return anndata.read_h5ad(folder / "X.h5ad", backed="r")


def mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


class Rectilinear:
    """Stands in for a Zarr array with uneven chunks, which needs Zarr 3.2 and Python 3.12."""

    def __init__(self, X, folder=None):
        self.shape = X.shape
        self.dtype = X.dtype
        self.read_chunk_sizes = (3, 20, len(X) - 23), (1, 99, 250, X.shape[1] - 350)
        self._values = X

    @property
    def chunks(self):
        raise NotImplementedError("only defined for regular chunk grids")

    def __getitem__(self, index):
        return self._values[index].copy()


STORES = {
    "hdf5": in_hdf5,
    "hdf5 in chunks": lambda X, folder: in_hdf5(X, folder, chunks=(7, 64)),
    "hdf5 by rows": lambda X, folder: in_hdf5(X, folder, chunks=(1, X.shape[1])),
    "zarr": lambda X, folder: zarr.array(X, chunks=(25, 300), store=str(folder / "X.zarr")),
    "zarr in uneven chunks": Rectilinear,
    "backed": backed,
    "backed csr": lambda X, folder: backed(sparse.csr_matrix(X), folder),
    "backed csc": lambda X, folder: backed(sparse.csc_matrix(X), folder),
    "float16": lambda X, folder: mapped(X.astype(np.float16), folder),
    "big-endian": lambda X, folder: mapped(np.asfortranarray(X, ">f4"), folder),
    "dask": lambda X, folder: da.from_array(X, (25, 300)),
}


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(reading, "SMALL_TABLE", 0)
    monkeypatch.setattr(preprocess, "_can_copy", lambda table: not table.is_stored)
    monkeypatch.setattr(blocks, "BLOCK_ELEMENTS", 2**14)
    monkeypatch.setattr(stores, "BLOCK_ELEMENTS", 2**13)
    monkeypatch.setattr(stores, "LARGEST_READ", 2**16)


def simulated(n):
    data = simulate(40, 700, n, sx=6, sy=4, n_components=2, signal=2)
    return np.round(data.X * (data.X > -1) * 8) / 8, data.Y


def test_blocks_hold_whole_uneven_chunks(tiny_blocks):
    store = stores.local_store(Rectilinear(simulated(10)[0]))
    assert store.row_parts == [slice(0, 3), slice(3, 23), slice(23, 40)]
    assert store.column_parts == [slice(0, 350), slice(350, 700)]


@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize("n", [10, 250])
def test_every_store_gives_the_answer_in_memory(tiny_blocks, tmp_path, kind, n):
    X, Y = simulated(n)
    X[3, 5], X[:30, 9], X[:, 11] = np.nan, np.nan, 0.125
    stored, options = STORES[kind](X, tmp_path), {"n_components": 2, "missing": "mean"}
    result, expected = fit(stored, Y, 6, 4, **options), fit(X, Y, 6, 4, **options)
    for name in ("u", "objective", "x_scores", "x_correlations", "x_explained_variance"):
        assert_allclose(getattr(result, name), getattr(expected, name), atol=1e-6)
    assert_allclose(result.transform(stored)[0], expected.x_scores, atol=1e-6)
    with pytest.raises(ValueError, match="X has 31 missing"):
        fit(stored, Y, 6, 4)


@pytest.mark.parametrize("kind", ["hdf5 in chunks", "backed csr", "dask"])
def test_options_and_statistics_work_on_stores(tiny_blocks, tmp_path, rng, kind):
    (X, Y), age = simulated(10), rng.standard_normal(40)
    X[rng.random(X.shape) < 0.01] = np.nan
    stored, cleaning = STORES[kind](X, tmp_path), {"covariates": age, "clip": 2, "missing": "mean"}
    for call in (
        lambda X: fit(X, Y, 6, 4, certify=True, **cleaning).certificate.upper_bound,
        lambda X: fit(X, Y, None, None, shrinkage=0.5, **cleaning).objective,
        lambda X: spancca.cross_validate(X, Y, [(6, 4)], cv=2, **cleaning).scores,
        lambda X: spancca.permutation_test(X, Y, [(6, 4)], n_permutations=2, missing="mean").null,
        lambda X: (
            spancca.stability(X, Y, 6, 4, n_resamples=2, missing="mean").x_correlation_interval
        ),
    ):
        assert_allclose(call(stored), call(X), atol=1e-5)


@pytest.mark.parametrize("n", [20, 700])  # A is formed, or else it is not
@pytest.mark.parametrize("kind", ["file", "dask"])
def test_shrinkage_and_tuning_take_few_passes_and_no_copy(monkeypatch, kind, n):
    monkeypatch.setattr(preprocess, "_LARGEST_MAPPED_COPY", 0)
    data = simulate(100, 24_000, n, sx=20, sy=8, signal=1.5)
    counted = Counted(data.X, (50, 6000))
    X = counted
    if kind == "dask":
        X = da.from_array(counted, counted.chunks, lock=True, name=False, meta=data.X[:0, :0])
    expected = fit(data.X, data.Y, 20, 8, shrinkage=0.3, clip=3)
    gathered = []

    def gather(table, function, used, label):
        gathered.append(len(used))
        return blocks.gather(table, function, used, label)

    with monkeypatch.context() as patch:
        patch.setattr("spancca._data.views.lazy.gather", gather)
        result = fit(X, data.Y, 20, 8, shrinkage=0.3, clip=3)
    assert_allclose(result.objective, expected.objective, rtol=1e-3)
    assert counted.reads.max() <= 17  # if the working set takes all three of its checks
    assert kind == "file" or sum(gathered) < 2000  # a file's Gram matrix is read in strips
    counted.reads[:] = 0
    tuned = spancca.tune(X, data.Y)
    assert counted.reads.max() <= 60
    assert_allclose(tuned.mean[:21], spancca.tune(data.X, data.Y).mean[:21], atol=0.08)


def test_a_store_that_is_large_both_ways_is_tuned_without_all_its_columns(tiny_blocks, monkeypatch):
    monkeypatch.setattr("spancca._statistics.tuning.usual_grid.LARGEST_WHITENING", 30)
    data = simulate(40, 3000, 10, sx=6, sy=4, signal=2)
    stored = spancca.tune(zarr.array(data.X, chunks=(40, 1000)), data.Y, shrinkage=1.0)
    assert max(stored.grid) == (550, 10)
    assert max(spancca.tune(data.X, data.Y, shrinkage=1.0).grid) == (3000, 10)


def test_two_tall_dask_views_are_multiplied_where_they_are(tiny_blocks, monkeypatch, rng):
    data, age = simulate(900, 12, 9, sx=3, sy=3), rng.exponential(size=900)
    X, Y = da.from_array(data.X, (200, 5)), da.from_array(data.Y, (350, 9))
    monkeypatch.setattr("spancca._data.views.lazy.gather", None)
    for call in (
        lambda X, Y: fit(X, Y, 3, 3, covariates=age, shrinkage=0.5, n_components=2).objective,
        lambda X, Y: spancca.permutation_test(X, Y, [(3, 3)], n_permutations=2).null,
        lambda X, Y: spancca.cross_validate(X, Y, [(3, 3)], cv=2).scores,
    ):
        assert_allclose(call(X, Y), call(data.X, data.Y), atol=1e-6)
