"""B = (1 - t) cov(X) + t I, in which shrinkage measures a view's weights, and its whitening."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from .._data.preprocessing.preprocess import reciprocal
from .._data.views.base import DenseView, View
from .._data.views.products import cross_products
from .._runtime.caching import cached_property
from .._runtime.checks import EPSILON, SINGLE_ROUNDING
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.slicing import slices
from .operator import Factored, Operator, is_worth_forming, symmetric
from .span import irregular
from .spectrum import leading_eigenpairs, square_root, unit_rows

LARGEST_WHITENING = 2500  # samples or variables, whichever are fewer: seconds of decomposition
QUICK_WHITENING = 700  # the same; whitening more costs more than a search
LEAST_RIDGE = 1e-14  # of a column's variance; less is lost in that variance's rounding
_WELL_CONDITIONED = 1e6  # B's trace over its ridge; X'X then leaves u'Bu ten digits
_WIDEST_SPREAD = 300  # beyond this, a Gram matrix of the columns keeps too few digits of the short


def _eigenpairs(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return eigenvalues and eigenvectors (as rows), exactly zero where the diagonal is.

    LAPACK would leave rounding there, and constant columns would get weights.
    """
    used = np.flatnonzero(np.diagonal(gram) > 0)
    if len(used) == len(gram):
        values, vectors = np.linalg.eigh(gram)
        return np.maximum(values, 0), vectors.T
    values = np.zeros(len(gram))
    vectors = np.zeros_like(gram)
    values[used], vectors[np.ix_(used, used)] = _eigenpairs(gram[np.ix_(used, used)])
    return values, vectors


