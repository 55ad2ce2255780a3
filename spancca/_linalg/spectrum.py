"""The leading eigenpairs of A'A, by whichever route suits the operator's shape."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.linalg

from .._data.preprocessing.preprocess import reciprocal
from .._data.views.base import DenseView, unit_vectors
from .._data.views.dense import dot_rows
from .._runtime.checks import EPSILON, SINGLE_ROUNDING, TINY, warn
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import stage, track
from .._runtime.slicing import slices
from .operator import Deflated, Direct, Factored, Operator

_LARGEST_GRAM = 2500  # its decomposition takes about a second; beyond that Lanczos is quicker
_LARGEST_CASUAL_GRAM = 640  # the same against the rough route
_CHEAP_GRAM = 2e10  # multiply-adds; about a second
_MAX_POWER_STEPS = 8  # a spectrum that needs more is so flat that any subspace will do
_MAX_OUT_OF_CORE_STEPS = 2  # if each reads a file twice
_ENOUGH_GROWTH = 1.03  # of the captured energy in one step
_TINY_COST = 2**17  # multiply-adds of a product
_SPARE_VECTORS = 4  # beyond the rank, which speeds up the last wanted ones
_KRYLOV_TOLERANCE = 1e-9  # of a residual, relative to the largest eigenvalue
_MAX_KRYLOV_STEPS = 500  # a guard; pure noise takes about fifty
_BLOCKS_KEPT = 8  # before a restart; more converge sooner, and take more memory


@dataclass(frozen=True)
class Spectrum:
    """The leading eigenvalues of A'A, their typical rounding error, and unscaled eigenvectors."""

    squares: np.ndarray
    vectors: np.ndarray
    error: float


