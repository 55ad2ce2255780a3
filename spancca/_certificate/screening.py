"""The row and column bounds, and the variables that they rule out.

u'Av is at most the Frobenius norm of A on the supports. Let q_i be the sum of the sy largest
squares in row i. The root of the sum of the sx largest q_i is then a bound, and likewise by
columns.

A support with row i reaches at most q_i plus the sx - 1 largest other q. If that is not above the
squared objective in hand, no better pair uses row i. Dropping such rows lowers the columns' sums,
and the reverse, so the passes repeat while they drop much. An exact projection tightens the bound,
and if both sides are nonnegative, negative entries count as zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import row_energies
from .._runtime.progress import Deadline

_WORTH_ANOTHER_PASS = 0.5  # the share of the entries left by the last one


@dataclass(frozen=True)
class Survivors:
    """The pair in hand, and any better one, uses only these variables, and is within `bound`."""

    rows: np.ndarray
    columns: np.ndarray
    bound: float


def contenders(energies: np.ndarray, s: int, floor: float) -> tuple[np.ndarray, float]:
    """Which energies can be among s that sum to more than `floor`; and the greatest such sum."""
    top = np.partition(energies, -s)[-s:] if s < len(energies) else energies
    total = top.sum()
    return np.minimum(energies - top.min(), 0) + total > floor, float(total)


def screen(
    operator: Operator, x: Projector, y: Projector, lower: float, positive: bool, deadline: Deadline
) -> Survivors:
    """Drop the rows and columns that no pair reaching `lower` can use, while that drops many.

    With `positive`, negative entries count as zero.
    """
    rows = np.arange(x.size)
    columns = np.arange(y.size)
    bound = math.inf
    floor = lower**2 * (1 - 1e-10)
    while True:
        n_before = len(rows) * len(columns)
        for _ in range(2):  # rows, then columns by symmetry
            subset = None if len(columns) == y.size else columns
            energies = row_energies(operator, y.max_nonzeros, rows, subset, positive=positive)
            kept, total = contenders(energies, x.max_nonzeros, floor)
            bound = min(bound, math.sqrt(total))
            if x.exact:  # every exact set holds |u| with u, so its own structure can be used
                lengths = np.zeros((1, x.size))
                lengths[0, rows] = np.sqrt(energies)
                bound = min(bound, float(x.project(lengths)[0]))
            if not kept.any():
                return Survivors(rows[:0], columns[:0], bound)
            operator = operator.T
            x, y = y, x
            rows, columns = columns, rows[kept]
        if len(rows) * len(columns) > _WORTH_ANOTHER_PASS * n_before or deadline.passed:
            return Survivors(rows, columns, bound)
