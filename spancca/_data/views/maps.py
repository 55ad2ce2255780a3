"""Linear maps on vectors over the samples: residuals, permutations, absences and repeats."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

Index = slice | np.ndarray


class LinearMap(Protocol):
    """A map on vectors over the samples, and its transpose."""

    @property
    def n_outputs(self) -> int: ...

    def forward(self, vectors: np.ndarray) -> np.ndarray: ...

    def backward(self, vectors: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class SampleMap:
    """The map z -> z[rows] - subtract' (measure z): residuals, deflation and permutation."""

    measure: np.ndarray
    subtract: np.ndarray
    rows: Index

    @property
    def n_outputs(self) -> int:
        return self.subtract.shape[1]

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        # In place, since a second temporary array would cost several times the arithmetic.
        taken = np.dot(vectors @ self.measure.T, self.subtract)
        return np.asarray(np.subtract(vectors[:, self.rows], taken, out=taken))

    def backward(self, vectors: np.ndarray) -> np.ndarray:
        out = -(vectors @ self.subtract.T) @ self.measure
        out[:, self.rows] += vectors
        return out


def residuals(basis: np.ndarray) -> SampleMap:
    """The map that removes the span of these orthonormal rows."""
    return SampleMap(measure=basis, subtract=basis, rows=slice(None))


@dataclass(frozen=True)
class Placement:
    """Puts the rows that a view has among all samples, with zeros for the absent ones."""

    present: np.ndarray

    @property
    def n_outputs(self) -> int:
        return len(self.present)

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        out = np.zeros((len(vectors), len(self.present)))
        out[:, self.present] = vectors
        return out

    def backward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors[:, self.present]


@dataclass(frozen=True)
class Merging:
    """Keeps one of each run of repeated samples, times the root of their number.

    All cross-products stay, and a bootstrap resample loses a third of its rows.
    """

    firsts: np.ndarray
    copies: np.ndarray

    @property
    def n_outputs(self) -> int:
        return len(self.firsts)

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors[:, self.firsts] * np.sqrt(self.copies)

    def backward(self, vectors: np.ndarray) -> np.ndarray:
        return np.repeat(vectors / np.sqrt(self.copies), self.copies, axis=1)


@dataclass(frozen=True)
class BlockCentring:
    """Subtracts each block's mean."""

    codes: np.ndarray

    @property
    def n_outputs(self) -> int:
        return len(self.codes)

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        sizes = np.bincount(self.codes)
        by_block = vectors[:, np.argsort(self.codes, kind="stable")]
        means = np.add.reduceat(by_block, np.cumsum(sizes) - sizes, axis=1) / sizes
        return vectors - means[:, self.codes]

    backward = forward


def sums_by_code(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return the sum of the rows that have each code, from zero to the largest."""
    sums = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(sums, codes, values)
    return sums


@dataclass(frozen=True)
class Signs:
    """Multiplies each sample by 1 or -1."""

    signs: np.ndarray

    @property
    def n_outputs(self) -> int:
        return len(self.signs)

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(vectors * self.signs)

    backward = forward
