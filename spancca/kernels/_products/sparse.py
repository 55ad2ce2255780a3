"""Passes over the stored cells of a CSC array, given as its `indptr`, `indices` and `data`."""

import math

import numpy as np

from .._compiling.decorators import kernel


@kernel
def measure_columns(indptr: np.ndarray, data: np.ndarray, n_rows: int, moments: np.ndarray) -> None:
    """Fill the first rows of `moments`: each column's mean, its centred length and its gaps."""
    for j in range(len(indptr) - 1):
        cells = data[indptr[j] : indptr[j + 1]]
        n_zeros = n_rows - len(cells)
        n_gaps = 0
        for i in range(len(cells)):
            n_gaps += math.isnan(cells[i])
        mean = 0.0
        squares = 0.0
        for _ in range(3):  # the second pass corrects the mean, and the third measures from that
            total = -n_zeros * mean
            squares = n_zeros * mean**2
            for i in range(len(cells)):
                offset = 0.0 if math.isnan(cells[i]) else cells[i] - mean
                total += offset
                squares += offset**2
            mean += total / (n_rows - n_gaps)
        moments[0, j] = mean
        moments[1, j] = math.sqrt(squares)
        moments[2, j] = n_gaps


@kernel
def multiply_columns(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, dense: np.ndarray, out: np.ndarray
) -> None:
    """Add each column's products with `dense`, (n_rows, n_vectors), to its row of `out`."""
    for j in range(len(out)):
        total = out[j]
        rows = indices[indptr[j] : indptr[j + 1]]
        cells = data[indptr[j] : indptr[j + 1]]
        last = len(cells) - 1
        # Four cells at a time, to load and store the total less. Past the end they are zero.
        for i in range(0, len(cells), 4):
            a = dense[rows[i]]
            b = dense[rows[min(i + 1, last)]]
            c = dense[rows[min(i + 2, last)]]
            d = dense[rows[min(i + 3, last)]]
            wa = cells[i]
            wb = cells[i + 1] if i + 1 <= last else 0.0
            wc = cells[i + 2] if i + 2 <= last else 0.0
            wd = cells[i + 3] if i + 3 <= last else 0.0
            for t in range(len(total)):
                total[t] += wa * a[t] + wb * b[t] + wc * c[t] + wd * d[t]
