"""The leading eigenpairs of A'A, by whichever route suits the operator's shape."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._data.views import BLOCK_ELEMENTS, HeldView, unit_vectors
from .._runtime.progress import slices, stage, track
from .operator import EPSILON, Direct, Factored, Operator

_LARGEST_GRAM = 2500
_LARGEST_CASUAL_GRAM = 320
_MAX_POWER_STEPS = 8
_ENOUGH_GROWTH = 1.03
_CHEAP_GRAM = 2e10  # multiply-adds


@dataclass(frozen=True)
class Spectrum:
    """The leading eigenvalues of A'A, their typical rounding error, and unscaled eigenvectors."""

    squares: np.ndarray
    vectors: np.ndarray
    error: float


def _leading_eigenpairs(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    size = len(gram)
    values = np.empty(0)
    if size > 4 * count:
        wanted = (size - count, size - 1)
        values, vectors = scipy.linalg.eigh(gram, subset_by_index=wanted, check_finite=False)
    if len(values) < count:  # also where LAPACK's subset driver missed a repeated eigenvalue
        values, vectors = np.linalg.eigh(gram)
    return values[::-1][:count], np.ascontiguousarray(vectors.T[::-1][:count])


def _sample_spectrum(operator: Factored, rank: int) -> Spectrum:
    """With X X' = R R', the matrix A'A = (Y'R)(Y'R)' shares its eigenvalues with R'(Y Y')R."""
    x_gram, y_gram = operator.x.gram(), operator.y.gram()
    factor, pivots, n_kept, _ = scipy.linalg.lapack.dpstrf(x_gram, lower=True)
    root = np.zeros((len(x_gram), max(n_kept, 1)))
    root[pivots - 1, :n_kept] = np.tril(factor)[:, :n_kept]
    squares, vectors = _leading_eigenpairs(root.T @ y_gram @ root, rank)
    error = EPSILON * np.trace(x_gram) * np.trace(y_gram)
    return Spectrum(squares, operator.y.loadings(vectors @ root.T), float(error))


def _variable_spectrum(operator: Operator, rank: int) -> Spectrum:
    m, n = operator.shape
    if isinstance(operator, Direct) and not operator.transposed:
        gram = operator.view.gram()
    else:
        parts = slices(n, min(4 * BLOCK_ELEMENTS // m, 128))
        gram = np.vstack([operator.T.times(operator.times(unit_vectors(p, n))) for p in parts])
    return Spectrum(*_leading_eigenpairs(gram, rank), EPSILON * float(np.trace(gram)))


def direct_spectrum(
    operator: Operator, rank: int, largest: int, budget: float = _CHEAP_GRAM
) -> Spectrum | None:
    """The spectrum from a small Gram matrix, if one can be had; A has no more columns than rows.

    `largest` limits its size and `budget` the multiply-adds, except on stored arrays, where
    Gram products are quick.
    """
    m, n = operator.shape
    if isinstance(operator, Factored) and (k := operator.x.n_samples) <= min(n, largest):
        dense = operator.cost >= k * (m + n)
        if dense or k * k * (m + n) <= budget:
            return _sample_spectrum(operator, rank)
    stored = isinstance(operator, Direct) and isinstance(operator.view, HeldView)
    if n <= 2 * rank + 16 or (n <= largest and (stored or 20 * n * operator.cost <= budget)):
        return _variable_spectrum(operator, rank)
    return None


def _lanczos_spectrum(operator: Operator, rank: int) -> Spectrum:
    from scipy.sparse.linalg import LinearOperator, eigsh

    n, transposed, n_products = operator.shape[1], operator.T, 0
    start = np.random.default_rng(0).standard_normal(n)
    if not transposed.times(operator.times(start[None])).any():
        return Spectrum(np.zeros(1), start[None], 0.0)
    with stage("SVD") as report:

        def gram_times(vector: np.ndarray) -> np.ndarray:
            nonlocal n_products
            report(n_products := n_products + 1)
            return transposed.times(operator.times(vector.reshape(1, n).copy()))[0]

        gram = LinearOperator((n, n), gram_times, dtype=np.float64)
        squares, vectors = eigsh(gram, rank, which="LA", v0=start, tol=1e-8)
    order = np.argsort(-squares)
    return Spectrum(squares[order], vectors.T[order], EPSILON * float(squares.sum()))


def _rough_spectrum(operator: Operator, rank: int) -> Spectrum:
    """Subspace iteration, for a span that only seeds a search."""
    vectors = np.random.default_rng(0).standard_normal((rank + 4, operator.shape[1]))
    captured = 0.0
    for _ in track(range(_MAX_POWER_STEPS), "SVD", _MAX_POWER_STEPS):
        images = operator.times(vectors)
        vectors = operator.T.times(_orthonormal_rows(images)[1])
        squares, vectors = _orthonormal_rows(vectors)
        before, captured = captured, squares[:rank].sum()
        if captured <= before * _ENOUGH_GROWTH:
            break
    return Spectrum(squares[:rank], vectors[:rank], EPSILON * float(squares[0]))


def _orthonormal_rows(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Squared singular values and right singular vectors, less those lost in rounding."""
    squares, rotation = _leading_eigenpairs(vectors @ vectors.T, len(vectors))
    n_kept = max(1, np.count_nonzero(squares > 1e-13 * squares[0]))
    return squares[:n_kept], unit_rows(rotation[:n_kept] @ vectors)[0]


def unit_rows(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return np.multiply(vectors, 1 / np.maximum(lengths, 1e-300)[:, None], order="C"), lengths


def leading_spectrum(operator: Operator, rank: int, *, rough: bool) -> Spectrum:
    """With `rough`, an approximation will do where the exact spectrum would be costly."""
    spectrum = direct_spectrum(operator, rank, _LARGEST_CASUAL_GRAM if rough else _LARGEST_GRAM)
    return spectrum or (_rough_spectrum if rough else _lanczos_spectrum)(operator, rank)
