"""Whole groups of variables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data.inputs.labels import label_cells, label_codes, variable_order
from .._data.inputs.quantities import with_gaps_as_none
from .._data.inputs.reading import names_of, object_array, sample_index
from .._runtime.checks import check_count, check_flag
from .._types import Labels, Shaped
from ..kernels._compiling.decorators import ProjectionKernel, helper
from ..kernels._selection.select import keep_only, select_top
from .base import Constraint, Projector, check_size
from .sets import Sets


@helper
def _keep_groups(
    row: np.ndarray, members: np.ndarray, edges: np.ndarray, weights: np.ndarray, n_groups: int
) -> float:
    """Project a row in place, and return a'u. Group g is `members[edges[g] : edges[g + 1]]`."""
    strengths = np.empty(len(weights), np.float64)
    support = np.empty(len(members), np.int64)
    for group in range(len(weights)):
        energy = 0.0
        for position in range(edges[group], edges[group + 1]):
            energy += row[members[position]] ** 2
        strengths[group] = math.sqrt(energy * weights[group])
    count = 0
    for group in select_top(strengths, n_groups):
        for position in range(edges[group], edges[group + 1]):
            support[count] = members[position]
            count += 1
    return keep_only(row, support[:count])


@ProjectionKernel
def _project_groups(
    rows: np.ndarray,
    values: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    n_groups: int,
) -> None:
    for row in range(len(rows)):
        values[row] = _keep_groups(rows[row], members, edges, weights, n_groups)


@dataclass(frozen=True, repr=False, eq=False)
class Groups(Constraint):
    """Unit vectors that are zero outside `n_groups` whole groups, such as pathways or parcels.

    Parameters
    ----------
    labels : sequence, Series or dict
        Each variable's group: numbers or strings, in any arrangement. A Series or a dict is
        matched to the view's variables by name; anything else is in column order.
    n_groups : int
        How many groups to keep.
    size_correction : bool, default False
        Rank groups by their mean square instead of their sum of squares, so that large groups do
        not win by size alone. The plain ranking is the exact projection.

    Examples
    --------
    >>> from spancca import Groups, project
    >>> project([3, 4.5, 4], Groups(["a", "b", "a"], 1))
    array([0.6, 0. , 0.8])
    >>> project([3, 4.5, 4], Groups(["a", "b", "a"], 1, size_correction=True))
    array([0., 1., 0.])
    """

    labels: Labels | Mapping[Hashable, Hashable]
    n_groups: int
    size_correction: bool = field(default=False, kw_only=True)
    _codes: np.ndarray = field(init=False, repr=False)

    def __post_init__(self) -> None:
        labels = self.labels
        cells = (
            list(labels.values()) if isinstance(labels, Mapping) else label_cells(labels, "labels")
        )
        with_gaps_as_none(cells, "labels", is_declared=True)  # only warns: stored ones must open
        object.__setattr__(self, "_codes", label_codes(cells, "labels"))
        check_flag("size_correction", self.size_correction)
        self._check_enough(self._codes)

    def _check_enough(self, codes: np.ndarray) -> None:
        if check_count("n_groups", self.n_groups) > (available := codes.max() + 1):
            raise ValueError(
                f"n_groups={self.n_groups}, but labels names only {available} groups: pass at "
                "most that"
            )

    @staticmethod
    def from_sets(
        sets: Mapping[Any, Iterable[Hashable]] | Shaped,
        n_groups: int,
        *,
        size_correction: bool = False,
    ) -> Constraint:
        """Unit vectors that are zero outside `n_groups` of these sets, which may overlap.

        The projection is exact if the sets are disjoint or `n_groups` is 1. Otherwise it is greedy,
        with exchanges, and reaches at least 79% of the best value.

        Parameters
        ----------
        sets : dict or data frame
            Each set's name, and its variables: by name, by position if the view has no names, or
            as a mask. A frame has two columns (set, member), or 0 and 1 for each variable and set.
            Members that the view lacks are ignored, and a variable in no set is never selected.
        n_groups : int
            How many sets to keep.
        size_correction : bool, default False
            Rank sets by their mean square, so that large ones do not win by size alone.

        Returns
        -------
        Constraint
            A fit reports the chosen sets in `Result.x_sets` or `Result.y_sets`.

        Raises
        ------
        ValueError
            If fewer than `n_groups` sets have a member in the view.

        Examples
        --------
        >>> from spancca import Groups, project
        >>> project([3, 4, 1], Groups.from_sets({"a": [0, 1, 99], "b": [1, 2]}, 1))
        array([0.6, 0.8, 0. ])
        """
        return Sets(sets, n_groups, size_correction)

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        """Labels that name their variables are put in the view's order first."""
        codes = self._codes
        labels = self.labels
        names = (
            object_array(list(labels))
            if isinstance(labels, Mapping)
            else names_of(sample_index(labels))
        )
        if (order := variable_order(names, variables, f"the labels of {name}")) is not None:
            codes = label_codes(codes[order].tolist(), "labels")
            self._check_enough(codes)
        check_size(self, len(codes), size, name, "labels")
        sizes = np.bincount(codes)
        members = np.argsort(codes, kind="stable")
        edges = np.r_[0, np.cumsum(sizes)]
        weights = 1 / sizes if self.size_correction else np.ones(len(sizes))
        return Projector(
            size=size,
            kernel=_project_groups,
            parameters=(members, edges, weights, int(self.n_groups)),
            max_nonzeros=int(np.sort(sizes)[-self.n_groups :].sum()),
            cost=5 * size + 200,
            exact=not self.size_correction,
            support_only=True,
            n_groups=int(self.n_groups),
            # Or else the search would favour the large groups that the projection does not.
            size_corrected=bool(self.size_correction),
        )
