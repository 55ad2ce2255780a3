"""The matrix A of a pair of views, seen only through block products."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._data.preprocessing.matrix import BareMatrix
from .._data.views.base import DenseView, View
from .._data.views.dense import weighted_rows
from .._data.views.maps import Index
from .._data.views.products import cross_products
from .._runtime.caching import cached_property
from .._runtime.checks import EPSILON
from .._runtime.memory import BLOCK_ELEMENTS, can_afford

_ALWAYS_FORMED = 2**17  # entries; A then stays in the cache, where sparse products are quickest
_FEWEST_ROUNDED = 2**18  # cells; below this, rounding them costs what it saves
_LARGEST_TWIN = 8 * BLOCK_ELEMENTS  # entries of a formed A that is also kept transposed


class Operator(ABC):
    """`noise` bounds the rounding error of an entry; `cost` counts a product's multiply-adds."""

    shape: tuple[int, int]
    noise: float
    cost: float
    has_cheap_passes: bool

    @property
    @abstractmethod
    def T(self) -> "Operator": ...

    @abstractmethod
    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Return A v for each row v of (n_vectors, n_columns), as a new C-ordered array."""

    @abstractmethod
    def rows(self, index: Index) -> np.ndarray:
        """Some rows of A. The caller must not write to them."""

    @abstractmethod
    def within(self, rows: Index, columns: Index) -> "Operator":
        """Return a submatrix. A slice stands for all rows or all columns."""

    @property
    @abstractmethod
    def inner_size(self) -> int:
        """The length of the working vector behind each of `rows`."""

    @property
    def factors(self) -> tuple[np.ndarray, np.ndarray | None] | None:
        """Dense arrays with A v = (v @ source) @ target.T, or v @ source if there is no target."""
        return None

    @property
    def rounded(self) -> "Operator":
        """The same matrix with products that keep only float32's digits, if those are quicker."""
        return self

    @property
    def max_rank(self) -> int:
        """The highest rank that the shapes of A and of its factors allow."""
        return min(self.shape)

    @property
    def is_dense(self) -> bool:
        """Whether A, or both of its factors, are dense arrays in memory."""
        return self.factors is not None or self.inner_size == 1

    @property
    def is_factored_in_memory(self) -> bool:
        """Whether A is the product of two dense arrays, and is not formed."""
        return self.factors is not None and self.factors[1] is not None

    @property
    def scan_cost(self) -> float:
        """Multiply-adds to produce every entry."""
        return self.cost * self.shape[0]

    def value_noise(self, sx: int, sy: int) -> float:
        """Return a bound on the rounding of u'Av, for unit weights with so many nonzeros."""
        return 2 * self.noise * math.sqrt(sx * sy)

    def minus(self, left: np.ndarray, right: np.ndarray) -> "Operator":
        """Return A - left' right, for `left` (rank, n_rows) and `right` (rank, n_columns)."""
        return Deflated(self, left, right)

    def _noise_after(self, left: np.ndarray, right: np.ndarray) -> float:
        """Return the bound on an entry's rounding error after `minus`."""
        largest = np.abs(left).max(axis=1) @ np.abs(right).max(axis=1)
        return self.noise + 8 * len(left) * EPSILON * float(largest)


class Factored(Operator):
    """A = X'Y, never formed."""

    def __init__(self, x: View, y: View, noise: float) -> None:
        self.x = x
        self.y = y
        self.noise = noise
        self.shape = (x.n_variables, y.n_variables)
        self.cost = x.n_stored + y.n_stored
        self.has_cheap_passes = x.has_cheap_passes and y.has_cheap_passes

    @property
    def T(self) -> "Factored":
        return Factored(self.y, self.x, self.noise)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.x.loadings(self.y.scores(vectors)))

    def rows(self, index: Index) -> np.ndarray:
        return self.y.loadings(self.x.variables(index))

    def within(self, rows: Index, columns: Index) -> Operator:
        x = self.x if isinstance(rows, slice) else self.x.within(rows)
        y = self.y if isinstance(columns, slice) else self.y.within(columns)
        return product_of(x, y, self.noise)

    @cached_property
    def rounded(self) -> Operator:
        x, y = self.x, self.y
        if isinstance(x, DenseView) and isinstance(y, DenseView) and self.cost >= _FEWEST_ROUNDED:
            return Factored(x.rounded, y.rounded, self.noise)
        return self

    @property
    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        if isinstance(self.x, DenseView) and isinstance(self.y, DenseView):
            return self.y.values, self.x.values
        return None

    @property
    def max_rank(self) -> int:
        return min(*self.shape, self.x.n_samples)

    @property
    def scan_cost(self) -> float:
        return self.shape[0] * float(self.y.n_stored)

    @property
    def inner_size(self) -> int:
        return self.x.n_samples

    def minus(self, left: np.ndarray, right: np.ndarray) -> Operator:
        if not (isinstance(self.x, DenseView) and isinstance(self.y, DenseView)):
            return super().minus(left, right)
        # As extra samples the update keeps the factored form, and with it the quick SVD.
        left_lengths = np.linalg.norm(left, axis=1)
        right_lengths = np.linalg.norm(right, axis=1)
        balance = np.sqrt((right_lengths + EPSILON) / (left_lengths + EPSILON))
        x = DenseView(np.ascontiguousarray(np.hstack([self.x.values, -left.T * balance])))
        y = DenseView(np.ascontiguousarray(np.hstack([self.y.values, right.T / balance])))
        return Factored(x, y, self._noise_after(left, right))


