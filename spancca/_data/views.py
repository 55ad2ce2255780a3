"""A centred and scaled table, seen only through products.

Here and in every later stage, vectors are the rows of a two-dimensional array.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._runtime.progress import map_blocks, slices
from ..kernels._products import combine_rows, dot_rows, narrow_gram
from .passes import columns_times, rows_times
from .tables import Table

BLOCK_ELEMENTS = 2**20
_TILE_ELEMENTS = 2**16
_NARROW = 160  # beyond this many samples, the half that a symmetric product saves matters more

Index = slice | np.ndarray


def unit_vectors(index: Index, size: int) -> np.ndarray:
    positions = np.arange(size)[index]
    vectors = np.zeros((len(positions), size))
    vectors[np.arange(len(positions)), positions] = 1
    return vectors


class View(ABC):
    """A matrix of samples by variables. `n_stored` is the cost of one pass over it."""

    def __init__(self, n_samples: int, n_variables: int, n_stored: int) -> None:
        self.n_samples, self.n_variables, self.n_stored = n_samples, n_variables, n_stored
        self._gram: np.ndarray | None = None

    @abstractmethod
    def scores(self, weights: np.ndarray) -> np.ndarray:
        """X w for each row w."""

    @abstractmethod
    def loadings(self, scores: np.ndarray) -> np.ndarray:
        """X'z for each row z."""

    def variables(self, index: Index) -> np.ndarray:
        """Some columns of X, as dense rows."""
        return self.scores(unit_vectors(index, self.n_variables))

    def samples(self, index: Index) -> np.ndarray:
        """Some rows of X, dense."""
        return self.loadings(unit_vectors(index, self.n_samples))

    def gram(self) -> np.ndarray:
        """X X', kept for reuse."""

        def block_gram(part: slice) -> np.ndarray:
            block = self.variables(part)
            return block.T @ block

        if self._gram is None:
            k, m = self.n_samples, self.n_variables
            parts = slices(m, max(BLOCK_ELEMENTS // 4 // k, 1024))
            gram = np.zeros((k, k))
            for block in map_blocks(block_gram, parts, "Gram matrix", work=k * k * m / 16):
                gram += block
            self._gram = gram
        return self._gram

    def held(self) -> "HeldView":
        """A dense copy, for views that many products will use."""
        values = np.empty((self.n_variables, self.n_samples))

        def copy(part: slice) -> None:
            values[part] = self.variables(part)

        parts = slices(self.n_variables, max(_TILE_ELEMENTS // self.n_samples, 16))
        list(map_blocks(copy, parts, "scaling", work=values.size))
        return HeldView(values)

    def permuted(self, order: np.ndarray) -> "View":
        nothing = np.empty((0, self.n_samples))
        return MappedView(self, SampleMap(nothing, nothing, order))


class HeldView(View):
    """Stored whole, one variable to a row, so that sparse weights read only their own rows."""

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(values.shape[1], len(values), values.size)
        self.values = values

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return combine_rows(self.values, weights)

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return dot_rows(self.values, scores)

    def variables(self, index: Index) -> np.ndarray:
        return self.values[index]

    def samples(self, index: Index) -> np.ndarray:
        return self.values[:, index].T

    def gram(self) -> np.ndarray:
        if self._gram is None and self.n_samples <= _NARROW:
            self._gram = narrow_gram(self.values)
        return super().gram()

    def held(self) -> "HeldView":
        return self

    def permuted(self, order: np.ndarray) -> "HeldView":
        view = HeldView(self.values.take(order, axis=1))
        if self._gram is not None:
            view._gram = self._gram[np.ix_(order, order)]
        return view


class StreamedView(View):
    """The caller's dense array, centred a tile at a time and never copied whole."""

    def __init__(self, table: Table, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> None:
        k, m = table.shape
        super().__init__(k, m, k * m)
        self.table, self.centre, self.scale, self.has_gaps = table, centre, scale, has_gaps

    def scores(self, weights: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(weights.any(axis=0))
        return rows_times(
            self.table, used, self.centre[used], weights[:, used] * self.scale[used]
        ).T

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return columns_times(self.table, self.centre, self.scale, self.has_gaps, scores).T

    def variables(self, index: Index) -> np.ndarray:
        if isinstance(index, slice):
            return columns_times(self.table, self.centre, self.scale, self.has_gaps, None, index)
        block = (self.table.columns_at(index) - self.centre[index]) * self.scale[index]
        return np.where(np.isnan(block), 0, block).T

    def held(self) -> HeldView:
        return HeldView(self.variables(slice(None)))


class SparseView(View):
    """A CSC array, centred implicitly."""

    def __init__(self, matrix: Any, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> None:
        k, m = matrix.shape
        super().__init__(k, m, matrix.nnz)
        counts = np.diff(matrix.indptr)
        # Only a column without zeros can have a mean that dwarfs its spread: centre it outright.
        outright = np.where(counts == k, centre, 0)
        if has_gaps or outright.any():
            cells = np.where(np.isnan(matrix.data), np.repeat(centre, counts), matrix.data)
            cells -= np.repeat(outright, counts)
            matrix = type(matrix)((cells, matrix.indices, matrix.indptr), shape=matrix.shape)
        self.matrix, self.centre, self.scale = matrix, centre - outright, scale

    def scores(self, weights: np.ndarray) -> np.ndarray:
        scaled = weights * self.scale
        used = np.flatnonzero(scaled.any(axis=0))
        if 4 * len(used) < self.n_variables:
            product = self.matrix[:, used] @ scaled[:, used].T
        else:
            product = self.matrix @ scaled.T
        return product.T - (scaled @ self.centre)[:, None]

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        out = np.empty((self.n_variables, len(scores)))

        def load(part: slice) -> None:
            product = self.matrix.T @ scores[part].T
            product -= np.outer(self.centre, scores[part].sum(axis=1))
            np.multiply(product, self.scale[:, None], out=out[:, part])

        work = self.n_stored * len(scores)
        list(map_blocks(load, slices(len(scores), 16), "cross-products", work=work))
        return out.T

    def variables(self, index: Index) -> np.ndarray:
        cells = self.matrix[:, index].tocoo()
        block = np.repeat(-self.centre[index, None], self.n_samples, axis=1)
        block[cells.col, cells.row] += cells.data
        block *= self.scale[index, None]
        return block


def lazy_view(table: Table, centre: np.ndarray, scale: np.ndarray, has_gaps: bool) -> View:
    if table.is_sparse:
        return SparseView(table.values, centre, scale, has_gaps)
    return StreamedView(table, centre, scale, has_gaps)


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
        return vectors[:, self.rows] - (vectors @ self.measure.T) @ self.subtract

    def backward(self, vectors: np.ndarray) -> np.ndarray:
        out = -(vectors @ self.subtract.T) @ self.measure
        out[:, self.rows] += vectors
        return out


class MappedView(View):
    """Another view with a linear map applied to its samples."""

    def __init__(self, base: View, mapping: LinearMap) -> None:
        super().__init__(mapping.n_outputs, base.n_variables, base.n_stored)
        self.base, self.mapping = base, mapping

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return self.mapping.forward(self.base.scores(weights))

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return self.base.loadings(self.mapping.backward(scores))

    def variables(self, index: Index) -> np.ndarray:
        return self.mapping.forward(self.base.variables(index))
