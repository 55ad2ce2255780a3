"""Scan a pair's matrix A for its largest entries. A very sparse optimum holds some of them."""

import math
from itertools import chain

import numpy as np

from .._constraints import Projector
from .._linalg.scan import joined_strengths, strengths
from .._linalg.sketch import sketch_cost
from .._runtime.progress import Deadline
from .effort import FAIRLY_SPARSE, FULL, VERY_SPARSE, Effort, is_very_sparse
from .variables import PairAnalysis, largest

_CHEAP_SCAN = 2e7  # multiply-adds spent on A's entries for a fairly sparse view
_LONGEST_SCAN = 1e11  # the same for a very sparse view: a few seconds
_SCAN_RATE = 1e10  # multiply-adds a second, on the safe side, to keep to a time limit
_SKETCH_SHARE = 0.5  # of a scan's cost; a costlier sketch would gain too little when it prunes well


def _share_to_read(count: int) -> float:
    """Return the share of a view's variables to read, for a support of `count`.

    It is found if any one of them is read, and this misses all once in a thousand times.
    """
    return float(1 - 1e-3 ** (1 / min(count, VERY_SPARSE)))


class Scan:
    """The rows of A that one search has read."""

    def __init__(self, analysis: PairAnalysis, effort: Effort) -> None:
        self._analysis = analysis
        self._row_share = effort.row_share(analysis.operator.inner_size)
        self._read = np.arange(0)  # the rows of the tall A that were scanned
        self._row_strengths = np.zeros((2, 0), np.float32)  # of those
        self._column_strengths = np.zeros((2, min(analysis.operator.shape)), np.float32)  # in those
        self._is_sketched = False
        self._last_request: tuple[Projector, Projector, float] | None = None

    def _rival_rows(self, long: Projector, short: Projector, most: int) -> np.ndarray:
        """Return sorted rows of the tall A, through which a solution could beat one at hand.

        That takes an entry as large as its mean one. They are the `most` likely, and the nearest.
        """
        tall = self._analysis.tall
        sketch = self._analysis.sketch
        nearest = sketch.nearest(FULL.n_strongest)
        v = tall.rows(nearest).copy()
        v = v[largest(short.project(v), 4)]
        value = long.project(tall.times(v)).max()
        entry = max(value, 0) / math.sqrt(long.looseness * short.looseness)
        chance = max(_share_to_read(long.looseness), 0.5)
        is_rival = np.zeros(tall.shape[0], bool)
        is_rival[nearest] = True
        is_rival[sketch.rows_reaching(entry, chance, most)] = True
        return np.flatnonzero(is_rival)

    def _rows_to_scan(self, long: Projector, short: Projector, budget: float) -> np.ndarray:
        """Return sorted rows of the tall A: the likeliest rivals, or the heaviest in the span."""
        tall = self._analysis.tall
        n_affordable = int(tall.shape[0] * budget / tall.scan_cost)
        self._is_sketched |= sketch_cost(tall) < _SKETCH_SHARE * budget
        if self._is_sketched and budget > _CHEAP_SCAN:  # once it is paid for, it serves all counts
            n_rows = int(self._row_share * n_affordable) + FULL.n_strongest
            return self._rival_rows(long, short, n_rows)
        if n_affordable >= tall.shape[0]:
            return np.arange(tall.shape[0])
        n_rows = max(n_affordable, FULL.n_strongest)
        return np.sort(largest(self._analysis.heaviness(self._analysis.long_side), n_rows))

    def _scan(self, long: Projector, short: Projector, deadline: Deadline) -> None:
        """Read as much more of A as these constraints call for, and add to the strengths."""
        whole = self._analysis.tall.scan_cost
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
            by_row, by_column = strengths(
                self._analysis.tall, rows, max(self._analysis.norm, 1e-30)
            )
            self._read = np.concatenate([self._read, rows])
            self._row_strengths = np.hstack([self._row_strengths, by_row])
            self._column_strengths = joined_strengths(self._column_strengths, by_column)

    def strongest(
        self, side: int, own: Projector, other: Projector, count: int, deadline: Deadline
    ) -> np.ndarray:
        """Return up to `count` variables with A's largest entries, if the view is sparse enough."""
        is_loose = own.looseness > FAIRLY_SPARSE or own.is_free
        if self._analysis.is_sampled and (is_loose or deadline.passed):
            return np.arange(0)
        if own.size <= count:
            return np.arange(own.size)
        is_long = side == self._analysis.long_side
        self._scan(*((own, other) if is_long else (other, own)), deadline)
        # What counts is a variable's few largest entries: the peak for one, the sum for many.
        sums, peaks = self._row_strengths if is_long else self._column_strengths
        by_peak = largest(peaks, count).tolist()
        by_sum = largest(sums, count).tolist()
        alternating = dict.fromkeys(chain.from_iterable(zip(by_peak, by_sum, strict=True)))
        places = np.array(list(alternating)[:count], np.intp)
        return self._read[places] if is_long else places
