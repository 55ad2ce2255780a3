"""Starting points that the span misses. A very sparse optimum need not lie near it."""

import numpy as np

from .._constraints import Projector
from .._data.views import unit_vectors
from .._linalg.operator import Operator
from .._linalg.scan import row_energies
from .._linalg.span import Span
from .._runtime.progress import Deadline
from .refinement import Solution

_VERY_SPARSE = 16
_FAIRLY_SPARSE = 64
_N_SHAKEN = 16
_CHEAP_SCAN = 3e7  # multiply-adds
_LONGEST_SCAN = 1e11
_SCAN_RATE = 1e10  # multiply-adds a second, on the safe side


def is_very_sparse(projector: Projector) -> bool:
    return projector.looseness <= _VERY_SPARSE


def _affordable(count: int, x: Projector, y: Projector) -> int:
    return min(count, 4 * max(1, int(1.5e5 / (x.cost + y.cost))))


def _strongest_rows(
    operator: Operator,
    span: Span,
    own: Projector,
    across: Projector,
    count: int,
    deadline: Deadline,
) -> np.ndarray:
    """The rows whose largest entries are largest, among as many as are worth reading."""
    m = operator.shape[0]
    if own.looseness > _FAIRLY_SPARSE or deadline.passed:
        return np.arange(0)
    if m <= count:
        return np.arange(m)
    budget = min(_LONGEST_SCAN if is_very_sparse(own) else _CHEAP_SCAN, deadline.left * _SCAN_RATE)
    rows = None
    if (n_affordable := int(m * budget / operator.scan_cost)) < m:
        in_span = np.linalg.norm(span.left.vectors.T * span.values, axis=1)
        rows = np.argsort(-in_span, kind="stable")[: max(n_affordable, count)]
    energies = row_energies(operator, across.looseness, rows)
    best = np.argsort(-energies, kind="stable")[:count]
    return best if rows is None else rows[best]


def single_variable_starts(
    operator: Operator, span: Span, x: Projector, y: Projector, count: int, deadline: Deadline
) -> np.ndarray:
    """Vectors v that come from the strongest columns and rows of A."""
    count = _affordable(count, x, y)
    starts = unit_vectors(_strongest_rows(operator.T, span.T, y, x, count, deadline), y.size)
    if len(strongest := _strongest_rows(operator, span, x, y, count, deadline)):
        rows = np.array(operator.rows(strongest), order="C")
        y.project(rows)
        starts = np.vstack([starts, rows])
    return starts


def shaken_starts(
    operator: Operator, x: Projector, y: Projector, best: Solution, rng: np.random.Generator
) -> np.ndarray:
    """Neighbours of the best pair, where an exchange of a few variables may gain."""
    starts = operator.T.times(best.u[None]) * rng.exponential(
        size=(_affordable(_N_SHAKEN, x, y), y.size)
    )
    y.project(starts)
    return starts
