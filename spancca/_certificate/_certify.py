"""Combine the bounds, cheapest first, and allow for rounding."""

import math

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import row_blocks
from .._linalg.span import Span
from .._runtime.progress import Deadline
from .._search.refinement import Solution, polish, race
from ._branch import branch_and_bound
from ._budget import TOLERANCE, Budget
from ._screening import Survivors, screen
from ._spectral import spectral_bound

EXACT_TIME_LIMIT = 60.0
_QUICK_WORK = 2e7  # what certify=True spends on branching: a count, so that it is repeatable
_LARGEST_BLOCK = {False: 3e6, True: 1.6e7}  # entries to branch on, by `exact`
_RELATIVE_ROUNDING = 2e-10  # of sums and small decompositions, far above their true error


def _block(operator: Operator, survivors: Survivors, positive: bool) -> np.ndarray:
    rows, columns = survivors.rows, survivors.columns
    if len(columns) * operator.shape[0] < len(rows) * operator.shape[1]:
        return _block(operator.T, Survivors(columns, rows, survivors.bound), positive).T
    block = np.vstack([operator.rows(rows[p])[:, columns] for p in row_blocks(operator, len(rows))])
    return np.maximum(block, 0) if positive else block


def _improved(
    operator: Operator, x: Projector, y: Projector, solution: Solution, start: np.ndarray
) -> Solution:
    """The better of the solution and what the relaxed problem's best leads to."""
    best = race(operator, x, y, np.array([start, -start]), solution, Deadline())[0]
    return solution if best is solution else polish(operator, x, y, best, Deadline.after(1.0))


def certify(
    operator: Operator,
    span: Span,
    x: Projector,
    y: Projector,
    solution: Solution,
    exact: bool,
    deadline: Deadline,
) -> tuple[Solution, float]:
    """The solution, improved only if `exact`, and a bound that no feasible pair exceeds."""
    sx, sy, lower = x.max_nonzeros, y.max_nonzeros, max(solution.value, 0.0)
    positive = x.nonnegative and y.nonnegative  # then negative entries of A can only cost
    survivors = screen(operator, x, y, lower, positive, deadline)
    bound = survivors.bound
    if bound > lower * (1 + TOLERANCE):
        bound = min(bound, spectral_bound(operator, span, x, y, bound))
    n_rows, n_columns = len(survivors.rows), len(survivors.columns)
    if bound > lower * (1 + TOLERANCE) and n_rows * n_columns <= _LARGEST_BLOCK[exact]:
        budget = Budget(math.inf if exact else _QUICK_WORK, deadline)
        block = _block(operator, survivors, positive)
        bound, weights = branch_and_bound(block, sx, sy, lower, bound, budget)
        if exact and weights is not None:
            start = np.zeros(y.size)
            start[survivors.columns] = weights
            solution = _improved(operator, x, y, solution, start)
    rounding = 2 * operator.noise * math.sqrt(sx * sy)
    return solution, max(bound, solution.value) * (1 + _RELATIVE_ROUNDING) + rounding
