"""From starts to a local optimum on the full matrix: climb from all, then polish the winner."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._constraints import Projector, free_projector
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.operator import formed
from .._linalg.span import leading_span
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline, slices
from . import effort
from .effort import Effort
from .landscape import Landscape, Starts, n_candidates
from .objective import Objective, Solution

_STEPS_BETWEEN_SOLVES = 3  # enough for a support to settle; solving on it does the slow part


def as_start(solution: Solution) -> Starts:
    return {view: weights[None] for view, weights in enumerate(solution.weights)}


def _batches(groups: Sequence[Starts], size: int) -> list[list[Starts]]:
    if sum(map(n_candidates, groups)) <= size:
        return [list(groups)]
    singly = [
        {i: rows[n : n + 1] for i, rows in group.items()}
        for group in groups
        for n in range(n_candidates(group))
    ]
    return [singly[part] for part in slices(len(singly), size)]


def refine(
    landscape: Landscape,
    groups: Sequence[Starts],
    best: Solution | None,
    work: Effort,
    seed: tuple[int, ...],
    deadline: Deadline,
) -> tuple[Solution, Starts]:
    """Climb from all starts, dropping the converged, the duplicates and the hopeless. Then try
    starts near the winner, and polish it.

    Returns the best solution seen, `best` included, and a runner-up if there is one.
    """
    *early, last = _batches(groups, landscape.batch_size)
    for batch in early:
        best, runner_up = landscape.climb(batch, best, deadline, stalled=work.stalled)
        if deadline.passed:
            return best, runner_up
    is_solved = _solving_pays(landscape)
    n_perturbed = min(work.n_perturbed, landscape.batch_size)
    tolerance = 0 if is_solved else work.tolerance
    best, runner_up = landscape.climb(
        last,
        best,
        deadline,
        n_perturbed=n_perturbed,
        seed=seed,
        tolerance=tolerance,
        stalled=work.stalled,
    )
    return polish(landscape, best, deadline, work.tolerance) if is_solved else best, runner_up


def dense_optimum(objective: Objective, start: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The best unit weights with no constraint. With more than two views, the best near `start`."""
    metrics = objective.metrics
    n_views = len(objective.sizes)
    if metrics is None:
        span = leading_span(objective.operators[0, 1], 1)
        return [span.left.vectors[0], span.right.vectors[0]]
    matrices = {
        (i, j): whitened(operator, metrics[i], metrics[j], objective.is_plain)
        for (i, j), operator in objective.operators.items()
    }
    if n_views == 2:
        weights = list(ridge_directions(matrices[0, 1], metrics[0], metrics[1], 1)[::2])
    else:
        sizes = tuple(metric.whitened_size for metric in metrics)
        plain = Objective(
            sizes, {p: formed(m, 0.0) for p, m in matrices.items()}, objective.weights
        )
        starts = {i: m.to_whitened(m.times(start[i][None])) for i, m in enumerate(metrics)}
        landscape = Landscape(plain, list(map(free_projector, sizes)))
        found = landscape.climb([starts], None, Deadline(), tolerance=effort.TOLERANCE)[0].weights
        weights = [m.from_whitened(c[None]) for m, c in zip(metrics, found, strict=True)]
    return [u[0] / max(np.linalg.norm(u), 1e-300) for u in weights]


def _solving_pays(landscape: Landscape) -> bool:
    """Whether one decomposition on the supports would replace many iterations."""
    objective = landscape.objective
    projectors = landscape.projectors
    counts = [projector.max_nonzeros for projector in projectors]
    if objective.metrics is None:
        is_sparse = 8 * sum(counts) < sum(objective.sizes) and min(counts) < 200
        pays = len(counts) == 2 and is_sparse and effort.is_large(objective)
    else:
        heights = [metric.covariance.root.n_samples for metric in objective.metrics]
        pays = all(
            min(k, s) <= LARGEST_WHITENING and k * s <= 32 * BLOCK_ELEMENTS
            for k, s in zip(heights, counts, strict=True)
        )
    return pays and all(projector.support_only for projector in projectors)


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


def polish(
    landscape: Landscape, best: Solution, deadline: Deadline, tolerance: float = effort.TOLERANCE
) -> Solution:
    """Iterate on the winner until its weights stop moving, or an iteration would lose."""
    if deadline.passed:
        return best
    if not _solving_pays(landscape):
        return landscape.climb([], best, deadline, tolerance=tolerance)[0]
    for _ in range(effort.MAX_ITERATIONS // _STEPS_BETWEEN_SOLVES):
        solved = _solved_on_supports(landscape.objective, landscape.projectors, best)
        best, _ = landscape.climb(
            [], solved, deadline, tolerance=tolerance, max_iterations=_STEPS_BETWEEN_SOLVES
        )
        if best.merit <= solved.merit + tolerance**1.5 * abs(solved.merit):
            return replace(solved, converged=True)
        if deadline.passed:
            break
    return best
