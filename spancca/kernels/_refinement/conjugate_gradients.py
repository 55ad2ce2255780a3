"""Ridge regression on many variables: x toward the solution of Bx = a, on a fixed support."""

import numpy as np

from .._compiling.decorators import helper, kernel
from .._products.dense import dot

_STEPS = 8  # the target moves with the other views, so an exact solution would be wasted


@helper
def _squared_times(
    root: np.ndarray, is_squared: bool, support: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with R R'x. Both hold only the entries of the support."""
    scores = np.empty(root.shape[1], np.float64)
    for t in range(len(scores)):
        scores[t] = 0.0
    for p in range(len(support)):
        row = root[support[p]]
        weight = x[p]
        for t in range(len(scores)):
            scores[t] += weight * row[t]
    for p in range(len(support)):
        out[p] = scores[support[p]] if is_squared else dot(root[support[p]], scores)


@kernel
def solve_rows(
    root: np.ndarray,
    is_squared: bool,
    factor: float,
    ridge: float,
    preconditioner: np.ndarray,
    targets: np.ndarray,
    counts: np.ndarray,
    proposals: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Take conjugate gradient steps from a multiple of each proposal, toward its target's solution.

    The arguments are as in `exchange_rows`, which serves the rows that have a count.
    `preconditioner` is about one over B's diagonal. A proposal that gains nothing stays as it is.
    """
    size = proposals.shape[1]
    indices = np.empty(size + 1, np.int64)
    residual = np.empty(size, np.float64)
    direction = np.empty(size, np.float64)
    image = np.empty(size, np.float64)
    for row in range(len(proposals)):
        if counts[row]:
            continue
        x = proposals[row]
        a = targets[row]
        if dot(a, x) == 0:
            continue
        n = 0
        for j in range(size):
            if x[j] != 0:
                indices[n] = j
                residual[n] = a[j]
                direction[n] = x[j]
                x[j] = 0.0
                n += 1
        support = indices[:n]
        # The first direction is the proposal itself.
        energy = 0.0  # of the residual
        enough = 0.0
        for step in range(_STEPS + 1):
            _squared_times(root, is_squared, support, direction, image)
            curvature = 0.0
            slope = 0.0
            for p in range(n):
                image[p] = factor * image[p] + ridge * direction[p]
                curvature += image[p] * direction[p]
                slope += residual[p] * direction[p]
            length = slope / curvature
            before = energy
            energy = 0.0
            for p in range(n):
                x[support[p]] += length * direction[p]
                residual[p] -= length * image[p]
                energy += residual[p] * residual[p] * preconditioner[support[p]]
            if step == 0:
                enough = 1e-24 * length * slope
            if not energy > enough:
                break
            kept = energy / before if step else 0.0
            for p in range(n):
                direction[p] = residual[p] * preconditioner[support[p]] + kept * direction[p]
        for p in range(n):
            squares[row] += x[support[p]] * (a[support[p]] - residual[p])
