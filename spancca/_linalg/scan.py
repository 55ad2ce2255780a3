"""Stream over all of A, a block of rows at a time."""

import math
from functools import reduce

import numpy as np

from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import map_blocks
from .._runtime.slicing import slices
from .._runtime.threads import thread_count
from ..kernels._selection.select import top_energies
from ..kernels._selection.strengths import add_strengths
from .operator import Operator

_ELEMENTS_IN_FLIGHT = 8 * BLOCK_ELEMENTS  # over all threads
_CACHED_ELEMENTS = 2**17  # float32; a block stays in the second-level cache until it is summed
_HEADROOM = 100.0  # entries are far below the norm, and their fourth powers must not underflow


def row_blocks(operator: Operator, n_rows: int) -> list[slice]:
    """Split this many rows of A into blocks that the threads can hold at once."""
    elements = min(2 * BLOCK_ELEMENTS, _ELEMENTS_IN_FLIGHT // thread_count())
    height = min(elements // max(operator.shape[1], operator.inner_size), math.ceil(n_rows / 4))
    return slices(n_rows, max(height, 2**14 // operator.shape[1]))


def row_energies(
    operator: Operator,
    s: int,
    rows: np.ndarray | None = None,
    columns: np.ndarray | None = None,
    *,
    positive: bool = False,
) -> np.ndarray:
    """For each row, the sum of its s largest squares among the columns. None means all.

    With `positive`, negative entries count as zero.
    """

    def measure(part: slice) -> np.ndarray:
        block = operator.rows(part if rows is None else rows[part])
        block = block if columns is None else block.take(columns, axis=1)
        return top_energies(np.maximum(block, 0) if positive else block, s)

    n_rows = operator.shape[0] if rows is None else len(rows)
    work = n_rows * operator.shape[1] * 4
    blocks = map_blocks(measure, row_blocks(operator, n_rows), "scan", work=work)
    return np.concatenate(list(blocks))


def joined_strengths(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Add the sums, in row 0, and keep the larger peaks, in row 1."""
    return np.array([first[0] + second[0], np.maximum(first[1], second[1])])


def strengths(
    operator: Operator, rows: np.ndarray, largest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum and the peak of A's entries' fourth powers: by row and by column.

    They rank variables by their strongest entries for any small count, in one float32 pass over
    the sorted `rows`. The shapes are (2, len(rows)) and (2, n). No entry exceeds `largest`.
    """
    m, n = operator.shape
    factors = operator.factors
    n_rows = len(rows)
    height = max(_CACHED_ELEMENTS // n, 128)
    source = target = None  # if A is factored, its factors multiply quickest in float32
    if factors is not None and factors[1] is not None:
        source = np.asarray(factors[0], np.float32).T
        target = factors[1]
    else:
        height = max(min(height, 2 * BLOCK_ELEMENTS // max(n, operator.inner_size)), 1)
    by_row = np.zeros((n_rows, 2), np.float32)

    def measure(stretch: slice) -> np.ndarray:
        """Fill these rows of `by_row`, and return their share of the columns' strengths."""
        by_column = np.zeros((2, n), np.float32)
        for start in range(stretch.start, stretch.stop, height):
            part = slice(start, min(start + height, stretch.stop))
            index = part if n_rows == m else rows[part]
            if source is None or target is None:
                block = np.array(operator.rows(index), np.float32, order="C")
            else:
                block = np.asarray(target[index], np.float32) @ source
            add_strengths(block, _HEADROOM / largest, by_row[part], by_column)
        return by_column

    work = n_rows * n * (1 + operator.inner_size / 32)
    stretches = slices(n_rows, height * max(1, n_rows // height // 64))
    if len(stretches) == 1:
        by_column = measure(stretches[0])
    else:
        by_column = reduce(joined_strengths, map_blocks(measure, stretches, "scan", work=work))
    return by_row.T, by_column
