"""Launch the table kernels in pieces, so that a long pass shows progress and can be interrupted."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..._runtime.progress import track
from ..._runtime.slicing import slices
from ...kernels._compiling.simd import DOUBLE_LANES
from ...kernels._products.tables import project_columns, score_rows, standardise, sum_offsets
from .tables import TINY_TABLE, Table

_LAUNCH_WORK = 2**27  # cells; about a tenth of a second
_TILE_CELLS = 2**16  # of a copy for BLAS; it stays in the second-level cache
_TILE_HEIGHT = 48  # rows; with some hundreds of columns, a tile stays in the second-level cache


def _arrays(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells and the rows in use, in the types that the kernels are compiled for."""
    values = table.values.view()
    values.flags.writeable = False  # unpickling drops the flag, and Numba would compile again
    rows = np.arange(len(values)) if table.rows is None else table.rows
    return values, rows.astype(np.uint64)


def _offsets(
    table: Table, columns: slice | np.ndarray, centre: np.ndarray, gaps: bool
) -> np.ndarray:
    """Return some columns less their centres, as a float64 copy with zeros for any `gaps`."""
    if table.rows is None and isinstance(columns, slice):
        offsets = np.subtract(table.values[:, columns], centre, dtype=np.float64, order="C")
    else:
        offsets = table.cells(columns)
        offsets -= centre
    if gaps:
        offsets[np.isnan(offsets)] = 0
    return offsets


def _launches(
    columns: range, widest: int, column_work: float, label: str
) -> Iterator[tuple[np.ndarray, float]]:
    """The edges of the column blocks that threads share in each launch, and its work."""
    width = min(max(math.ceil(len(columns) / 4), 32), widest)
    parts = slices(len(columns), width * max(4, int(_LAUNCH_WORK / (width * column_work))))
    for part in track(parts, label, len(parts)):
        own = columns[part]
        yield np.array([*own[::width], own.stop]), len(own) * column_work


def offset_sums(table: Table, origin: np.ndarray) -> np.ndarray:
    """Each column's sum of offsets from its origin, and their sum of squares."""
    if table.size <= TINY_TABLE:
        with np.errstate(all="ignore"):
            offsets = _offsets(table, slice(None), origin, False)
            totals = np.ones(len(offsets)) @ offsets
            return np.array([totals, np.einsum("ij,ij->j", offsets, offsets)])
    k, m = table.shape
    values, rows = _arrays(table)
    sums = np.zeros((2, m))
    is_row_major = abs(values.strides[1]) <= abs(values.strides[0])
    height = 2 if is_row_major else 128  # tiles follow the layout
    widest = 2048 if is_row_major else 32
    for edges, work in _launches(range(m), widest, k, "scaling"):
        sum_offsets(values, rows, edges, height, origin, sums, work=work)
    return sums


def columns_times(
    table: Table,
    centre: np.ndarray,
    scale: np.ndarray,
    has_gaps: bool,
    vectors: np.ndarray | None,
    index: slice = slice(None),
) -> np.ndarray:
    """One row for each scaled column: its products with the vectors, or if None, the column."""
    if table.size <= TINY_TABLE:
        offsets = _offsets(table, index, centre[index], has_gaps).T
        products = offsets if vectors is None else offsets @ vectors.T
        return np.multiply(products, scale[index, None], order="C")
    k, m = table.shape
    values, rows = _arrays(table)
    columns = range(m)[index]
    out = np.empty((len(columns), k if vectors is None else len(vectors)))
    stacked = np.empty((0, 0))
    if vectors is not None:
        stacked = np.zeros((k, math.ceil(len(vectors) / DOUBLE_LANES) * DOUBLE_LANES))
        stacked[:, : len(vectors)] = vectors.T
    label = "scaling" if vectors is None else "cross-products"
    widest = 248 if vectors is None else 504
    for edges, work in _launches(columns, widest, k * (1 + stacked.shape[1] / 16), label):
        project_columns(
            values,
            rows,
            edges,
            _TILE_HEIGHT,
            centre,
            scale,
            has_gaps,
            stacked,
            columns.start,
            out,
            work=work,
        )
    return out


def rows_times(
    table: Table, columns: np.ndarray, centre: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Each sample's scores on these columns, samples by weight vectors."""
    if table.shape[0] * len(columns) <= TINY_TABLE:
        return _offsets(table, columns, centre, True) @ weights.T
    # So many vectors repay copying the cells for BLAS.
    if len(weights) >= 8 and table.shape[0] <= TINY_TABLE // 64:
        parts = slices(len(columns), max(_TILE_CELLS // table.shape[0], 64))
        tiles = (
            _offsets(table, columns[p], centre[p], True) @ weights[:, p].T
            for p in track(parts, "scores", len(parts))
        )
        return reduce(np.add, tiles)
    values, rows = _arrays(table)
    weights = np.ascontiguousarray(weights)
    out = np.empty((len(rows), len(weights)))
    row_work = 1 + len(columns) * (3 + len(weights) // 4)
    parts = slices(len(rows), max(_LAUNCH_WORK // row_work, 64))
    for part in track(parts, "scores", len(parts)):
        work = len(rows[part]) * row_work
        score_rows(
            values, rows[part], columns.astype(np.uint64), centre, weights, out[part], work=work
        )
    return out


def standardised_rows(
    table: Table, copies: np.ndarray, clip: float
) -> tuple[np.ndarray, np.ndarray]:
    """The outputs of `standardise`, for a contiguous float64 table that fits in memory."""
    k, m = table.shape
    values, rows = _arrays(table)
    out = np.empty((m, k))
    moments = np.empty((4, m))
    is_transposed = not values.flags.c_contiguous
    standardise(
        values.T if is_transposed else values,
        is_transposed,
        rows,
        copies,
        clip,
        out,
        moments,
        work=2 * k * m,
    )
    return out, moments
