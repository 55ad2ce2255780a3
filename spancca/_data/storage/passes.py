"""Passes over the caller's dense table, of any type and layout, centring it a tile at a time."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import TypeVar

import numpy as np

from ..._runtime.progress import map_blocks
from ..._runtime.slicing import slices
from .tables import Table

Output = TypeVar("Output")

_TILE_CELLS = 2**18  # they stay in the cache from being centred to being used
_TILE_HEIGHT = 512  # rows; the sums over fewer would cost as much to add up as to take


def _offsets(
    table: Table, rows: slice, columns: slice | np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """Return some cells less their columns' centres, as a float64 copy."""
    if table.rows is None:
        cells = table.values[rows, columns]
    elif isinstance(columns, slice):
        cells = table.values[table.rows[rows], columns]
    else:
        cells = table.values[table.rows[rows, None], columns]
    return np.subtract(cells, centre, dtype=np.float64)


def _without_gaps(offsets: np.ndarray) -> np.ndarray:
    offsets[np.isnan(offsets)] = 0
    return offsets


def _over_tiles(
    function: Callable[[slice, slice], Output], n_rows: int, n_columns: int, label: str
) -> Iterable[tuple[tuple[slice, slice], Output]]:
    """Return each tile's rows and columns, with the function's result for them.

    The tiles follow from the shape alone, so sums round alike on any number of threads.
    """
    if n_rows * n_columns <= _TILE_CELLS:
        whole = slice(0, n_rows), slice(0, n_columns)
        return [(whole, function(*whole))]
    height = min(n_rows, max(_TILE_HEIGHT, _TILE_CELLS // n_columns))
    tiles = list(product(slices(n_rows, height), slices(n_columns, _TILE_CELLS // height)))
    results = map_blocks(lambda tile: function(*tile), tiles, label, work=3 * n_rows * n_columns)
    return zip(tiles, results, strict=True)


def _shifted(part: slice, start: int) -> slice:
    return slice(start + part.start, start + part.stop)


def offset_sums(table: Table, origin: np.ndarray) -> np.ndarray:
    """Return two rows: each column's sum of offsets from its origin, and their sum of squares."""

    def measure(rows: slice, columns: slice) -> np.ndarray:
        with np.errstate(all="ignore"):
            offsets = _offsets(table, rows, columns, origin[columns])
            totals = np.ones(len(offsets)) @ offsets
            return np.array([totals, np.einsum("ij,ij->j", offsets, offsets)])

    sums = np.zeros((2, table.shape[1]))
    with np.errstate(all="ignore"):
        for (_, columns), own in _over_tiles(measure, *table.shape, "scaling"):
            sums[:, columns] += own
    return sums


def scaled_columns(
    table: Table, index: slice, centre: np.ndarray, scale: np.ndarray, has_gaps: bool
) -> np.ndarray:
    """Return a run of columns, centred and scaled, as the rows of a new array."""
    start, stop, _ = index.indices(table.shape[1])
    out = np.empty((stop - start, table.shape[0]))

    def copy(rows: slice, part: slice) -> None:
        columns = _shifted(part, start)
        offsets = _offsets(table, rows, columns, centre[columns])
        offsets *= scale[columns]
        out[part, rows] = (_without_gaps(offsets) if has_gaps else offsets).T

    list(_over_tiles(copy, table.shape[0], len(out), "scaling"))
    return out


def columns_times(
    table: Table, centre: np.ndarray, has_gaps: bool, vectors: np.ndarray
) -> np.ndarray:
    """Return the centred columns' products with each vector, (n_vectors, n_columns)."""

    def multiply(rows: slice, columns: slice) -> np.ndarray:
        offsets = _offsets(table, rows, columns, centre[columns])
        return np.asarray(vectors[:, rows] @ (_without_gaps(offsets) if has_gaps else offsets))

    out = np.zeros((len(vectors), table.shape[1]))
    for (_, columns), own in _over_tiles(multiply, *table.shape, "cross-products"):
        out[:, columns] += own
    return out


def rows_times(
    table: Table, columns: np.ndarray, centre: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the samples' scores on these sorted columns, (n_vectors, n_samples). Gaps are zero."""

    def multiply(rows: slice, part: slice) -> np.ndarray:
        own = part if len(columns) == table.shape[1] else columns[part]
        return np.asarray(
            weights[:, part] @ _without_gaps(_offsets(table, rows, own, centre[part])).T
        )

    out = np.zeros((len(weights), table.shape[0]))
    for (rows, _), own in _over_tiles(multiply, table.shape[0], len(columns), "scores"):
        out[:, rows] += own
    return out