class Direct(Operator):
    """A given outright. Its rows are the view's variables, or its samples if `transposed`."""

    def __init__(self, view: View, noise: float, transposed: bool = False) -> None:
        self.view = view
        self.noise = noise
        self.transposed = transposed
        self.cost = view.n_stored
        shape = view.n_variables, view.n_samples
        self.shape = shape[::-1] if transposed else shape
        self.has_cheap_passes = view.has_cheap_passes

    @property
    def T(self) -> "Direct":
        return Direct(self.view, self.noise, not self.transposed)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        product = self.view.scores if self.transposed else self.view.loadings
        return np.ascontiguousarray(product(vectors))

    def rows(self, index: Index) -> np.ndarray:
        return self.view.samples(index) if self.transposed else self.view.variables(index)

    def within(self, rows: Index, columns: Index) -> Operator:
        if self.transposed:
            return self.T.within(columns, rows).T
        return formed(self.rows(rows)[:, columns], self.noise)

    @property
    def scan_cost(self) -> float:
        return self.cost if isinstance(self.view, DenseView) else super().scan_cost

    @property
    def inner_size(self) -> int:
        return 1 if isinstance(self.view, DenseView) else self.shape[0]


class _Twinned(Operator):
    """A stored by rows and by columns, so that a sparse vector on either side reads little."""

    has_cheap_passes = True
    inner_size = 1

    def __init__(self, by_row: np.ndarray, by_column: np.ndarray, noise: float) -> None:
        self.by_row = by_row
        self.by_column = by_column
        self.noise = noise
        self.shape = (len(by_row), len(by_column))
        self.cost = by_row.size

    @property
    def T(self) -> "_Twinned":
        return _Twinned(self.by_column, self.by_row, self.noise)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return weighted_rows(self.by_column, vectors)

    def rows(self, index: Index) -> np.ndarray:
        return self.by_row[index]

    def within(self, rows: Index, columns: Index) -> Operator:
        if self.shape[0] < self.shape[1] and not isinstance(columns, slice):
            return formed(self.by_column[columns][:, rows].T, self.noise)
        return formed(self.by_row[rows][:, columns], self.noise)

    @property
    def factors(self) -> tuple[np.ndarray, None]:
        return self.by_column, None

    @property
    def scan_cost(self) -> float:
        return self.cost

    def minus(self, left: np.ndarray, right: np.ndarray) -> Operator:
        return formed(self.by_row - left.T @ right, self._noise_after(left, right))


class Deflated(Operator):
    """Another operator less a matrix of low rank."""

    def __init__(self, base: Operator, left: np.ndarray, right: np.ndarray) -> None:
        self.base = base
        self.left = left
        self.right = right
        self.shape = base.shape
        self.cost = base.cost
        self.noise = base._noise_after(left, right)
        self.has_cheap_passes = base.has_cheap_passes

    @cached_property
    def T(self) -> "Deflated":
        return Deflated(self.base.T, self.right, self.left)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        product = self.base.times(vectors)
        product -= (vectors @ self.right.T) @ self.left
        return product

    def rows(self, index: Index) -> np.ndarray:
        return self.base.rows(index) - self.left[:, index].T @ self.right

    def within(self, rows: Index, columns: Index) -> Operator:
        return self.base.within(rows, columns).minus(self.left[:, rows], self.right[:, columns])

    @property
    def max_rank(self) -> int:
        return min(*self.shape, self.base.max_rank + len(self.left))

    @property
    def scan_cost(self) -> float:
        return self.base.scan_cost

    @property
    def inner_size(self) -> int:
        return self.base.inner_size


def formed(matrix: np.ndarray, noise: float) -> Operator:
    """The operator of an array that nobody writes to."""
    if matrix.size <= _LARGEST_TWIN and can_afford(8 * matrix.size):
        return _Twinned(np.ascontiguousarray(matrix), np.ascontiguousarray(matrix.T), noise)
    if matrix.shape[0] < matrix.shape[1]:
        return formed(matrix.T, noise).T
    return Direct(DenseView(np.ascontiguousarray(matrix)), noise)


def symmetric(matrix: np.ndarray) -> Operator:
    """The operator of a symmetric, C-ordered array that nobody writes to."""
    return _Twinned(matrix, matrix, noise=0.0)


def is_worth_forming(n_entries: int, n_stored: int) -> bool:
    """Whether to form an A of `n_entries`, from two views that store `n_stored` cells together."""
    return n_entries <= _ALWAYS_FORMED or (n_entries <= n_stored and can_afford(4 * n_entries))


def product_of(x: View, y: View, noise: float) -> Operator:
    """X'Y: formed when it is small or no larger than the data, factored otherwise."""
    if is_worth_forming(x.n_variables * y.n_variables, x.n_stored + y.n_stored):
        return formed(cross_products(x, y), noise)
    return Factored(x, y, noise)


def operator_of(matrix: BareMatrix) -> Operator:
    if isinstance(matrix.values, View):
        return Direct(matrix.values, matrix.noise, transposed=matrix.rows_are_samples)
    return formed(matrix.values, matrix.noise)
