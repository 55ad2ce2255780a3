"""PMA's set: a bound on the l1 norm, optionally with a bound on the nonzeros."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._runtime.checks import check_between
from ..kernels._compiling.decorators import ProjectionKernel, helper
from ..kernels._products.dense import dot
from ..kernels._selection.select import project_top
from .base import Constraint, Projector, check_sparsity, count_of

# The solution is a soft threshold of a. It is written as max(depth - gap, 0), where a gap is an
# entry's distance below the largest magnitude, so that near ties lose no digits.


@helper
def _active_moments(gaps: np.ndarray, depth: float) -> tuple[float, float, float]:
    """Return the count of the gaps below `depth`, their mean, and their squares about it."""
    count = 0.0
    total = 0.0
    squares = 0.0
    for i in range(len(gaps)):
        active = 1.0 if gaps[i] < depth else 0.0
        count += active
        total += active * gaps[i]
        squares += active * gaps[i] * gaps[i]
    return count, total / count, max(squares - total * total / count, 0.0)


@helper
def _find_depth(gaps: np.ndarray, radius: float) -> float:
    """The depth at which the ratio of the l1 to the l2 norm is `radius`; it rises with depth."""
    low = 0.0
    high = 1.0
    depth = 1.0
    solved_for = -1.0
    for step in range(2200):  # enough halvings to cross the whole range of float64
        count, mean, scatter = _active_moments(gaps, depth)
        if count == solved_for:
            break
        # Where the ratio would be `radius` if the same entries stayed active.
        solution = math.inf
        if count > radius**2:
            solution = mean + radius * math.sqrt(scatter / (count * (count - radius**2)))
        if solution >= depth:
            low = depth
        else:
            high = depth
        if high - low <= 1e-15 * high:
            break
        if low < solution < high and step % 8 != 7:
            depth = solution
            solved_for = count
        else:
            depth = 0.5 * (low + high)
            solved_for = -1.0
    return depth


@helper
def _share_among_ties(gaps: np.ndarray, radius: float) -> None:
    """The largest magnitudes alone can use up the radius: give them l1 norm `radius`, l2 norm 1."""
    n_equal = math.floor(radius**2)
    equal = (radius + math.sqrt(max(n_equal + 1 - radius**2, 0.0) / n_equal)) / (n_equal + 1)
    rest = radius - n_equal * equal
    seen = 0
    for i in range(len(gaps)):
        tied = gaps[i] == 0
        seen += tied
        gaps[i] = 0.0
        if tied and seen <= n_equal:
            gaps[i] = equal
        elif tied and seen == n_equal + 1 and rest > 1e-14:
            gaps[i] = rest


@helper
def _shrink(row: np.ndarray, s: int, radius: float) -> float:
    """Overwrite a with its projection u, and return a'u."""
    length = 1.0
    if s < len(row):  # moving weight to a larger entry never hurts, so the top s suffice
        length = project_top(row, s)
    gaps = np.empty(len(row), np.float64)
    largest = 0.0
    total = 0.0
    for i in range(len(row)):
        largest = max(largest, abs(row[i]))
        total += abs(row[i])
    if largest == 0:
        return 0.0
    if total <= radius * math.sqrt(dot(row, row)):
        for i in range(len(row)):
            gaps[i] = abs(row[i])
    else:
        n_ties = 0
        for i in range(len(row)):
            gaps[i] = (largest - abs(row[i])) / largest
            n_ties += gaps[i] == 0
        if n_ties >= radius**2:
            _share_among_ties(gaps, radius)
        else:
            depth = _find_depth(gaps, radius)
            for i in range(len(row)):
                gaps[i] = max(depth - gaps[i], 0.0)
    scale = 1.0 / math.sqrt(dot(gaps, gaps))
    value = 0.0
    for i in range(len(row)):
        value += abs(row[i]) * gaps[i]
        row[i] = math.copysign(gaps[i] * scale, row[i]) if gaps[i] > 0 else 0.0
    return length * value * scale


@ProjectionKernel
def _project_l1(rows: np.ndarray, values: np.ndarray, s: int, radius: float) -> None:
    for row in range(len(rows)):
        values[row] = _shrink(rows[row], s, radius)


@dataclass(frozen=True, repr=False)
class L1(Constraint):
    """Unit vectors with l1 norm at most `radius`, as in PMA. The projection is exact.

    Parameters
    ----------
    radius : float
        At least 1, which keeps one variable; ``sqrt(n_variables)`` or more keeps all. PMA's
        penalty c is a radius of ``c * sqrt(n_variables)``.
    s : int, float or None, default None
        Also allow at most this count or share of nonzeros.

    Examples
    --------
    >>> from spancca import L1, project
    >>> project([5, -4, 1], L1(1.4))
    array([ 0.8, -0.6,  0. ])
    """

    radius: float
    s: int | float | None = None

    def __post_init__(self) -> None:
        if check_between("radius", self.radius, 0) < 1:
            raise ValueError(
                f"radius={self.radius} is below 1, so no unit vector fits: pass at least 1. For "
                "PMA's penalty c, pass c * sqrt(n_variables)"
            )
        check_sparsity("s", self.s)

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        s = count_of(self.s, size, name)
        radius = min(float(self.radius), size + 1.0)
        return Projector(
            size=size,
            kernel=_project_l1,
            parameters=(s, radius),
            max_nonzeros=s,
            cost=8 * size + 200,
            l1_radius=radius,
            exchangeable=True,
        )
