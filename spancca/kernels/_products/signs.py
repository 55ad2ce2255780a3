"""Compare variables by their signs along some directions, two words of 64 bits each."""

import numpy as np

from .._compiling.parallel import ParallelKernel, count_blocks, tasks
from .._compiling.simd import count_bits

N_SIGNS = 128
_ROWS_PER_TASK = 256


@ParallelKernel
def fewest_differences(
    queue: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """For each of the `rows`, (2, m), the fewest signs in which it differs from any of `columns`.

    A column's negative counts too.
    """
    first = columns[0]
    second = columns[1]
    for task in tasks(queue, count_blocks(len(out), np.int64(_ROWS_PER_TASK))):
        for i in range(task * _ROWS_PER_TASK, min((task + 1) * _ROWS_PER_TASK, len(out))):
            a = rows[0, i]
            b = rows[1, i]
            fewest = N_SIGNS
            most = 0
            for j in range(len(first)):
                count = count_bits(a ^ first[j]) + count_bits(b ^ second[j])
                fewest = min(fewest, count)
                most = max(most, count)
            out[i] = min(fewest, N_SIGNS - most)
