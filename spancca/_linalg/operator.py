"""The matrix A that the search works on, seen only through block products."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._data.preprocess import Prepared
from .._data.views import HeldView, Index, View
from .._runtime.checks import machine_memory
from .._runtime.progress import slices

EPSILON = float(np.finfo(np.float64).eps)
_FORMING_ELEMENTS = 2**24


class Operator(ABC):
    """`noise` bounds the rounding error of an entry; `cost` counts a product's multiply-adds."""

    shape: tuple[int, int]
    noise: float
    cost: float

    @property
    @abstractmethod
    def T(self) -> "Operator": ...

    @abstractmethod
    def times(self, vectors: np.ndarray) -> np.ndarray:
        """A v for each row v, as a new C-ordered array."""

    @abstractmethod
    def rows(self, index: Index) -> np.ndarray:
        """Some rows of A. The caller must not write to them."""

    @property
    def scan_cost(self) -> float:
        """Multiply-adds to produce every entry."""
        return self.cost * self.shape[0]

    @property
    @abstractmethod
    def inner_size(self) -> int:
        """The length of the working vector behind each of `rows`."""

    def minus(self, left: np.ndarray, right: np.ndarray) -> "Operator":
        """A - left' right."""
        return Deflated(self, left, right)

    def _noise_after(self, left: np.ndarray, right: np.ndarray) -> float:
        largest = np.abs(left).max(axis=1) @ np.abs(right).max(axis=1)
        return self.noise + 8 * len(left) * EPSILON * float(largest)


class Factored(Operator):
    """A = X'Y, never formed."""

    def __init__(self, x: View, y: View, noise: float) -> None:
        self.x, self.y, self.noise = x, y, noise
        self.shape, self.cost = (x.n_variables, y.n_variables), x.n_stored + y.n_stored

    @property
    def T(self) -> "Factored":
        return Factored(self.y, self.x, self.noise)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.x.loadings(self.y.scores(vectors)))

    def rows(self, index: Index) -> np.ndarray:
        if isinstance(self.y, HeldView):
            return self.x.variables(index) @ self.y.values.T
        return self.y.loadings(self.x.variables(index))

    @property
    def scan_cost(self) -> float:
        return self.shape[0] * float(self.y.n_stored)

    @property
    def inner_size(self) -> int:
        return self.x.n_samples

    def minus(self, left: np.ndarray, right: np.ndarray) -> Operator:
        if not (isinstance(self.x, HeldView) and isinstance(self.y, HeldView)):
            return super().minus(left, right)
        # As extra samples the update keeps the factored form, and with it the quick SVD.
        lengths = np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1)
        balance = np.sqrt((lengths[1] + EPSILON) / (lengths[0] + EPSILON))
        x = HeldView(np.ascontiguousarray(np.hstack([self.x.values, -left.T * balance])))
        y = HeldView(np.ascontiguousarray(np.hstack([self.y.values, right.T / balance])))
        return Factored(x, y, self._noise_after(left, right))


class Direct(Operator):
    """A given outright. Its rows are the view's variables, or its samples if `transposed`."""

    def __init__(self, view: View, noise: float, transposed: bool = False) -> None:
        self.view, self.noise, self.transposed, self.cost = view, noise, transposed, view.n_stored
        shape = view.n_variables, view.n_samples
        self.shape = shape[::-1] if transposed else shape

    @property
    def T(self) -> "Direct":
        return Direct(self.view, self.noise, not self.transposed)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        product = self.view.scores if self.transposed else self.view.loadings
        return np.ascontiguousarray(product(vectors))

    def rows(self, index: Index) -> np.ndarray:
        return self.view.samples(index) if self.transposed else self.view.variables(index)

    @property
    def scan_cost(self) -> float:
        return self.cost if isinstance(self.view, HeldView) else super().scan_cost

    @property
    def inner_size(self) -> int:
        return 1 if isinstance(self.view, HeldView) else self.shape[0]


class Deflated(Operator):
    """Another operator less a matrix of low rank."""

    def __init__(self, base: Operator, left: np.ndarray, right: np.ndarray) -> None:
        self.base, self.left, self.right = base, left, right
        self.shape, self.cost, self.noise = base.shape, base.cost, base._noise_after(left, right)

    @property
    def T(self) -> "Deflated":
        return Deflated(self.base.T, self.right, self.left)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        product = self.base.times(vectors)
        product -= (vectors @ self.right.T) @ self.left
        return product

    def rows(self, index: Index) -> np.ndarray:
        return self.base.rows(index) - self.left[:, index].T @ self.right

    @property
    def scan_cost(self) -> float:
        return self.base.scan_cost

    @property
    def inner_size(self) -> int:
        return self.base.inner_size


def is_worth_forming(x: View, y: View) -> bool:
    entries = x.n_variables * y.n_variables
    return entries <= x.n_stored + y.n_stored and 8 * entries < machine_memory() / 4


def _form(wide: View, narrow: View) -> HeldView:
    parts = slices(narrow.n_variables, _FORMING_ELEMENTS // narrow.n_samples)
    blocks = [wide.loadings(narrow.variables(part)).T for part in parts]
    return HeldView(np.ascontiguousarray(blocks[0] if len(blocks) == 1 else np.hstack(blocks)))


def product_of(x: View, y: View, noise: float) -> Operator:
    """X'Y: formed when it is no larger than the data, factored otherwise."""
    if not is_worth_forming(x, y):
        return Factored(x, y, noise)
    if x.n_variables >= y.n_variables:
        return Direct(_form(x, y), noise)
    return Direct(_form(y, x), noise).T


@dataclass(frozen=True)
class Problem:
    """The caller's matrix is `unit` times the operator, whose entries are safe to square."""

    operator: Operator
    unit: float
    views: tuple[View, View] | None = None


def product_noise(x: Prepared, y: Prepared) -> float:
    return (x.view.n_samples + 32) * EPSILON * x.reach * y.reach


def cross_covariance(x: Prepared, y: Prepared) -> Problem:
    unit = x.unit * y.unit / (x.view.n_samples - 1)
    if not 1e-305 < unit < math.inf or unit * x.reach * y.reach > 1e300:
        raise ValueError(
            "the covariances of X and Y are beyond the range of float64: rescale the data, or "
            "pass standardize=True"
        )
    formed = is_worth_forming(x.view, y.view)
    x_view, y_view = (p.view.held() if p.can_hold and not formed else p.view for p in (x, y))
    return Problem(product_of(x_view, y_view, product_noise(x, y)), unit, (x_view, y_view))
