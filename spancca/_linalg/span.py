"""The rank-r span: a truncated SVD of the operator."""

from dataclasses import dataclass

import numpy as np

from .._runtime.checks import require_memory
from ..kernels._panels import pack
from .operator import Factored, Operator
from .spectrum import leading_spectrum, unit_rows

DEFAULT_RANK = 8
_MANY_ROUNDS = 1500


class Basis:
    """Orthonormal rows, with the packed copy that the sampling kernel reads."""

    def __init__(self, vectors: np.ndarray, importance: np.ndarray | None = None) -> None:
        self.vectors, self._importance = vectors, importance
        self._panels: np.ndarray | None = None

    @property
    def panels(self) -> np.ndarray:
        if self._panels is None:
            self._panels = pack(self.vectors, self._importance)
        return self._panels


@dataclass(frozen=True)
class Span:
    left: Basis
    values: np.ndarray
    right: Basis

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def T(self) -> "Span":
        return Span(self.right, self.values, self.left)

    def for_rounds(self, n_rounds: int) -> "Span":
        """With sorted panels if they will pay. They cost about as much as 500 rounds to make."""
        if n_rounds < _MANY_ROUNDS or self.rank <= 3:  # at lower ranks, sharing does better
            return self
        left, right = (Basis(side.vectors, self.values) for side in (self.left, self.right))
        return Span(left, self.values, right)


def leading_span(operator: Operator, rank: int | None, *, rough: bool = False) -> Span:
    """The leading singular triplets, cut to the numerical rank but never empty."""
    m, n = operator.shape
    if m < n:
        return leading_span(operator.T, rank, rough=rough).T
    most = min(n, operator.x.n_samples) if isinstance(operator, Factored) else n
    rank = min(rank or DEFAULT_RANK, most)
    require_memory(48.0 * rank * (m + n + 4 * rank), f"rank={rank}", "pass a smaller rank")
    spectrum = leading_spectrum(operator, rank, rough=rough)
    n_kept = max(1, np.count_nonzero(spectrum.squares > 32 * spectrum.error))
    right, _ = unit_rows(spectrum.vectors[:n_kept])
    # Fixed signs make the same directions give the same rounds on every route. The reference is
    # irregular, so that no symmetry of the data leaves a sign to rounding.
    right[right @ (np.arange(1, n + 1) * 0.6180339887 % 1) < 0] *= -1
    left, values = unit_rows(operator.times(right))
    return Span(Basis(left), values, Basis(right))
