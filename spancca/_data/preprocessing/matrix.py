"""Read the matrix that `solve` is given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._runtime.checks import EPSILON, TINY, is_instance
from ..._runtime.memory import BLOCK_ELEMENTS, require_memory
from ..._runtime.slicing import slices
from ..inputs.reading import as_table, names_of
from ..inputs.samples import BYTES_PER_VARIABLE
from ..storage.blocks import by_columns
from ..storage.tables import Table
from ..views.base import View
from ..views.lazy import SparseView, lazy_view
from ..views.maps import Index
from .preprocess import power_of_two


@dataclass(frozen=True)
class BareMatrix:
    """A / unit, whose entries are of order one."""

    values: np.ndarray | View  # a copy, or a view that reads A each time
    unit: float
    noise: float  # bounds an entry's rounding error
    rows_are_samples: bool = True  # of the view; or else they are its variables
    row_names: np.ndarray | None = None
    column_names: np.ndarray | None = None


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


def _from_operator(A: Any) -> BareMatrix:
    """Try both products once, which also shows the size of the entries."""
    probe = _ProductView(A, 1.0)
    generator = np.random.default_rng(0)
    largest = np.abs(probe.scores(generator.standard_normal((2, A.shape[1])))).max()
    try:
        probe.loadings(generator.standard_normal((1, A.shape[0])))
    except (NotImplementedError, TypeError) as error:
        raise TypeError("A cannot multiply by its transpose: give it rmatvec or rmatmat") from error
    unit = _unit_for(largest)
    epsilon = float(np.finfo(A.dtype).eps) if A.dtype == np.float32 else EPSILON
    return BareMatrix(values=_ProductView(A, 1 / unit), unit=unit, noise=64 * epsilon)


def _largest_by_column(block: Table, rows: np.ndarray, columns: slice) -> np.ndarray:
    return np.abs(block.cells()).max(axis=0)[:, None]


def _largest_entry(table: Table) -> float:
    """Return the largest magnitude, and refuse entries that are not finite."""
    n_rows, n_columns = table.shape
    if table.is_stored:
        blocks = [by_columns(table, _largest_by_column, "scaling", np.maximum)]
    elif table.is_sparse:
        blocks = [table.values.data]
    else:
        blocks = [table.values[part] for part in slices(n_rows, BLOCK_ELEMENTS // n_columns)]
    largest = np.max([np.abs(block, dtype=np.float64).max(initial=0) for block in blocks])
    if not np.isfinite(largest):
        cause = "missing (NaN)" if np.isnan(largest) else "infinite"
        raise ValueError(f"A has {cause} entries: replace them with finite numbers")
    return float(largest)


def _scaled(table: Table, unit: float) -> tuple[np.ndarray | View, bool]:
    """Return the table over `unit`, and whether a view's samples are the table's rows."""
    is_dense = not (table.is_sparse or table.is_stored)
    is_tall = table.shape[0] >= table.shape[1]
    if is_dense and not (table.is_memory_mapped and table.size > 4 * BLOCK_ELEMENTS):
        require_memory(8.0 * table.size, "A as float64", "pass a LinearOperator")
        layout: Any = "C" if is_tall else "F"
        return np.multiply(table.values, 1 / unit, dtype=np.float64, order=layout), True
    is_turned = is_dense and is_tall  # passes are quickest with few samples
    if is_turned:
        table = replace(table, values=table.values.T)
    centre = np.zeros(table.shape[1])
    scale = np.full(table.shape[1], 1 / unit)
    if table.is_sparse:
        return _SparseMatrixView(table.values, centre, scale, has_gaps=False), True
    return lazy_view(table, centre, scale, has_gaps=False), not is_turned


def read_bare_matrix(A: Any) -> BareMatrix:
    """Check and scale a table of any kind, or a `LinearOperator`."""
    if hasattr(A, "shape"):
        n_bytes = BYTES_PER_VARIABLE * max(A.shape, default=0)
        require_memory(n_bytes, f"A, of shape {A.shape},", "use fewer rows or columns")
    if is_instance(A, "scipy.sparse.linalg", "LinearOperator"):
        return _from_operator(A)
    if np.ndim(A) == 1:
        raise ValueError("A has 1 dimension: pass a 2-D matrix, or use project for a vector")
    table = as_table(A, "A")
    unit = _unit_for(_largest_entry(table))
    values, rows_are_samples = _scaled(table, unit)
    return BareMatrix(
        values=values,
        unit=unit,
        noise=4 * EPSILON,
        rows_are_samples=rows_are_samples,
        row_names=names_of(table.index),
        column_names=table.columns,
    )
