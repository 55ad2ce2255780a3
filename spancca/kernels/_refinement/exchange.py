"""Best-subset regression among a few variables, by single exchanges with the sweep operator."""

import numpy as np

from .._compiling.decorators import helper, kernel
from .._products.dense import dot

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


@helper
def _best_exchange(
    system: np.ndarray, inside: np.ndarray, floors: np.ndarray, has_room: bool
) -> tuple[int, int]:
    """Return the variable to enter and the one to leave for the most gain, or -1 for none."""
    n = len(system) - 1
    target = system[n]  # the coefficients of those inside, and the gradients of the others
    best = -_WORTHWHILE * target[n]
    entering = -1
    leaving = -1
    for p in range(n):
        if inside[p] or system[p, p] <= floors[p]:
            continue
        row = system[p]
        coefficient = target[p] / row[p]
        gain = coefficient * target[p]
        if has_room and gain > best:
            best = gain
            entering = p
        if has_room or gain <= best:
            continue
        for q in range(n):
            if inside[q]:  # what dropping q would lose, once p is in
                moved = target[q] - row[q] * coefficient
                loss = moved * moved / (row[q] * row[q] / row[p] - system[q, q])
                if gain - loss > best:
                    best = gain - loss
                    entering = p
                    leaving = q
    return entering, leaving


@helper
def _exchange(system: np.ndarray, n_selected: int, s: int, inside: np.ndarray) -> None:
    """Mark at most s variables `inside`, so that no single exchange lowers x'Bx - 2a'x.

    `system` is [[B, a], [a', 0]]. Its last row ends with their x, and with -x'Bx in the corner. The
    search starts from the first `n_selected` variables.
    """
    n = len(system) - 1
    floors = np.empty(n, np.float64)
    for p in range(n):
        floors[p] = _COLLINEAR * system[p, p]
        inside[p] = 0
    count = 0
    leaving = -1
    for move in range(n_selected + 4 * n):
        if move < n_selected:
            if count == s or system[move, move] <= floors[move]:
                continue
            pivot = move
        elif leaving >= 0:  # the second half of an exchange
            pivot = leaving
            leaving = -1
        else:
            pivot, leaving = _best_exchange(system, inside, floors, count < s)
            if pivot < 0 or move + 1 == n_selected + 4 * n:
                break
        sign = -1 if inside[pivot] else 1
        _sweep(system, pivot, np.float64(sign))
        inside[pivot] += sign
        count += sign


@kernel
def exchange_rows(
    root: np.ndarray,
    is_squared: bool,
    factor: float,
    ridge: float,
    targets: np.ndarray,
    counts: np.ndarray,
    current: np.ndarray,
    proposals: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Regress each target a on the best of its `current` and its proposed variables.

    B is factor R R' + ridge I, where the `root` is R, or R R' if it `is_squared`. A row with a
    nonzero count gets the solution x of that many nonzeros in `proposals`, and x'Bx in `squares`.
    If x is zero, the first variable takes its place.
    """
    size = proposals.shape[1]
    variables = np.empty(size + 1, np.int64)
    inside = np.empty(size, np.int64)
    for row in range(len(proposals)):
        if counts[row] == 0:
            continue
        n = np.int64(0)
        for j in range(size):
            variables[n] = j
            n += current[row, j] != 0
        n_selected = n
        for j in range(size):
            variables[n] = j
            n += (proposals[row, j] != 0) & (current[row, j] == 0)
        system = np.empty((n + 1, n + 1), np.float64)
        for p in range(n):
            own = root[variables[p]]
            for q in range(p + 1):
                product = own[variables[q]] if is_squared else dot(own, root[variables[q]])
                system[p, q] = factor * product
                system[q, p] = factor * product
            system[p, p] += ridge
            system[p, n] = targets[row, variables[p]]
            system[n, p] = targets[row, variables[p]]
        system[n, n] = 0.0
        _exchange(system, n_selected, counts[row], inside)
        squares[row] = -system[n, n]
        for p in range(n):
            proposals[row, variables[p]] = system[n, p] if inside[p] else 0.0
        if squares[row] == 0:
            proposals[row, variables[0]] = 1.0
