"""Starts that the span misses. A very sparse optimum need not lie near it."""

import math
from itertools import chain

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import joined_strengths, strengths
from .._linalg.sketch import Sketch, sketch_cost
from .._linalg.span import Span, leading_span
from .._runtime.caching import cached_property
from .._runtime.memory import can_afford
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
from .effort import Effort
from .landscape import Landscape, Starts

_ROUNDS_FOR_SORTING = 1500  # sorting the span's rows costs about 500 rounds, and saves a third
_LARGEST_SPAN = 2**24  # entries; a rank of 32 for half a million columns
_FAIRLY_SPARSE = 64  # variables; up to here an optimum may lie off the span, but seldom does
_LONGEST_SCAN = 1e11  # multiply-adds spent on A's entries for a very sparse view: a few seconds
_SCAN_RATE = 1e10  # multiply-adds a second, on the safe side, to keep to a time limit
_SKETCH_SHARE = 0.5  # of a scan's cost; a costlier sketch would gain too little when it prunes well


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` largest values, largest first."""
    if len(values) <= 16 * count:  # then sorting all is as quick as partitioning first
        return (-values).argsort(kind="stable")[:count]
    leaders = np.sort((-values).argpartition(count)[:count])
    return leaders[(-values[leaders]).argsort(kind="stable")]


def ready_for_rounds(span: Span, options: Options) -> Span:
    is_long = (options.n_rounds or 0) >= _ROUNDS_FOR_SORTING
    return span.with_sorted_panels() if is_long else span


class PairAnalysis:
    """One pair's span and its strongest variables. It serves every sparsity and shrinkage."""

    def __init__(self, operator: Operator, options: Options, is_sampled: bool) -> None:
        self.operator = operator
        self._options = options
        self._is_sampled = is_sampled
        self._long_side = int(operator.shape[0] < operator.shape[1])
        self._tall = operator.T if self._long_side else operator
        self._read = np.arange(0)  # the rows of the tall A that were scanned
        self._row_strengths = np.zeros((2, 0), np.float32)  # of those
        self._column_strengths = np.zeros((2, self._tall.shape[1]), np.float32)  # in those
        self._wider_span: Span | None = None  # if it came from the same passes as the leading one
        self._last_request: tuple[Projector, Projector, float] | None = None
        # A's largest singular value, or if no span is needed, a bound on it.
        norm = self.span.values[0] if is_sampled else np.linalg.norm(operator.rows(slice(None)))
        self.norm = float(norm)

    @cached_property
    def span(self) -> Span:
        options = self._options
        shares_a_pass = options.rough_span and not self.operator.has_cheap_passes
        if shares_a_pass and (wider := self.widened_span(rules.WIDER_RANK)):
            self._wider_span = wider
            span = wider.truncated(rules.RANK)
        else:
            span = leading_span(self.operator, options.rank or rules.RANK, rough=options.rough_span)
        return ready_for_rounds(span, options)

    def widened_span(self, rank: int) -> Span | None:
        """Return a rough span of at most this rank, or None if there is no memory for it."""
        if rank == rules.WIDER_RANK and self._wider_span is not None:
            return self._wider_span
        length = sum(self.operator.shape)
        allowed = min(rank, max(_LARGEST_SPAN // length, rules.RANK))
        if not can_afford(12 * allowed * length):  # in float64, and again in float32
            return None
        return leading_span(self.operator, allowed, rough=True)

    @property
    def is_noise(self) -> bool:
        """Whether A is no larger than its own rounding error."""
        return self.norm <= self.operator.noise * math.sqrt(math.prod(self.operator.shape))

    @property
    def is_flat(self) -> bool:
        """Whether the singular values may be too even for the span to say much."""
        return not self._is_sampled or bool(3 * self.span.values[-1] > 2 * self.span.values[0])

    def heaviness(self, side: int) -> np.ndarray:
        """Return the squared length of each row (side 0) or column (1) of the span's matrix."""
        basis = self.span.right if side else self.span.left
        return np.asarray(self.span.values**2 @ basis.vectors**2)

    @cached_property
    def _sketch(self) -> Sketch:
        return Sketch(self._tall)

    def _rival_rows(self, long: Projector, short: Projector) -> np.ndarray:
        """Return the rows of the tall A through which a solution could beat one that is at hand.

        That takes an entry as large as its mean one. The likeliest rows come first.
        """
        nearest = self._sketch.nearest(rules.MOST_SINGLES)
        v = self._tall.rows(nearest).copy()
        v = v[largest(short.project(v), 4)]
        value = long.project(self._tall.times(v)).max()
        entry = max(value, 0) / math.sqrt(long.looseness * short.looseness)
        chance = max(rules.share_to_read(long.looseness), 0.5)
        return np.concatenate([nearest, self._sketch.rows_reaching(entry, chance)])

    def _rows_to_scan(self, long: Projector, short: Projector, budget: float) -> np.ndarray:
        """Return sorted rows of the tall A: the likeliest rivals, or the heaviest in the span."""
        tall = self._tall
        n_affordable = max(int(tall.shape[0] * budget / tall.scan_cost), rules.MOST_SINGLES)
        if sketch_cost(tall) < _SKETCH_SHARE * budget:
            n_rows = rules.n_sketched_rows(n_affordable, self._options)
            return np.unique(self._rival_rows(long, short)[:n_rows])
        if n_affordable >= tall.shape[0]:
            return np.arange(tall.shape[0])
        return np.sort(largest(self.heaviness(self._long_side), n_affordable))

    def _scan(self, long: Projector, short: Projector, budget: float) -> None:
        """Read more of A, for this many multiply-adds at most, and add to the strengths."""
        if len(self._read) == long.size or self._last_request == (long, short, budget):
            return
        self._last_request = long, short, budget
        rows = self._rows_to_scan(long, short, budget)
        if len(self._read):
            rows = rows[~np.isin(rows, self._read, kind="table")]
        if len(rows):
            by_row, by_column = strengths(self._tall, rows, max(self.norm, 1e-30))
            self._read = np.concatenate([self._read, rows])
            self._row_strengths = np.hstack([self._row_strengths, by_row])
            self._column_strengths = joined_strengths(self._column_strengths, by_column)

    def _scan_budget(self, long: Projector, short: Projector, effort: Effort) -> float:
        whole = self._tall.scan_cost
        budget = effort.cheap_scan
        if rules.is_very_sparse([long, short]) and self.operator.has_cheap_passes:
            thorough = min(whole * rules.share_to_read(long.looseness), _LONGEST_SCAN)
            budget = max(budget, thorough)
        return min(budget, whole)

    def strongest(
        self, side: int, own: Projector, other: Projector, effort: Effort, deadline: Deadline
    ) -> np.ndarray:
        """Return the positions of the rows (side 0) or columns (1) with A's largest entries."""
        is_loose = own.looseness > _FAIRLY_SPARSE or own.is_free
        if self._is_sampled and (is_loose or deadline.passed):
            return np.arange(0)
        if own.size <= effort.n_singles:
            return np.arange(own.size)
        is_long = side == self._long_side
        long, short = (own, other) if is_long else (other, own)
        in_time = max(deadline.left * _SCAN_RATE, rules.CHEAP_SCAN)
        self._scan(long, short, min(self._scan_budget(long, short, effort), in_time))
        # What counts is a variable's few largest entries: the peak for one, the sum for many.
        sums, peaks = self._row_strengths if is_long else self._column_strengths
        by_peak = largest(peaks, effort.n_singles).tolist()
        by_sum = largest(sums, effort.n_singles).tolist()
        alternating = dict.fromkeys(chain.from_iterable(zip(by_peak, by_sum, strict=True)))
        places = np.array(list(alternating)[: effort.n_singles], np.intp)
        return self._read[places] if is_long else places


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
