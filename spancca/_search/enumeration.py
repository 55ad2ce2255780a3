"""Try every support of a pair of views, where they are few. That also proves the optimum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from .._constraints import BoundSparsity
from .._data.preprocessing.cleaning import placed
from .._linalg.metric import Metric
from .._linalg.pencil import Pencil
from .._runtime.checks import EPSILON
from .._runtime.memory import BLOCK_ELEMENTS, can_afford
from .._runtime.progress import Deadline
from .budget import TOLERANCE, Budget, OutOfBudget
from .effort import Effort
from .objective import Objective, Solution
from .search import Search

# The work of trying every support, in multiply-adds.
CHEAP_ENUMERATION = 5e6  # about as long as the search
_LONGEST_ENUMERATION = 1.2e8  # a tenth of a second or two, where the search would often miss
_RUGGED_RIDGE = 0.05  # below this, variables that cancel each other's noise hide optima

_MOST_PICKS = 40  # variables in both supports; with more, even a few choices take long to walk to
_LARGEST_STACK = 64 * BLOCK_ELEMENTS  # entries that a walk holds
_ENTRY_WORK = 20  # multiply-adds that it takes as long to set up one entry of a matrix
_WEAK_RIDGE = 1e-4  # of the largest variance, as in unscaled columns
_LARGEST_MEASURED = 100  # variables, whose least eigenvalue is then worth computing
_MOST_ROUNDING = 1e-3  # relative; with more, a walk would tell nothing


@dataclass(frozen=True)
class Reduced:
    """One view, free on a fixed support. Its best answer to v has the value |rows v|."""

    view: int
    support: np.ndarray
    rows: np.ndarray
    metric: Metric | None  # on the support

    @property
    def error(self) -> float:
        """A bound on the relative rounding of that value."""
        return 0.0 if self.metric is None else float(self.metric.whitening_error())

    def answer(self, v: np.ndarray, size: int) -> np.ndarray:
        """Return the best weights against the other view's v, over all `size` variables."""
        own = (self.rows @ v)[None]
        if self.metric is not None:
            own = self.metric.from_whitened(own)
        return placed(own[0], self.support, size)


class Enumeration:
    """The supports of a `pair`, which has a weight of one, against a `value` that is reached.

    `weights` are those that beat it, if any did. No support that was tried exceeds `bound`. The
    methods raise `OutOfBudget` if they cannot finish.
    """

    def __init__(self, pair: Objective, value: float, budget: Budget) -> None:
        self.pair = pair
        self.budget = budget
        self.value = max(value, 1e-100)
        self.bound = self.value
        self.weights: list[np.ndarray] | None = None
        self._dense_metrics: dict[int, np.ndarray] = {}

    @property
    def floor(self) -> float:
        """Only supports that could exceed this are of interest."""
        return self.value * (1 + TOLERANCE)

    def dense_metric(self, view: int) -> np.ndarray:
        if view not in self._dense_metrics:
            size = self.pair.sizes[view]
            _require_room(size**2)
            metric = self.pair.shrinking_metric(view)
            self._dense_metrics[view] = np.eye(size) if metric is None else metric.dense()
        return self._dense_metrics[view]

    def rounding(self, views: Sequence[int], n_picks: int) -> float:
        """Return a bound on the relative error in factorising these views' dense metrics."""
        error = 0.0
        for view in views:
            n_terms = sum(self.pair.sizes[each] for each in views)
            condition = 1.0
            if metric := self.pair.shrinking_metric(view):
                n_terms += metric.covariance.view.n_samples
                condition = _condition(self.dense_metric(view), metric.ridge)
            error += 2 * n_terms * n_picks * EPSILON * condition
        if error > _MOST_ROUNDING:
            raise OutOfBudget
        return error

    def allow_for(self, bound: float) -> None:
        """Note that some supports are only known not to exceed this."""
        self.bound = max(self.bound, float(bound))

    def keep(self, value: float, view: int, own: np.ndarray, other: np.ndarray) -> None:
        """Make these the best weights: `own` of this view, and the `other` view's."""
        self.value = value
        weights = [other, own] if view else [own, other]
        self.weights = [u / np.linalg.norm(u) for u in weights]

    def _gains(
        self, pencil: Pencil, power: int, error: float
    ) -> Iterator[tuple[float, np.ndarray]]:
        """Yield ever higher values, with their z. The pencil's ratios are values to this power."""
        margin = 1 + 2 * error
        while found := pencil.next_above((self.floor * margin) ** power, self.budget.spend):
            ratio, z = found
            if ratio > self.floor**power:
                yield ratio ** (1 / power), z
            else:  # rounding alone stopped the walk
                margin += margin - 1 + TOLERANCE
        self.allow_for(self.floor * margin * (1 + error))

    def try_counts(self, counts: Sequence[int]) -> None:
        """Try all pairs of supports of these sizes."""
        sizes = self.pair.sizes
        _require_room((sum(counts) + 2) * sum(sizes) ** 2)
        first, second = sorted((0, 1), key=lambda view: math.comb(sizes[view], counts[view]))
        A = self.pair.operators[0, 1].rows(slice(None))
        n_first = sizes[first]
        numerator = np.zeros((sum(sizes), sum(sizes)))
        numerator[:n_first, n_first:] = A.T if first else A
        pencil = Pencil(
            numerator=numerator + numerator.T,
            denominator=scipy.linalg.block_diag(*map(self.dense_metric, (first, second))),
            sizes=(n_first, sizes[second]),
            counts=(counts[first], counts[second]),
        )
        for value, z in self._gains(pencil, 1, self.rounding((0, 1), sum(counts))):
            self.keep(value, first, z[:n_first], z[n_first:])

    def reduced(self, view: int, support: np.ndarray) -> Reduced:
        """Return the problem that is left once this view has this sorted support."""
        A = self.pair.operators[0, 1].T if view else self.pair.operators[0, 1]
        _require_room(len(support) * A.shape[1])
        self.budget.spend(len(support) * A.shape[1] * (1 + A.inner_size / 16))
        rows = A.rows(support)
        metric = self.pair.shrinking_metric(view)
        if metric is not None:
            metric = metric.within(support)
            if not metric.whitens(self.pair.is_plain):
                raise OutOfBudget
            rows = metric.to_whitened(np.ascontiguousarray(rows.T)).T
        return Reduced(view=view, support=support, rows=rows, metric=metric)

    def keep_answer(self, value: float, reduced: Reduced, v: np.ndarray) -> None:
        self.keep(value, reduced.view, reduced.answer(v, self.pair.sizes[reduced.view]), v)

    def try_count(self, reduced: Reduced, count: int) -> None:
        """Try the other view's supports of this size."""
        other = 1 - reduced.view
        size = self.pair.sizes[other]
        _require_room((count + 2) * size**2)
        pencil = Pencil(
            numerator=reduced.rows.T @ reduced.rows,
            denominator=self.dense_metric(other),
            sizes=[size],
            counts=[count],
        )
        for value, v in self._gains(pencil, 2, self.rounding([other], count) + reduced.error):
            self.keep_answer(value, reduced, v)

    def try_all(self, counts: Sequence[int]) -> None:
        """Try all supports of these sizes. A view may be free."""
        for view, size in enumerate(self.pair.sizes):
            if counts[view] == size:
                self.try_count(self.reduced(view, np.arange(size)), counts[1 - view])
                return
        self.try_counts(counts)

    def safe_bound(self, counts: Sequence[int]) -> float:
        """Return the bound, with the rounding of A's own entries."""
        ridges = [metric.ridge for metric in self.pair.metrics or ()]
        noise = self.pair.operators[0, 1].value_noise(*counts)
        return self.bound + noise / math.sqrt(math.prod(ridges))


