"""Bound a pair by going through its supports: choices of groups, or counts under shrinkage."""

import math
from collections.abc import Sequence

import numpy as np

from .._constraints import Level
from .._search.budget import Budget, OutOfBudget
from .._search.effort import CHEAP_ENUMERATION
from .._search.enumeration import Enumeration, enumeration_work
from .._search.objective import Objective
from .choices import listed_view, try_choices
from .screening import screen
from .shrinkage import least_covariance

Weights = Sequence[np.ndarray]

_MOST_SURVIVORS = 5000  # in a view; of more, no copy is made


def _finished(enumeration: Enumeration, level: Level, view: int | None) -> float:
    """Try this view's groups, or else both counts. Return the bound, or infinity if cut short."""
    sizes = enumeration.pair.sizes
    counts = [min(each.max_nonzeros, size) for each, size in zip(level, sizes, strict=True)]
    try:
        if view is None:
            enumeration.try_all(counts)
        else:
            try_choices(enumeration, level, view)
    except OutOfBudget:
        return math.inf
    return enumeration.safe_bound(counts)


def _on_survivors(
    pair: Objective, level: Level, value: float, budget: Budget
) -> tuple[float, Weights | None]:
    """Try the counts among the variables whose covariances allow them to reach the value."""
    operator = pair.operators[0, 1]
    x, y = level
    rounding = 2 * operator.noise * math.sqrt(x.max_nonzeros * y.max_nonzeros)
    floor = max(least_covariance(pair, value) - rounding, 0) if value > 0 else 0
    survivors = screen(operator, x, y, floor, False, budget.deadline)
    kept = survivors.rows, survivors.columns
    if not 0 < min(map(len, kept)) <= max(map(len, kept)) <= _MOST_SURVIVORS:
        enumeration = Enumeration(pair, value, budget)
        return _finished(enumeration, level, None), enumeration.weights
    enumeration = Enumeration(pair.within(kept, level), value, budget)
    bound = _finished(enumeration, level, None)
    if enumeration.weights is None:
        return bound, None
    weights = [np.zeros(size) for size in pair.sizes]
    for u, columns, own in zip(weights, kept, enumeration.weights, strict=True):
        u[columns] = own
    return bound, weights


def enumerated_bound(
    pair: Objective, level: Level, value: float, budget: Budget
) -> tuple[float, Weights | None]:
    """Return a bound, which is infinite if the budget is too small; and weights that beat `value`.

    Constraints other than groups are relaxed to their counts, so the weights need not be feasible.
    """
    view = listed_view(level, budget.work)
    if view is None:
        counts = [projector.max_nonzeros for projector in level]
        if pair.metrics is None or tuple(counts) == pair.sizes:
            return math.inf, None
        if enumeration_work(pair, counts) > CHEAP_ENUMERATION:
            if budget.work < math.inf:
                return math.inf, None
            return _on_survivors(pair, level, value, budget)
    enumeration = Enumeration(pair, value, budget)
    return _finished(enumeration, level, view), enumeration.weights
