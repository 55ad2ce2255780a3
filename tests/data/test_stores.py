"""Views on disk and on a cluster, with the answer in memory as the oracle."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from spancca import fit
from spancca.datasets import simulate


class Counted:
    """An array in chunks that counts how often each cell is read."""

    def __init__(self, values, chunks):
        self.values, self.chunks, self.shape, self.dtype = (
            values,
            chunks,
            values.shape,
            values.dtype,
        )
        self.reads = np.zeros(values.shape, np.uint8)

    def __getitem__(self, index):
        assert all(part.start % size == 0 for part, size in zip(index, self.chunks, strict=True))
        self.reads[index] += 1
        return self.values[index]


def test_a_large_store_is_read_along_its_chunks_in_few_passes_and_never_whole():
    data = simulate(400, 50_000, 5, sx=20, sy=3)
    counted = Counted(data.X.astype(np.float16), (100, 3000))
    expected = fit(counted, data.Y, 20, 3).u
    assert counted.reads.max() <= 4
    tracemalloc.start()
    result = fit(counted.values, data.Y, 20, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < counted.values.nbytes
    assert_allclose(result.u, expected, atol=1e-8)
    assert_array_equal(expected != 0, data.u != 0)


def _planted_block(factor, block_info=None):
    (top, bottom), (left, right) = block_info[None]["array-location"]
    # Every pass draws its blocks again, and uniform noise is the quickest to draw.
    block = np.random.default_rng([top, left]).random((bottom - top, right - left))
    block[:, : 5 * (left == 0)] += 0.3 * factor[top:bottom, None]
    return block


@pytest.mark.parametrize(
    "shape, chunks", [((1000, 110_000), (1000, 2500)), ((110_000, 1000), (2500, 1000))]
)
def test_a_dask_view_that_no_worker_could_hold_stays_on_its_cluster(rng, shape, chunks):
    factor = rng.standard_normal(shape[0])
    layout = da.core.normalize_chunks(chunks, shape)
    X = da.map_blocks(
        lambda block_info=None: _planted_block(factor, block_info),
        chunks=layout,
        meta=np.empty((0, 0)),
    )
    Y = rng.standard_normal((shape[0], 4)) + factor[:, None] * [1, 1, 0, 0]

    def answers(X):
        return [
            fit(X, Y, 5, 2).u,
            spancca.permutation_test(X, Y, [(5, 2)], n_permutations=1).null,
            spancca.stability(X, Y, 5, 2, n_resamples=1).x_interval,
        ][:: 1 if shape[0] > shape[1] else 2]

    expected = answers(X.compute(scheduler="synchronous"))
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": 0.9 * X.nbytes,
        "host": "127.0.0.1",
    }
    addresses = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(**settings, **addresses) as cluster, Client(cluster):
        tracemalloc.start()
        found = answers(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < X.nbytes / 8
    for own, oracle in zip(found, expected, strict=True):
        assert_allclose(own, oracle, atol=1e-6)
