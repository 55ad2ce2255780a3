"""Starts that the span misses. A very sparse optimum need not lie near it."""

import math
from functools import cached_property
from itertools import chain

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import strengths
from .._linalg.span import Span, leading_span
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
from .effort import Effort
from .landscape import Landscape, Starts


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return their positions, largest first."""
    if len(values) <= 16 * count:  # then sorting all is as quick as partitioning first
        return (-values).argsort(kind="stable")[:count]
    leaders = np.sort((-values).argpartition(count)[:count])
    return leaders[(-values[leaders]).argsort(kind="stable")]


def ready_for_rounds(span: Span, options: Options) -> Span:
    is_long = (options.n_rounds or 0) >= rules.ROUNDS_FOR_SORTING
    return span.with_sorted_panels() if is_long else span


class PairAnalysis:
    """One pair's span and its strongest variables. It serves every level and shrinkage."""

    def __init__(self, operator: Operator, options: Options, is_sampled: bool) -> None:
        self.operator = operator
        self._options = options
        self._is_sampled = is_sampled
        self._budget = 0.0  # that the scan behind `_strengths` was given
        self._strengths: tuple[np.ndarray, ...] = ()
        # A's largest singular value, or if no span is needed, a bound on it.
        norm = self.span.values[0] if is_sampled else np.linalg.norm(operator.rows(slice(None)))
        self.norm = float(norm)

    @cached_property
    def span(self) -> Span:
        options = self._options
        span = leading_span(self.operator, options.rank or rules.RANK, rough=options.rough_span)
        return ready_for_rounds(span, options)

    @property
    def is_noise(self) -> bool:
        """Whether A is no larger than its own rounding error."""
        return self.norm <= self.operator.noise * math.sqrt(math.prod(self.operator.shape))

    @property
    def is_flat(self) -> bool:
        """Whether the singular values may be too even for the span to say much."""
        return not self._is_sampled or bool(3 * self.span.values[-1] > 2 * self.span.values[0])

    def _scan(self, budget: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the `strengths` of A's rows and of its columns, for `budget` multiply-adds.

        If that is too few, only the longer side's variables that are heaviest in the span are read.
        """
        is_wide = self.operator.shape[0] < self.operator.shape[1]
        tall = self.operator.T if is_wide else self.operator
        rows = None
        if budget < tall.scan_cost:
            basis = self.span.right if is_wide else self.span.left
            in_span = self.span.values**2 @ basis.vectors**2
            n_affordable = int(tall.shape[0] * budget / tall.scan_cost)
            rows = np.sort(_largest(in_span, max(n_affordable, rules.MOST_SINGLES)))
        longer, shorter = strengths(tall, rows, max(self.norm, 1e-30))
        return (shorter, longer) if is_wide else (longer, shorter)

    def _scan_budget(self, own: Projector, other: Projector, effort: Effort) -> float:
        budget = effort.cheap_scan
        if own.looseness <= rules.VERY_SPARSE and self.operator.has_cheap_passes:
            longer = max(own, other, key=lambda projector: projector.size)
            budget = max(budget, rules.thorough_scan(self.operator.scan_cost, longer.looseness))
        return min(budget, self.operator.scan_cost)

    def strongest(
        self, side: int, own: Projector, other: Projector, effort: Effort, deadline: Deadline
    ) -> np.ndarray:
        """Return the positions of the rows (side 0) or columns (1) with A's largest entries."""
        is_loose = own.looseness > rules.FAIRLY_SPARSE or own.is_free
        if self._is_sampled and (is_loose or deadline.passed):
            return np.arange(0)
        if own.size <= effort.n_singles:
            return np.arange(own.size)
        budget = self._scan_budget(own, other, effort)
        if budget > self._budget:
            self._budget = budget
            in_time = max(deadline.left * rules.SCAN_RATE, rules.CHEAP_SCAN)
            self._strengths = self._scan(min(budget, in_time))
        # What counts is a variable's few largest entries: the peak for one, the sum for many.
        sums, peaks = self._strengths[side]
        by_peak = _largest(peaks, effort.n_singles).tolist()
        by_sum = _largest(sums, effort.n_singles).tolist()
        alternating = dict.fromkeys(chain.from_iterable(zip(by_peak, by_sum, strict=True)))
        return np.array(list(alternating)[: effort.n_singles], np.intp)


def single_variable_starts(
    analysis: PairAnalysis,
    pair: tuple[int, int],
    landscape: Landscape,
    effort: Effort,
    deadline: Deadline,
) -> Starts:
    """Return starting weights, (n_starts, n_variables), for the view that is updated second.

    With that view's variables as the columns of A, they are A's strongest rows, and a unit vector
    for each of its strongest columns.
    """
    first, second = sorted(pair, key=landscape.order.index)
    A = analysis.operator if (first, second) == pair else analysis.operator.T
    x, y = landscape.projectors[first], landscape.projectors[second]
    rows = analysis.strongest(pair.index(first), x, y, effort, deadline)
    columns = analysis.strongest(pair.index(second), y, x, effort, deadline)
    starts = np.zeros((len(rows) + len(columns), y.size))
    if len(rows):
        starts[: len(rows)] = A.rows(rows)
    starts[np.arange(len(rows), len(starts)), columns] = 1
    return {second: starts}
