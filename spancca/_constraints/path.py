"""A path through a directed acyclic graph."""

from __future__ import annotations

from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from .._runtime.checks import some
from .._types import TableLike
from ..kernels._compiling.decorators import ProjectionKernel, helper
from ..kernels._selection.select import keep_only
from .base import Constraint, Projector, check_size
from .graphs import Graph, neighbour_lists, read_graph


@helper
def _keep_path(row: np.ndarray, parents: np.ndarray, edges: np.ndarray, order: np.ndarray) -> float:
    """Project a row in place onto its heaviest path, by dynamic programming, and return a'u.

    Vertex v's parents are `parents[edges[v] : edges[v + 1]]`, and the `order` is topological.
    """
    energy = np.empty(len(row), np.float64)  # of the best path that ends at each vertex
    previous = np.empty(len(row), np.int64)
    path = np.empty(len(row), np.int64)
    end = order[0]
    for vertex in order:
        best = 0.0
        previous[vertex] = -1
        for position in range(edges[vertex], edges[vertex + 1]):
            if energy[parents[position]] > best:
                best = energy[parents[position]]
                previous[vertex] = parents[position]
        energy[vertex] = best + row[vertex] ** 2
        if energy[vertex] > energy[end] or (energy[vertex] == energy[end] and vertex < end):
            end = vertex
    length = 0
    while end >= 0:
        path[length] = end
        end = previous[end]
        length += 1
    return keep_only(row, path[:length])


@ProjectionKernel
def _project_path(
    rows: np.ndarray, values: np.ndarray, parents: np.ndarray, edges: np.ndarray, order: np.ndarray
) -> None:
    for row in range(len(rows)):
        values[row] = _keep_path(rows[row], parents, edges, order)


@dataclass(frozen=True, repr=False, eq=False)
class Path(Constraint):
    """Unit vectors whose support lies on one path of a directed acyclic graph. Exact.

    Parameters
    ----------
    dag : scipy.sparse or dense square matrix
        A nonzero at ``[i, j]`` is an edge from variable i to variable j. A path may start and end
        anywhere. A frame is matched to the view's variables by name.

    Examples
    --------
    >>> from spancca import Path, project
    >>> project([3, 2, 4], Path([[0, 1, 1], [0, 0, 0], [0, 0, 0]]))
    array([0.6, 0. , 0.8])
    """

    dag: TableLike
    _graph: Graph = field(init=False, repr=False)
    _projector: Projector = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_graph", read_graph(self.dag, "dag"))
        object.__setattr__(self, "_projector", _path_projector(self._graph.matrix))

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        matrix = self._graph.on(variables, name)
        check_size(self, matrix.shape[0], size, name, "vertices")
        return self._projector if matrix is self._graph.matrix else _path_projector(matrix)


def _path_projector(matrix: Any) -> Projector:
    """Sort the graph, and refuse one with a cycle."""
    parents, edges = neighbour_lists(matrix.T)
    parent_lists = [each.tolist() for each in np.split(parents, edges[1:-1])]
    try:
        order = list(TopologicalSorter(dict(enumerate(parent_lists))).static_order())
    except CycleError as error:
        raise ValueError(
            f"dag has a cycle, through variables {some(error.args[1])}: remove an edge of it, so "
            "that the graph is acyclic"
        ) from None
    longest = [0] * len(order)
    for vertex in order:
        longest[vertex] = 1 + max((longest[p] for p in parent_lists[vertex]), default=0)
    cost = 10 * len(order) + 4 * len(parents) + 200
    return Projector(
        size=len(order),
        kernel=_project_path,
        parameters=(parents, edges, np.array(order, np.int64)),
        max_nonzeros=max(longest),
        cost=cost,
        support_only=True,
    )
