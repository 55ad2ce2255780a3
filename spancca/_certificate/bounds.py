"""Combine the bounds of each pair of views, and allow for rounding."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._constraints import BoundSparsity
from .._linalg.operator import Operator
from .._linalg.scan import row_blocks
from .._linalg.span import Span
from .._runtime.progress import Deadline
from .._search.batch import Starts
from .._search.budget import TOLERANCE, Budget
from .._search.objective import Objective, Pair, Solution
from .._search.refinement import climb
from .branch import branch_and_bound
from .exhaustive import enumerate_supports
from .screening import Survivors, screen
from .shrinkage import shrunk_bound
from .spectral import spectral_bound

EXACT_TIME_LIMIT = 60.0  # seconds; longer rarely closes a gap that is still open
_QUICK_WORK = 2e7  # what certify=True spends on branching: a count, so that it is repeatable
_ENUMERATION_SHARE = 0.75  # of the time; the other bounds get the rest
_LARGEST_QUICK_BLOCK = 3e6  # entries to branch on
_LARGEST_EXACT_BLOCK = 1.6e7
_RELATIVE_ROUNDING = 2e-10  # of sums and small decompositions, far above their true error


def _block(operator: Operator, survivors: Survivors, positive: bool) -> np.ndarray:
    """Return the surviving rows and columns of A. With `positive`, negative entries are zero."""
    rows = survivors.rows
    columns = survivors.columns
    if len(columns) * operator.shape[0] < len(rows) * operator.shape[1]:
        return _block(
            operator.T, Survivors(rows=columns, columns=rows, bound=survivors.bound), positive
        ).T
    block = np.vstack([operator.rows(rows[p])[:, columns] for p in row_blocks(operator, len(rows))])
    return np.maximum(block, 0) if positive else block


def _climbed(
    pair: Objective, sparsity: BoundSparsity, start: Starts, best: Solution | None
) -> Solution:
    """The better of `best` and what these starts lead to."""
    found = climb(pair, sparsity, start, Deadline())
    return best if best is not None and found.merit <= best.merit * (1 + 1e-12) else found


def _answering(pair: Objective, v: np.ndarray) -> Starts:
    return {0: pair.operators[0, 1].times(v), 1: v}


def _covariance_bound(
    operator: Operator,
    span: Span,
    sparsity: BoundSparsity,
    value: float,
    exact: bool,
    deadline: Deadline,
) -> tuple[float, np.ndarray | None]:
    """A bound on u'Av, given a value that is reached; and a v that may lead to a higher one."""
    x, y = sparsity
    sx = x.max_nonzeros
    sy = y.max_nonzeros
    start = None
    rounding = operator.value_noise(sx, sy)
    lower = max(value, 0.0)
    positive = x.nonnegative and y.nonnegative  # then negative entries of A can only cost
    survivors = screen(operator, x, y, max(lower - rounding, 0.0), positive, deadline)
    bound = survivors.bound
    if bound > lower * (1 + TOLERANCE):
        bound = min(bound, spectral_bound(operator, span, x, y, bound))
    n_rows = len(survivors.rows)
    n_columns = len(survivors.columns)
    largest_block = _LARGEST_EXACT_BLOCK if exact else _LARGEST_QUICK_BLOCK
    if bound > lower * (1 + TOLERANCE) and n_rows * n_columns <= largest_block:
        budget = Budget(math.inf if exact else _QUICK_WORK, deadline)
        block = _block(operator, survivors, positive)
        bound, weights = branch_and_bound(block, sx, sy, lower, bound, budget)
        if weights is not None:
            start = np.zeros(y.size)
            start[survivors.columns] = weights
    return bound * (1 + _RELATIVE_ROUNDING) + rounding, start


def checked(bound: float, value: float) -> float:
    if not bound >= value:
        raise RuntimeError(
            f"the upper bound {bound!r} is below an objective that was reached, {value!r}. This is "
            "a fault in spancca: please report it, and fit without certify meanwhile"
        )
    return bound


def _is_tight(bound: float, value: float) -> bool:
    return bound <= value * (1 + 4 * TOLERANCE)


def _pair_bound(
    pair: Objective,
    span: Span,
    sparsity: BoundSparsity,
    best: Solution,
    exact: bool,
    deadline: Deadline,
) -> tuple[Solution, float]:
    """Return the best solution seen for this pair by itself, and a bound."""
    budget = Budget(math.inf if exact else _QUICK_WORK, deadline.share(_ENUMERATION_SHARE))
    found = enumerate_supports(pair, sparsity, best.value, budget)
    bound = found.bound * (1 + _RELATIVE_ROUNDING)
    if found.weights is not None:
        if not found.is_relaxed:  # an approximate projection could lose them
            best = max(best, pair.evaluate(sparsity, found.weights), key=lambda each: each.merit)
        start = {view: np.array([u, -u]) for view, u in enumerate(found.weights)}
        best = _climbed(pair, sparsity, start, best)
    if _is_tight(bound, best.value):
        return best, bound
    operator = pair.operators[0, 1]
    if pair.metrics is None:
        covariance, v = _covariance_bound(operator, span, sparsity, best.value, exact, deadline)
        if exact and v is not None:
            best = _climbed(pair, sparsity, _answering(pair, np.array([v, -v])), best)
        return best, checked(min(bound, covariance), best.value)
    # The nearer a value is to the covariance's optimum, the more variables it rules out.
    unshrunk = replace(pair, metrics=None)
    value = _climbed(unshrunk, sparsity, _answering(pair, best.weights[1][None]), None).value
    covariance, _ = _covariance_bound(operator, span, sparsity, value, exact, deadline)
    shrunk = shrunk_bound(pair, checked(covariance, value)) * (1 + _RELATIVE_ROUNDING)
    return best, min(bound, shrunk)


def certify(
    objective: Objective,
    spans: Mapping[Pair, Span],
    sparsity: BoundSparsity,
    solution: Solution,
    exact: bool,
    deadline: Deadline,
) -> tuple[Solution, float]:
    """The solution, improved only if `exact`, and a bound that no feasible weights exceed.

    With more than two views it is the weighted sum of the pairs' bounds.
    """
    if _is_tight(solution.bound, solution.value):  # the search tried every support
        return solution, checked(solution.bound * (1 + _RELATIVE_ROUNDING), solution.value)
    total = 0.0
    weights = objective.pair_weights(sparsity)
    for number, (i, j) in enumerate(objective.operators):
        pair = objective.pair((i, j))
        own = sparsity[i], sparsity[j]
        given = pair.evaluate(own, (solution.weights[i], solution.weights[j]))
        start = given
        if len(sparsity) > 2 and pair.metrics is None:  # a value near the optimum rules out more
            start = _climbed(pair, own, _answering(pair, solution.weights[j][None]), given)
        turn = deadline.share(1 / (len(weights) - number))
        best, bound = _pair_bound(pair, spans[i, j], own, start, exact, turn)
        total += weights[i, j] * bound
        if len(sparsity) == 2 and exact and best is not given:
            better = objective.evaluate(sparsity, best.weights)
            solution = replace(better, n_iterations=best.n_iterations, converged=True)
    return solution, checked(total, solution.value)
