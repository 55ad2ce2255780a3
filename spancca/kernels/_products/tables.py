"""Passes over the caller's dense table, centring it a tile at a time.

Every kernel reads `table[rows]`, of any real dtype and layout, into float64 tiles. So the sums
round the same way for the same numbers, however they were stored.
"""

import math

import numpy as np

from .._compiling.decorators import helper
from .._compiling.parallel import ParallelKernel, count_blocks, tasks
from .dense import STRIP, add_products, zeros

_COLUMNS_PER_TASK = 128  # they stay in the cache from being copied to being scaled
_ROWS_PER_TASK = 8  # as many float64 as fill a cache line


@helper
def _zero_gaps(cells: np.ndarray) -> None:
    for i in range(len(cells)):
        cells[i] = 0.0 if math.isnan(cells[i]) else cells[i]


@helper
def _centre_into(
    tile: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    first: int,
    centre: np.ndarray,
    gaps: bool,
) -> None:
    """Put `table[rows, first : first + len(centre)] - centre` in the tile, zeroing any `gaps`."""
    if abs(table.strides[1]) <= abs(table.strides[0]):
        for i in range(len(rows)):
            source = table[rows[i], first:]
            target = tile[i]
            for j in range(len(centre)):
                target[j] = np.float64(source[j]) - centre[j]
    else:
        for j in range(len(centre)):
            for i in range(len(rows)):
                tile[i, j] = np.float64(table[rows[i], first + j]) - centre[j]
    if gaps:
        for i in range(len(rows)):
            _zero_gaps(tile[i])


@ParallelKernel
def sum_offsets(
    queue: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    height: int,
    centre: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each column's offsets from `centre`, and their squares, to the two rows of `sums`."""
    tile = np.empty((height, edges[1] - edges[0]), np.float64)
    for task in tasks(queue, len(edges) - 1):
        first, last = edges[task], edges[task + 1]
        total, squares = sums[0, first:last], sums[1, first:last]
        for start in range(0, len(rows), height):
            some = rows[start : start + height]
            _centre_into(tile, table, some, first, centre[first:last], np.bool_(False))
            for i in range(len(some)):
                offsets = tile[i]
                for j in range(len(total)):
                    total[j] += offsets[j]
                    squares[j] += offsets[j] * offsets[j]


@ParallelKernel
def project_columns(
    queue: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    height: int,
    centre: np.ndarray,
    scale: np.ndarray,
    gaps: bool,
    vectors: np.ndarray,
    skipped: int,
    out: np.ndarray,
) -> None:
    """Row j - skipped of `out` gets scaled column j times `vectors`, or with none, that column.

    `vectors` is samples by vectors, padded to whole blocks for `add_products`.
    """
    width = count_blocks(edges[1] - edges[0], np.int64(STRIP)) * STRIP
    tile = zeros(height, width)
    sums = zeros(width, vectors.shape[1])
    for task in tasks(queue, len(edges) - 1):
        first, last = edges[task], edges[task + 1]
        targets = out[first - skipped : last - skipped]
        factors = scale[first:last]
        for start in range(0, len(rows), height):
            some = rows[start : start + height]
            _centre_into(tile, table, some, first, centre[first:last], gaps)
            if len(vectors):
                add_products(tile[: len(some)], vectors[start:], sums, np.bool_(False))
                continue
            for j in range(len(targets)):
                target = targets[j, start:]
                for i in range(len(some)):
                    target[i] = tile[i, j] * factors[j]
        if len(vectors) == 0:
            continue
        for j in range(len(targets)):
            for c in range(out.shape[1]):
                targets[j, c] = sums[j, c] * factors[j]
                sums[j, c] = 0.0


@ParallelKernel
def score_rows(
    queue: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    centre: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """`(table[rows][:, columns] - centre) @ weights.T`, with missing cells as zeros."""
    offsets = np.empty(len(columns), np.float64)
    for task in tasks(queue, count_blocks(len(rows), np.int64(_ROWS_PER_TASK))):
        for i in range(task * _ROWS_PER_TASK, min((task + 1) * _ROWS_PER_TASK, len(rows))):
            source = table[rows[i]]
            for j in range(len(columns)):
                offsets[j] = np.float64(source[columns[j]]) - centre[j]
            _zero_gaps(offsets)
            for c in range(len(weights)):
                score = 0.0
                for j in range(len(columns)):
                    score += weights[c, j] * offsets[j]
                out[i, c] = score


@helper
def _mean_and_spread(column: np.ndarray, copies: np.ndarray, n: float) -> tuple[float, float]:
    """Return the mean and standard deviation of n samples. A cell stands for its `copies`."""
    origin = column[0]  # measuring from it keeps the digits when a mean dwarfs its spread
    total = 0.0
    squares = 0.0
    for i in range(len(column)):
        total += copies[i] * (column[i] - origin)
        squares += copies[i] * (column[i] - origin) ** 2
    return origin + total / n, math.sqrt((squares - total * total / n) / (n - 1))


@ParallelKernel
def standardise(
    queue: np.ndarray,
    table: np.ndarray,
    is_transposed: bool,
    rows: np.ndarray,
    copies: np.ndarray,
    clip: float,
    out: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Copy, measure, clip and scale in one pass: `out` (m, k) gets the columns as its rows.

    `table` is C-ordered float64, samples by variables unless `is_transposed`. `moments` (4, m) gets
    the means and standard deviations, before clipping and after. A `clip` of zero means none. Each
    of the k `rows` stands for its `copies`, and is scaled by their root, which keeps all
    cross-products.
    """
    m, k = out.shape
    roots = np.empty(len(copies), np.float64)
    n = 0.0
    for i in range(k):
        roots[i] = math.sqrt(copies[i])
        n += copies[i]
    for task in tasks(queue, count_blocks(m, np.int64(_COLUMNS_PER_TASK))):
        first = task * _COLUMNS_PER_TASK
        last = min((task + 1) * _COLUMNS_PER_TASK, m)
        if not is_transposed:
            for start in range(0, k, _ROWS_PER_TASK):
                some = rows[start : start + _ROWS_PER_TASK]
                for j in range(first, last):
                    target = out[j, start:]
                    for i in range(len(some)):
                        target[i] = table[some[i], np.uint64(j)]
        for j in range(first, last):
            column = out[j]
            if is_transposed:
                source = table[j]
                for i in range(k):
                    column[i] = source[rows[i]]
            mean, spread = _mean_and_spread(column, copies, n)
            moments[0, j] = mean
            moments[1, j] = spread
            scale = 1.0 / spread if spread > 0 else 1.0
            if clip and spread > 0:
                low = mean - clip * spread
                high = mean + clip * spread
                for i in range(k):
                    column[i] = min(max(column[i], low), high)
                mean, spread = _mean_and_spread(column, copies, n)
            moments[2, j] = mean
            moments[3, j] = spread
            for i in range(k):
                column[i] = (column[i] - mean) * scale * roots[i]
