"""Turn the matrix that `solve` is given into an operator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.tables import Table, as_table, is_instance, object_array
from .._data.views import BLOCK_ELEMENTS, HeldView, Index, SparseView, View, lazy_view
from .._runtime.checks import require_memory
from .._runtime.progress import slices
from .operator import EPSILON, Direct, Problem


class _ProductView(View):
    """A `LinearOperator`, scaled, whose rows play the samples."""

    def __init__(self, operator: Any, scale: float) -> None:
        m, n = operator.shape
        super().__init__(m, n, 100 * (m + n))  # its cost is unknown: guess a rank of 100
        self.operator, self.scale = operator, scale

    def _apply(self, product: Any, vectors: np.ndarray) -> np.ndarray:
        result = np.asarray(product(vectors.T.copy()))
        if result.dtype.kind not in "biuf" or not np.isfinite(result).all():
            raise ValueError("A gave NaN, infinity or complex values: pass a real, finite operator")
        return np.multiply(result.T, self.scale, dtype=np.float64, order="C")

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return self._apply(self.operator.matmat, weights)

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return self._apply(self.operator.rmatmat, scores)


class _SparseMatrixView(SparseView):
    def samples(self, index: Index) -> np.ndarray:
        return self.matrix[index].toarray() * self.scale


def _power_of_two(largest: float) -> float:
    if largest < 1e-305:
        raise ValueError("A is a zero matrix, so no weights beat any others: pass a nonzero matrix")
    return math.ldexp(0.5, math.frexp(largest)[1])


def _from_operator(A: Any) -> Problem:
    probe, generator = _ProductView(A, 1.0), np.random.default_rng(0)
    largest = np.abs(probe.scores(generator.standard_normal((2, A.shape[1])))).max()
    try:
        probe.loadings(generator.standard_normal((1, A.shape[0])))
    except (NotImplementedError, TypeError) as error:
        raise TypeError("A cannot multiply by its transpose: give it rmatvec or rmatmat") from error
    unit = _power_of_two(largest)
    epsilon = float(np.finfo(A.dtype).eps) if A.dtype == np.float32 else EPSILON
    return Problem(Direct(_ProductView(A, 1 / unit), 64 * epsilon).T, unit)


def _largest_entry(table: Table) -> float:
    m, n = table.shape
    parts = slices(m, BLOCK_ELEMENTS // n)
    blocks = [table.values.data] if table.is_sparse else (table.values[part] for part in parts)
    largest = np.max([np.abs(block, dtype=np.float64).max(initial=0) for block in blocks])
    if not np.isfinite(largest):
        cause = "missing (NaN)" if np.isnan(largest) else "infinite"
        raise ValueError(f"A has {cause} entries: replace them with finite numbers")
    return float(largest)


def read_matrix(A: Any) -> tuple[Problem, np.ndarray | None, np.ndarray | None]:
    """The problem, and the names of A's rows and columns."""
    if hasattr(A, "shape"):
        cause = f"A, of shape {A.shape},"
        require_memory(200.0 * max(A.shape, default=0), cause, "use fewer rows or columns")
    if is_instance(A, "scipy.sparse.linalg", "LinearOperator"):
        return _from_operator(A), None, None
    if np.ndim(A) == 1:
        raise ValueError("A has 1 dimension: pass a 2-D matrix, or use project for a vector")
    table = as_table(A, "A")
    row_names = None if table.index is None else object_array(table.index)
    if not table.is_sparse:
        require_memory(8.0 * math.prod(table.shape), "A as float64", "pass a LinearOperator")
    unit = _power_of_two(_largest_entry(table))
    flipped = not table.is_sparse and table.shape[0] >= table.shape[1]
    stored = replace(table, values=table.values.T) if flipped else table
    centre, scale = np.zeros(stored.shape[1]), np.full(stored.shape[1], 1 / unit)
    view: View
    if table.is_sparse:
        view = _SparseMatrixView(table.values, centre, scale, False)
    elif table.is_memory_mapped and table.values.size > 4 * BLOCK_ELEMENTS:
        view = lazy_view(stored, centre, scale, False)
    else:
        view = HeldView(np.multiply(stored.values.T, 1 / unit, dtype=np.float64, order="C"))
    operator = Direct(view, 4 * EPSILON, transposed=not flipped)
    return Problem(operator, unit), row_names, table.columns
