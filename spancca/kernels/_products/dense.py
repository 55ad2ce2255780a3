"""Products with a dense matrix whose rows are variables."""

import numpy as np

from .._compiling.decorators import helper, kernel

_BLOCK = np.uint64(64)  # weights; most blocks are all zero, and that test vectorises


@helper
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return a'b, over the length of `a`."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@helper
def _combine(matrix: np.ndarray, weights: np.ndarray, total: np.ndarray) -> None:
    """Fill `total` with `weights @ matrix`."""
    size = np.uint64(len(weights))
    used = np.empty(len(weights), np.uint64)
    count = 0
    for start in range(np.uint64(0), size, _BLOCK):
        n_nonzero = 0
        for i in range(start, start + _BLOCK if start + _BLOCK < size else size):
            n_nonzero += weights[i] != 0
        stop = count + n_nonzero
        index = np.uint64(start)
        while count < stop:
            used[np.uint64(count)] = index
            count += weights[index] != 0
            index += np.uint64(1)
    for j in range(len(total)):
        total[j] = 0.0
    # Two rows at a time, to load and store the total less.
    for place in range(0, count, 2):
        has_second = place + 1 < count
        first = matrix[used[place]]
        second = matrix[used[place + has_second]]
        first_weight = weights[used[place]]
        second_weight = weights[used[place + 1]] if has_second else 0.0
        for j in range(len(total)):
            total[j] += first_weight * first[j] + second_weight * second[j]


@kernel
def combine_rows(matrix: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with `weights @ matrix`, reading only the rows whose weight is not zero."""
    for vector in range(len(weights)):
        _combine(matrix, weights[vector], out[vector])
