"""Read which variables belong to which set, from a dict, a long frame or a membership table.

A frame is read against the view's variables, since only they show which of its columns or axes
holds the members.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.inputs.labels import cells_of, is_missing
from .._data.inputs.reading import is_data_frame, sample_index
from .._runtime.checks import is_instance, is_number

_FORMS = (
    'pass a dict such as {"name": ["HK1", "PKM"]}, a frame of two columns (set, member), or a '
    "frame of 0 and 1 with a column for each set"
)


@dataclass(frozen=True)
class _ViewLabels:
    """The variables that sets are matched to."""

    size: int
    argument: str  # that the constraint came in
    positions: dict[Any, list[int]]  # by name; probes may share a gene's
    is_named: bool

    def holds_any(self, members: Iterable[Any]) -> bool:
        return any(member in self.positions for member in members)

    def find(self, members: Iterable[Any]) -> frozenset[int]:
        return frozenset(j for member in members for j in self.positions.get(member, ()))

    def _are_names(self, labels: Sequence[Any]) -> bool:
        """Whether these labels can be matched by name: they are not just row numbers."""
        return self.is_named and list(labels) != list(range(len(labels)))

    def knows(self, labels: Sequence[Any] | None) -> bool:
        """Whether these labels name some of the variables."""
        return labels is not None and self._are_names(labels) and self.holds_any(labels)

    def flagged(self, flags: Sequence[Any], labels: Sequence[Any] | None) -> frozenset[int]:
        """Return the positions that a mask marks: by its labels, or else in column order."""
        marked = [row for row, flag in enumerate(flags) if not is_missing(flag) and flag]
        if labels is not None and self._are_names(labels):
            return self.find(labels[row] for row in marked)
        if len(flags) != self.size:
            raise ValueError(
                f"{self.argument} has a mask of {len(flags)} entries for {self.size} variables: "
                "give it one for each, in column order, or list the members by name"
            )
        return frozenset(marked)


def _are_booleans(cells: Sequence[Any]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    return bool(known) and all(isinstance(cell, bool | np.bool_) for cell in known)


def _is_mask(cells: Sequence[Any]) -> bool:
    """Booleans are a mask. So are zeros and ones, if they are too many to be two positions."""
    are_flags = (is_missing(cell) or (is_number(cell) and cell in (0, 1)) for cell in cells)
    return _are_booleans(cells) or (len(cells) > 2 and all(are_flags))


def _repeats_much(cells: Sequence[Any]) -> bool:
    """A list of one set's members does not, and a column of set names does."""
    counts = Counter(cell for cell in cells if not is_missing(cell))
    return 0 < 2 * len(counts) <= counts.total()


def _own_members(members: Any) -> Any:
    """Return a copy: a tuple of members or flags, or a dict of flags by variable."""
    if isinstance(members, str) or not np.iterable(members):
        raise TypeError(f"sets is not a dict of lists of variables: {_FORMS}")
    if isinstance(members, Mapping):
        labels = list(members)
        cells = list(members.values())
        return dict(members) if _is_mask(cells) else tuple(labels)
    cells = cells_of(members)
    index = sample_index(members)
    if index is not None and index.is_unique and _is_mask(cells):
        return dict(zip(index, cells, strict=True))
    return tuple(cells)


def copy_of_sets(sets: Any) -> Any:
    """Return what `positions_by_set` reads, unaffected by later changes to the caller's object."""
    if is_data_frame(sets) and 0 not in sets.shape:
        return sets.copy() if is_instance(sets, "pandas", "DataFrame") else sets.clone()
    pairs = list(sets.items()) if hasattr(sets, "items") else []
    if not pairs:
        raise TypeError(f"sets is not a dict of lists of variables: {_FORMS}")
    copied = {name: _own_members(members) for name, members in pairs}
    if len(copied) < len(pairs):
        raise ValueError("sets has several of the same name: merge or rename them")
    return copied


def _from_table(
    columns: dict[Any, list[Any]], labels: Sequence[Any] | None, view: _ViewLabels
) -> dict[Any, frozenset[int]]:
    """For flags with a column for each set; or with a row for each, if the view shows that."""
    names = list(columns)
    rows = list(zip(*columns.values(), strict=True))
    is_turned = view.knows(names) or (len(names) == view.size != len(rows))
    if view.knows(labels) or not is_turned:
        return {name: view.flagged(flags, labels) for name, flags in columns.items()}
    set_names = range(len(rows)) if labels is None else labels
    return {name: view.flagged(flags, names) for name, flags in zip(set_names, rows, strict=True)}


def _from_pairs(
    set_names: Sequence[Any], members: Sequence[Any], view: _ViewLabels
) -> dict[Any, frozenset[int]]:
    listed: dict[Any, list[Any]] = {}
    for name, member in zip(set_names, members, strict=True):
        if not is_missing(name):
            listed.setdefault(name, []).append(member)
    return {name: view.find(own) for name, own in listed.items()}


def _from_frame(frame: Any, view: _ViewLabels) -> dict[Any, frozenset[int]]:
    """Read a table of flags, a long frame of sets and members, or a column for each set."""
    if len(set(frame.columns)) < frame.shape[1]:
        raise ValueError(f"{view.argument} has sets with repeated column names: rename them")
    columns = {name: cells_of(frame[name]) for name in frame.columns}
    flags = {name: cells for name, cells in columns.items() if _is_mask(cells)}
    others = [cells for name, cells in columns.items() if name not in flags]
    if not others:
        index = sample_index(frame)
        return _from_table(flags, None if index is None else list(index), view)
    # The labels came as a column. One column of 0 and 1 beside them numbers two sets instead.
    if len(others) == 1 and (len(flags) > 1 or any(map(_are_booleans, flags.values()))):
        return _from_table(flags, others[0], view)
    if len(columns) == 2:
        set_names, members = columns.values()
        if not view.holds_any(members):
            set_names, members = members, set_names
        if _repeats_much(set_names) or not view.holds_any(set_names):
            return _from_pairs(set_names, members, view)
    if any(map(_repeats_much, columns.values())):
        raise ValueError(f"{view.argument} has sets in a frame of no known form: {_FORMS}")
    return {name: view.find(members) for name, members in columns.items()}


def positions_by_set(
    sets: Any, size: int, argument: str, variables: np.ndarray | None
) -> dict[Any, frozenset[int]]:
    """Return each set's column positions in a view of this size, with these names if any."""
    positions: dict[Any, list[int]] = {}
    for position, variable in enumerate(range(size) if variables is None else variables.tolist()):
        positions.setdefault(variable, []).append(position)
    view = _ViewLabels(
        size=size, argument=argument, positions=positions, is_named=variables is not None
    )
    if is_data_frame(sets):
        return _from_frame(sets, view)
    found = {}
    for name, members in sets.items():
        if isinstance(members, Mapping):
            found[name] = view.flagged(list(members.values()), list(members))
        elif _is_mask(members):
            found[name] = view.flagged(members, None)
        else:
            found[name] = view.find(members)
    return found
