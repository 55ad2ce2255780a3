"""From starts to a local optimum on the full matrix: climb from all, then polish the winner."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._constraints import Projector, free_projector
from .._data.preprocessing.cleaning import placed
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.operator import formed
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline
from .._runtime.slicing import slices
from . import effort
from .effort import Effort
from .landscape import MAX_ITERATIONS, Landscape, Starts, n_candidates
from .objective import Objective, Solution


def as_start(solution: Solution) -> Starts:
    return {view: weights[None] for view, weights in enumerate(solution.weights)}


def _batches(groups: Sequence[Starts], size: int) -> list[list[Starts]]:
    """Split groups of starts into batches of at most `size` candidates."""
    if sum(map(n_candidates, groups)) <= size:
        return [list(groups)]
    singly = [
        {view: rows[candidate : candidate + 1] for view, rows in group.items()}
        for group in groups
        for candidate in range(n_candidates(group))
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
    """Return the best solution seen, `best` included, and a runner-up if there is one.

    It climbs from all starts, dropping the converged, the duplicates and the hopeless. Then it
    tries perturbations of the winner, and polishes that.
    """
    *early, last = _batches(groups, landscape.batch_size)
    for batch in early:
        best, runner_up = landscape.climb(batch, best, deadline, stalled=work.stalled)
        if deadline.passed:
            return best, runner_up
    will_solve = work.is_precise and _solving_pays(landscape)
    best, runner_up = landscape.climb(
        last,
        best,
        deadline,
        n_perturbed=min(work.n_perturbed, landscape.batch_size),
        seed=seed,
        tolerance=0 if will_solve else work.tolerance,
        stalled=work.stalled,
    )
    if will_solve:
        best = polish(landscape, best, deadline, work.tolerance)
    return best, runner_up


def dense_optimum(objective: Objective, start: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return each view's best unit weights under shrinkage, with no constraint.

    With more than two views, they are the best near `start`.
    """
    metrics = objective.metrics
    assert metrics is not None
    matrices = {
        (i, j): whitened(operator, metrics[i], metrics[j], objective.is_plain)
        for (i, j), operator in objective.operators.items()
    }
    if len(metrics) == 2:
        u, _, v = ridge_directions(matrices[0, 1], metrics[0], metrics[1], 1)
        weights = [u, v]
    else:  # once whitened, it is a plain sum of covariances
        sizes = tuple(metric.whitened_size for metric in metrics)
        operators = {pair: formed(matrix, noise=0.0) for pair, matrix in matrices.items()}
        plain = Objective(sizes=sizes, operators=operators, weights=objective.weights)
        landscape = Landscape(plain, [free_projector(size) for size in sizes])
        starts = {
            view: metric.to_whitened(metric.times(start[view][None]))
            for view, metric in enumerate(metrics)
        }
        found, _ = landscape.climb([starts], None, Deadline(), tolerance=effort.TOLERANCE)
        weights = [
            metric.from_whitened(coordinates[None])
            for metric, coordinates in zip(metrics, found.weights, strict=True)
        ]
    return [u[0] / max(np.linalg.norm(u), 1e-300) for u in weights]


def _solving_pays(landscape: Landscape) -> bool:
    """Whether one decomposition on the supports would replace many steps under shrinkage."""
    metrics = landscape.objective.metrics
    if metrics is None:
        return False
    for metric, projector in zip(metrics, landscape.projectors, strict=True):
        shape = metric.covariance.root.n_samples, projector.max_nonzeros
        is_small = min(shape) <= LARGEST_WHITENING and math.prod(shape) <= 32 * BLOCK_ELEMENTS
        if not (is_small and projector.support_only):
            return False
    return True


def _solved_on_supports(
    objective: Objective, projectors: Sequence[Projector], best: Solution
) -> Solution:
    """Return the best weights on the supports of `best`, or `best` itself if those lose."""
    supports = [np.flatnonzero(u) for u in best.weights]
    small = objective.within(supports, projectors)
    solved = dense_optimum(small, [u[own] for u, own in zip(best.weights, supports, strict=True)])
    if not all(u.any() for u in solved):
        return best
    found = small.evaluate(projectors, solved)
    if not found.merit >= best.merit - 1e-14 * abs(best.merit):
        return best
    weights = tuple(map(placed, solved, supports, objective.sizes))
    return replace(found, weights=weights, n_iterations=best.n_iterations)


def polish(
    landscape: Landscape, best: Solution, deadline: Deadline, tolerance: float = effort.TOLERANCE
) -> Solution:
    """Iterate on the winner until its weights stop moving, or an iteration would lose."""
    if deadline.passed:
        return best
    if not _solving_pays(landscape):
        return landscape.climb([], best, deadline, tolerance=tolerance)[0]
    for _ in range(MAX_ITERATIONS):
        solved = _solved_on_supports(landscape.objective, landscape.projectors, best)
        best, _ = landscape.climb([], solved, deadline, tolerance=tolerance, max_iterations=1)
        if best.merit <= solved.merit + tolerance**1.5 * abs(solved.merit):
            return replace(solved, converged=True)
        if deadline.passed:
            break
    return best
