"""Views that read the caller's table each time, instead of holding a copy."""

from functools import partial
from typing import Any

import numpy as np

from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..._runtime.threads import share_rows
from ...kernels._products.sparse import multiply_columns
from ..storage.blocks import by_columns, by_rows, gather, on_cluster, places_within
from ..storage.passes import columns_times, rows_times, scaled_columns
from ..storage.stores import LARGEST_READ
from ..storage.tables import SMALL_TABLE, Table
from .base import DenseView, View
from .maps import Index

_MANY_VECTORS = 8  # for fewer, SciPy multiplies a sparse array as quickly as the kernel


class StreamedView(View):
    """The caller's dense array, centred a tile at a time and never copied whole."""

    def __init__(self, table: Table, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> None:
        k, m = table.shape
        super().__init__(k, m, k * m)
        self.table = table
        self.centre = centre
        self.scale = scale
        self.has_gaps = has_gaps

    def scores(self, weights: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(weights.any(axis=0))
        if len(used) < self.n_variables or (self.scale != 1).any():  # else a copy would be wasted
            weights = weights[:, used]
            weights *= self.scale[used]
        return rows_times(self.table, used, self.centre[used], weights)

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        products = columns_times(self.table, self.centre, self.has_gaps, scores)
        products *= self.scale
        return products

    def variables(self, index: Index) -> np.ndarray:
        if isinstance(index, slice):
            return scaled_columns(self.table, index, self.centre, self.scale, self.has_gaps)
        block = (self.table.cells(index) - self.centre[index]) * self.scale[index]
        return np.where(np.isnan(block), 0, block).T

    def to_dense(self, kind: type = np.float64) -> DenseView:
        whole = slice(None)
        return DenseView(
            scaled_columns(self.table, whole, self.centre, self.scale, self.has_gaps, kind)
        )


class SparseView(View):
    """A CSC array, centred implicitly."""

    is_sparse = True

    def __init__(self, matrix: Any, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> None:
        k, m = matrix.shape
        super().__init__(k, m, matrix.nnz)
        counts = np.diff(matrix.indptr)
        # Only a column without zeros can have a mean that dwarfs its spread: centre it outright.
        outright = np.where(counts == k, centre, 0)
        if has_gaps or outright.any():
            cells = matrix.data
            if has_gaps:
                cells = np.where(np.isnan(cells), np.repeat(centre, counts), cells)
            cells = cells - np.repeat(outright, counts)
            matrix = type(matrix)((cells, matrix.indices, matrix.indptr), shape=matrix.shape)
        self.matrix = matrix
        self.centre = centre - outright
        self.scale = scale

    def scores(self, weights: np.ndarray) -> np.ndarray:
        scaled = weights * self.scale
        used = np.flatnonzero(scaled.any(axis=0))
        if 4 * len(used) < self.n_variables:
            product = self.matrix[:, used] @ scaled[:, used].T
        else:
            product = self.matrix @ scaled.T
        return product.T - (scaled @ self.centre)[:, None]

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        matrix = self.matrix
        out = np.outer(-self.centre, scores.sum(axis=1))
        if len(scores) < _MANY_VECTORS:
            out += matrix.T @ scores.T
        else:
            dense = np.ascontiguousarray(scores.T)

            def multiply(run: slice) -> None:
                starts = matrix.indptr[run.start : run.stop + 1]
                multiply_columns(starts, matrix.indices, matrix.data, dense, out[run])

            share_rows(multiply, len(out), work=self.n_stored * len(scores))
        out *= self.scale[:, None]
        return out.T

    def variables(self, index: Index) -> np.ndarray:
        block = self.matrix[:, index].T.toarray(order="C")
        block -= self.centre[index, None]
        block *= self.scale[index, None]
        return block

    def subset(self, columns: np.ndarray) -> View:
        if self.n_samples * len(columns) <= SMALL_TABLE:
            return self.within(columns)
        matrix = self.matrix[:, columns]
        return SparseView(matrix, self.centre[columns], self.scale[columns], has_gaps=False)


class _Scaling:
    """A stored view's work on each block. It holds no table, so it is light to send."""

    def __init__(self, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> None:
        self.centre = centre
        self.scale = scale
        self.has_gaps = has_gaps

    def _view(self, block: Table, columns: slice) -> View:
        return lazy_view(block, self.centre[columns], self.scale[columns], self.has_gaps)

    def scores(self, weights: np.ndarray, block: Table, _: np.ndarray, columns: slice) -> Any:
        return self._view(block, columns).scores(weights[:, columns]).T

    def loadings(self, scores: np.ndarray, block: Table, rows: np.ndarray, columns: slice) -> Any:
        return self._view(block, columns).loadings(scores[:, rows]).T

    def cells(self, used: np.ndarray | None, block: Table, _: np.ndarray, columns: slice) -> Any:
        own: Index = slice(None)
        if used is not None:
            own = used[places_within(used, columns)] - columns.start
        return self._view(block, columns).variables(own).T


class StoredView(View):
    """A table on disk or on a cluster. Each product is a pass over it."""

    has_cheap_passes = False

    def __init__(self, table: Table, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> None:
        super().__init__(*table.shape, table.size)
        self.table = table
        self.scaling = _Scaling(centre, scale, has_gaps)

    def scores(self, weights: np.ndarray) -> np.ndarray:
        score = partial(self.scaling.scores, weights)
        used = np.flatnonzero(weights.any(axis=0))
        return by_rows(self.table, score, len(weights), "scores", used).T

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        load = partial(self.scaling.loadings, scores)
        return by_columns(self.table, load, "cross-products", width=len(scores)).T

    def variables(self, index: Index) -> np.ndarray:
        used, order = np.unique(np.arange(self.n_variables)[index], return_inverse=True)
        cells = gather(self.table, partial(self.scaling.cells, used), used, "reading").T
        return cells if isinstance(index, slice) else cells[order]

    def strips(self) -> list[slice]:
        widest = max(part.stop - part.start for part in self.table.values.column_parts)
        wanted = widest * max(BLOCK_ELEMENTS // self.n_samples // widest, 1)
        return slices(self.n_variables, min(wanted, LARGEST_READ // 2 // self.n_samples))

    def on_cluster(self) -> Any:
        if not self.table.values.is_on_cluster:
            return None
        return on_cluster(self.table, partial(self.scaling.cells, None))


def lazy_view(table: Table, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> View:
    """Return (table - centre) * scale, with zeros for the gaps, and without making a copy."""
    if table.is_sparse:
        return SparseView(table.values, centre, scale, has_gaps)
    if table.is_stored:
        return StoredView(table, centre, scale, has_gaps)
    return StreamedView(table, centre, scale, has_gaps)
