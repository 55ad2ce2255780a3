"""Whole groups of variables."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data.labels import label_codes
from .._runtime.checks import check_count, check_flag
from ..kernels._parallel import ParallelKernel, tasks
from ..kernels._select import keep_only, select_top, workspace
from ._base import Constraint, Projector, check_size


@ParallelKernel
def _project_groups(
    queue: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    n_groups: int,
) -> None:
    space = workspace(len(weights), n_groups)
    strengths, support = np.empty(len(weights), np.float64), np.empty(len(members), np.int64)
    for task in tasks(queue, len(rows)):
        row = rows[task]
        for group in range(len(weights)):
            energy = 0.0
            for position in range(edges[group], edges[group + 1]):
                energy += row[members[position]] ** 2
            strengths[group] = math.sqrt(energy * weights[group])
        count = 0
        for group in select_top(strengths, n_groups, np.bool_(False), space):
            for position in range(edges[group], edges[group + 1]):
                support[count] = members[position]
                count += 1
        values[task] = keep_only(row, support[:count])


class _SizeCorrected(Projector):
    def discount(self, rows: np.ndarray) -> np.ndarray:
        # Or else the search would favour the large groups that the projection does not.
        return 1 / np.sqrt(np.count_nonzero(rows, axis=1))


@dataclass(frozen=True, repr=False, eq=False)
class Groups(Constraint):
    """Unit vectors that are zero outside `n_groups` whole groups, such as pathways or parcels.

    Parameters
    ----------
    labels : sequence
        Each variable's group, in column order: numbers or strings, in any arrangement.
    n_groups : int
        How many groups to keep.
    size_correction : bool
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

    labels: Any
    n_groups: int
    size_correction: bool = field(default=False, kw_only=True)
    _codes: np.ndarray = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_codes", label_codes(self.labels, "labels"))
        check_flag("size_correction", self.size_correction)
        if check_count("n_groups", self.n_groups) > (available := self._codes.max() + 1):
            raise ValueError(
                f"n_groups={self.n_groups}, but labels names only {available} groups: pass at "
                "most that"
            )

    def _bind(self, size: int, name: str) -> Projector:
        check_size(self, len(self._codes), size, name, "labels")
        sizes = np.bincount(self._codes)
        members, edges = np.argsort(self._codes, kind="stable"), np.r_[0, np.cumsum(sizes)]
        weights = 1 / sizes if self.size_correction else np.ones(len(sizes))
        return (_SizeCorrected if self.size_correction else Projector)(
            size,
            _project_groups,
            (members, edges, weights, int(self.n_groups)),
            max_nonzeros=int(np.sort(sizes)[-self.n_groups :].sum()),
            cost=5 * size + 200,
            exact=not self.size_correction,
        )