def _condition(B: np.ndarray, ridge: float) -> float:
    """Return a bound on one over the least eigenvalue of B, scaled to a diagonal of ones."""
    diagonal = np.diagonal(B)
    least = ridge / diagonal.max()
    if least < _WEAK_RIDGE and len(B) <= _LARGEST_MEASURED:
        measured = np.linalg.eigvalsh(B / np.sqrt(np.outer(diagonal, diagonal)))[0]
        least = max(least, measured - 8 * len(B) ** 2 * EPSILON)
    return float(1 / least)


def _require_room(n_entries: int) -> None:
    if n_entries > _LARGEST_STACK or not can_afford(8 * n_entries):
        raise OutOfBudget


def enumeration_work(pair: Objective, counts: Sequence[int]) -> float:
    """Return about how many multiply-adds `try_all` takes if it can prune nothing."""
    sides = [(n, s) for n, s in zip(pair.sizes, counts, strict=True) if s < n]
    if not sides or sum(s for _, s in sides) > _MOST_PICKS:
        return math.inf
    by_supports = sorted((math.comb(n, s), n) for n, s in sides)
    n_fewer, _ = by_supports[0]
    n_more, size = by_supports[-1]
    walking = n_more if len(sides) == 1 else n_fewer * (n_more + size**2 / 2 * (sum(counts) > 2))
    preparing = _ENTRY_WORK * size * sum(pair.sizes) + pair.operators[0, 1].scan_cost / 16
    return float(walking + preparing)


def enumeration_limit(objective: Objective, effort: Effort) -> float:
    """Return the most work to spend on trying every support of two counts."""
    metrics = objective.metrics
    if metrics is None:  # the covariance's search hardly ever misses where the supports are few
        return 0
    if not all(metric.covariance.view.has_cheap_passes for metric in metrics):
        return 0
    is_rugged = any(metric.ridge < _RUGGED_RIDGE or metric.scales is not None for metric in metrics)
    return min(_LONGEST_ENUMERATION if is_rugged else CHEAP_ENUMERATION, effort.most_enumeration)


def with_best_supports(
    objective: Objective,
    sparsity: BoundSparsity,
    solution: Solution,
    search: Search,
    deadline: Deadline,
) -> Solution:
    """Return the proven optimum, if the supports are few enough; or else the given solution."""
    limit = enumeration_limit(objective, search.effort)
    are_counts = len(sparsity) == 2 and all(projector.is_plain_count for projector in sparsity)
    if not (limit and are_counts and search.options.refine):
        return solution
    pair = objective.pair((0, 1))
    counts = [projector.max_nonzeros for projector in sparsity]
    if enumeration_work(pair, counts) > limit:
        return solution
    weight = objective.pair_weights(sparsity)[0, 1]
    enumeration = Enumeration(pair, solution.value / weight, Budget(math.inf, deadline))
    try:
        enumeration.try_all(counts)
        bound = weight * enumeration.safe_bound(counts)
    except OutOfBudget:
        bound = math.inf
    if enumeration.weights is not None:
        better = objective.evaluate(sparsity, enumeration.weights)
        if better.merit > solution.merit:
            solution = replace(better, n_iterations=solution.n_iterations, converged=True)
    return replace(solution, bound=bound)
