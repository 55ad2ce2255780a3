"""Residuals that can be permuted (Winkler, Renaud, Smith and Nichols, NeuroImage 2020).

Plain residuals are tied together by the regression, so permuting them inflates errors. Theil's are
the same residuals, turned by the least rotation that makes a few chosen samples zero; without
those samples, the rest are exchangeable again. Vectors are rows throughout.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._data.views import SampleMap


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


def orthonormal(vectors: np.ndarray) -> np.ndarray:
    """A basis of the span of vectors of about unit length, ignoring rounding dust."""
    _, values, basis = np.linalg.svd(vectors, full_matrices=False)
    return basis[values > 1e-9]


def pivots(basis: np.ndarray) -> np.ndarray:
    """One sample for each vector: those on which the basis is best determined."""
    if not len(basis):
        return np.arange(0)
    return scipy.linalg.qr(basis, mode="r", pivoting=True)[1][: len(basis)]


def theil_map(turns: list[tuple[np.ndarray, np.ndarray]], kept: np.ndarray) -> SampleMap:
    """Remove each nuisance basis, and rotate the gap it leaves onto its target.

    The pairs (basis, target) are orthonormal and lie in mutually orthogonal subspaces.
    """
    measures, subtracted = [], []
    for basis, target in turns:
        left, cosines, right = np.linalg.svd(target @ basis.T)
        basis, target = right @ basis, left.T @ target  # paired off at their principal angles
        measures += [basis, (target - cosines[:, None] * basis) / (1 + cosines[:, None])]
        subtracted += [basis, basis + target]
    return SampleMap(np.vstack(measures), np.vstack(subtracted)[:, kept], kept)
