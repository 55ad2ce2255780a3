"""Passes over the caller's dense table, of any type and layout, centring it a tile at a time."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import TypeVar

import numpy as np

from ..._runtime.progress import map_blocks
from ..._runtime.slicing import slices
from ..._runtime.threads import for_each
from ...kernels._products.tables import add_offsets, standardise_rows
from .tables import Table

Output = TypeVar("Output")

_TILE_CELLS = 2**18  # they stay in the cache from being centred to being used
_TILE_HEIGHT = 512  # rows; the sums over fewer would cost as much to add up as to take


def _cells(table: Table, rows: slice, columns: slice | np.ndarray) -> np.ndarray:
    """Return a tile, which may be a view of the caller's array."""
    if table.rows is None:
        return table.values[rows, columns]
    chosen = table.rows[rows]
    if isinstance(columns, slice) and table.values.flags.f_contiguous:  # as a data frame's are
        return table.values.T[columns].take(chosen, axis=1).T
    return table.values[chosen if isinstance(columns, slice) else chosen[:, None], columns]


def _offsets(
    table: Table, rows: slice, columns: slice | np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """Return a tile less its columns' centres, as a float64 copy."""
    return np.subtract(_cells(table, rows, columns), centre, dtype=np.float64)


def _without_gaps(offsets: np.ndarray) -> np.ndarray:
    offsets[np.isnan(offsets)] = 0
    return offsets


def _over_tiles(
    function: Callable[[slice, slice], Output],
    n_rows: int,
    n_columns: int,
    label: str,
    n_cells: int,
) -> Iterable[tuple[tuple[slice, slice], Output]]:
    """Return each tile's rows and columns, with the function's result for them.

    The tiles follow from the shape alone, so sums round alike on any number of threads.
    """
    if n_rows * n_columns <= n_cells:
        whole = slice(0, n_rows), slice(0, n_columns)
        return [(whole, function(*whole))]
    height = min(n_rows, max(_TILE_HEIGHT, n_cells // n_columns))
    tiles = list(product(slices(n_rows, height), slices(n_columns, n_cells // height)))
    results = map_blocks(lambda tile: function(*tile), tiles, label, work=3 * n_rows * n_columns)
    return zip(tiles, results, strict=True)


def _shifted(part: slice, start: int) -> slice:
    return slice(start + part.start, start + part.stop)


def _is_large_by_rows(table: Table) -> bool:
    """Whether `add_offsets` can read the table, and saves more time than it takes to compile."""
    values = table.values
    is_readable = values.dtype in (np.float32, np.float64) and values.flags.c_contiguous
    return table.size > _TILE_CELLS and is_readable and values.flags.aligned


def _weighted_offsets(
    table: Table, centre: np.ndarray, has_gaps: bool, weights: np.ndarray, label: str
) -> np.ndarray:
    """Return two rows: each column's weighted sum of offsets, and their plain sum of squares."""
    values = table.values.view()
    values.flags.writeable = False  # or else Numba would compile for both
    chosen = np.arange(len(values)) if table.rows is None else table.rows
    chosen = chosen.astype(np.uint64)

    def measure(rows: slice, columns: slice) -> np.ndarray:
        own = np.zeros((2, columns.stop - columns.start))
        add_offsets(
            values, chosen[rows], columns.start, centre[columns], has_gaps, weights[rows], *own
        )
        return own

    return _summed_over_rows(measure, table, 2, label, 8 * _TILE_CELLS)


def _summed_over_rows(
    function: Callable[[slice, slice], np.ndarray],
    table: Table,
    height: int,
    label: str,
    n_cells: int,
) -> np.ndarray:
    """Return (height, n_columns): the tiles' results, added up over each run of columns."""
    out = np.empty((height, table.shape[1]))
    for (rows, columns), own in _over_tiles(function, *table.shape, label, n_cells):
        out[:, columns] = out[:, columns] + own if rows.start else own
    return out


def offset_sums(table: Table, origin: np.ndarray) -> np.ndarray:
    """Return two rows: each column's sum of offsets from its origin, and their sum of squares."""

    def measure(rows: slice, columns: slice) -> np.ndarray:
        with np.errstate(all="ignore"):
            offsets = _offsets(table, rows, columns, origin[columns])
            totals = np.ones(len(offsets)) @ offsets
            return np.array([totals, np.einsum("ij,ij->j", offsets, offsets)])

    with np.errstate(all="ignore"):
        if _is_large_by_rows(table):
            return _weighted_offsets(table, origin, False, np.ones(table.shape[0]), "scaling")
        return _summed_over_rows(measure, table, 2, "scaling", _TILE_CELLS)


def scaled_columns(
    table: Table,
    index: slice,
    centre: np.ndarray,
    scale: np.ndarray,
    has_gaps: bool,
    kind: type = np.float64,
) -> np.ndarray:
    """Return a run of columns, centred and scaled, as the rows of a new array."""
    start, stop, _ = index.indices(table.shape[1])
    out: np.ndarray = np.empty((stop - start, table.shape[0]), kind)

    def copy(rows: slice, part: slice) -> None:
        columns = _shifted(part, start)
        offsets = _offsets(table, rows, columns, centre[columns])
        offsets *= scale[columns]
        out[part, rows] = (_without_gaps(offsets) if has_gaps else offsets).T

    list(_over_tiles(copy, table.shape[0], len(out), "scaling", _TILE_CELLS))
    return out


def columns_times(
    table: Table, centre: np.ndarray, has_gaps: bool, vectors: np.ndarray
) -> np.ndarray:
    """Return the centred columns' products with each vector, (n_vectors, n_columns)."""

    def multiply(rows: slice, columns: slice) -> np.ndarray:
        offsets = _offsets(table, rows, columns, centre[columns])
        return np.asarray(vectors[:, rows] @ (_without_gaps(offsets) if has_gaps else offsets))

    if len(vectors) == 1 and _is_large_by_rows(table):
        weights = np.ascontiguousarray(vectors[0])
        with np.errstate(all="ignore"):  # of the squares, which are not wanted
            return _weighted_offsets(table, centre, has_gaps, weights, "cross-products")[:1]
    return _summed_over_rows(multiply, table, len(vectors), "cross-products", _TILE_CELLS)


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
    for (rows, _), own in _over_tiles(
        multiply, table.shape[0], len(columns), "scores", _TILE_CELLS
    ):
        out[:, rows] += own
    return out


def standardised_rows(
    table: Table, clip: float, kind: type
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the columns as rows, their moments and their tails, from `standardise_rows`."""
    k, m = table.shape
    out: np.ndarray = np.empty((m, k), kind)
    moments = np.empty((m, 2, 2))
    tail_squares = np.zeros(m)

    def standardise(columns: slice) -> None:
        tile = out[columns] if kind is np.float64 else np.empty(out[columns].shape)
        for rows in slices(k, _TILE_HEIGHT):
            tile[:, rows] = _cells(table, rows, columns).T
        standardise_rows(tile, clip, moments[columns], tail_squares[columns])
        if kind is not np.float64:
            out[columns] = tile

    for_each(standardise, slices(m, max(_TILE_CELLS // 4 // k, 64)), work=3 * k * m)
    return out, moments, tail_squares