def _balanced_eigenpairs(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return d, the root of the diagonal, and the eigenpairs of `gram / outer(d, d)`.

    Without that scaling, the rounding of one large column would swamp all the others.
    """
    scales = np.sqrt(np.diagonal(gram))
    inverse = reciprocal(scales)
    return scales, *_eigenpairs(gram * inverse * inverse[:, None])


def spread_of(lengths: np.ndarray) -> float:
    """Return the longest column's length over the shortest's, leaving out constant columns."""
    return float(lengths.max() / lengths[lengths > 0].min(initial=np.inf))


class Covariance:
    """X'X for one view. It is decomposed on the shorter side, once for all shrinkages."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.is_wide = view.n_variables > view.n_samples
        self.order = min(view.n_samples, view.n_variables)

    @cached_property
    def matrix(self) -> np.ndarray:
        """X'X itself."""
        return np.ascontiguousarray(cross_products(self.view, self.view))

    def grown_to(self, view: View) -> "Covariance":
        """Return the covariance of a view that starts with these variables, reusing X'X."""
        grown = Covariance(view)
        if "matrix" in vars(self):
            n_old = self.view.n_variables
            new = cross_products(view.subset(np.arange(n_old, view.n_variables)), view)
            grown.matrix = np.block([[self.matrix, new[:, :n_old].T], [new]])
        return grown

    @property
    def gram(self) -> np.ndarray:
        """X X' if the view is wide, and else X'X."""
        return self.view.gram() if self.is_wide else self.matrix

    @cached_property
    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Of `gram`, with the vectors as rows. A wide view's null space is left out."""
        values, vectors = _eigenpairs(self.gram)
        rounding = SINGLE_ROUNDING if self.view.kind is np.float32 else self.order * EPSILON
        kept = values > (rounding * values.max() if self.is_wide else -np.inf)
        return values[kept], vectors[kept]

    def principal_scores(self, count: int | None = None) -> np.ndarray:
        """Return the view's scores on its principal axes, or on the largest `count`, as rows."""
        values, vectors = self.eigenpairs
        if count is not None:
            largest = np.argsort(-values, kind="stable")[:count]
            values = values[largest]
            vectors = vectors[largest]
        return vectors * np.sqrt(values)[:, None] if self.is_wide else self.view.scores(vectors)

    @cached_property
    def root(self) -> View:
        """A view with the same X'X. A tall view's has only as many samples as variables."""
        view = self.view
        if view.n_samples < 2 * view.n_variables or self.order > LARGEST_WHITENING:
            return view
        return DenseView(square_root(self.gram))

    @cached_property
    def varying(self) -> np.ndarray:
        """One for each column that varies, and zero for the others."""
        if "matrix" in vars(self):
            return (np.diagonal(self.matrix) > 0).astype(np.float64)
        products = self.root.loadings(irregular(self.root.n_samples)[None])[0]
        return (products != 0).astype(np.float64)


@dataclass(frozen=True)
class Metric:
    """B = factor X'X + ridge I, scaled so that a typical diagonal entry is of order one."""

    covariance: Covariance
    factor: float
    ridge: float
    scales: np.ndarray | None = None  # about the root of B's diagonal, if that is far from even

    @cached_property
    def _is_well_conditioned(self) -> bool:
        return self.factor * float(self.covariance.matrix.trace()) <= _WELL_CONDITIONED * self.ridge

    @cached_property
    def formed_covariance(self) -> np.ndarray | None:
        """X'X, if products with it are quicker than with X, and about as accurate."""
        view = self.covariance.view
        is_small = is_worth_forming(view.n_variables**2, 2 * view.n_stored)
        if is_small and view.n_variables <= LARGEST_WHITENING and self._is_well_conditioned:
            return self.covariance.matrix
        return None

    @cached_property
    def covariance_operator(self) -> Operator:
        """X'X, in its quickest form."""
        if self.formed_covariance is not None:
            return symmetric(self.formed_covariance)
        return Factored(self.covariance.root, self.covariance.root, noise=0.0)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Return B u for each row u."""
        if not self.factor:
            return vectors
        images = self.covariance_operator.times(vectors)
        images *= self.factor
        images += self.ridge * vectors
        return images

    def lengths(self, vectors: np.ndarray) -> np.ndarray:
        """Return sqrt(u'Bu) for each row u."""
        if self.formed_covariance is not None:
            return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, self.times(vectors))))
        scores = self.covariance.root.scores(vectors)
        variances = np.einsum("ij,ij->i", scores, scores)
        squares = np.einsum("ij,ij->i", vectors, vectors)
        return np.asarray(np.sqrt(self.factor * variances + self.ridge * squares))

    def length(self, vector: np.ndarray) -> float:
        """Return sqrt(u'Bu) for a unit vector u."""
        return float(self.lengths(vector[None])[0]) if self.factor else 1.0

    def dense(self) -> np.ndarray:
        """Return B itself."""
        B = self.factor * self.covariance.matrix
        B[np.diag_indices_from(B)] += self.ridge
        return B

    def whitening_error(self, ridge: Any = None) -> Any:
        """Return a bound on the relative error of whitening, with this ridge in place of its own.

        Eigenvalues are off by about the rounding of the largest, which whitening magnifies.
        """
        values = self.covariance.eigenpairs[0]
        condition = 1 + self.factor * values.max(initial=0) / (
            self.ridge if ridge is None else ridge
        )
        return 8 * len(values) * EPSILON * condition

    def within(self, columns: np.ndarray) -> "Metric":
        """Return the same metric on some variables, which are sorted."""
        if len(columns) == self.covariance.view.n_variables:
            return self
        covariance = Covariance(self.covariance.root.within(columns))
        scales = None if self.scales is None else self.scales[columns]
        return replace(self, covariance=covariance, scales=scales)

    @cached_property
    def _needs_balancing(self) -> bool:
        return self.scales is not None and spread_of(self.scales) > _WIDEST_SPREAD

    def can_whiten(self, largest: int) -> bool:
        """Whether whitening takes a decomposition of at most this order, and no more memory."""
        needs_copy = self._needs_balancing and self.covariance.is_wide
        is_dense = isinstance(self.covariance.view, DenseView)
        return self.covariance.order <= largest and (is_dense or not needs_copy)

    def whitens(self, is_plain: bool) -> bool:
        """Whether whitening is affordable, and covers A. A wide view's covers only X'Y."""
        return self.can_whiten(LARGEST_WHITENING) and (is_plain or not self.covariance.is_wide)

    @property
    def whitens_samples(self) -> bool:
        """Whether Q is kept as a small matrix times X, and not outright."""
        return self.covariance.is_wide and not self._needs_balancing

    @cached_property
    def _whitener(self) -> np.ndarray:
        if self.scales is not None and self._needs_balancing:
            return self._balanced_whitener(self.scales)
        if not self.covariance.is_wide and self._is_well_conditioned:
            return self._inverse_factor()
        values, vectors = self.covariance.eigenpairs
        lengths = (self.factor * values + self.ridge) * (values if self.covariance.is_wide else 1)
        return vectors / np.sqrt(lengths)[:, None]

    def _inverse_factor(self) -> np.ndarray:
        """Return the inverse of B's Cholesky factor, at a tenth of the cost of eigenvectors."""
        factor, _ = scipy.linalg.lapack.dpotrf(self.dense().T, lower=True, overwrite_a=True)
        inverse, _ = scipy.linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)
        inverse[np.diagonal(self.covariance.matrix) == 0] = 0  # a constant column gets no weight
        return np.asarray(inverse)

    def _balanced_whitener(self, scales: np.ndarray) -> np.ndarray:
        """Return Q itself, accurate in every column however their scales differ."""
        if not self.covariance.is_wide:
            return self._inverse_root(self.covariance.gram)
        # Pivoted QR keeps the digits of small columns, provided that the large ones come first.
        columns = self.covariance.view.variables(slice(None))
        order = np.argsort(-scales, kind="stable")
        order = order[np.any(columns[order], axis=1)]
        basis, triangle, _ = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)
        whitener = np.zeros((len(triangle), len(columns)))
        whitener[:, order] = self._inverse_root(triangle @ triangle.T) @ basis.T
        return whitener

    def _inverse_root(self, gram: np.ndarray) -> np.ndarray:
        """Return Q with Q (factor gram + ridge I) Q' = I, and zeros for constant columns."""
        ridges = self.ridge * (np.diagonal(gram) > 0)
        scales, values, vectors = _balanced_eigenpairs(self.factor * gram + np.diag(ridges))
        return vectors * reciprocal(scales) / np.sqrt(np.maximum(values, LEAST_RIDGE))[:, None]

    @property
    def whitened_size(self) -> int:
        return len(self._whitener)

    def from_whitened(self, coordinates: np.ndarray) -> np.ndarray:
        """Return c Q for each row c. The rows of Q span the view's samples, and Q B Q' = I."""
        vectors = coordinates @ self._whitener
        return self.covariance.view.loadings(vectors) if self.whitens_samples else vectors

    def to_whitened(self, vectors: np.ndarray) -> np.ndarray:
        """Return a Q' for each row a."""
        vectors = self.covariance.view.scores(vectors) if self.whitens_samples else vectors
        return vectors @ self._whitener.T

    def whitened_scores(self) -> np.ndarray:
        """Return Q X', if the metric `whitens_samples`."""
        return self._whitener * self.covariance.eigenpairs[0][:, None]


