"""Stream over all of A, a block of rows at a time."""

import numpy as np

from .._runtime.progress import map_blocks, slices
from .._runtime.threads import thread_count
from ..kernels._select import top_energies
from .operator import Operator

_BLOCK_ELEMENTS = 2**21
_ELEMENTS_IN_FLIGHT = 2**23


def row_blocks(operator: Operator, n_rows: int) -> list[slice]:
    elements = min(_BLOCK_ELEMENTS, _ELEMENTS_IN_FLIGHT // thread_count())
    height = min(elements // max(operator.shape[1], operator.inner_size), -(-n_rows // 4))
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
    return np.concatenate(
        list(map_blocks(measure, row_blocks(operator, n_rows), "scan", work=work))
    )
