"""Starts that the span misses. A very sparse optimum need not lie near it."""

import math
from functools import cached_property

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
    """Their positions, largest first."""
    if len(values) <= 16 * count:
        return (-values).argsort(kind="stable")[:count]
    leaders = np.sort((-values).argpartition(count)[:count])
    return leaders[(-values[leaders]).argsort(kind="stable")]


def ready_for_rounds(span: Span, options: Options) -> Span:
    is_long = (options.n_rounds or 0) >= rules.ROUNDS_FOR_SORTING
    return span.with_sorted_panels() if is_long else span


class PairAnalysis:
    """What one pair's matrix says of where to start. It serves every level and shrinkage."""

    def __init__(self, operator: Operator, options: Options, is_sampled: bool) -> None:
        self.operator = operator
        self._options = options
        self._is_sampled = is_sampled
        self._budget = 0.0
        self._strengths: tuple[np.ndarray, ...] = ()
        # A's largest singular value, or if no span is needed, a bound on it.
        self.norm = float(
            self.span.values[0] if is_sampled else np.linalg.norm(operator.rows(slice(None)))
        )

    @cached_property
    def span(self) -> Span:
        options = self._options
        span = leading_span(self.operator, options.rank or rules.RANK, rough=options.rough_span)
        return ready_for_rounds(span, options)

    @property
    def is_noise(self) -> bool:
        return self.norm <= self.operator.noise * math.sqrt(math.prod(self.operator.shape))

    @property
    def is_flat(self) -> bool:
        return not self._is_sampled or bool(3 * self.span.values[-1] > 2 * self.span.values[0])

    def _scan(self, budget: float) -> tuple[np.ndarray, ...]:
        """Strengths over as many of the longer side's variables as the budget allows."""
        flip = self.operator.shape[0] < self.operator.shape[1]
        operator = self.operator.T if flip else self.operator
        rows = None
        if budget < operator.scan_cost:
            in_span = (
                self.span.values**2 @ (self.span.right if flip else self.span.left).vectors ** 2
            )
            n_affordable = int(operator.shape[0] * budget / operator.scan_cost)
            rows = np.sort(_largest(in_span, max(n_affordable, rules.MOST_SINGLES)))
        return strengths(operator, rows, max(self.norm, 1e-30))[:: -1 if flip else 1]

    def strongest(
        self, side: int, own: Projector, other: Projector, effort: Effort, deadline: Deadline
    ) -> np.ndarray:
        """The variables of one side whose largest entries in A are largest."""
        if self._is_sampled and (
            own.looseness > rules.FAIRLY_SPARSE or own.is_free or deadline.passed
        ):
            return np.arange(0)
        if own.size <= effort.n_singles:
            return np.arange(own.size)
        budget = effort.cheap_scan
        if own.looseness <= rules.VERY_SPARSE and self.operator.has_cheap_passes:
            longer = max(own, other, key=lambda projector: projector.size)
            budget = max(budget, rules.thorough_scan(self.operator.scan_cost, longer.looseness))
        budget = min(budget, self.operator.scan_cost)
        if budget > self._budget:
            self._budget = budget
            self._strengths = self._scan(
                min(budget, max(deadline.left * rules.SCAN_RATE, rules.CHEAP_SCAN))
            )
        # What counts is a variable's few largest entries: the peak for one, the sum for many.
        by_total, by_peak = (
            _largest(each, effort.n_singles).tolist() for each in self._strengths[side]
        )
        in_turn = dict.fromkeys(j for both in zip(by_peak, by_total, strict=True) for j in both)
        return np.array(list(in_turn)[: effort.n_singles], np.intp)


def single_variable_starts(
    analysis: PairAnalysis,
    pair: tuple[int, int],
    landscape: Landscape,
    effort: Effort,
    deadline: Deadline,
) -> Starts:
    """The strongest columns of A, and the answers to its strongest rows, for the later view."""
    later = int(landscape.order.index(pair[0]) < landscape.order.index(pair[1]))
    x = landscape.projectors[pair[1 - later]]
    y = landscape.projectors[pair[later]]
    rows = analysis.strongest(1 - later, x, y, effort, deadline)
    columns = analysis.strongest(later, y, x, effort, deadline)
    starts = np.zeros((len(rows) + len(columns), y.size))
    if len(rows):
        starts[: len(rows)] = (analysis.operator if later else analysis.operator.T).rows(rows)
    starts[np.arange(len(rows), len(starts)), columns] = 1
    return {pair[later]: starts}
