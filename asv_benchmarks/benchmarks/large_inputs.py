"""Inputs that must not be copied or densified."""

import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import spancca

from .common import allocated, correlated_factors


class _Large:
    number, repeat, rounds = 1, 2, 1

    def time_fit(self) -> None:
        self.fit()

    def track_megabytes(self) -> float:
        return allocated(self.fit)


class MemoryMap(_Large):
    """500 x 650,000 float32, which is 1,300 MB, against 38 columns."""

    def setup(self) -> None:
        self.folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(0)
        X = np.memmap(Path(self.folder.name) / "X", np.float32, "w+", shape=(500, 650_000))
        Y = rng.standard_normal((500, 38))
        for row, y in zip(X, Y, strict=True):
            row[:] = rng.standard_normal(len(row), np.float32)
            row[:50_000] += 0.3 * y[:5].sum()
        self.fit = partial(spancca.fit, X, Y, 0.15, 0.15)

    def teardown(self) -> None:
        del self.fit
        self.folder.cleanup()


class _CountedReads:
    def __init__(self, dataset) -> None:
        self.dataset, self.n_cells = dataset, 0
        self.shape, self.dtype, self.chunks = dataset.shape, dataset.dtype, dataset.chunks

    def __getitem__(self, index) -> np.ndarray:
        block = self.dataset[index]
        self.n_cells += block.size
        return block


class Hdf5(_Large):
    """1,000 x 1,000,000 float32, which is 4,000 MB, against 38 columns."""

    def setup(self) -> None:
        import h5py

        self.folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(0)
        self.file, Y = (
            h5py.File(Path(self.folder.name) / "X.h5", "w"),
            rng.standard_normal((1000, 38)),
        )
        X = self.file.create_dataset("X", (1000, 1_000_000), np.float32, chunks=(250, 2000))
        for start in range(0, X.shape[1], 10_000):
            signal = 0.3 * Y[:, :5].sum(axis=1, keepdims=True) * (start < 50_000)
            X[:, start : start + 10_000] = rng.standard_normal((1000, 10_000), np.float32) + signal
        self.X = _CountedReads(X)
        self.fit = partial(spancca.fit, self.X, Y, 0.05, 5)

    def teardown(self) -> None:
        self.file.close()
        self.folder.cleanup()

    def peakmem_fit(self) -> None:
        self.fit()

    def track_passes(self) -> float:
        before = self.X.n_cells
        self.fit()
        return (self.X.n_cells - before) / self.X.dataset.size


def _logged_read(folder: Path, start: int) -> np.ndarray:
    block = np.load(folder / "X.npy", mmap_mode="r")[:, start : start + 7500].copy()
    with (folder / "reads.txt").open("a") as file:
        print(block.size, file=file)
    return block


class Passes:
    """How often a simulated view of 200 x 30,000 is read, in a file or by two Dask workers."""

    params = (["hdf5", "dask"], [30, 2000])
    param_names = ("store", "columns_of_y")
    timeout = 300

    def setup(self, store: str, n: int) -> None:
        self.resources = ExitStack()
        folder = Path(self.resources.enter_context(tempfile.TemporaryDirectory()))
        X, self.Y = correlated_factors(200, 30_000, n)
        self.size = X.size
        if store == "hdf5":
            import h5py

            file = self.resources.enter_context(h5py.File(folder / "X.h5", "w"))
            self.X = _CountedReads(file.create_dataset("X", data=X, chunks=(100, 1000)))
            self.cells_read = lambda: self.X.n_cells
        else:
            from dask import array, delayed
            from distributed import Client

            cluster = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
            self.resources.enter_context(Client(**cluster))
            np.save(folder / "X.npy", X)
            log = folder / "reads.txt"
            log.touch()
            parts = [
                array.from_delayed(delayed(_logged_read)(folder, start), (200, 7500), float)
                for start in range(0, 30_000, 7500)
            ]
            self.X = array.hstack(parts)
            self.cells_read = lambda: sum(map(int, log.read_text().split()))

    def teardown(self, *_: str) -> None:
        self.resources.close()

    def _passes(self, function, *arguments, **options) -> float:
        before = self.cells_read()
        function(self.X, self.Y, *arguments, **options)
        return (self.cells_read() - before) / self.size

    def track_plain_fit(self, *_: str) -> float:
        return self._passes(spancca.fit, 30, 10)

    def track_shrunk_fit(self, *_: str) -> float:
        return self._passes(spancca.fit, 30, 10, shrinkage=0.5)

    def track_tune(self, *_: str) -> float:
        return self._passes(spancca.tune)


class SparseView(_Large):
    """20,000 x 30,000 at 2% density, which is 144 MB, against 200 columns."""

    def setup(self) -> None:
        rng = np.random.default_rng(0)
        blocks = [
            sparse.random_array((1000, 30_000), density=0.02, format="csr", rng=rng)
            for _ in range(20)
        ]
        X, Y = sparse.vstack(blocks), rng.standard_normal((20_000, 200))
        Y[:, :20] += X[:, :300].sum(axis=1)[:, None]
        self.fit = partial(spancca.fit, X, Y, 300, 20)

    def peakmem_fit(self) -> None:
        self.fit()


class Tall(_Large):
    """200,000 x 300 on both sides, 480 MB each."""

    def setup(self) -> None:
        data = spancca.datasets.simulate(200_000, 300, 300)
        self.fit = partial(spancca.fit, data.X, data.Y, 0.1, 0.1)
