"""Turn the matrix that `solve` is given into an operator."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.blocks import by_columns
from .._data.lazy_views import SparseView, lazy_view
from .._data.preprocess import power_of_two
from .._data.reading import as_table, object_array
from .._data.samples import BYTES_PER_VARIABLE
from .._data.tables import Table
from .._data.views import Index, View
from .._runtime.checks import EPSILON, TINY, is_instance
from .._runtime.memory import BLOCK_ELEMENTS, require_memory
from .._runtime.progress import slices
from .operator import Direct, Operator, formed


class _ProductView(View):
    """A `LinearOperator`, scaled, whose rows play the samples."""

    def __init__(self, operator: Any, scale: float) -> None:
        m, n = operator.shape
        super().__init__(m, n, 100 * (m + n))  # its cost is unknown: guess a rank of 100
        self.operator = operator
        self.scale = scale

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


def _unit_for(largest: float) -> float:
    if largest < TINY:
        raise ValueError("A is a zero matrix, so no weights beat any others: pass a nonzero matrix")
    return power_of_two(largest)


def _from_operator(A: Any) -> tuple[Operator, float]:
    probe = _ProductView(A, 1.0)
    generator = np.random.default_rng(0)
    largest = np.abs(probe.scores(generator.standard_normal((2, A.shape[1])))).max()
    try:
        probe.loadings(generator.standard_normal((1, A.shape[0])))
    except (NotImplementedError, TypeError) as error:
        raise TypeError("A cannot multiply by its transpose: give it rmatvec or rmatmat") from error
    unit = _unit_for(largest)
    epsilon = float(np.finfo(A.dtype).eps) if A.dtype == np.float32 else EPSILON
    return Direct(_ProductView(A, 1 / unit), 64 * epsilon).T, unit


def _largest_by_column(block: Table, rows: np.ndarray, columns: slice) -> np.ndarray:
    return np.abs(block.cells()).max(axis=0)[:, None]


def _largest_entry(table: Table) -> float:
    m, n = table.shape
    parts = slices(m, BLOCK_ELEMENTS // n)
    blocks = [table.values.data] if table.is_sparse else (table.values[part] for part in parts)
    if table.is_stored:
        blocks = [by_columns(table, _largest_by_column, "scaling", np.maximum)]
    largest = np.max([np.abs(block, dtype=np.float64).max(initial=0) for block in blocks])
    if not np.isfinite(largest):
        cause = "missing (NaN)" if np.isnan(largest) else "infinite"
        raise ValueError(f"A has {cause} entries: replace them with finite numbers")
    return float(largest)


def read_matrix(A: Any) -> tuple[Operator, float, np.ndarray | None, np.ndarray | None]:
    """The operator, the factor by which A is larger, and the names of A's rows and columns."""
    if hasattr(A, "shape"):
        cause = f"A, of shape {A.shape},"
        require_memory(
            BYTES_PER_VARIABLE * max(A.shape, default=0), cause, "use fewer rows or columns"
        )
    if is_instance(A, "scipy.sparse.linalg", "LinearOperator"):
        return *_from_operator(A), None, None
    if np.ndim(A) == 1:
        raise ValueError("A has 1 dimension: pass a 2-D matrix, or use project for a vector")
    table = as_table(A, "A")
    row_names = None if table.index is None else object_array(table.index)
    unit = _unit_for(_largest_entry(table))
    names = (row_names, table.columns)
    is_dense = not (table.is_sparse or table.is_stored)
    if is_dense and not (table.is_memory_mapped and table.size > 4 * BLOCK_ELEMENTS):
        require_memory(8.0 * table.size, "A as float64", "pass a LinearOperator")
        layout: Any = "C" if table.shape[0] >= table.shape[1] else "F"
        scaled = np.multiply(table.values, 1 / unit, dtype=np.float64, order=layout)
        return formed(scaled, 4 * EPSILON), unit, *names
    flipped = is_dense and table.shape[0] >= table.shape[1]
    table = replace(table, values=table.values.T) if flipped else table
    scaling = np.zeros(table.shape[1]), np.full(table.shape[1], 1 / unit), False
    view = (
        _SparseMatrixView(table.values, *scaling) if table.is_sparse else lazy_view(table, *scaling)
    )
    return Direct(view, 4 * EPSILON, transposed=not flipped), unit, *names
