"""Starts that the span misses. A very sparse optimum need not lie near it."""

from functools import cached_property

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import power_sums
from .._linalg.span import Span, leading_span
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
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


class Guide:
    """What one pair's matrix says of where to start. It serves every level and shrinkage."""

    def __init__(self, operator: Operator, options: Options, is_sampled: bool) -> None:
        self.operator, self._options, self._is_sampled = operator, options, is_sampled
        self._budget = 0.0
        self._rankings: list[np.ndarray] = []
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
    def is_flat(self) -> bool:
        return not self._is_sampled or bool(3 * self.span.values[-1] > 2 * self.span.values[0])

    def _scan(self, budget: float) -> tuple[np.ndarray, ...]:
        """Power sums over as many of the longer side's variables as the budget allows."""
        flip = self.operator.shape[0] < self.operator.shape[1]
        operator, rows = self.operator.T if flip else self.operator, None
        if budget < operator.scan_cost:
            in_span = (
                self.span.values**2 @ (self.span.right if flip else self.span.left).vectors ** 2
            )
            n_affordable = int(operator.shape[0] * budget / operator.scan_cost)
            rows = np.sort(_largest(in_span, max(n_affordable, rules.MOST_SINGLES)))
        return power_sums(operator, rows, max(self.norm, 1e-30))[:: -1 if flip else 1]

    def strongest(self, side: int, own: Projector, count: int, deadline: Deadline) -> np.ndarray:
        """The variables of one side whose largest entries in A are largest."""
        if self._is_sampled and (
            own.looseness > rules.FAIRLY_SPARSE or own.is_free or deadline.passed
        ):
            return np.arange(0)
        if own.size <= count:
            return np.arange(own.size)
        is_thorough = own.looseness <= rules.VERY_SPARSE and self.operator.is_in_memory
        budget = min(
            rules.LONGEST_SCAN if is_thorough else rules.CHEAP_SCAN, self.operator.scan_cost
        )
        if budget > self._budget:
            self._budget = budget
            sums = self._scan(min(budget, max(deadline.left * rules.SCAN_RATE, rules.CHEAP_SCAN)))
            self._rankings = [_largest(each, rules.MOST_SINGLES) for each in sums]
        return self._rankings[side][:count]


def single_variable_starts(
    guide: Guide, pair: tuple[int, int], landscape: Landscape, count: int, deadline: Deadline
) -> Starts:
    """The strongest columns of A, and the answers to its strongest rows, for the later view."""
    later = int(landscape.order.index(pair[0]) < landscape.order.index(pair[1]))
    x, y = landscape.projectors[pair[1 - later]], landscape.projectors[pair[later]]
    rows, columns = (
        guide.strongest(1 - later, x, count, deadline),
        guide.strongest(later, y, count, deadline),
    )
    starts = np.zeros((len(rows) + len(columns), y.size))
    if len(rows):
        starts[: len(rows)] = (guide.operator if later else guide.operator.T).rows(rows)
    starts[np.arange(len(rows), len(starts)), columns] = 1
    return {pair[later]: starts}
