"""Bound a pair with `Groups`, by going through the choices of groups.

On one choice of groups, that view has no constraint left. Each choice gets a quick bound, from the
largest singular value and the column bound. Choices are then solved from the highest bound down,
until one is below the objective or the time ends.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from .._constraints import BoundSparsity
from .._linalg.spectrum import leading_eigenpairs
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import track
from .._runtime.slicing import slices
from .._search.budget import STEP_WORK, OutOfBudget
from .._search.enumeration import Enumeration, Reduced
from ..kernels._selection.select import top_energies
from .branch import MOST_CONE_ROWS, branch_and_bound

_MOST_CHOICES = 200_000  # in a view; listing more would take most of a minute
_LONGEST_WALK = 1e11  # supports; of more, branching rules out enough sooner, if it can be used
_SVD_WORK = 1000  # of a small matrix, in array entries


def _by_size(supports: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Return an array (n_supports, size) for each size."""
    by_size = defaultdict(list)
    for support in supports:
        by_size[len(support)].append(support)
    return [np.array(own) for own in by_size.values()]


def _unconstrained(enumeration: Enumeration, reduced: Reduced) -> tuple[float, np.ndarray, float]:
    """Return the best value with the other view free, its whitened v, and a bound on it."""
    metric = enumeration.pair.shrinking_metric(1 - reduced.view)
    if metric is not None and not metric.whitens(enumeration.pair.is_plain):
        return 0.0, np.empty(0), math.inf
    rows = np.ascontiguousarray(reduced.rows)
    rows = rows if metric is None else metric.to_whitened(rows)
    enumeration.budget.spend(rows.size * (1 + len(rows) / 16))
    squares, direction = leading_eigenpairs(rows @ rows.T, 1)
    value = math.sqrt(max(squares[0], 0))
    error = reduced.error + (0 if metric is None else metric.whitening_error())
    return value, direction @ rows, value * (1 + error)


def _try_supports(enumeration: Enumeration, reduced: Reduced, supports: np.ndarray) -> None:
    """Try these supports of the other view, (n_supports, size)."""
    other = 1 - reduced.view
    blocks = reduced.rows.T[supports]
    enumeration.budget.spend(len(supports) * _SVD_WORK + blocks.size * supports.shape[1])
    error = reduced.error
    factors = None
    if enumeration.pair.shrinking_metric(other) is not None:
        error += enumeration.rounding([other], supports.shape[1])
        metric = enumeration.dense_metric(other)
        factors = np.linalg.cholesky(metric[supports[:, :, None], supports[:, None]])
        blocks = np.linalg.solve(factors, blocks)
    values = np.linalg.svd(blocks, compute_uv=False)[:, 0]
    best = values.argmax()
    enumeration.allow_for(values[best] * (1 + error))
    if values[best] > enumeration.floor:
        own = np.linalg.svd(blocks[best])[0][:, 0]
        v = np.zeros(reduced.rows.shape[1])
        v[supports[best]] = own if factors is None else np.linalg.solve(factors[best].T, own)
        enumeration.keep_answer(values[best], reduced, v)


def _try_count(enumeration: Enumeration, reduced: Reduced, count: int, upper: float) -> None:
    """Try the other view's supports of this size, none of which exceeds `upper`."""
    n_rows, size = reduced.rows.shape
    is_shrunk = enumeration.pair.shrinking_metric(1 - reduced.view) is not None
    if is_shrunk or (n_rows > MOST_CONE_ROWS and math.comb(size, count) <= _LONGEST_WALK):
        enumeration.try_count(reduced, count)
        return
    rows = reduced.rows
    bound, v = branch_and_bound(rows, n_rows, count, enumeration.value, upper, enumeration.budget)
    enumeration.allow_for(bound * (1 + reduced.error))
    if v is not None:
        enumeration.keep_answer(float(np.linalg.norm(rows @ v)), reduced, v)


def listed_views(sparsity: BoundSparsity, work: float) -> list[int]:
    """Return the views whose choices of groups this much work could list, the fewest first."""
    grouped = [view for view, projector in enumerate(sparsity) if projector.n_groups]
    grouped.sort(key=lambda view: sparsity[view].n_choices)
    listed = []
    for view, work_per_choice in zip(grouped, (2 * STEP_WORK, _SVD_WORK), strict=False):
        if sparsity[view].n_choices > min(work / work_per_choice, _MOST_CHOICES):
            break
        listed.append(view)
    return listed


def _upper_bound(enumeration: Enumeration, reduced: Reduced, count: int) -> float:
    """Return a quick one for this choice, when the other view has at most `count` nonzeros."""
    metric = enumeration.pair.shrinking_metric(1 - reduced.view)
    lengths = np.linalg.norm(reduced.rows, axis=0)
    by_columns = top_energies(lengths[None], count)[0] / (1 if metric is None else metric.ridge)
    _, _, unconstrained = _unconstrained(enumeration, reduced)
    return min(unconstrained, math.sqrt(by_columns) * (1 + reduced.error))


def _try_listed(enumeration: Enumeration, reduced: Reduced, choices: list[np.ndarray]) -> None:
    """Try the other view's choices of groups, which come in an array for each size."""
    for supports in choices:
        size = supports.shape[1]
        for run in slices(len(supports), BLOCK_ELEMENTS // size // max(size, len(reduced.rows))):
            _try_supports(enumeration, reduced, supports[run])


def _try_free(enumeration: Enumeration, reduced: Reduced) -> None:
    value, v, bound = _unconstrained(enumeration, reduced)
    if bound == math.inf:
        raise OutOfBudget
    enumeration.allow_for(bound)
    if value > enumeration.floor:
        if metric := enumeration.pair.shrinking_metric(1 - reduced.view):
            v = metric.from_whitened(v)
        enumeration.keep_answer(value, reduced, v[0])


def try_choices(enumeration: Enumeration, sparsity: BoundSparsity, listed: list[int]) -> None:
    """Try each choice of the first `listed` view, against the other view's choices or count.

    All get a quick bound, and are then settled from the highest down. So once that has begun, the
    budget may end at any time and still leave a bound.
    """
    view = listed[0]
    other = sparsity[1 - view]
    choices = list(sparsity[view].choices())
    uppers = [
        _upper_bound(enumeration, enumeration.reduced(view, support), other.max_nonzeros)
        for support in track(choices, "choices of groups", len(choices))
    ]
    other_choices = _by_size(other.choices()) if len(listed) == 2 else []
    for number in np.argsort(uppers, kind="stable")[::-1]:
        if uppers[number] <= enumeration.floor:
            break
        try:
            reduced = enumeration.reduced(view, choices[number])
            if other_choices:
                _try_listed(enumeration, reduced, other_choices)
            elif other.max_nonzeros < other.size:
                _try_count(enumeration, reduced, other.max_nonzeros, uppers[number])
            else:
                _try_free(enumeration, reduced)
        except OutOfBudget:
            enumeration.allow_for(uppers[number])
            break
    enumeration.allow_for(enumeration.floor)
