"""The data sets, real and simulated, the baselines, and the timers."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

import spancca

from .real_data import data_folder, field, table


@dataclass(frozen=True)
class Shape:
    k: int
    m: int
    n: int
    rank: int
    share: float

    @property
    def counts(self) -> tuple[int, int]:
        return int(self.share * self.m), int(self.share * self.n)


SHAPES = {
    "genomics": Shape(89, 2149, 19_672, rank=3, share=0.10),
    "imaging": Shape(497, 65_598, 38, rank=5, share=0.15),
    "small": Shape(40, 120, 21, rank=3, share=0.10),
}
PAPER_SHAPES = ["genomics", "imaging"]
KINDS = ["planted", "noise", "factors"]
REAL_PAIRS = {
    "tcga": ("tcga_mirna", "tcga_mrna"),
    "liver": ("liver_gene", "liver_clinic"),
    "nci60": ("nci60_transporter", "nci60_compound"),
}
N_FACTORS = 30
TEN_SPARSITIES = [(share / 100, share / 100) for share in range(2, 21, 2)]


def correlated_factors(k: int, *widths: int) -> list[np.ndarray]:
    """Simulated like expression data: many shared and own factors, with heavy-tailed loadings."""
    rng, strengths = np.random.default_rng(0), 0.35 / np.sqrt(np.arange(1, N_FACTORS + 1))
    shared = rng.standard_normal((k, N_FACTORS)) * strengths
    return [
        np.c_[shared, rng.standard_normal(shared.shape) * strengths]
        @ rng.standard_t(4, (2 * N_FACTORS, width))
        + rng.standard_normal((k, width))
        for width in widths
    ]


def local_patterns(k: int, m: int, n: int, n_patterns: int = 24, seed: int = 0) -> list[np.ndarray]:
    """Simulated like copy number and expression: many local factors under ten weak dense ones.

    Each local factor has a stretch of X to itself, and a weaker hold on 20 to 90 columns of Y.
    """
    rng = np.random.default_rng(seed)
    dense = 0.3 * rng.standard_normal((k, 10))
    X, Y = (
        rng.standard_normal((k, width)) + dense @ rng.standard_normal((10, width))
        for width in (m, n)
    )
    stretches = np.array_split(np.arange(m), n_patterns)
    targets = np.array_split(np.arange(n), n_patterns)
    for stretch, target in zip(stretches, targets, strict=True):
        factor = rng.standard_normal((k, 1))
        X[:, stretch] += 2 * factor
        Y[:, target[: rng.integers(20, 91)]] += rng.uniform(0.4, 0.9) * factor
    return [X, Y]


def sparse_cells(k: int, m: int, n: int) -> list:
    """Simulated logs of single-cell counts, 6% of them nonzero, and dense measurements."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((k, 10)) / np.sqrt(np.arange(1, 11))
    baseline = rng.normal(-3.5, 1.2, m)
    effects = 0.7 * rng.standard_normal((10, m)) * (rng.random((10, m)) < 0.05)
    blocks = [
        sparse.csr_array(np.log1p(rng.poisson(np.exp(baseline + some @ effects))))
        for some in np.array_split(factors, 10)
    ]
    loadings = rng.standard_normal((10, n)) * (rng.random((10, n)) < 0.2)
    return [sparse.vstack(blocks, format="csr"), factors @ loadings + rng.standard_normal((k, n))]


def _require_real_data() -> None:
    if data_folder() is None:
        raise NotImplementedError("SPANCCA_DATA is not set")  # asv then skips the benchmark


def real_table(name: str):
    _require_real_data()
    return table(name)


def pair(name: str) -> list[np.ndarray]:
    """A real pair with its gaps filled, or a simulated one: "wide", "tall" or "cells"."""
    if name in ("chin", "citeseq"):
        _require_real_data()
        return [own.to_numpy(float) for own in field(name)]
    if name == "cells":
        return sparse_cells(10_000, 8000, 100)
    if name == "tall":
        return correlated_factors(20_000, 1000, 300)
    if name == "wide":
        return correlated_factors(57, 2149, 19_672)
    return [own.fillna(own.mean()).to_numpy(float) for own in map(real_table, REAL_PAIRS[name])]


def views(shape: Shape, kind: str = "planted") -> tuple[np.ndarray, ...]:
    """Three planted sparse factors, none, or many dense ones."""
    if kind == "factors":
        return tuple(correlated_factors(shape.k, shape.m, shape.n))
    sx, sy = shape.counts
    signal = 0 if kind == "noise" else 1
    data = spancca.datasets.simulate(
        shape.k, shape.m, shape.n, sx=sx, sy=sy, n_components=3, signal=signal
    )
    return data.X, data.Y


def standardised(*arrays: np.ndarray) -> list[np.ndarray]:
    return [(view - view.mean(axis=0)) / view.std(axis=0, ddof=1) for view in arrays]


def peer_fit(X: np.ndarray, Y: np.ndarray, sx: int, sy: int, seed: int = 0) -> Callable:
    """Return a call that fits cca-zoo's SpanCCA. It does not scale, so pass standardised views."""
    from cca_zoo.sparse import SpanCCA

    return partial(SpanCCA(span=[sx, sy], random_state=seed).fit, [X, Y])


def peer_objective(X: np.ndarray, Y: np.ndarray, sx: int, sy: int, seed: int = 0) -> float:
    """Return the objective that `peer_fit` reaches."""
    fit = peer_fit(X, Y, sx, sy, seed)
    u, v = (w[:, 0] / np.linalg.norm(w) for w in fit().weights_)
    return (X @ u) @ (Y @ v) / (len(X) - 1)


def lone_times(*calls: Callable[[], object], repeats: int = 5) -> np.ndarray:
    """Repeats by calls, each after a pause, in turns so that a noisy machine treats all alike."""
    times = np.empty((repeats, len(calls)))
    for repeat in range(repeats):
        for position, call in enumerate(calls):
            time.sleep(0.15)  # idle BLAS and OpenMP threads spin a while, slowing the next call
            start = time.perf_counter()
            call()
            times[repeat, position] = time.perf_counter() - start
    return times


def best_times(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    return lone_times(*calls, repeats=repeats).min(axis=0).tolist()


def ratio_of_times(
    first: Callable[[], object], second: Callable[[], object], repeats: int = 5
) -> float:
    numerator, denominator = best_times(first, second, repeats=repeats)
    return numerator / denominator


def allocated(call: Callable[[], object]) -> float:
    """The peak of what a call allocates, in MB, once it is compiled."""
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
