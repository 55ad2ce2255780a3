"""Read the caller's graph."""

from typing import Any

import numpy as np

from .._data.tables import is_sparse


def read_graph(matrix: Any, name: str) -> Any:
    """A boolean CSR copy with an entry for each nonzero of a square matrix."""
    from scipy.sparse import csr_array

    matrix = matrix if is_sparse(matrix) else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} is not a square numeric matrix (shape {matrix.shape}): pass an adjacency "
            "matrix with a row and a column for each variable"
        )
    graph = csr_array(matrix, dtype=np.float64, copy=True)
    if np.isnan(graph.data).any():
        raise ValueError(f"{name} holds NaN: use zero for no edge and any other number for an edge")
    return graph != 0


def neighbour_lists(graph: Any) -> tuple[np.ndarray, np.ndarray]:
    """Vertex v's neighbours are `neighbours[edges[v] : edges[v + 1]]`."""
    graph = graph.tocsr().sorted_indices()
    return graph.indices.astype(np.uint32), graph.indptr.astype(np.int64)
