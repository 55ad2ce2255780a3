"""Order and name a view's columns by their sections, such as chromosomes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._data.inputs.labels import is_missing, label_cells
from .._data.inputs.named_views import known_views
from .._data.inputs.reading import declared_order
from .._results.labels import short_labels
from .._runtime.checks import is_instance, is_number, some

_UNLABELLED = "?"
_LONGEST_NAME = 16  # characters
_LONGEST_LEVEL = 2  # longer names are turned on end
_LINE_POINTS = 10  # that a name needs along the axis
_NARROWEST = 2  # points; lines between narrower sections would hide the members


@dataclass(frozen=True)
class Sections:
    names: list[str]  # in the order in which they are drawn
    codes: np.ndarray  # each column's section

    @property
    def places(self) -> np.ndarray:
        """Where each column is drawn. Within a section, the columns keep their order."""
        return np.argsort(np.argsort(self.codes, kind="stable"))

    def draw(self, members: np.ndarray, points: float, ax: Axes) -> None:
        """Divide axes that are so many points wide, and name the sections that there is room for.

        `members` are columns. Their sections are named first.
        """
        sizes = np.bincount(self.codes)
        ends = np.cumsum(sizes) - 0.5
        centres = ends - sizes / 2
        is_level = all(len(name) <= _LONGEST_LEVEL for name in self.names)
        room = (1.5 if is_level else 1) * _LINE_POINTS * len(self.codes) / points
        named: list[int] = []
        for section in np.lexsort(
            (-sizes, -np.bincount(self.codes[members], minlength=len(sizes)))
        ):
            if np.all(np.abs(centres[named] - centres[section]) >= room):
                named.append(section)
        named.sort()
        labels = short_labels([self.names[section] for section in named], _LONGEST_NAME)
        ax.set_xticks(centres[named], labels, parse_math=False, rotation=0 if is_level else 90)
        if len(sizes) * _NARROWEST <= points:
            ax.set_xticks(ends[:-1], minor=True)
            ax.tick_params(axis="x", which="minor", length=0)
            ax.grid(axis="x", which="minor", color="0.8", linewidth=0.5)
            ax.set_axisbelow(True)


def _name(label: Any) -> str:
    """A gap makes pandas turn chromosome 1 into 1.0."""
    if is_missing(label):
        return _UNLABELLED
    return f"{label:g}" if is_number(label) else str(label)


def _natural_key(name: str) -> list[Any]:
    """Return a key that sorts "chr2" before "chr10". Its parts are words and numbers in turn."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _cells(labels: Any, columns: np.ndarray, argument: str) -> list[Any]:
    """Return a label for each column: by name if the labels have any of those, or else in turn."""
    is_series = is_instance(labels, "pandas", "Series")
    if is_series or isinstance(labels, Mapping):
        by_name = dict(labels.items())
        keys = list(by_name)
        if keys != columns.tolist() and any(column in by_name for column in columns):
            return [by_name.get(column) for column in columns]
        is_numbered = list(range(len(keys))) in (keys, columns.tolist())
        if keys != columns.tolist() and not (is_series and is_numbered):
            raise ValueError(
                f"{argument} names none of the view's columns ({some(columns)}): index it by "
                "those, or pass a list in their order"
            )
        labels = labels if is_series else list(by_name.values())
    if len(cells := label_cells(labels, argument)) != len(columns):
        raise ValueError(
            f"{argument} has {len(cells)} labels for {len(columns)} columns: pass one for each"
        )
    return cells


def read_sections(given: Any, columns: Mapping[Any, np.ndarray]) -> dict[Any, Sections]:
    """Return the sections of each view that the caller labelled. `columns` are names, by view."""
    by_view = {}
    for view, labels in known_views(given, list(columns), "sections").items():
        by_column = list(map(_name, _cells(labels, columns[view], f"sections[{view!r}]")))
        present = set(by_column)
        declared = declared_order(labels)
        order = sorted(present, key=_natural_key) if declared is None else map(_name, declared)
        names = [name for name in order if name in present and name != _UNLABELLED]
        names += [_UNLABELLED] * (_UNLABELLED in present)
        code = {name: number for number, name in enumerate(names)}
        by_view[view] = Sections(names=names, codes=np.array([code[name] for name in by_column]))
    return by_view
