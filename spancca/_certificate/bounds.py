"""Combine the bounds, cheapest first, and allow for rounding."""

import math
from collections.abc import Mapping

import numpy as np

from .._constraints import Level, Projector
from .._linalg.metric import LARGEST_WHITENING, Metric, whitened
from .._linalg.operator import Operator
from .._linalg.scan import row_blocks
from .._linalg.span import Span
from .._runtime.checks import EPSILON
from .._runtime.progress import Deadline
from .._search import effort
from .._search.landscape import Landscape
from .._search.objective import TWO_VIEWS, Objective, Pair, Solution
from .branch import branch_and_bound
from .budget import TOLERANCE, Budget
from .screening import Survivors, screen
from .spectral import spectral_bound

EXACT_TIME_LIMIT = 60.0  # seconds; longer rarely closes a gap that is still open
_QUICK_WORK = 2e7  # what certify=True spends on branching: a count, so that it is repeatable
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


def _climbed(pair: Objective, level: Level, v: np.ndarray, best: Solution | None) -> Solution:
    """The better of `best` and what these vectors v lead to."""
    start = {0: pair.operators[0, 1].times(v), 1: v}
    found, _ = Landscape(pair, level).climb([start], best, Deadline(), tolerance=effort.TOLERANCE)
    return best if best is not None and found.merit <= best.merit * (1 + 1e-12) else found


def _covariance_bound(
    operator: Operator,
    span: Span,
    x: Projector,
    y: Projector,
    value: float,
    exact: bool,
    deadline: Deadline,
) -> tuple[float, np.ndarray | None]:
    """A bound on u'Av, given a value that is reached; and a v that may lead to a higher one."""
    sx = x.max_nonzeros
    sy = y.max_nonzeros
    start = None
    rounding = 2 * operator.noise * math.sqrt(sx * sy)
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


def _ridge_bound(operator: Operator, x: Metric, y: Metric, is_plain: bool) -> float:
    """A bound on u'Av / sqrt(u'Bu v'Cv) that holds for all u and v: ridge CCA's optimum."""
    bound = 1 / math.sqrt(x.factor * y.factor) if is_plain and x.factor * y.factor else math.inf
    # Only X'Y is sure to lie in the space that a wide view's whitening covers.
    if all(
        m.can_whiten(LARGEST_WHITENING) and (is_plain or not m.covariance.is_wide) for m in (x, y)
    ):
        norm = float(np.linalg.norm(whitened(operator, x, y, is_plain), 2))
        # Eigenvalues are off by about the rounding of the largest, which whitening magnifies.
        error = sum(_whitening_error(metric) for metric in (x, y))
        bound = min(bound, norm * (1 + error))
    return bound * (1 + _RELATIVE_ROUNDING)


def _whitening_error(metric: Metric) -> float:
    """Return a bound on the relative error that whitening in this metric can cause."""
    values = metric.covariance.eigenpairs[0]
    return float(8 * len(values) * EPSILON * (1 + metric.factor * values.max() / metric.ridge))


def checked(bound: float, value: float) -> float:
    if not bound >= value:
        raise RuntimeError(
            f"the upper bound {bound!r} is below an objective that was reached, {value!r}. This is "
            "a fault in spancca: please report it, and fit without certify meanwhile"
        )
    return bound


def certify(
    objective: Objective,
    spans: Mapping[Pair, Span],
    level: Level,
    solution: Solution,
    exact: bool,
    deadline: Deadline,
) -> tuple[Solution, float]:
    """The solution, improved only if `exact`, and a bound that no feasible weights exceed.

    With more than two views it is the weighted sum of the pairs' bounds.
    """
    total = 0.0
    metrics = objective.metrics
    weights = objective.pair_weights(level)
    is_whole = len(level) == 2 and metrics is None  # the pair's own optimum is the one sought
    for number, ((i, j), operator) in enumerate(objective.operators.items()):
        own = (level[i], level[j])
        turn = deadline.share(1 / (len(weights) - number))
        if is_whole:
            value = solution.value / weights[i, j]
        else:  # the nearer a value is to the pair's optimum, the more variables it rules out
            pair = Objective(operator.shape, {(0, 1): operator}, TWO_VIEWS)
            value = _climbed(pair, own, solution.weights[j][None], None).value
        bound, start = _covariance_bound(
            operator, spans[i, j], *own, value, exact and metrics is None, turn
        )
        checked(bound, value)
        if metrics is not None:  # u'Bu is at least the ridge
            bound /= math.sqrt(metrics[i].ridge * metrics[j].ridge)
            bound = min(bound, _ridge_bound(operator, metrics[i], metrics[j], objective.is_plain))
        if is_whole and exact and start is not None:
            solution = _climbed(objective, level, np.array([start, -start]), solution)
        total += weights[i, j] * bound
    return solution, checked(total, solution.value)
