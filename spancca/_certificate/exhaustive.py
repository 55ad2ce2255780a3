"""Bound a pair by going through its supports: choices of groups, or counts under shrinkage.

No weights on a support exceed z if [[B, -A / z], [-A' / z, C]] is positive definite there. The walk
extends that matrix's Cholesky factor with each pick, and drops a branch if the matrix is positive
definite on all variables that are still allowed. Where the factor fails, it has found a better
solution, and goes on with a higher z. A better solution needs a certain covariance, so screening
first drops the variables that cannot reach it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import BoundSparsity
from .._data.preprocessing.cleaning import placed
from .._search.budget import Budget, OutOfBudget
from .._search.enumeration import CHEAP_ENUMERATION, Enumeration, enumeration_work
from .._search.objective import Objective
from .choices import listed_views, try_choices
from .screening import screen
from .shrinkage import least_covariance

_MOST_SURVIVORS = 5000  # in a view; of more, no copy is made


@dataclass(frozen=True)
class Enumerated:
    """A bound, which is infinite if the budget was too small, and any weights that were better.

    Constraints that are not listed count as their number of nonzeros, which `is_relaxed` tells.
    """

    bound: float = math.inf
    weights: Sequence[np.ndarray] | None = None
    is_relaxed: bool = False


def _enumerated(enumeration: Enumeration, sparsity: BoundSparsity, listed: list[int]) -> Enumerated:
    """Try the groups of the `listed` views, or with none, both counts."""
    sizes = enumeration.pair.sizes
    counts = [min(each.max_nonzeros, size) for each, size in zip(sparsity, sizes, strict=True)]
    try:
        if listed:
            try_choices(enumeration, sparsity, listed)
        else:
            enumeration.try_all(counts)
        bound = enumeration.safe_bound(counts)
    except OutOfBudget:
        bound = math.inf
    others = [projector for view, projector in enumerate(sparsity) if view not in listed]
    is_relaxed = not all(projector.is_plain_count for projector in others)
    return Enumerated(bound=bound, weights=enumeration.weights, is_relaxed=is_relaxed)


def _on_survivors(
    pair: Objective, sparsity: BoundSparsity, value: float, budget: Budget
) -> Enumerated:
    """Try the counts among the variables whose covariances allow them to reach the value."""
    operator = pair.operators[0, 1]
    x, y = sparsity
    rounding = operator.value_noise(x.max_nonzeros, y.max_nonzeros)
    floor = max(least_covariance(pair, value) - rounding, 0) if value > 0 else 0
    survivors = screen(operator, x, y, floor, False, budget.deadline)
    kept = survivors.rows, survivors.columns
    if not all(0 < len(own) <= _MOST_SURVIVORS for own in kept):
        return _enumerated(Enumeration(pair, value, budget), sparsity, [])
    found = _enumerated(Enumeration(pair.within(kept, sparsity), value, budget), sparsity, [])
    if found.weights is None:
        return found
    return replace(found, weights=list(map(placed, found.weights, kept, pair.sizes)))


def enumerate_supports(
    pair: Objective, sparsity: BoundSparsity, value: float, budget: Budget
) -> Enumerated:
    """Return what going through the supports shows, given a value that is reached."""
    listed = listed_views(sparsity, budget.work)
    counts = tuple(projector.max_nonzeros for projector in sparsity)
    if not listed and (pair.metrics is None or counts == pair.sizes):
        return Enumerated()
    if listed or enumeration_work(pair, counts) <= CHEAP_ENUMERATION:
        return _enumerated(Enumeration(pair, value, budget), sparsity, listed)
    return _on_survivors(pair, sparsity, value, budget) if budget.work == math.inf else Enumerated()
