"""Tell which rows of A = X'Y may hold a large entry, without computing the entries.

Two variables at an angle t lie on different sides of a random plane with probability t / pi
(Goemans and Williamson, 1995). So the signs along 128 random directions estimate every angle.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from .._runtime.slicing import slices
from .._runtime.threads import for_each
from ..kernels._products.signs import N_SIGNS, fewest_differences
from .operator import Operator

_PAIR_COST = 8  # of comparing two variables' signs, in multiply-adds
_TILE_ELEMENTS = 2**17  # stays in the second-level cache from being multiplied to being packed
_LAUNCH_PAIRS = 2**22  # a few milliseconds


@lru_cache(maxsize=4)
def _directions(n_samples: int) -> np.ndarray:
    """Return (n_samples, N_SIGNS). Orthogonal ones repeat each other least."""
    random = np.random.default_rng(0).standard_normal((n_samples, N_SIGNS))
    bases = [np.linalg.qr(random[:, part])[0] for part in slices(N_SIGNS, n_samples)]
    return np.hstack(bases).astype(np.float32)


def _signs_and_lengths(variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows' signs along the directions, as (2, n_variables) words, and their lengths."""
    directions = _directions(variables.shape[1])
    signs = np.empty((2, len(variables)), np.uint64)
    squares = np.empty(len(variables))

    def measure(part: slice) -> None:
        rows = variables[part]
        is_positive = np.asarray(rows, np.float32) @ directions > 0
        signs[:, part] = np.packbits(is_positive).view(np.uint64).reshape(-1, 2).T
        squares[part] = np.einsum("ij,ij->i", rows, rows)

    parts = slices(len(variables), _TILE_ELEMENTS // N_SIGNS)
    for_each(measure, parts, work=variables.size * N_SIGNS / 32)
    return signs, np.sqrt(squares)


def sketch_cost(operator: Operator) -> float:
    """Return the multiply-adds of a sketch; infinity unless A's two factors are dense."""
    if not operator.is_factored_in_memory:
        return np.inf
    return _PAIR_COST * operator.shape[0] * operator.shape[1] + N_SIGNS * operator.cost


class Sketch:
    """`differences` has, for each row of A, the fewest signs in which any column differs."""

    def __init__(self, operator: Operator) -> None:
        assert operator.factors is not None
        columns, rows = operator.factors
        assert rows is not None
        row_signs, row_lengths = _signs_and_lengths(rows)
        column_signs, column_lengths = _signs_and_lengths(columns)
        self.differences = np.empty(len(rows), np.int64)

        def compare(part: slice) -> None:
            own = np.ascontiguousarray(row_signs[:, part])
            fewest_differences(own, column_signs, self.differences[part])

        parts = slices(len(rows), _LAUNCH_PAIRS // len(columns))
        for_each(compare, parts, work=len(rows) * len(columns) / 4)
        self._ceilings = row_lengths * column_lengths.max()

    def nearest(self, count: int) -> np.ndarray:
        """Return the rows that seem to have the largest entries, for their lengths."""
        return np.argsort(self.differences.astype(np.uint8), kind="stable")[:count]

    def rows_reaching(self, entry: float, chance: float, most: int) -> np.ndarray:
        """Return rows that hold one with such an entry by this chance, or the `most` likely."""
        rows = np.flatnonzero(self._ceilings > entry)
        share = np.arccos(entry / self._ceilings[rows]) / np.pi  # of the signs, that should differ
        excess = self.differences[rows] - 0.5 - N_SIGNS * share
        z = excess / np.sqrt(N_SIGNS * share * (1 - share) + 1e-9)
        likely = np.flatnonzero(z <= NormalDist().inv_cdf(chance))
        if len(likely) > most:
            likely = np.flatnonzero(z <= np.partition(z, most)[most])
        return rows[likely]
