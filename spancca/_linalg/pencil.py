"""The largest ratio z'Nz / z'Dz over sparse z, for a symmetric N and a positive definite D.

No support's ratio exceeds t if D - N / t is positive definite on all of them. So a walk through the
supports need only stop where it is not, and go on from there with a higher t.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg

from .._runtime.slicing import places_of
from ..kernels._selection.supports import FINISHED, FOUND, walk_supports

_LAUNCH_WORK = 1e7  # multiply-adds; about a hundredth of a second


class Pencil:
    """The variables come in one or two sides of these `sizes`, with a count for each."""

    def __init__(
        self,
        numerator: np.ndarray,
        denominator: np.ndarray,
        sizes: Sequence[int],
        counts: Sequence[int],
    ) -> None:
        """Arrange the matrices, and stand at the first support."""
        self._scales = np.diagonal(denominator) ** -0.5
        # With the strong variables first, gains come early, and the weak ones are pruned together.
        weakness = -np.abs(numerator * self._scales).max(axis=1) * self._scales
        orders = [own.start + weakness[own].argsort(kind="stable") for own in places_of(sizes)]
        self._order = np.concatenate(orders)
        self._numerator = self._arranged(numerator)
        self._denominator = self._arranged(denominator)
        self._n_first = sizes[0]
        self._n_first_picks = counts[0]
        self._picks = np.zeros(sum(counts), np.int64)
        self._stops = np.full(sum(counts), -1, np.int64)
        self._depth = 0
        self._stack = np.empty((max(sum(counts) - 1, 1), *numerator.shape))
        self._diagonals = np.empty(self._stack.shape[:2])

    def _arranged(self, matrix: np.ndarray) -> np.ndarray:
        """Return a matrix in the walk's order, scaled so that the denominator's diagonal is 1."""
        scales = self._scales[self._order]
        return np.asarray(matrix[np.ix_(self._order, self._order)] * scales * scales[:, None])

    def _solved(self, support: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the largest ratio on a support of the walk, and its z in the caller's order."""
        block = np.ix_(support, support)
        ratios, vectors = scipy.linalg.eigh(self._numerator[block], self._denominator[block])
        z = np.zeros(len(self._order))
        z[self._order[support]] = vectors[:, -1]
        return float(ratios[-1]), z * self._scales

    def next_above(
        self, threshold: float, spend: Callable[[float], None]
    ) -> tuple[float, np.ndarray] | None:
        """Return the next ratio that reaches the threshold, and its z; or None if none is left.

        Thresholds must rise from call to call. `spend` is told of the work, and may raise an error.
        """
        self._stack[0] = self._denominator - self._numerator / threshold
        self._diagonals[0] = np.diagonal(self._stack[0])
        work = _LAUNCH_WORK + 4.0 * self._stack.size  # a launch starts by filling the stack again
        while True:
            status, depth, work_left = walk_supports(
                self._stack,
                self._diagonals,
                self._n_first,
                self._n_first_picks,
                self._picks,
                self._stops,
                self._depth,
                work,
            )
            if status == FINISHED:
                return None
            spend(work - work_left)
            self._depth = min(depth, len(self._stack) - 1)  # the last pick has no depth of its own
            if status == FOUND:
                return self._solved(self._picks[: depth + 1])
