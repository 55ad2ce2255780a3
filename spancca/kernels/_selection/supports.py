"""Walk through all supports, for one on which a symmetric matrix is not positive definite.

A support takes some variables from before `n_first` and some from the rest, in ascending order. The
walk is Cholesky's factorisation, one pick at a time, so supports that start alike share their work.
Only upper triangles are read. The kernels share these arguments:

- `stack`, (n_picks - 1, n, n): the matrix, and then its Schur complement after each pick.
- `diagonals`, (n_picks - 1, n): those of the stack, where they can be read in a row.
- `picks` and `stops`, (n_picks,): the variable that is tried at each depth, and where that ends.
"""

import numpy as np

from .._compiling.decorators import helper, kernel

FOUND, FINISHED, PAUSED = range(3)
_FEWEST_LEFT = 4  # picks; with fewer, trying them all is as quick as the test that would prune them


@helper
def _eliminate(stack: np.ndarray, diagonals: np.ndarray, depth: int, pick: int, first: int) -> None:
    """Fill the next depth with what is left after this pick, for the variables from `first` on."""
    pivot_row = stack[depth, pick]
    for i in range(first, len(pivot_row)):
        factor = pivot_row[i] / pivot_row[pick]
        old = stack[depth, i, i:]
        new = stack[depth + 1, i, i:]
        tail = pivot_row[i:]
        for j in range(len(new)):
            new[j] = old[j] - factor * tail[j]
        diagonals[depth + 1, i] = new[0]


@helper
def _last_pick(row: np.ndarray, diagonal: np.ndarray, pivot: float) -> int:
    """Return a position whose pair with the pivot is not positive definite, or else -1."""
    n_found = 0
    for j in range(len(row)):
        n_found += row[j] * row[j] >= pivot * diagonal[j]
    for j in range(len(row) if n_found else 0):
        if row[j] * row[j] >= pivot * diagonal[j]:
            return j
    return -1


@helper
def _definite_from(matrix: np.ndarray, first: int, factor: np.ndarray) -> int:
    """Return the earliest variable from which on the matrix is positive definite, `first` or later.

    No support within those needs a visit. `factor` is workspace, for Cholesky's from the far end.
    """
    n = len(matrix)
    for i in range(n - 1, first - 1, -1):
        own = factor[i]
        for j in range(n - 1, i - 1, -1):
            mine = own[j + 1 :]
            theirs = factor[j, j + 1 :]
            left = matrix[i, j]
            for t in range(len(mine)):
                left -= mine[t] * theirs[t]
            if j == i and not left > 0:
                return i + 1
            own[j] = np.sqrt(left) if j == i else left / factor[j, j]
    return first


@kernel
def walk_supports(
    stack: np.ndarray,
    diagonals: np.ndarray,
    n_first: int,
    n_first_picks: int,
    picks: np.ndarray,
    stops: np.ndarray,
    depth: int,
    work: float,
) -> tuple[int, int, float]:
    """Walk on from `picks[: depth + 1]`, for about `work` multiply-adds.

    Returns why it stopped, the depth, and the work that is left. If a support was FOUND, it is the
    picks up to that depth. A stop of -1 is still to be set. `stack[0]` may have grown more definite
    since the last call.
    """
    n_picks = len(picks)
    n = stack.shape[1]
    n_ready = 0  # depths of the stack that follow from the picks, beyond the first
    while depth >= 0:
        while n_ready < depth:
            first = n_first if n_ready + 1 == n_first_picks else picks[n_ready] + 1
            _eliminate(stack, diagonals, n_ready, picks[n_ready], first)
            work -= (n - first) ** 2 / 2
            n_ready += 1
        pick = picks[depth]
        if stops[depth] < 0:
            is_first = depth < n_first_picks
            stops[depth] = 1 + depth + (n_first - n_first_picks if is_first else n - n_picks)
            if n_picks - depth >= _FEWEST_LEFT:
                definite = _definite_from(stack[depth], pick, stack[depth + 1])
                stops[depth] = min(stops[depth], definite)
                work -= (n - definite) ** 3 / 6
        if work < 0:
            return PAUSED, depth, work
        following = n_first if depth + 1 == n_first_picks else pick + 1
        if pick >= stops[depth]:
            depth -= 1
            n_ready = depth
            picks[max(depth, 0)] += 1
        elif not diagonals[depth, pick] > 0:
            return FOUND, depth, work
        elif depth < n_picks - 2:
            depth += 1
            picks[depth] = following
            stops[depth] = -1
        else:
            if depth == n_picks - 2:
                row = stack[depth, pick, following:]
                last = _last_pick(row, diagonals[depth, following:], diagonals[depth, pick])
                if last >= 0:
                    picks[depth + 1] = following + last
                    return FOUND, depth + 1, work
            work -= n - following + 1
            picks[depth] += 1
    return FINISHED, depth, work
