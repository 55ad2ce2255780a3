"""Single variables to start from. They lead to the optima that lie far from the span.

A very sparse optimum holds some of A's largest entries. A local optimum, such as one amplified
region among dozens, is reached from any of its variables, so one of each kind is enough.
"""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import joined_strengths, strengths
from .._linalg.sketch import Sketch, sketch_cost
from .._linalg.span import Span, leading_span
from .._linalg.spectrum import has_quick_sample_gram
from .._runtime.caching import cached_property
from .._runtime.memory import can_afford
from .._runtime.options import Options
from .._runtime.progress import Deadline
from ..kernels._refinement.distinct import pick_distinct
from .effort import FAIRLY_SPARSE, FULL, RANK, VERY_SPARSE, is_very_sparse

WIDE_RANK = 32  # of the span that tells which variables are alike

_LARGEST_SPAN = 2**24  # entries; a rank of 32 for half a million columns
DRAWN_FOR_EACH = 8  # variables for one that starts, since most may be alike
ALIKE_COSINE = 0.7  # variables that share half their variance lead to the same optimum
_CHEAP_SCAN = 2e7  # multiply-adds spent on A's entries for a fairly sparse view
_LONGEST_SCAN = 1e11  # the same for a very sparse view: a few seconds
_SCAN_RATE = 1e10  # multiply-adds a second, on the safe side, to keep to a time limit
_SKETCH_SHARE = 0.5  # of a scan's cost; a costlier sketch would gain too little when it prunes well


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` largest values, largest first."""
    if len(values) <= 16 * count:  # then sorting all is as quick as partitioning first
        return (-values).argsort(kind="stable")[:count]
    leaders = np.sort((-values).argpartition(count)[:count])
    return leaders[(-values[leaders]).argsort(kind="stable")]


def _share_to_read(count: int) -> float:
    """Return the share of a view's variables to read, for a support of `count`.

    It is found if any one of them is read, and this misses all once in a thousand times.
    """
    return float(1 - 1e-3 ** (1 / min(count, VERY_SPARSE)))


@dataclass(frozen=True)
class Profiles:
    """What a wide span says of a pair's variables."""

    side: int
    rank: int
    leverages: list[np.ndarray]  # by side: high in a small optimum, and low in mere noise
    distinct: np.ndarray  # some variables of that side with a high leverage, no two of them alike


def _profiles(span: Span, side: int, count: int) -> Profiles:
    bases = span.left.vectors, span.right.vectors
    leverages = [np.einsum("ij,ij->j", basis, basis) for basis in bases]
    drawn = largest(leverages[side], DRAWN_FOR_EACH * count)
    drawn = drawn[leverages[side][drawn] > 0]  # a constant column has no direction
    # Their cosines resemble the variables' correlations.
    coordinates = np.multiply(bases[side][:, drawn].T, np.sqrt(span.values), order="C")
    picks = pick_distinct(coordinates, leverages[side][drawn], count, ALIKE_COSINE, fold_signs=True)
    return Profiles(side=side, rank=span.rank, leverages=leverages, distinct=drawn[picks])


class PairAnalysis:
    """One pair's spans, and the variables that stand out. It serves every sparsity and shrinkage.

    A side is 0 for the rows of A, and 1 for its columns.
    """

    def __init__(
        self, operator: Operator, options: Options, is_sampled: bool, row_share: float
    ) -> None:
        self.operator = operator
        self._options = options
        self._row_share = row_share
        self._is_sampled = is_sampled
        self._long_side = int(operator.shape[0] < operator.shape[1])
        self._read = np.arange(0)  # the rows of the tall A that were scanned
        self._row_strengths = np.zeros((2, 0), np.float32)  # of those
        self._column_strengths = np.zeros((2, min(operator.shape)), np.float32)  # in those
        self._is_sketched = False
        self._last_request: tuple[Projector, Projector, float] | None = None
        self._profiles: dict[tuple[int, int], Profiles] = {}  # by side and count

    @cached_property
    def norm(self) -> float:
        """A's largest singular value, or if no span is needed, a bound on it."""
        if not self._is_sampled:
            return float(np.linalg.norm(self.operator.rows(slice(None))))
        if self._spanned is self.operator:
            return float(self.span.values[0])
        # In full precision, since it must tell a faint link from rounding.
        return float(np.linalg.norm(self.operator.times(self.span.right.vectors[:1])))

    @cached_property
    def _spanned(self) -> Operator:
        """A in the precision of its spans. Columns of unlike scales would need more digits."""
        is_rounded = self._options.rough_span and self._options.standardize
        return self.operator.rounded if is_rounded else self.operator

    @cached_property
    def span(self) -> Span:
        """The span of the rounds. It is cut from the wide span, if that costs little more."""
        options = self._options
        A = self._spanned
        if options.rough_span and (not A.has_cheap_passes or has_quick_sample_gram(A, WIDE_RANK)):
            return self._wide_span.truncated(RANK)
        return leading_span(A, options.rank or RANK, rough=options.rough_span)

    @cached_property
    def _wide_span(self) -> Span:
        """A rough span of `WIDE_RANK`, as far as memory allows, or of the caller's rank.

        It stands in for a matrix whose passes are slow.
        """
        if not self._options.rough_span:
            return self.span
        length = sum(self.operator.shape)
        rank = min(WIDE_RANK, _LARGEST_SPAN // length) if can_afford(8 * WIDE_RANK * length) else 0
        return leading_span(self._spanned, max(rank, RANK), rough=True)

    @cached_property
    def quick_operator(self) -> Operator:
        """A in a form whose products are quick, and good enough to rank candidates."""
        return self.operator.rounded if self.operator.has_cheap_passes else self._wide_span.operator

    def profiles(self, side: int, count: int) -> Profiles:
        """Return what the wide span says of the variables, with `count` distinct ones of a side."""
        if (side, count) not in self._profiles:
            self._profiles[side, count] = _profiles(self._wide_span, side, count)
        return self._profiles[side, count]

    @property
    def is_noise(self) -> bool:
        """Whether A is no larger than its own rounding error."""
        return self.norm <= self.operator.noise * math.sqrt(math.prod(self.operator.shape))

    def heaviness(self, side: int) -> np.ndarray:
        """Return the squared length of each row or column of the span's matrix."""
        basis = self.span.right if side else self.span.left
        return np.asarray(self.span.values**2 @ basis.vectors**2)

    @cached_property
    def _tall(self) -> Operator:
        """The matrix to scan, with the longer side as its rows."""
        A = self.quick_operator
        return A.T if self._long_side else A

    def rows(self, side: int, variables: np.ndarray) -> np.ndarray:
        """Return these variables' entries of the matrix that is scanned."""
        return (self._tall if side == self._long_side else self._tall.T).rows(variables)

    @cached_property
    def _sketch(self) -> Sketch:
        return Sketch(self._tall)

    def _rival_rows(self, long: Projector, short: Projector) -> np.ndarray:
        """Return the rows of the tall A through which a solution could beat one that is at hand.

        That takes an entry as large as its mean one. The likeliest rows come first.
        """
        nearest = self._sketch.nearest(FULL.n_strongest)
        v = self._tall.rows(nearest).copy()
        v = v[largest(short.project(v), 4)]
        value = long.project(self._tall.times(v)).max()
        entry = max(value, 0) / math.sqrt(long.looseness * short.looseness)
        chance = max(_share_to_read(long.looseness), 0.5)
        return np.concatenate([nearest, self._sketch.rows_reaching(entry, chance)])

    def _rows_to_scan(self, long: Projector, short: Projector, budget: float) -> np.ndarray:
        """Return sorted rows of the tall A: the likeliest rivals, or the heaviest in the span."""
        tall = self._tall
        n_affordable = int(tall.shape[0] * budget / tall.scan_cost)
        self._is_sketched |= sketch_cost(tall) < _SKETCH_SHARE * budget
        if self._is_sketched and budget > _CHEAP_SCAN:  # once it is paid for, it serves all counts
            n_rows = int(self._row_share * n_affordable) + 2 * FULL.n_strongest
            return np.unique(self._rival_rows(long, short)[:n_rows])
        if n_affordable >= tall.shape[0]:
            return np.arange(tall.shape[0])
        n_rows = max(n_affordable, FULL.n_strongest)
        return np.sort(largest(self.heaviness(self._long_side), n_rows))

    def _scan(self, long: Projector, short: Projector, deadline: Deadline) -> None:
        """Read as much more of A as these constraints call for, and add to the strengths."""
        whole = self._tall.scan_cost
        budget = _CHEAP_SCAN
        if is_very_sparse((long, short)):
            thorough = min(whole * _share_to_read(long.looseness), _LONGEST_SCAN)
            budget = max(budget, min(thorough, deadline.left * _SCAN_RATE))
        if len(self._read) == long.size or self._last_request == (long, short, budget):
            return
        self._last_request = long, short, budget
        rows = self._rows_to_scan(long, short, min(budget, whole))
        if len(self._read):
            rows = rows[~np.isin(rows, self._read, kind="table")]
        if len(rows):
            by_row, by_column = strengths(self._tall, rows, max(self.norm, 1e-30))
            self._read = np.concatenate([self._read, rows])
            self._row_strengths = np.hstack([self._row_strengths, by_row])
            self._column_strengths = joined_strengths(self._column_strengths, by_column)

    def strongest(
        self, side: int, own: Projector, other: Projector, count: int, deadline: Deadline
    ) -> np.ndarray:
        """Return up to `count` variables with A's largest entries, if the view is sparse enough."""
        is_loose = own.looseness > FAIRLY_SPARSE or own.is_free
        if self._is_sampled and (is_loose or deadline.passed):
            return np.arange(0)
        if own.size <= count:
            return np.arange(own.size)
        is_long = side == self._long_side
        self._scan(*((own, other) if is_long else (other, own)), deadline)
        # What counts is a variable's few largest entries: the peak for one, the sum for many.
        sums, peaks = self._row_strengths if is_long else self._column_strengths
        by_peak = largest(peaks, count).tolist()
        by_sum = largest(sums, count).tolist()
        alternating = dict.fromkeys(chain.from_iterable(zip(by_peak, by_sum, strict=True)))
        places = np.array(list(alternating)[:count], np.intp)
        return self._read[places] if is_long else places
