"""Products of a batch of vectors with a dense matrix in memory."""

import numpy as np

from ..._runtime.slicing import slices
from ..._runtime.threads import for_each, share_rows
from ...kernels._products.dense import combine_rows

_SMALL_MATRIX = 2**13  # cells; one plain BLAS call is then the quickest
_TILE_CELLS = 2**17  # they stay in the second-level cache while every vector uses them
_FEWEST_PACKED = 5  # vectors; for fewer, BLAS spends more time packing the matrix than using it
_SPARSE_SHARE = 0.1  # of nonzero weights; with more, BLAS is quicker than skipping the zeros
_PROBED = 256  # weights, which tell that share


def dot_rows(matrix: np.ndarray, vectors: np.ndarray, kind: type = np.float64) -> np.ndarray:
    """Return `vectors @ matrix.T` in float64, multiplied in this kind of number.

    The tiles follow from the shape alone, so any number of threads gives the same result.
    """
    if matrix.size <= _TILE_CELLS:
        return np.asarray(vectors @ matrix.T)
    out = np.empty((len(vectors), len(matrix)))
    is_packed = len(vectors) >= _FEWEST_PACKED
    vectors = np.asarray(vectors, kind if is_packed else np.float64, order="C")

    def multiply(tile: slice) -> None:
        if not is_packed:
            np.matmul(vectors[:, None], matrix[tile].T, out=out[:, None, tile])
        elif kind is np.float64:
            np.matmul(vectors, matrix[tile].T, out=out[:, tile])
        else:
            out[:, tile] = vectors @ matrix[tile].astype(kind).T

    tiles = slices(len(matrix), max(_TILE_CELLS // matrix.shape[1], 64))
    for_each(multiply, tiles, work=matrix.size * (1 + len(vectors) / 4))
    return out


def weighted_rows(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return `weights @ matrix`. Where most weights are zero, their rows are not read."""
    if matrix.size <= (_TILE_CELLS // 2 if len(weights) == 1 else _SMALL_MATRIX):
        return weights @ matrix
    weights = np.ascontiguousarray(weights)
    share = _SPARSE_SHARE
    if len(weights) >= _FEWEST_PACKED or matrix.size > _TILE_CELLS:
        probe = weights.ravel()[:: weights.size // _PROBED | 1]
        share = np.count_nonzero(probe) / len(probe)
    if share > _SPARSE_SHARE and len(weights) >= _FEWEST_PACKED:
        return weights @ matrix
    out = np.empty((len(weights), matrix.shape[1]))
    work = share * matrix.size * len(weights) / 4
    share_rows(lambda run: combine_rows(matrix, weights[run], out[run]), len(weights), work=work)
    return out
