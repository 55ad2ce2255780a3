"""The rank-r span: a truncated SVD of the operator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._data.views.base import DenseView
from .._runtime.memory import require_memory
from ..kernels._sampling.panels import pack
from .operator import Factored, Operator
from .spectrum import leading_spectrum, orthonormal_rows, unit_rows


@lru_cache(maxsize=4)
def irregular(count: int) -> np.ndarray:
    """Numbers in (0, 1) that are evenly spread and follow no pattern of the data."""
    return np.arange(1, count + 1) * 0.6180339887 % 1


@dataclass(frozen=True)
class Basis:
    """Orthonormal rows, and for a long search the packed copy that the sampling kernel reads."""

    vectors: np.ndarray
    panels: np.ndarray | None = None


@dataclass(frozen=True)
class Span:
    """B = left' diag(values) right, the best approximation to A of its rank."""

    left: Basis
    values: np.ndarray
    right: Basis

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def T(self) -> "Span":
        return Span(self.right, self.values, self.left)

    @property
    def operator(self) -> Operator:
        """B itself, in factors."""
        left = np.multiply(self.left.vectors.T, self.values, order="C")
        right = np.ascontiguousarray(self.right.vectors.T)
        return Factored(DenseView(left), DenseView(right), noise=0.0)

    def truncated(self, rank: int) -> "Span":
        """Return the span of the leading triplets alone, which lets the others be freed."""
        if rank >= self.rank:
            return self
        left, right = (Basis(side.vectors[:rank].copy()) for side in (self.left, self.right))
        return Span(left, self.values[:rank], right)

    def lengths(self) -> list[np.ndarray]:
        """Return a number for each row and for each column, whose products bound B's entries."""
        return [np.sqrt(self.values @ side.vectors**2) for side in (self.left, self.right)]

    def packed(self, is_sorted: bool) -> "Span":
        """Return the span with its panels. If `is_sorted`, whole panels can often be skipped."""
        # At low ranks, sharing between directions does better.
        importance = self.values if is_sorted and self.rank > 3 else None
        sides = self.left.vectors, self.right.vectors
        left, right = (Basis(vectors, pack(vectors, importance)) for vectors in sides)
        return Span(left, self.values, right)


def _signs(vectors: np.ndarray) -> np.ndarray:
    """Return a column of signs that fixes each row's, so that rounding cannot change the rounds."""
    return np.asarray(np.copysign(1, vectors @ irregular(vectors.shape[1]))[:, None])


def leading_span(operator: Operator, rank: int, *, rough: bool = False) -> Span:
    """The leading singular triplets, cut to the numerical rank but never empty."""
    m, n = operator.shape
    if m < n:
        return leading_span(operator.T, rank, rough=rough).T
    rank = min(rank, operator.max_rank)
    require_memory(48.0 * rank * (m + n + 4 * rank), f"rank={rank}", "pass a smaller rank")
    spectrum = leading_spectrum(operator, rank, rough=rough)
    n_kept = max(1, np.count_nonzero(spectrum.squares > 32 * spectrum.error))
    right, _ = unit_rows(spectrum.vectors[:n_kept])
    right *= _signs(right)
    left = operator.times(right)
    values = np.sqrt(np.einsum("ij,ij->i", left, left))
    values = np.maximum(values, 1e-300)  # one pair of several may have nothing in common
    left *= (1 / values)[:, None]
    return Span(Basis(left), values, Basis(right))


def span_of(left: np.ndarray, values: np.ndarray, right: np.ndarray) -> Span:
    """The SVD of left' diag(values) right, whose rows need not be orthonormal."""
    _, left_basis = orthonormal_rows(left)
    _, right_basis = orthonormal_rows(right)
    core = (left_basis @ left.T * values) @ (right @ right_basis.T)
    left_rotation, values, right_rotation = np.linalg.svd(core, full_matrices=False)
    n_kept = max(1, np.count_nonzero(values > 1e-9 * values[0]))
    right = right_rotation[:n_kept] @ right_basis
    signs = _signs(right)
    return Span(
        left=Basis(signs * (left_rotation.T[:n_kept] @ left_basis)),
        values=np.maximum(values[:n_kept], 1e-300),
        right=Basis(signs * right),
    )
