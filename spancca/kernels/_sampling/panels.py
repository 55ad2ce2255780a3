"""The layout of a basis F for the sampling loop: float32 panels of LANES rows."""

import math
from typing import NamedTuple

import numpy as np

from .._compiling.decorators import helper
from .clusters import cluster
from .simd import FOLDED, LANES
from .threshold import padded, reset_hint


class Scratch(NamedTuple):
    """One thread's arrays for the rounds on a basis of `size` rows."""

    first: np.ndarray  # float32 (size,): F c for one direction, or each row's least key
    second: np.ndarray  # the same for the other direction, or each row's greatest key
    first_band: np.ndarray  # (size,): the rows near each direction's threshold
    second_band: np.ndarray
    offsets: np.ndarray  # (size,): where each stored panel starts
    partial: np.ndarray  # float32 (2 * rank * rank * FOLDED,): partial sums, zero between uses
    hint: np.ndarray  # (2,): for `bracket`


@helper
def new_scratch(size: int, s: int, rank: int) -> Scratch:
    """Return fresh arrays for choosing s of the rows of a basis (size, rank)."""
    partial = np.empty(2 * rank * rank * FOLDED, np.float32)
    length = padded(size)
    for i in range(len(partial)):
        partial[i] = 0.0
    hint = np.empty(2, np.float64)
    reset_hint(hint, size, s)
    return Scratch(
        first=np.empty(length, np.float32),
        second=np.empty(length, np.float32),
        first_band=np.empty(size, np.int64),
        second_band=np.empty(size, np.int64),
        offsets=np.empty(size, np.int64),
        partial=partial,
        hint=hint,
    )


def pack(basis: np.ndarray, importance: np.ndarray | None = None) -> np.ndarray:
    """Lay out a basis (rank x size) as panels that start on a cache line.

    Given each vector's `importance`, similar rows share a panel, so that whole panels miss the cut.
    """
    rank, size = basis.shape
    n_panels = math.ceil(size / LANES)
    if importance is not None:
        rows = basis.T * (importance / importance.max())
        order = cluster(rows, LANES, fold_signs=True, normalise=False)[1]
        basis = basis.take(order.view(np.int64), axis=1)
    buffer = np.zeros(n_panels * rank * LANES + 16, np.float32)
    n_whole = size // LANES
    bytes_to_cache_line = -buffer.ctypes.data % 64
    offset = bytes_to_cache_line // buffer.itemsize
    panels = buffer[offset : offset + n_panels * rank * LANES]
    by_vector = panels.reshape(n_panels, rank, LANES).swapaxes(0, 1)
    by_vector[:, :n_whole] = basis[:, : n_whole * LANES].reshape(rank, n_whole, LANES)
    by_vector[:, -1, : size % LANES] = basis[:, n_whole * LANES :]
    return panels


@helper
def position_of(row: int, rank: int) -> int:
    """Where a row's first coordinate is stored; the others follow LANES apart."""
    lane = row & (LANES - 1)
    return (row - lane) * rank + lane


@helper
def folded_total(partial: np.ndarray, slot: int) -> float:
    """Read one set of partial sums and clear it for its next use."""
    result = np.float32(0.0)
    for lane in range(FOLDED):
        result += partial[slot * FOLDED + lane]
        partial[slot * FOLDED + lane] = 0.0
    return float(result)
