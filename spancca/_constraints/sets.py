"""A few of many named sets of variables, which may overlap. This is maximum coverage: NP-hard."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checks import check_count, check_flag, some
from ..kernels._compiling.decorators import ProjectionKernel, helper
from ..kernels._selection.select import keep_only
from .base import Constraint, Projector
from .membership import copy_of_sets, positions_by_set

_MAX_EXCHANGES = 4  # passes over the chosen sets; the second rarely changes one
_TAKEN = -1e300  # the gain of a set that is already chosen


@helper
def _cover(
    membership: tuple[np.ndarray, ...],
    chosen: int,
    step: int,
    row: np.ndarray,
    depths: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Add a set (step 1) or remove it (-1). `gains` is each set's uncovered energy."""
    members, edges, owners, owner_edges = membership
    for member in members[edges[chosen] : edges[chosen + 1]]:
        depths[member] += step
        if depths[member] == (1 if step > 0 else 0):  # newly covered, or newly bare
            for owner in owners[owner_edges[member] : owner_edges[member + 1]]:
                gains[owner] -= step * row[member] ** 2


@helper
def _keep_sets(
    row: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    owners: np.ndarray,
    owner_edges: np.ndarray,
    weights: np.ndarray,
    n_groups: int,
) -> float:
    """Project a row in place, and return a'u: choose greedily, then each set given the others."""
    membership = members, edges, owners, owner_edges
    size = len(row)
    n_sets = len(weights)
    gains = np.empty(n_sets, np.float64)
    penalties = np.empty(n_sets, np.float64)
    depths = np.empty(size, np.int64)
    chosen = np.empty(n_groups, np.int64)
    for i in range(size):
        depths[i] = 0
    for each in range(n_sets):
        gains[each] = 0.0
        penalties[each] = 0.0
        for member in members[edges[each] : edges[each + 1]]:
            gains[each] += row[member] ** 2
    for attempt in range(1 + _MAX_EXCHANGES):
        n_changed = 0
        for place in range(n_groups):
            best = -1
            highest = _TAKEN / 2
            if attempt:
                best = chosen[place]
                penalties[chosen[place]] = 0.0
                _cover(membership, best, np.int64(-1), row, depths, gains)
                highest = gains[best] * weights[best] * (1 + 1e-9)
            for each in range(n_sets):
                if gains[each] * weights[each] + penalties[each] > highest:
                    best = each
                    highest = gains[each] * weights[each]
            n_changed += attempt == 0 or best != chosen[place]
            chosen[place] = best
            penalties[best] = _TAKEN
            _cover(membership, best, np.int64(1), row, depths, gains)
        if not n_changed:
            break
    count = 0
    for i in range(size):
        if depths[i]:
            depths[count] = i
            count += 1
    return keep_only(row, depths[:count])


@ProjectionKernel
def _project_sets(
    rows: np.ndarray,
    values: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    owners: np.ndarray,
    owner_edges: np.ndarray,
    weights: np.ndarray,
    n_groups: int,
) -> None:
    for row in range(len(rows)):
        values[row] = _keep_sets(rows[row], members, edges, owners, owner_edges, weights, n_groups)


def _smallest_cover(
    left: frozenset[int], sets: Sequence[tuple[Any, frozenset[int]]], most: int
) -> Any:
    """The names of at most `most` sets that hold all that is left, or None."""
    if not left:
        return []
    options = [each for each in sets if min(left) in each[1]] if most else []
    for name, members in sorted(options, key=lambda each: len(left - each[1])):
        if (rest := _smallest_cover(left - members, sets, most - 1)) is not None:
            return [name, *rest]
    return None


@dataclass(frozen=True, eq=False)
class _SetsProjector(Projector):
    sets: tuple[tuple[Any, frozenset[int]], ...] = ()  # each one's name and positions

    def chosen_sets(self, weights: np.ndarray) -> list[Any]:
        """Heaviest first. Constant variables get no weight, so a chosen set may have zeros."""
        support = frozenset(np.flatnonzero(weights).tolist())
        ranked = sorted(self.sets, key=lambda each: len(each[1] - support) / len(each[1]))
        count = sum(members <= support for _, members in ranked)
        names = None  # sets that the support fills are tried first, and then ever more others
        while names is None:
            names = _smallest_cover(support, ranked[:count], self.n_groups)
            count += 1 + count // 2
        members = dict(self.sets)
        return sorted(names, key=lambda name: -np.linalg.norm(weights[list(members[name])]))


@dataclass(frozen=True, repr=False, eq=False)
class Sets(Constraint):
    """What `Groups.from_sets` returns."""

    sets: Any  # a dict or a frame
    n_groups: int
    size_correction: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "sets", copy_of_sets(self.sets))
        check_count("n_groups", self.n_groups)
        check_flag("size_correction", self.size_correction)

    def __repr__(self) -> str:
        correction = ", size_correction=True" if self.size_correction else ""
        size = " x ".join(map(str, getattr(self.sets, "shape", [len(self.sets)])))
        return f"Groups.from_sets(<{size}>, n_groups={self.n_groups}{correction})"

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        """The kernel gets each set's members, and each variable's sets, which it calls owners."""
        known = range(size) if variables is None else variables.tolist()
        found = positions_by_set(self.sets, size, name, variables)
        sets = tuple((set_name, members) for set_name, members in found.items() if members)
        if len(sets) < self.n_groups:
            raise ValueError(
                f"{name} asks for {self.n_groups} sets, and {len(sets)} have a member among the "
                f"view's variables ({some(known)}): use those names, or pass a smaller n_groups"
            )
        sizes = np.array([len(members) for _, members in sets])
        members = np.concatenate([sorted(members) for _, members in sets])
        owners = np.repeat(np.arange(len(sets)), sizes)[np.argsort(members, kind="stable")]
        depths = np.bincount(members, minlength=size)
        edges, owner_edges = (np.r_[0, np.cumsum(counts)] for counts in (sizes, depths))
        weights = 1 / sizes if self.size_correction else np.ones(len(sets))
        return _SetsProjector(
            size=size,
            kernel=_project_sets,
            parameters=(members, edges, owners, owner_edges, weights, int(self.n_groups)),
            max_nonzeros=int(min(np.sort(sizes)[-self.n_groups :].sum(), np.count_nonzero(depths))),
            cost=3 * size + 2 * len(members) + 3 * self.n_groups * len(sets) + 200,
            exact=not self.size_correction and (self.n_groups == 1 or depths.max() == 1),
            support_only=True,
            size_corrected=bool(self.size_correction),
            sets=sets,
            n_groups=int(self.n_groups),
        )