def whitened(operator: Operator, x: Metric, y: Metric, is_plain: bool) -> np.ndarray:
    """Q A R', whose singular values are those of ridge CCA. `is_plain` promises that A = X'Y."""
    if is_plain and x.whitens_samples and y.whitens_samples:
        return x.whitened_scores() @ y.whitened_scores().T
    if (x.whitens_samples, x.whitened_size) < (y.whitens_samples, y.whitened_size):
        return whitened(operator.T, y, x, is_plain).T
    axes = np.eye(y.whitened_size)
    narrow = y.covariance.view  # on a support it may be a `root`, whose rows are not the samples
    if is_plain and x.whitens_samples and narrow.n_samples == x.covariance.view.n_samples:
        return x.whitened_scores() @ narrow.scores(y.from_whitened(axes)).T
    parts = slices(len(axes), max(2 * BLOCK_ELEMENTS // max(operator.shape), 8))
    return np.vstack([x.to_whitened(operator.times(y.from_whitened(axes[p]))) for p in parts]).T


def ridge_directions(
    matrix: np.ndarray, x: Metric, y: Metric, rank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ridge CCA's leading u, objectives and v, from the `whitened` matrix.

    The weights are (rank, n_variables), with u'Bu = 1.
    """
    if matrix.shape[0] < matrix.shape[1]:
        v, values, u = ridge_directions(matrix.T, y, x, rank)
        return u, values, v
    _, right = leading_eigenpairs(matrix.T @ matrix, min(rank, matrix.shape[1]))
    left, values = unit_rows(right @ matrix.T)
    return x.from_whitened(left), values, y.from_whitened(right)
