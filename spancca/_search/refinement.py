"""From starts to a local optimum on the full matrix: race them, then polish the winner."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._constraints import Projector, free_projector
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.operator import formed
from .._linalg.span import leading_span
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline, slices
from . import effort
from .landscape import Landscape, Starts
from .objective import Objective, Solution

_STEPS_BETWEEN_SOLVES = 3  # enough for a support to settle; solving on it does the slow part


def as_start(solution: Solution) -> Starts:
    return {view: weights[None] for view, weights in enumerate(solution.weights)}


def _stacked(groups: Iterable[Starts], landscape: Landscape) -> Starts:
    counted = [(group, len(next(iter(group.values())))) for group in groups if group]
    sizes = landscape.objective.sizes
    return {
        i: np.concatenate([g[i] if i in g else np.zeros((n, sizes[i])) for g, n in counted])
        for i in landscape.kept
    }


def race(
    landscape: Landscape, groups: Iterable[Starts], best: Solution | None, deadline: Deadline
) -> tuple[Solution, Starts]:
    """Climb from all starts, dropping the converged, the duplicates and the hopeless.

    Returns the best solution seen, `best` included, and the runner-up, if there is one.
    """
    starts = _stacked(groups, landscape)
    runner_up: Starts = {}
    for part in slices(len(starts[landscape.kept[0]]), landscape.heat_size):
        best, ends, merits = landscape.climb(
            {i: s[part] for i, s in starts.items()}, best, deadline
        )
        if not runner_up:
            merits[merits > best.merit - 100 * effort.STALLED * abs(best.merit)] = -np.inf
            if merits[second := merits.argmax()] > -np.inf:
                runner_up = {i: own[second : second + 1].copy() for i, own in ends.items()}
        if deadline.passed:
            break
    assert best is not None
    return best, runner_up


def dense_optimum(objective: Objective, start: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The best unit weights with no constraint. With more than two views, the best near `start`."""
    metrics, n_views = objective.metrics, len(objective.sizes)
    if metrics is None:
        span = leading_span(objective.operators[0, 1], 1)
        return [span.left.vectors[0], span.right.vectors[0]]
    matrices = {
        (i, j): whitened(operator, metrics[i], metrics[j], objective.is_plain)
        for (i, j), operator in objective.operators.items()
    }
    if n_views == 2:
        weights = ridge_directions(matrices[0, 1], metrics[0], metrics[1], 1)[::2]
    else:
        sizes = tuple(metric.whitened_size for metric in metrics)
        plain = Objective(
            sizes, {p: formed(m, 0.0) for p, m in matrices.items()}, objective.weights
        )
        starts = {i: m.to_whitened(m.times(start[i][None])) for i, m in enumerate(metrics)}
        landscape = Landscape(plain, list(map(free_projector, sizes)))
        found = landscape.climb(starts, None, Deadline(), effort.TOLERANCE)[0].weights
        weights = tuple(m.from_whitened(c[None]) for m, c in zip(metrics, found, strict=True))
    return [u[0] / max(np.linalg.norm(u), 1e-300) for u in weights]


def _can_solve_on_supports(landscape: Landscape, best: Solution) -> bool:
    """Whether one decomposition would replace many iterations."""
    objective, projectors = landscape.objective, landscape.projectors
    if not all(projector.support_only for projector in projectors):
        return False
    counts = [np.count_nonzero(u) for u in best.weights]
    if objective.metrics is None:
        is_sparse = 8 * sum(counts) < sum(objective.sizes)
        return len(counts) == 2 and effort.is_large(objective) and is_sparse and min(counts) < 200
    heights = [metric.covariance.root.n_samples for metric in objective.metrics]
    return all(
        min(k, s) <= LARGEST_WHITENING and k * s <= 32 * BLOCK_ELEMENTS
        for k, s in zip(heights, counts, strict=True)
    )


def _solved_on_supports(
    objective: Objective, projectors: Sequence[Projector], best: Solution
) -> Solution:
    supports = [np.flatnonzero(u) for u in best.weights]
    small = objective.within(supports, projectors)
    solved = dense_optimum(small, [u[own] for u, own in zip(best.weights, supports, strict=True)])
    if not all(u.any() for u in solved):
        return best
    found = small.evaluate(projectors, solved)
    if not found.merit >= best.merit - 1e-14 * abs(best.merit):
        return best
    weights = tuple(np.zeros(size) for size in objective.sizes)
    for u, own, values in zip(weights, supports, solved, strict=True):
        u[own] = values
    return replace(found, weights=weights, n_iterations=best.n_iterations)


def polish(landscape: Landscape, best: Solution, tolerance: float, deadline: Deadline) -> Solution:
    """Iterate on the winner until its weights stop moving, or an iteration would lose."""
    if deadline.passed:
        return best
    if not _can_solve_on_supports(landscape, best):
        return landscape.climb(as_start(best), best, deadline, tolerance)[0]
    for _ in range(effort.MAX_ITERATIONS // _STEPS_BETWEEN_SOLVES):
        solved = _solved_on_supports(landscape.objective, landscape.projectors, best)
        best = landscape.climb(
            as_start(solved), solved, deadline, tolerance, _STEPS_BETWEEN_SOLVES
        )[0]
        if best.merit <= solved.merit + tolerance**1.5 * abs(solved.merit):
            return replace(solved, converged=True)
        if deadline.passed:
            break
    return best
