"""Best-subset regression among a few variables, by single exchanges with the sweep operator."""

import numpy as np

from .._compiling.decorators import allocating_helper, helper

_COLLINEAR = 1e-11  # of a variable's variance: with less left, it adds only rounding error
_WORTHWHILE = 1e-10  # relative gain of an exchange


@helper
def _sweep(system: np.ndarray, pivot: int, sign: float) -> None:
    """Move a variable into the regression (sign 1) or out of it (sign -1)."""
    row = system[pivot]
    reciprocal = 1.0 / row[pivot]
    for p in range(len(system)):
        if p != pivot:
            other = system[p]
            factor = other[pivot] * reciprocal
            for q in range(len(row)):
                other[q] -= factor * row[q]
            other[pivot] = sign * factor
    for q in range(len(row)):
        row[q] *= sign * reciprocal
    row[pivot] = -reciprocal


@allocating_helper
def exchange(system: np.ndarray, n_selected: int, s: int, weights: np.ndarray) -> None:
    """Fill `weights` (n,) with an x of at most s nonzeros that no single exchange improves.

    `system` is [[B, a], [a', 0]], (n + 1, n + 1), and is overwritten. x minimises x'Bx - 2a'x on
    its support. The search starts from the first `n_selected` variables.
    """
    n = len(weights)
    floors = np.empty(n, np.float64)
    inside = np.empty(n, np.int64)
    count = 0
    for p in range(n):
        floors[p] = _COLLINEAR * system[p, p]
        inside[p] = 0
    for p in range(min(n_selected, s)):
        if system[p, p] > floors[p]:
            _sweep(system, p, 1.0)
            inside[p] = 1
            count += 1
    target = system[n]  # the coefficients of those inside, and the gradients of the others
    for _ in range(2 * n):
        best = -_WORTHWHILE * target[n]
        entering = leaving = int(np.int64(-1))  # a literal would compile `_sweep` once more
        for p in range(n):
            if inside[p] or system[p, p] <= floors[p]:
                continue
            row = system[p]
            coefficient = target[p] / system[p, p]
            gain = coefficient * target[p]
            if count < s and gain > best:
                best = gain
                entering = p
            if count < s or gain <= best:
                continue
            for q in range(n):
                if inside[q]:  # what dropping q would lose, once p is in
                    moved = target[q] - row[q] * coefficient
                    loss = moved * moved / (row[q] * row[q] / row[p] - system[q, q])
                    if gain - loss > best:
                        best = gain - loss
                        entering = p
                        leaving = q
        if entering < 0:
            break
        _sweep(system, entering, 1.0)
        inside[entering] = 1
        count += 1
        if leaving >= 0:
            _sweep(system, leaving, -1.0)
            inside[leaving] = 0
            count -= 1
    for p in range(n):
        weights[p] = target[p] if inside[p] else 0.0
