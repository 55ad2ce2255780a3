"""A centred and scaled table, seen only through products.

Here and in every later stage, vectors are the rows of a two-dimensional array.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._runtime.caching import cached_property
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.progress import map_blocks
from ..._runtime.slicing import slices
from ..storage.blocks import computed
from .dense import dot_rows, weighted_rows
from .maps import Index, LinearMap, SampleMap, Signs

_TILE_ELEMENTS = 2**16  # stays in the second-level cache between two steps


def unit_vectors(index: Index, size: int) -> np.ndarray:
    """Return a row for each position in the index, with a one there and zeros elsewhere."""
    positions = np.arange(size)[index] if isinstance(index, slice) else index
    vectors = np.zeros((len(positions), size))
    vectors[np.arange(len(positions)), positions] = 1
    return vectors


class View(ABC):
    """A matrix X of samples by variables. `n_stored` counts the multiply-adds of a pass over it."""

    has_cheap_passes = True  # False if each pass also reads a file, or waits for a cluster
    is_sparse = False
    kind: type = np.float64  # in which its products are taken

    def __init__(self, n_samples: int, n_variables: int, n_stored: int) -> None:
        self.n_samples = n_samples
        self.n_variables = n_variables
        self.n_stored = n_stored
        self._gram: np.ndarray | None = None

    @abstractmethod
    def scores(self, weights: np.ndarray) -> np.ndarray:
        """Return X w for each row w of (n_vectors, n_variables), as (n_vectors, n_samples)."""

    @abstractmethod
    def loadings(self, scores: np.ndarray) -> np.ndarray:
        """Return X'z for each row z of (n_vectors, n_samples), as (n_vectors, n_variables)."""

    def variables(self, index: Index) -> np.ndarray:
        """Some columns of X, as dense rows."""
        return self.scores(unit_vectors(index, self.n_variables))

    def samples(self, index: Index) -> np.ndarray:
        """Some rows of X, dense."""
        return self.loadings(unit_vectors(index, self.n_samples))

    def strips(self) -> list[slice]:
        """Runs of variables that are quick to read one at a time."""
        fewest = 1024 if self.n_samples <= 5000 else 16  # a Gram matrix costs as much to add up
        return slices(self.n_variables, max(BLOCK_ELEMENTS // 4 // self.n_samples, fewest))

    def on_cluster(self) -> Any:
        """X as a Dask array, if that is where its table is; else None."""
        return None

    def known_products(self, other: "View") -> np.ndarray | None:
        """X'Y with the other view, if that is at hand already."""
        return None

    def lengths(self) -> np.ndarray:
        """Return the length of each column."""
        if (remote := self.on_cluster()) is not None:
            return np.sqrt(computed((remote**2).sum(axis=0)))
        return np.concatenate([np.linalg.norm(self.variables(p), axis=1) for p in self.strips()])

    def _factors(self, part: slice) -> np.ndarray:
        """Return a run of variables, in the `kind` of its products."""
        return self.variables(part)

    def gram(self) -> np.ndarray:
        """Return X X', (n_samples, n_samples). It is kept for reuse."""

        def strip_gram(part: slice) -> np.ndarray:
            block = self._factors(part)
            return block.T @ block

        if self._gram is None and (remote := self.on_cluster()) is not None:
            self._gram = cluster_product(remote.T, remote.T)
        if self._gram is None:
            k = self.n_samples
            m = self.n_variables
            gram = np.zeros((k, k))
            work = k * k * m / 32 if self.has_cheap_passes else 0  # one thread reads a file
            for block in map_blocks(strip_gram, self.strips(), "Gram matrix", work=work):
                gram += block
            self._gram = gram
        return self._gram

    def to_dense(self, kind: type = np.float64) -> "DenseView":
        """A dense copy, for views that many products will use."""
        values: np.ndarray = np.empty((self.n_variables, self.n_samples), kind)

        def copy(part: slice) -> None:
            values[part] = self.variables(part)

        if self.has_cheap_passes:
            parts = slices(self.n_variables, max(_TILE_ELEMENTS // self.n_samples, 16))
            list(map_blocks(copy, parts, "scaling", work=3 * values.size))
        else:
            list(map_blocks(copy, self.strips(), "scaling", work=0))
        return DenseView(values)

    def within(self, columns: np.ndarray) -> "DenseView":
        """A dense copy of some variables."""
        return DenseView(np.ascontiguousarray(self.variables(columns)))

    def subset(self, columns: np.ndarray) -> "View":
        """Return some variables in memory: as `within` does, or sparse if that is much smaller."""
        return self.within(columns)

    def mapped(self, mapping: LinearMap) -> "View":
        """Return the view with a linear map applied to its samples."""
        return MappedView(self, mapping)

    def permuted(self, order: np.ndarray) -> "View":
        """Return the view with its samples in this order."""
        nothing = np.empty((0, self.n_samples))
        return MappedView(self, SampleMap(measure=nothing, subtract=nothing, rows=order))

    def scaled(self, factors: np.ndarray) -> "View":
        """Return the view with each variable multiplied by its factor."""
        return _ScaledView(self, factors)

    def plus(self, effects: np.ndarray, basis: np.ndarray) -> "View":
        """Return the view with `effects @ basis` added to its variables, as rows."""
        return _ShiftedView(self, effects, basis)


def cluster_product(x: Any, y: Any) -> np.ndarray:
    """x'y for two Dask arrays, summed a few blocks at a time."""
    from dask import array

    return np.asarray(computed(array.tensordot(x, y, axes=(0, 0))))


class DenseView(View):
    """Stored whole, one variable to a row, so that sparse weights read only their own rows.

    The values are float64 or float32, and by default its products are taken in that `kind`.
    """

    def __init__(self, values: np.ndarray, kind: type | None = None) -> None:
        super().__init__(values.shape[1], len(values), values.size)
        self.values = values
        self.kind = kind or values.dtype.type

    @cached_property
    def _in_float32(self) -> "DenseView":
        return DenseView(self.values, np.float32)

    @property
    def rounded(self) -> "DenseView":
        """The same values, with products that keep the digits of float32 in half the time."""
        return self if self.kind is np.float32 else self._in_float32

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return weighted_rows(self.values, weights, self.kind)

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return dot_rows(self.values, scores, self.kind)

    def variables(self, index: Index) -> np.ndarray:
        return np.asarray(self.values[index], np.float64)

    def _factors(self, part: slice) -> np.ndarray:
        return np.asarray(self.values[part], self.kind)

    def samples(self, index: Index) -> np.ndarray:
        return np.asarray(self.values[:, index].T, np.float64)

    def to_dense(self, kind: type = np.float64) -> "DenseView":
        return self if self.values.dtype == kind else super().to_dense(kind)

    def mapped(self, mapping: LinearMap) -> "DenseView":
        return MappedView(self, mapping).to_dense(self.values.dtype.type)

    def scaled(self, factors: np.ndarray) -> "DenseView":
        return DenseView(self.values * factors[:, None])

    def plus(self, effects: np.ndarray, basis: np.ndarray) -> "DenseView":
        return DenseView(self.values + effects @ basis)

    def permuted(self, order: np.ndarray) -> "DenseView":
        """Return the view with its samples in this order, and any Gram matrices that it has."""
        view = DenseView(self.values.take(order, axis=1))
        for old, new in ((self, view), (self.rounded, view.rounded)):
            if old._gram is not None:
                new._gram = old._gram.take(order, axis=0).take(order, axis=1)
        return view


class MappedView(View):
    """Another view with a linear map applied to its samples."""

    def __init__(self, base: View, mapping: LinearMap) -> None:
        super().__init__(mapping.n_outputs, base.n_variables, base.n_stored)
        self.base = base
        self.mapping = mapping
        self.is_sparse = base.is_sparse
        self.has_cheap_passes = base.has_cheap_passes

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return self.mapping.forward(self.base.scores(weights))

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return self.base.loadings(self.mapping.backward(scores))

    def variables(self, index: Index) -> np.ndarray:
        return self.mapping.forward(self.base.variables(index))

    def subset(self, columns: np.ndarray) -> View:
        return self.base.subset(columns).mapped(self.mapping)

    def strips(self) -> list[slice]:
        return self.base.strips()

    def gram(self) -> np.ndarray:
        if self._gram is None and not self.has_cheap_passes:  # loses some digits, and saves a pass
            self._gram = self.mapping.forward(self.mapping.forward(self.base.gram()).T)
        return super().gram()

    def on_cluster(self) -> Any:
        mapping = self.mapping
        remote = self.base.on_cluster()
        if remote is None or not isinstance(mapping, SampleMap | Signs):
            return None
        from dask import array

        if isinstance(mapping, Signs):
            return remote * array.from_array(mapping.signs[:, None], (remote.chunks[0], 1))
        remote = remote[mapping.rows]
        if not len(mapping.measure):
            return remote
        left = array.from_array(mapping.subtract.T, (remote.chunks[0], -1))
        right = array.from_array(self.base.loadings(mapping.measure), (-1, remote.chunks[1]))
        return remote - left @ right


class _ScaledView(View):
    def __init__(self, base: View, factors: np.ndarray) -> None:
        super().__init__(base.n_samples, base.n_variables, base.n_stored)
        self.base = base
        self.factors = factors
        self.has_cheap_passes = base.has_cheap_passes

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return self.base.scores(weights * self.factors)

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return self.base.loadings(scores) * self.factors

    def variables(self, index: Index) -> np.ndarray:
        return self.base.variables(index) * self.factors[index, None]

    def strips(self) -> list[slice]:
        return self.base.strips()

    def on_cluster(self) -> Any:
        remote = self.base.on_cluster()
        return None if remote is None else remote * self.factors


class _ShiftedView(View):
    def __init__(self, base: View, effects: np.ndarray, basis: np.ndarray) -> None:
        super().__init__(base.n_samples, base.n_variables, base.n_stored)
        self.base = base
        self.effects = effects
        self.basis = basis
        self.has_cheap_passes = base.has_cheap_passes

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self.base.scores(weights) + weights @ self.effects @ self.basis)

    def loadings(self, scores: np.ndarray) -> np.ndarray:
        return np.asarray(self.base.loadings(scores) + scores @ self.basis.T @ self.effects.T)

    def variables(self, index: Index) -> np.ndarray:
        return np.asarray(self.base.variables(index) + self.effects[index] @ self.basis)

    def strips(self) -> list[slice]:
        return self.base.strips()
