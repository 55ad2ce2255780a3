"""Tell which rows of A = X'Y may hold a large entry, without computing the entries.

Two variables at an angle t lie on different sides of a random plane with probability t / pi
(Goemans and Williamson, 1995). So the signs along 128 random directions estimate every angle.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from .._runtime.slicing import slices
from .._runtime.threads import for_each, thread_map
from ..kernels._products.signs import N_SIGNS, fewest_differences
from .operator import Operator

_PAIR_COST = 8  # of comparing two variables' signs, in multiply-adds
_TILE_ELEMENTS = 2**16  # stays in the second-level cache from being multiplied to being packed
_LAUNCH_PAIRS = 2**22  # a few milliseconds


@lru_cache(maxsize=4)
def _directions(n_samples: int) -> np.ndarray:
    """Return (n_samples, N_SIGNS). Orthogonal ones repeat each other least."""
    random = np.random.default_rng(0).standard_normal((n_samples, N_SIGNS))
    bases = [np.linalg.qr(random[:, part])[0] for part in slices(N_SIGNS, n_samples)]
    return np.hstack(bases).astype(np.float32)


def _signs(variables: np.ndarray) -> np.ndarray:
    """Return each row's signs along the directions, as (2, n_variables) words."""
    directions = _directions(variables.shape[1])

    def pack(part: slice) -> np.ndarray:
        return np.packbits(np.asarray(variables[part], np.float32) @ directions > 0)

    parts = slices(len(variables), _TILE_ELEMENTS // N_SIGNS)
    packed = list(thread_map(pack, parts, work=variables.size * N_SIGNS / 32))
    return np.ascontiguousarray(np.concatenate(packed).view(np.uint64).reshape(-1, 2).T)


def sketch_cost(operator: Operator) -> float:
    """Return the multiply-adds of a sketch; infinity unless A's two factors are dense."""
    if operator.factors is None or operator.factors[1] is None:
        return np.inf
    return _PAIR_COST * operator.shape[0] * operator.shape[1] + N_SIGNS * operator.cost


class Sketch:
    """`differences` has, for each row of A, the fewest signs in which any column differs."""

    def __init__(self, operator: Operator) -> None:
        assert operator.factors is not None
        columns, rows = operator.factors
        assert rows is not None
        row_signs = _signs(rows)
        column_signs = _signs(columns)
        self.differences = np.empty(len(rows), np.int64)

        def compare(part: slice) -> None:
            own = np.ascontiguousarray(row_signs[:, part])
            fewest_differences(own, column_signs, self.differences[part])

        parts = slices(len(rows), _LAUNCH_PAIRS // len(columns))
        for_each(compare, parts, work=len(rows) * len(columns) / 4)
        longest_column = np.sqrt(np.einsum("ij,ij->i", columns, columns).max())
        self._ceilings = np.sqrt(np.einsum("ij,ij->i", rows, rows)) * longest_column

    def nearest(self, count: int) -> np.ndarray:
        """Return the rows that seem to have the largest entries, for their lengths."""
        return np.argsort(self.differences.astype(np.uint8), kind="stable")[:count]

    def rows_reaching(self, entry: float, chance: float) -> np.ndarray:
        """Return rows, likeliest first. One with such an entry is among them by this chance."""
        rows = np.flatnonzero(self._ceilings > entry)
        share = np.arccos(entry / self._ceilings[rows]) / np.pi  # of the signs, that should differ
        excess = self.differences[rows] - 0.5 - N_SIGNS * share
        z = excess / np.sqrt(N_SIGNS * share * (1 - share) + 1e-9)
        likely = np.flatnonzero(z <= NormalDist().inv_cdf(chance))
        return rows[likely[np.argsort(z[likely], kind="stable")]]
