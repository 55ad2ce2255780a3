"""The rank-r span: a truncated SVD of the operator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._runtime.memory import require_memory
from ..kernels._sampling.panels import pack
from .operator import Operator
from .spectrum import leading_spectrum, orthonormal_rows, unit_rows


@lru_cache(maxsize=4)
def irregular(count: int) -> np.ndarray:
    """Numbers in (0, 1) that are evenly spread and follow no pattern of the data."""
    return np.arange(1, count + 1) * 0.6180339887 % 1


class Basis:
    """Orthonormal rows, with the packed copy that the sampling kernel reads."""

    def __init__(self, vectors: np.ndarray, importance: np.ndarray | None = None) -> None:
        self.vectors = vectors
        self._importance = importance
        self._panels: np.ndarray | None = None

    @property
    def panels(self) -> np.ndarray:
        if self._panels is None:
            self._panels = pack(self.vectors, self._importance)
        return self._panels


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

    def truncated(self, rank: int) -> "Span":
        """Return the span of the leading triplets alone."""
        left, right = (Basis(side.vectors[:rank]) for side in (self.left, self.right))
        return Span(left, self.values[:rank], right)

    def lengths(self) -> list[np.ndarray]:
        """Return a number for each row and for each column, whose products bound B's entries."""
        return [np.sqrt(self.values @ side.vectors**2) for side in (self.left, self.right)]

    def with_sorted_panels(self) -> "Span":
        """For a long search, in which whole panels of similar rows can be skipped."""
        if self.rank <= 3:  # at lower ranks, sharing between directions does better
            return self
        left, right = (Basis(side.vectors, self.values) for side in (self.left, self.right))
        return Span(left, self.values, right)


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
    # Fixed signs make the same directions give the same rounds on every route.
    right *= np.copysign(1, right @ irregular(n))[:, None]
    left, values = unit_rows(operator.times(right))
    values = np.maximum(values, 1e-300)  # one pair of several may have nothing in common
    return Span(Basis(left), values, Basis(right))


def span_of(left: np.ndarray, values: np.ndarray, right: np.ndarray) -> Span:
    """The SVD of left' diag(values) right, whose rows need not be orthonormal."""
    _, left_basis = orthonormal_rows(left)
    _, right_basis = orthonormal_rows(right)
    core = (left_basis @ left.T * values) @ (right @ right_basis.T)
    left_rotation, values, right_rotation = np.linalg.svd(core, full_matrices=False)
    n_kept = max(1, np.count_nonzero(values > 1e-9 * values[0]))
    return Span(
        left=Basis(left_rotation.T[:n_kept] @ left_basis),
        values=np.maximum(values[:n_kept], 1e-300),
        right=Basis(right_rotation[:n_kept] @ right_basis),
    )
