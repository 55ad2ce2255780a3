"""Bring the winners of a race to full precision."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._constraints import BoundSparsity, free_projector
from .._data.preprocessing.cleaning import placed
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.operator import formed
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline
from .batch import Batch, Starts
from .effort import FULL, TOLERANCE
from .landscape import Landscape
from .objective import Objective, Solution
from .race import MAX_ITERATIONS, race

LAST_GAIN = 1e-11  # relative; gradient steps would take hundreds more to gain as much again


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
        landscape = Landscape(plain, [tuple(map(free_projector, sizes))])
        starts = {
            view: metric.to_whitened(metric.times(start[view][None]))
            for view, metric in enumerate(metrics)
        }
        (found,) = _iterated(landscape, landscape.batch([[starts]]), TOLERANCE, Deadline())
        weights = [
            metric.from_whitened(coordinates[None])
            for metric, coordinates in zip(metrics, found.weights, strict=True)
        ]
    return [u[0] / max(np.linalg.norm(u), 1e-300) for u in weights]


def _solving_pays(objective: Objective, sparsity: BoundSparsity) -> bool:
    """Whether one decomposition on the supports would replace many steps under shrinkage."""
    if objective.metrics is None:
        return False
    for metric, projector in zip(objective.metrics, sparsity, strict=True):
        shape = metric.covariance.root.n_samples, projector.max_nonzeros
        is_small = min(shape) <= LARGEST_WHITENING and math.prod(shape) <= 32 * BLOCK_ELEMENTS
        if not (is_small and projector.support_only):
            return False
    return True


def _solved_on_supports(objective: Objective, sparsity: BoundSparsity, best: Solution) -> Solution:
    """Return the best weights on the supports of `best`, or `best` itself if those lose."""
    supports = [np.flatnonzero(u) for u in best.weights]
    small = objective.within(supports, sparsity)
    solved = dense_optimum(small, [u[own] for u, own in zip(best.weights, supports, strict=True)])
    if not all(u.any() for u in solved):
        return best
    found = small.evaluate(sparsity, solved)
    if not found.merit >= best.merit - 1e-14 * abs(best.merit):
        return best
    weights = tuple(map(placed, solved, supports, objective.sizes))
    return replace(found, weights=weights, n_iterations=best.n_iterations)


def _solved(landscape: Landscape, best: Solution, deadline: Deadline) -> Solution:
    """Solve on the supports, until an iteration finds no better ones. There is one entry."""
    for _ in range(MAX_ITERATIONS):
        if deadline.passed:
            break
        solved = _solved_on_supports(landscape.objective, landscape.sparsities[0], best)
        best = landscape.solution(landscape.iterate(landscape.batch_of([solved]), complete=True), 0)
        if best.merit <= solved.merit + TOLERANCE**1.5 * abs(solved.merit):
            return replace(solved, converged=True)
    return best


def _iterated(
    landscape: Landscape, batch: Batch, tolerance: float, deadline: Deadline
) -> list[Solution]:
    """Iterate until no weight moves by the tolerance, and return each candidate as a solution."""
    solutions = {}
    for iteration in range(1, MAX_ITERATIONS + 1):
        before = batch
        batch = landscape.iterate(before, complete=True)
        moves = [np.abs(batch.weights[view] - before.weights[view]) for view in landscape.started]
        is_settled = np.concatenate(moves, axis=1).max(axis=1) < tolerance
        if landscape.objective.metrics is not None:
            is_settled |= batch.merits - before.merits <= LAST_GAIN * batch.merits
        is_done = is_settled | (iteration == MAX_ITERATIONS or deadline.passed)
        for row in is_done.nonzero()[0]:
            solutions[batch.entries[row]] = landscape.solution(batch, row, bool(is_settled[row]))
        if len(solutions) == len(landscape.sparsities):
            break
        if np.count_nonzero(is_done):
            batch = batch.take(~is_done)
    return [solutions[entry] for entry in sorted(solutions)]


def winners(
    landscape: Landscape, batch: Batch, tolerance: float, deadline: Deadline
) -> list[Solution]:
    """Return each entry's best candidate, once its weights move by less than the tolerance."""
    objective = landscape.objective
    leaders = batch.leaders(1)
    if tolerance > TOLERANCE or not all(_solving_pays(objective, s) for s in landscape.sparsities):
        return _iterated(landscape, leaders, tolerance, deadline)
    rough = _iterated(landscape, leaders, math.inf, deadline)
    return [
        _solved(Landscape(objective, [sparsity]), replace(best, converged=False), deadline)
        for sparsity, best in zip(landscape.sparsities, rough, strict=True)
    ]


def polish(
    objective: Objective, sparsity: BoundSparsity, solution: Solution, deadline: Deadline
) -> Solution:
    """Return the local optimum that a solution leads to, in full precision."""
    landscape = Landscape(objective, [sparsity])
    return winners(landscape, landscape.batch_of([solution]), TOLERANCE, deadline)[0]


def climb(
    objective: Objective, sparsity: BoundSparsity, starts: Starts, deadline: Deadline
) -> Solution:
    """Return the best local optimum that these starts lead to, in full precision."""
    landscape = Landscape(objective, [sparsity])
    optima = race(landscape, landscape.batch([[starts]]), FULL, deadline)
    return winners(landscape, optima, TOLERANCE, deadline)[0]
