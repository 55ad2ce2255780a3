"""Products with a tall row-major matrix. At these thin shapes BLAS spends half its time packing."""

import math

import numpy as np

from .._compiling.decorators import allocating_helper, helper, kernel
from .._compiling.parallel import ParallelKernel, count_blocks, tasks
from .._compiling.simd import DOUBLE_LANES, add_scaled, any_nonzero, load_doubles, store_doubles

STRIP = 6  # `add_products` keeps STRIP x DOUBLE_LANES sums in registers
_TILE_ELEMENTS = 16_384  # stays in the second-level cache while every vector uses it
_SMALL = 2**18  # entries of the matrix; below this NumPy is about as quick, and needs no compiling
_MAX_PARTS = 16  # partial sums, which is the most threads that one sum can use
_GRAM_HEIGHT = 128  # rows; a padded copy of this many stays in the second-level cache


@helper
def add_products(left: np.ndarray, right: np.ndarray, out: np.ndarray, lower: bool) -> None:
    """`out += left.T @ right[: len(left)]`; with `lower`, blocks above the diagonal are skipped.

    All are C-ordered, and `out` is a whole number of STRIP x DOUBLE_LANES blocks.
    """
    width = out.shape[1]
    stride = right.shape[1]
    for i in range(0, len(out), STRIP):
        for j in range(0, min(width, i + STRIP) if lower else width, DOUBLE_LANES):
            at = i * width + j
            first = np.uint64(i)
            s0 = load_doubles(out, at)
            s1 = load_doubles(out, at + width)
            s2 = load_doubles(out, at + 2 * width)
            s3 = load_doubles(out, at + 3 * width)
            s4 = load_doubles(out, at + 4 * width)
            s5 = load_doubles(out, at + 5 * width)
            for t in range(len(left)):
                vector = load_doubles(right, t * stride + j)
                row = left[t]
                s0 = add_scaled(s0, row[first], vector)
                s1 = add_scaled(s1, row[first + np.uint64(1)], vector)
                s2 = add_scaled(s2, row[first + np.uint64(2)], vector)
                s3 = add_scaled(s3, row[first + np.uint64(3)], vector)
                s4 = add_scaled(s4, row[first + np.uint64(4)], vector)
                s5 = add_scaled(s5, row[first + np.uint64(5)], vector)
            store_doubles(out, at, s0)
            store_doubles(out, at + width, s1)
            store_doubles(out, at + 2 * width, s2)
            store_doubles(out, at + 3 * width, s3)
            store_doubles(out, at + 4 * width, s4)
            store_doubles(out, at + 5 * width, s5)


@helper
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return a'b, over the length of `a`."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@helper
def dot_tile(tile: np.ndarray, vectors: np.ndarray, out: np.ndarray, start: int, add: bool) -> None:
    """Store `vectors @ tile.T` in, or add it to, the columns of `out` from `start` on."""
    n_blocked = len(vectors) - len(vectors) % 4
    for first in range(0, n_blocked, 4):  # four vectors by two rows: each load serves several sums
        a = vectors[first]
        b = vectors[first + 1]
        c = vectors[first + 2]
        d = vectors[first + 3]
        for i in range(0, len(tile), 2):
            other = min(i + 1, len(tile) - 1)
            p, q = tile[i], tile[other]
            at = np.uint64(start + i)
            after = np.uint64(start + other)
            four = out[first:]
            pa = pb = pc = pd = qa = qb = qc = qd = 0.0
            if add:
                pa = four[0, at]
                pb = four[1, at]
                pc = four[2, at]
                pd = four[3, at]
                qa = four[0, after]
                qb = four[1, after]
                qc = four[2, after]
                qd = four[3, after]
            for j in range(len(p)):
                pa += p[j] * a[j]
                pb += p[j] * b[j]
                pc += p[j] * c[j]
                pd += p[j] * d[j]
                qa += q[j] * a[j]
                qb += q[j] * b[j]
                qc += q[j] * c[j]
                qd += q[j] * d[j]
            four[0, at] = pa
            four[1, at] = pb
            four[2, at] = pc
            four[3, at] = pd
            four[0, after] = qa
            four[1, after] = qb
            four[2, after] = qc
            four[3, after] = qd
    for first in range(n_blocked, len(vectors)):
        vector = vectors[first]
        target = out[first, start:]
        for i in range(len(tile)):
            target[i] = dot(vector, tile[i]) + (target[i] if add else 0.0)


@kernel
def add_dots(matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray, add: bool) -> None:
    """`dot_tile` for a whole matrix, to call by address: only some searches need it compiled."""
    dot_tile(matrix, vectors, out, np.int64(0), add)


@ParallelKernel
def _dot_rows(
    queue: np.ndarray, matrix: np.ndarray, vectors: np.ndarray, height: int, out: np.ndarray
) -> None:
    """The worker of `dot_rows`. A task is `height` rows of the matrix."""
    for task in tasks(queue, count_blocks(len(matrix), height)):
        start = task * height
        dot_tile(matrix[start : start + height], vectors, out, start, np.bool_(False))


