"""Read the caller's graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.inputs.labels import is_default_index, variable_order
from .._data.inputs.reading import names_of
from .._data.storage.arrays import as_array, is_sparse, masked_as_nan
from .._runtime.checks import is_instance


@dataclass(frozen=True)
class Graph:
    matrix: Any  # boolean CSR
    vertices: np.ndarray | None

    def on(self, variables: np.ndarray | None, name: str) -> Any:
        """The matrix for a view's variables, in their order."""
        order = variable_order(self.vertices, variables, f"the vertices of {name}")
        return self.matrix if order is None else self.matrix[order][:, order]


def read_graph(matrix: Any, name: str) -> Graph:
    """A copy, with an edge for each nonzero of a square matrix."""
    from scipy.sparse import csr_array

    rows = columns = None
    if is_instance(matrix, "xarray", "DataArray") and matrix.ndim == 2:
        matrix = matrix.to_pandas()
    if is_instance(matrix, "pandas", "DataFrame"):
        rows = names_of(matrix.index)
        columns = names_of(matrix.columns)
        if is_default_index(matrix.columns):
            columns = rows
    elif is_instance(matrix, "polars", "DataFrame") and matrix.columns[0] != "column_0":
        columns = names_of(matrix.columns)
    matrix = matrix if is_sparse(matrix) else as_array(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} is not a square numeric matrix (shape {matrix.shape}): pass an adjacency "
            "matrix with a row and a column for each variable"
        )
    matrix = matrix if is_sparse(matrix) else masked_as_nan(matrix)
    graph = csr_array(matrix, dtype=np.float64, copy=True)
    if np.isnan(graph.data).any():
        raise ValueError(f"{name} holds NaN: use zero for no edge and any other number for an edge")
    if (order := variable_order(rows, columns, f"the rows of {name}")) is not None:
        graph = graph[order]
    return Graph(graph != 0, columns)


def neighbour_lists(graph: Any) -> tuple[np.ndarray, np.ndarray]:
    """Vertex v's neighbours are `neighbours[edges[v] : edges[v + 1]]`."""
    graph = graph.tocsr().sorted_indices()
    return graph.indices.astype(np.int64), graph.indptr.astype(np.int64)
