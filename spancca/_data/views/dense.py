"""Products of a batch of vectors with a dense matrix in memory.

The matrix is float64 or float32. `kind` is the type in which to multiply, and results are float64.
The tiles follow from the shapes alone, so any number of threads gives the same result.
"""

from functools import reduce

import numpy as np

from ..._runtime.slicing import slices
from ..._runtime.threads import for_each, share_rows, thread_map
from ...kernels._products.dense import combine_rows

_SMALL_MATRIX = 2**13  # cells; one plain BLAS call is then the quickest
_TILE_BYTES = 2**20  # they stay in the second-level cache while every vector uses them
_FEWEST_PACKED = 5  # vectors; for fewer, BLAS spends more time packing the matrix than using it
_SPARSE_SHARE = 0.1  # of nonzero weights; with more, BLAS is quicker than skipping the zeros
_PROBED = 256  # weights, which tell that share


def _tiles(matrix: np.ndarray) -> list[slice]:
    """Return runs of the matrix's rows."""
    return slices(len(matrix), max(_TILE_BYTES // matrix[0].nbytes, 64))


def _work(matrix: np.ndarray, vectors: np.ndarray) -> float:
    """Return the work of reading the matrix, and of multiplying it with the vectors."""
    return matrix.nbytes / 24 + matrix.size * len(vectors) * vectors.itemsize / 128


def _is_one_tile(matrix: np.ndarray) -> bool:
    return matrix.nbytes <= _TILE_BYTES and matrix.dtype == np.float64


def dot_rows(matrix: np.ndarray, vectors: np.ndarray, kind: type = np.float64) -> np.ndarray:
    """Return `vectors @ matrix.T`."""
    if _is_one_tile(matrix):
        return np.asarray(vectors @ matrix.T)
    out = np.empty((len(vectors), len(matrix)))
    is_packed = len(vectors) >= _FEWEST_PACKED
    vectors = np.asarray(vectors, kind if is_packed else matrix.dtype, order="C")

    def multiply(tile: slice) -> None:
        rows = np.asarray(matrix[tile], vectors.dtype)
        if is_packed:
            np.matmul(vectors, rows.T, out=out[:, tile])
        else:
            np.matmul(vectors[:, None], rows.T, out=out[:, None, tile])

    for_each(multiply, _tiles(matrix), work=_work(matrix, vectors))
    return out


def _densely_weighted_rows(matrix: np.ndarray, weights: np.ndarray, kind: type) -> np.ndarray:
    """Return `weights @ matrix`, with the matrix cut along its longer side."""
    if len(matrix) < matrix.shape[1] or _is_one_tile(matrix):
        return dot_rows(matrix.T, weights, kind)
    weights = np.asarray(weights, kind)

    def multiply(tile: slice) -> np.ndarray:
        return np.asarray(weights[:, tile] @ np.asarray(matrix[tile], kind))

    parts = thread_map(multiply, _tiles(matrix), work=_work(matrix, weights))
    return reduce(np.add, parts, np.zeros((len(weights), matrix.shape[1])))


def weighted_rows(matrix: np.ndarray, weights: np.ndarray, kind: type = np.float64) -> np.ndarray:
    """Return `weights @ matrix`. Where most weights are zero, their rows are not read."""
    if matrix.size <= (_TILE_BYTES // 16 if len(weights) == 1 else _SMALL_MATRIX):
        return weights @ matrix
    weights = np.ascontiguousarray(weights)
    share = _SPARSE_SHARE
    if len(weights) >= _FEWEST_PACKED or matrix.nbytes > _TILE_BYTES:
        probe = weights.ravel()[:: weights.size // _PROBED | 1]
        share = np.count_nonzero(probe) / len(probe)
    if share > _SPARSE_SHARE and len(weights) >= _FEWEST_PACKED:
        return _densely_weighted_rows(matrix, weights, kind)
    out = np.empty((len(weights), matrix.shape[1]))
    work = share * matrix.size * len(weights) / 4
    share_rows(lambda run: combine_rows(matrix, weights[run], out[run]), len(weights), work=work)
    return out
