"""Rank the rows and columns of a matrix by their largest entries."""

import numpy as np

from .._compiling.decorators import kernel


@kernel
def add_strengths(
    block: np.ndarray, scale: float, by_row: np.ndarray, by_column: np.ndarray
) -> None:
    """Along each row and each column, add the scaled entries' fourth powers and keep their largest.

    All are float32. `block` is (m, n), `by_row` (m, 2) and `by_column` (2, n).
    """
    factor = np.float32(scale)
    sums = by_column[0]
    peaks = by_column[1]
    for i in range(len(block)):
        row = block[i]
        total = np.float32(0.0)
        peak = np.int32(0)
        for j in range(len(row)):
            entry = max(abs(row[j]) * factor, np.float32(1e-9))  # subnormal numbers are slow
            power = (entry * entry) * (entry * entry)
            total += power
            sums[j] = sums[j] + power
            peaks[j] = max(peaks[j], power)
            # Positive numbers order as their bits do, and only the integer maximum vectorises.
            peak = max(peak, np.float32(power).view(np.int32))
        by_row[i, 0] = total
        by_row[i, 1] = np.int32(peak).view(np.float32)