def dot_rows(matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`vectors @ matrix.T`."""
    work = matrix.size * len(vectors)
    if matrix.size < _SMALL:
        return np.matmul(vectors, matrix.T, out=out)
    out = np.empty((len(vectors), len(matrix))) if out is None else out
    height = max(_TILE_ELEMENTS // matrix.shape[1] // 8 * 8, 16)
    _dot_rows(matrix, np.ascontiguousarray(vectors), height, out, work=work)
    return out


@helper
def add_rows(
    tile: np.ndarray, weights: np.ndarray, factor: float, used: np.ndarray, total: np.ndarray
) -> None:
    """`total += factor * weights @ tile`, skipping zero weights. `used` is workspace."""
    count = 0
    for start in range(0, len(tile), DOUBLE_LANES):
        if start + DOUBLE_LANES > len(tile) or any_nonzero(load_doubles(weights, start)):
            for i in range(start, min(start + DOUBLE_LANES, len(tile))):
                used[np.uint64(count)] = i
                count += weights[np.uint64(i)] != 0
    # Four rows at a time, to load and store the total less. Past the end, the weight is zero.
    for position in range(0, count, 4):
        p, q = used[position], used[min(position + 1, count - 1)]
        r = used[min(position + 2, count - 1)]
        s = used[min(position + 3, count - 1)]
        wp = factor * weights[p]
        wq = factor * weights[q] if position + 1 < count else 0.0
        wr = factor * weights[r] if position + 2 < count else 0.0
        ws = factor * weights[s] if position + 3 < count else 0.0
        a = tile[p]
        b = tile[q]
        c = tile[r]
        d = tile[s]
        for j in range(len(total)):
            total[j] += wp * a[j] + wq * b[j] + wr * c[j] + ws * d[j]


@ParallelKernel
def _combine_rows(
    queue: np.ndarray, matrix: np.ndarray, weights: np.ndarray, height: int, parts: np.ndarray
) -> None:
    """`parts` is (n_parts, n_vectors, n_columns). A task is one part, or with one, one vector."""
    used = np.empty(height, np.int64)
    by_vector = len(parts) == 1
    for task in tasks(queue, len(weights) if by_vector else len(parts)):
        part = 0 if by_vector else task
        first = task if by_vector else 0
        last = task + 1 if by_vector else len(weights)
        for c in range(first, last):
            for j in range(parts.shape[2]):
                parts[part, c, j] = 0.0
        for start in range(part * height, len(matrix), len(parts) * height):
            tile = matrix[start : start + height]
            for c in range(first, last):
                add_rows(tile, weights[c, start:], 1.0, used, parts[part, c])


def combine_rows(
    matrix: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """`weights @ matrix`, reading only the rows whose weight is not zero."""
    if matrix.size < _SMALL:
        return np.matmul(weights, matrix, out=out)
    height = max(2 * _TILE_ELEMENTS // matrix.shape[1], 64)
    # The parts are fixed by the shape, so the sum rounds the same on any number of threads.
    n_parts = min(_MAX_PARTS, max(1, len(matrix) // (8 * height)))
    out = np.empty((len(weights), matrix.shape[1])) if out is None else out
    parts = out[None] if n_parts == 1 else np.empty((n_parts, *out.shape))
    work = matrix.size * len(weights) // 8
    _combine_rows(matrix, np.ascontiguousarray(weights), height, parts, work=work)
    return out if n_parts == 1 else parts.sum(axis=0, out=out)


@allocating_helper
def zeros(n_rows: int, n_columns: int) -> np.ndarray:
    """`np.zeros`, which is slow to compile."""
    cells = np.empty(n_rows * n_columns, np.float64)
    for i in range(len(cells)):
        cells[i] = 0.0
    return cells.reshape(n_rows, n_columns)


@ParallelKernel
def _partial_grams(queue: np.ndarray, matrix: np.ndarray, parts: np.ndarray) -> None:
    """Add a share of the rows' Gram matrix, below its diagonal, to each of the `parts`."""
    padded = zeros(np.int64(_GRAM_HEIGHT), parts.shape[1])
    for part in tasks(queue, len(parts)):
        for start in range(part * _GRAM_HEIGHT, len(matrix), len(parts) * _GRAM_HEIGHT):
            tile = matrix[start : start + _GRAM_HEIGHT]
            for i in range(len(tile)):
                for j in range(tile.shape[1]):
                    padded[i, j] = tile[i, j]
            add_products(padded[: len(tile)], padded, parts[part], np.bool_(True))


def narrow_gram(matrix: np.ndarray) -> np.ndarray:
    """`matrix.T @ matrix`, for a matrix of few columns."""
    width = matrix.shape[1]
    if matrix.size < _SMALL:
        return matrix.T @ matrix
    size = math.ceil(width / 24) * 24  # a multiple of STRIP and of DOUBLE_LANES
    parts = np.zeros((_MAX_PARTS // 2, size, size))
    _partial_grams(matrix, parts, work=matrix.size)
    lower = np.tril(parts.sum(axis=0)[:width, :width])
    return lower + np.tril(lower, -1).T
