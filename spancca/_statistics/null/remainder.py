"""What is left of a view once many links are removed from it, in place. See `removal`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..._search.batch import row_dots
from .removal import reduction

_ROUNDING = 3e-3  # of a variable's first length, in float32
# Of a link's squared weights. What is left of so heavy a member only mirrors the other members.
_DOMINANT = 0.8

Sparse = tuple[np.ndarray, np.ndarray]  # positions, and a value for each


@dataclass
class Remainder:
    """A view's variables as centred float32 rows of unit length, or of zeros if used up."""

    variables: np.ndarray
    scales: np.ndarray  # by which what is left of each column was multiplied; zero if used up
    n_reductions: np.ndarray  # of each variable; each takes a degree of freedom
    share_left: np.ndarray  # of each variable's length
    change: float = 0.0  # the variance taken so far from variables that stay, as a mean share
    _weights: list[Sparse] = field(default_factory=list)  # of each link, on what was left
    _slopes: list[Sparse] = field(default_factory=list)  # of the columns on its scores

    @classmethod
    def of(cls, variables: np.ndarray, scales: np.ndarray) -> "Remainder":
        """Return the whole view, whose columns times these scales are the `variables`."""
        return cls(
            variables=variables,
            scales=scales,
            n_reductions=np.zeros(len(scales), np.intp),
            share_left=np.ones(len(scales)),
        )

    def scores(self, members: Sparse) -> np.ndarray:
        positions, weights = members
        return np.asarray(weights @ self.variables[positions])

    def remove(self, members: Sparse, partner: np.ndarray, followers: np.ndarray) -> None:
        """Reduce the `followers` by the members' scores, until they do not covary with `partner`.

        The other variables keep their freedom, so there can be more links than samples.
        """
        positions, weights = members
        own = self.scores(members)
        self._weights.append((positions, weights * self.scales[positions]))
        followers = followers[self.scales[followers] > 0]
        before = reciprocal(self.scales[followers])
        (instrument,) = reduction(own, partner).measure
        parts = slices(len(followers), BLOCK_ELEMENTS // 16 // len(own))
        slopes = [self._reduce(followers[part], own, instrument) for part in parts]
        self._slopes.append((followers, np.concatenate([[], *slopes]) * before))
        heaviest = np.abs(weights).argmax()
        if weights[heaviest] ** 2 > _DOMINANT * (weights @ weights):
            self.variables[positions[heaviest]] = 0
            self.scales[positions[heaviest]] = 0

    def _reduce(self, chosen: np.ndarray, own: np.ndarray, instrument: np.ndarray) -> np.ndarray:
        """Take `own` out of the chosen variables, and return their slopes on it."""
        rows = self.variables[chosen]
        slopes = rows @ instrument
        rows -= slopes[:, None] * own
        lengths = np.sqrt(row_dots(rows, rows))
        self.share_left[chosen] *= lengths
        factors = reciprocal(lengths * (self.share_left[chosen] > _ROUNDING))
        rows *= factors[:, None]
        self.variables[chosen] = rows
        self.scales[chosen] *= factors
        self.n_reductions[chosen] += 1
        taken = np.minimum(slopes**2 * (own @ own), 1)
        self.change += float(taken @ (factors > 0)) / len(self.scales)
        return np.asarray(slopes)

    def _matrix(self, rows: list[Sparse]) -> Any:
        from scipy.sparse import csr_array

        positions = np.concatenate([np.empty(0, np.intp), *(own for own, _ in rows)])
        values = np.concatenate([np.empty(0), *(own for _, own in rows)])
        starts = np.cumsum([0, *(len(own) for own, _ in rows)])
        return csr_array((values, positions, starts), shape=(len(rows), len(self.scales)))

    def weights(self) -> Any:
        """Return a sparse row for each link: its members' weights, in the columns' own scale."""
        return self._matrix(self._weights)

    def slopes(self) -> Any:
        """Return a sparse row for each link: how much of its scores each column lost."""
        return self._matrix(self._slopes)

    def needs(self) -> Any:
        """Return a sparse lower triangle: how much of each earlier link's scores a link's lack."""
        from scipy.sparse import tril

        return tril(self.weights() @ self.slopes().T, -1, format="csr")
