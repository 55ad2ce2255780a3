"""Alternating projections on the full matrix, for many candidates at once.

A candidate is stored as its v alone, so the caller puts the shorter side there.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._runtime.progress import Deadline, slices, stage
from ..kernels._clusters import pick_distinct

_MAX_ITERATIONS = 1000
_CHUNK_ELEMENTS = 2**21
_CHUNK_NANOSECONDS = 2e8
_STALLED = 1e-6  # relative gain of one iteration
_PATIENCE = 20  # a candidate stays while this many more gains like its last could make it the best
_SAME_COSINE = 0.999
_N_CARRIED = 2  # optima passed on to the next level of a path
_TOLERANCE = 1e-8  # on the weights of the winner


@dataclass(frozen=True)
class Solution:
    """A feasible pair. `merit` is its value, discounted where a constraint asks for that."""

    u: np.ndarray
    v: np.ndarray
    value: float
    merit: float
    n_iterations: int = 0
    converged: bool = False

    @property
    def T(self) -> "Solution":
        return Solution(self.v, self.u, self.value, self.merit, self.n_iterations, self.converged)


def evaluate(
    operator: Operator, x: Projector, y: Projector, u: np.ndarray, v: np.ndarray
) -> Solution:
    value = operator.T.times(u[None]) @ v
    merit = value * x.discount(u[None]) * y.discount(v[None])
    return Solution(u, v, float(value[0]), float(merit[0]))


def _step(
    operator: Operator, x: Projector, y: Projector, starts: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray, Solution]:
    """One iteration from each start: the new vectors v, their merits, and the best pair.

    Starts that the deadline cuts off are left out.
    """
    chunk = max(
        4, int(min(_CHUNK_ELEMENTS / x.size, _CHUNK_NANOSECONDS / (x.cost + y.cost))) // 4 * 4
    )
    if len(starts) > chunk:
        steps = []
        for part in slices(len(starts), chunk):
            steps.append(_step(operator, x, y, starts[part], deadline))
            if deadline.passed:
                break
        vectors, merits, leaders = zip(*steps, strict=True)
        return np.vstack(vectors), np.concatenate(merits), max(leaders, key=lambda s: s.merit)
    u = operator.times(starts)
    x.project(u)
    v = operator.T.times(u)
    values = y.project(v)
    merit = values * (x.discount(u) * y.discount(v))
    top = merit.argmax()
    return v, merit, Solution(u[top].copy(), v[top], float(values[top]), float(merit[top]))


def race(
    operator: Operator,
    x: Projector,
    y: Projector,
    starts: np.ndarray,
    best: Solution,
    deadline: Deadline,
) -> tuple[Solution, np.ndarray]:
    """Iterate from all starts, dropping the converged, the duplicates and the hopeless.

    Returns the best pair seen, `best` included, and a few different vectors v at which candidates
    ended, best first.
    """
    distinct = partial(pick_distinct, cosine=_SAME_COSINE, fold_signs=x.symmetric and y.symmetric)
    vectors, before = starts, [-math.inf] * len(starts)
    found_at = 0
    ends: list[tuple[np.ndarray, float]] = []
    with stage("refining") as report:
        for iteration in range(1, _MAX_ITERATIONS + 1):
            vectors, merits, leader = _step(operator, x, y, vectors, deadline)
            if leader.merit > best.merit:
                best, found_at = leader, iteration
            may_go_on = iteration < _MAX_ITERATIONS and not deadline.passed
            alive, now = [], merits.tolist()
            for i in distinct(vectors, merits, len(now)).tolist():
                gain = now[i] - before[i]
                if (
                    may_go_on
                    and gain > _STALLED * abs(now[i])
                    and now[i] + _PATIENCE * gain >= best.merit
                ):
                    alive.append(i)
                else:
                    ends.append((vectors[i], now[i]))
            if not alive:
                break
            vectors, before = vectors.take(alive, axis=0), [now[i] for i in alive]
            report(iteration)
    vectors, merits = map(np.array, zip(*ends, strict=True))
    best = replace(best, n_iterations=found_at) if found_at else best
    return best, vectors[distinct(vectors, merits, _N_CARRIED)]


def polish(
    operator: Operator, x: Projector, y: Projector, best: Solution, deadline: Deadline
) -> Solution:
    """Iterate on the winner until its weights stop moving, or an iteration would lose."""
    n_iterations, converged = best.n_iterations, False
    with stage("refining") as report:
        while not (converged or deadline.passed or n_iterations >= 2 * _MAX_ITERATIONS):
            moved = _step(operator, x, y, best.v[None], deadline)[2]
            converged = moved.merit < best.merit - 1e-13 * abs(best.merit)
            if not converged:
                converged, best = np.abs(moved.v - best.v).max() < _TOLERANCE, moved
                report(n_iterations := n_iterations + 1)
    return replace(best, n_iterations=n_iterations, converged=bool(converged))
