"""B = (1 - t) cov(X) + t I, in which shrinkage measures a view's weights, and its whitening."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.views import HeldView, View
from .._runtime.checks import EPSILON
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import slices
from .operator import Operator, cross_products
from .spectrum import leading_eigenpairs, unit_rows

LARGEST_WHITENING = 2500  # samples or variables, whichever are fewer: seconds of decomposition


class Covariance:
    """X'X for one view. It is decomposed on the shorter side, once for all shrinkages."""

    def __init__(self, view: View) -> None:
        self.view, self.is_wide = view, view.n_variables > view.n_samples
        self.order = min(view.n_samples, view.n_variables)

    @cached_property
    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Of X X' if the view is wide, without its null space; else of X'X. Vectors are rows."""
        gram = self.view.gram() if self.is_wide else cross_products(self.view, self.view)
        values, vectors = np.linalg.eigh(gram)
        kept = values > (self.order * EPSILON * values[-1] if self.is_wide else -np.inf)
        return np.maximum(values[kept], 0), vectors.T[kept]

    @cached_property
    def root(self) -> View:
        """A view with the same X'X. A tall view's has only as many samples as variables."""
        view = self.view
        if view.n_samples < 2 * view.n_variables or self.order > LARGEST_WHITENING:
            return view
        values, vectors = self.eigenpairs
        return HeldView(np.multiply(vectors.T, np.sqrt(values), order="C"))


@dataclass(frozen=True)
class Metric:
    """B = factor X'X + ridge I, scaled so that its diagonal is of order one."""

    covariance: Covariance
    factor: float
    ridge: float

    def times(self, vectors: np.ndarray) -> np.ndarray:
        if not self.factor:
            return vectors
        root = self.covariance.root
        return self.factor * root.loadings(root.scores(vectors)) + self.ridge * vectors

    def length(self, vector: np.ndarray) -> float:
        """sqrt(u'Bu) for a unit vector u."""
        if not self.factor:
            return 1.0
        scores = self.covariance.root.scores(vector[None])
        return float(np.sqrt(self.factor * np.vdot(scores, scores) + self.ridge))

    def within(self, columns: np.ndarray) -> "Metric":
        return replace(self, covariance=Covariance(self.covariance.root.within(columns)))

    @cached_property
    def _whitener(self) -> np.ndarray:
        values, vectors = self.covariance.eigenpairs
        lengths = (self.factor * values + self.ridge) * (values if self.covariance.is_wide else 1)
        return vectors / np.sqrt(lengths)[:, None]

    @property
    def whitened_size(self) -> int:
        return len(self._whitener)

    def from_whitened(self, coordinates: np.ndarray) -> np.ndarray:
        """c Q for each row c. The rows of Q span the view's samples, and Q B Q' = I."""
        vectors = coordinates @ self._whitener
        return self.covariance.view.loadings(vectors) if self.covariance.is_wide else vectors

    def to_whitened(self, vectors: np.ndarray) -> np.ndarray:
        """a Q' for each row a."""
        vectors = self.covariance.view.scores(vectors) if self.covariance.is_wide else vectors
        return vectors @ self._whitener.T

    def whitened_scores(self) -> np.ndarray:
        """Q X', for a wide view."""
        return self._whitener * self.covariance.eigenpairs[0][:, None]


def whitened(operator: Operator, x: Metric, y: Metric, is_plain: bool) -> np.ndarray:
    """Q A R', whose singular values are those of ridge CCA. `is_plain` promises that A = X'Y."""
    if is_plain and x.covariance.is_wide and y.covariance.is_wide:
        return x.whitened_scores() @ y.whitened_scores().T
    if (x.covariance.is_wide, x.whitened_size) < (y.covariance.is_wide, y.whitened_size):
        return whitened(operator.T, y, x, is_plain).T
    axes = np.eye(y.whitened_size)
    narrow = y.covariance.view  # on a support it may be a `root`, whose rows are not the samples
    if is_plain and x.covariance.is_wide and narrow.n_samples == x.covariance.view.n_samples:
        return x.whitened_scores() @ narrow.scores(y.from_whitened(axes)).T
    parts = slices(len(axes), max(2 * BLOCK_ELEMENTS // max(operator.shape), 8))
    return np.vstack([x.to_whitened(operator.times(y.from_whitened(axes[p]))) for p in parts]).T


def ridge_directions(
    matrix: np.ndarray, x: Metric, y: Metric, rank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ridge CCA from the `whitened` matrix: the leading u, objectives and v, with u'Bu = 1."""
    if matrix.shape[0] < matrix.shape[1]:
        return ridge_directions(matrix.T, y, x, rank)[::-1]
    right = leading_eigenpairs(matrix.T @ matrix, min(rank, matrix.shape[1]))[1]
    left, values = unit_rows(right @ matrix.T)
    return x.from_whitened(left), values, y.from_whitened(right)