def _eigenpairs(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(gram) <= 32:  # the wrapper would take longer than LAPACK
        values, vectors, failed = scipy.linalg.lapack.dsyev(gram)
        if not failed:
            return values, vectors
    return np.linalg.eigh(gram)


def leading_eigenpairs(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues first, with their vectors as rows."""
    size = len(gram)
    n_found = 0
    if size > 4 * count:
        subset = {"range": "I", "il": size - count + 1, "iu": size}
        values, vectors, n_found, _, failed = scipy.linalg.lapack.dsyevr(gram, **subset)
        n_found = 0 if failed else n_found
        values = values[:count]
    if n_found < count:  # also where LAPACK's subset driver missed a repeated eigenvalue
        values, vectors = _eigenpairs(gram)
    return values[::-1][:count], np.ascontiguousarray(vectors.T[::-1][:count])


def gram_root(gram: np.ndarray, kind: type = np.float64) -> np.ndarray:
    """Return R with R R' = `gram`, and as many columns as its rank, by pivoted Cholesky.

    Rows are scaled alike first, or the rounding of one large one would swamp the others. Then a
    remainder counts as zero if it is lost in the rounding of the `kind` that `gram` was summed in.
    """
    lengths = np.sqrt(np.diagonal(gram))
    inverse = reciprocal(lengths)
    scaled = gram * inverse * inverse[:, None]
    tolerance = SINGLE_ROUNDING if kind is np.float32 else -1  # which is LAPACK's own
    factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(
        scaled.T, tol=tolerance, lower=True, overwrite_a=True
    )
    root = np.zeros((len(gram), max(rank, 1)))
    root[pivots - 1, :rank] = np.tril(factor[:, :rank])
    root *= lengths[:, None]
    return root


def square_root(gram: np.ndarray, kind: type = np.float64) -> np.ndarray:
    """Return `gram_root` with columns of zeros, so that no set of its rows seems wide."""
    root = gram_root(gram, kind)
    return np.pad(root, [(0, 0), (0, len(root) - root.shape[1])])


def _sample_spectrum(operator: Factored, rank: int) -> Spectrum:
    """With X X' = R R', the matrix A'A = (Y'R)(Y'R)' shares its eigenvalues with R'(Y Y')R."""
    x_gram = operator.x.gram()
    y_gram = operator.y.gram()
    root = gram_root(x_gram, operator.x.kind)
    squares, vectors = leading_eigenpairs(dot_rows(root.T, dot_rows(y_gram, root.T)), rank)
    error = EPSILON * np.trace(x_gram) * np.trace(y_gram)
    if np.float32 in (operator.x.kind, operator.y.kind):
        error = np.finfo(np.float32).eps * squares[0]
    return Spectrum(squares, operator.y.loadings(vectors @ root.T), float(error))


def _variable_spectrum(operator: Operator, rank: int) -> Spectrum:
    """Form A'A, which must be small, and decompose it."""
    m, n = operator.shape
    if isinstance(operator, Direct) and not operator.transposed:
        gram = operator.view.gram()
    elif operator.factors is not None and operator.inner_size == 1:
        gram = DenseView(np.ascontiguousarray(operator.rows(slice(None)))).gram()
    else:
        parts = slices(n, min(4 * BLOCK_ELEMENTS // m, 128))
        gram = np.vstack([operator.T.times(operator.times(unit_vectors(p, n))) for p in parts])
    squares, vectors = leading_eigenpairs(gram, rank)
    if gram.any():  # rounding must not give weight to the zero columns of A
        vectors[:, np.diagonal(gram) == 0] = 0
    return Spectrum(squares, vectors, EPSILON * float(np.trace(gram)))


def direct_spectrum(
    operator: Operator, rank: int, largest: int, budget: float = _CHEAP_GRAM
) -> Spectrum | None:
    """The spectrum from a small Gram matrix, if one can be had; A has no more columns than rows.

    `largest` limits its size and `budget` the multiply-adds, except on dense arrays, where
    Gram products are quick.
    """
    m, n = operator.shape
    if isinstance(operator, Factored) and (k := operator.x.n_samples) <= min(n, largest):
        dense = operator.cost >= k * (m + n)
        if dense or k * k * (m + n) <= budget:
            return _sample_spectrum(operator, rank)
    is_formed = operator.inner_size == 1 and not isinstance(operator, Deflated)
    if n <= 2 * rank + 16 or (n <= largest and (is_formed or 20 * n * operator.cost <= budget)):
        return _variable_spectrum(operator, rank)
    return None


@lru_cache(maxsize=8)
def _few_random_vectors(count: int, size: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, size))


def _random_vectors(count: int, size: int) -> np.ndarray:
    """Always the same ones. The caller must not write to them."""
    is_small = count * size <= BLOCK_ELEMENTS // 16
    if is_small:
        return _few_random_vectors(count, size)
    return _few_random_vectors.__wrapped__(count, size)  # too large to keep in the cache


def _krylov_spectrum(operator: Operator, rank: int) -> Spectrum:
    """Block Lanczos with thick restarts.

    SciPy's `eigsh` restarts from entropy that older versions cannot seed, so tied singular values
    would give other variables on each run. Blocks also take far fewer passes over the data.
    """
    n = operator.shape[1]
    width = rank + _SPARE_VECTORS
    basis = np.empty((0, n))
    images = np.empty((0, n))
    block = _random_vectors(width, n)
    with stage("SVD") as report:
        for step in range(1, _MAX_KRYLOV_STEPS + 1):
            for _ in range(2):  # the second time removes what rounding left
                block = orthonormal_rows(block - (block @ basis.T) @ basis)[1]
            basis = np.vstack([basis, block])
            images = np.vstack([images, operator.T.times(operator.times(block))])
            squares, rotation = leading_eigenpairs(basis @ images.T, min(len(basis), 2 * width))
            vectors = rotation[:width] @ basis
            block = rotation[:width] @ images - squares[:width, None] * vectors
            errors = np.linalg.norm(block, axis=1) / max(squares[0], TINY)
            if errors[:rank].max() <= _KRYLOV_TOLERANCE or len(basis) >= n:
                break
            block = unit_rows(block[errors > _KRYLOV_TOLERANCE])[0][: n - len(basis)]
            if len(basis) > _BLOCKS_KEPT * width:
                basis = rotation @ basis
                images = rotation @ images
            report(step)
        else:
            warn(
                f"the SVD did not converge in {_MAX_KRYLOV_STEPS} steps, so the span is "
                "approximate. Solutions and certificates stay valid; the paper's theorems may not"
            )
    if images.any():  # what is left of the random start must not give weight to zero columns of A
        vectors[:, ~images.any(axis=0)] = 0
    return Spectrum(squares[:rank], vectors[:rank], EPSILON * float(np.abs(squares).sum()))


def _rough_spectrum(operator: Operator, rank: int) -> Spectrum:
    """Subspace iteration, for a span that only seeds a search."""
    vectors = _random_vectors(rank + _SPARE_VECTORS, operator.shape[1])
    transposed = operator.T
    captured = 0.0
    is_tiny = operator.cost <= _TINY_COST
    n_steps = _MAX_POWER_STEPS if operator.has_cheap_passes else _MAX_OUT_OF_CORE_STEPS
    for _ in track(range(n_steps), "SVD", n_steps):
        if is_tiny:  # products cost less than measuring them, so take a second step unmeasured
            vectors = _orthonormal_basis(transposed.times(operator.times(vectors)))
        images = _orthonormal_basis(operator.times(vectors))
        squares, vectors = orthonormal_rows(transposed.times(images))
        before = captured
        captured = squares[:rank].sum()
        if is_tiny or captured <= before * _ENOUGH_GROWTH:
            break
    return Spectrum(squares[:rank], vectors[:rank], EPSILON * float(squares[0]))


def _orthonormal_basis(vectors: np.ndarray) -> np.ndarray:
    """Orthonormalise rows by Cholesky's factor. A ridge fades directions of mere rounding."""
    gram = vectors @ vectors.T
    diagonal = np.einsum("ii->i", gram)  # a view
    diagonal += 1e-13 * gram.trace() + TINY
    factor, _ = scipy.linalg.lapack.dpotrf(gram, lower=True)
    inverse, _ = scipy.linalg.lapack.dtrtri(factor, lower=True)
    return np.asarray(inverse @ vectors)


def orthonormal_rows(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Squared singular values and right singular vectors, less those lost in rounding."""
    squares, rotation = leading_eigenpairs(vectors @ vectors.T, len(vectors))
    n_kept = max(1, np.count_nonzero(squares > 1e-13 * squares[0]))
    return squares[:n_kept], unit_rows(rotation[:n_kept] @ vectors)[0]


def unit_rows(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows at unit length, and the lengths that they had."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return np.multiply(vectors, 1 / np.maximum(lengths, 1e-300)[:, None], order="C"), lengths


def _largest_rough_gram(operator: Operator, rank: int) -> int:
    """Return the order up to which a Gram matrix is quicker than the rough route."""
    if not operator.has_cheap_passes:  # a Gram matrix takes one pass, and a step two
        return _LARGEST_GRAM
    # Decomposing costs the cube of the Gram matrix's order, and a step grows with the rank.
    return min(_LARGEST_CASUAL_GRAM, int((rank * operator.cost) ** (1 / 3)))


def has_quick_sample_gram(operator: Operator, rank: int) -> bool:
    """Whether a rough spectrum of this rank would come from two dense views' Gram matrices."""
    largest = min(_largest_rough_gram(operator, rank), *operator.shape)
    return operator.is_factored_in_memory and operator.inner_size <= largest


def leading_spectrum(operator: Operator, rank: int, *, rough: bool) -> Spectrum:
    """With `rough`, an approximation will do where the exact spectrum would be costly."""
    if not rough:
        return direct_spectrum(operator, rank, _LARGEST_GRAM) or _krylov_spectrum(operator, rank)
    spectrum = direct_spectrum(operator, rank, _largest_rough_gram(operator, rank))
    return spectrum or _rough_spectrum(operator, rank)
