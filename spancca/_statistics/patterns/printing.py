"""Patterns in words: one sentence, a table that fits a screen, and the notes."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._results.labels import joined, short_labels, signed_names

Figures = tuple[int, float, float]  # a pattern's layer, p-value and held-out correlation

_LINE_WIDTH = 100
_MOST_ROWS = 20
_N_LEADERS = 3
_LEADERS_WIDTH = 24  # characters
_FIGURES = " # layer      p held-out"
_LEADERS = "led by (and sign)"
_NONE_FOUND = (
    "No pattern was found between {} in {} (at p <= {:g}). A link that is spread thinly over "
    "very many variables may give none: validate tests for that."
)


@dataclass(frozen=True)
class Members:
    """One pattern's variables in one view, the heaviest first."""

    positions: np.ndarray
    names: np.ndarray
    weights: np.ndarray
    correlations: np.ndarray
    share: float  # of the view's variance

    @property
    def leaders(self) -> list[Any]:
        return list(self.names[:_N_LEADERS].tolist())

    def signed_leaders(self, width: int) -> str:
        """Return as many leaders as fit the width, each followed by its weight's sign."""
        return signed_names(self.names, self.weights, width)


MembersByView = Mapping[str, Sequence[Members]]  # by the view's title, and then by pattern


def _figure_cells(component: int, figures: Figures) -> str:
    layer, pvalue, held_out = figures
    return f"{component:2} {layer:5} {pvalue:6.2g} {held_out:8.2f}"


def _member_cells(members: Members) -> str:
    leaders = members.signed_leaders(_LEADERS_WIDTH)
    return f"{len(members.names):6} {members.share:5.0%}  {leaders:{_LEADERS_WIDTH}}"


def _more_lines(count: int) -> list[str]:
    return [f"... and {count:,} more, which summary() lists."] if count > 0 else []


def wide_table(figures: Sequence[Figures], members: MembersByView) -> list[str]:
    """Return the lines for two views: one for each of the first patterns."""
    headings = (f"{f'in {view}':>6} share  {_LEADERS:{_LEADERS_WIDTH}}" for view in members)
    lines = [_FIGURES + "".join(headings)]
    for component, own in enumerate(figures[:_MOST_ROWS]):
        cells = (_member_cells(each[component]) for each in members.values())
        lines.append(_figure_cells(component, own) + "".join(cells))
    return lines + _more_lines(len(figures) - _MOST_ROWS)


def long_table(figures: Sequence[Figures], members: MembersByView) -> list[str]:
    """Return the lines for any number of views: one for each view of the first patterns."""
    titles = short_labels(members, _LEADERS_WIDTH, gap="...")
    width = max(map(len, ["view", *titles]))
    lines = [f"{_FIGURES}  {'view':{width}} count share  {_LEADERS}"]
    for component, own in enumerate(figures):
        if len(lines) > 2 * _MOST_ROWS:
            return lines + _more_lines(len(figures) - component)
        start = _figure_cells(component, own)
        for title, each in zip(titles, members.values(), strict=True):
            if len(each[component].names):
                lines.append(f"{start}  {title:{width}}{_member_cells(each[component])}")
                start = " " * len(start)
    return lines


def headline(samples: str, alpha: float, is_adjusted: bool, members: MembersByView) -> str:
    """Return what was found, in a sentence or two. `samples` says what was tested."""
    linked = [view for view, own in members.items() if any(len(each.names) for each in own)]
    if not linked:
        return _NONE_FOUND.format(joined(list(members)), samples, alpha)
    count = len(members[linked[0]])
    subject = "One pattern links" if count == 1 else f"{count:,} patterns link"
    rate = f", at a false discovery rate of {100 * alpha:g}%"
    if not is_adjusted:
        rate = f" (p <= {alpha:g}, allowing for the search)"
    sentence = f"{subject} {joined(linked)} in {samples}{rate}."
    if others := [view for view in members if view not in linked]:
        sentence += f" No link was found for {joined(others)}."
    return sentence


def printed(sentence: str, table: Sequence[str], notes: Sequence[str]) -> str:
    """Return the whole text."""
    fill = textwrap.TextWrapper(_LINE_WIDTH, break_on_hyphens=False).fill
    rows = (line.rstrip() for line in table)
    return "\n".join([fill(sentence), *rows, *(fill(f"Note: {note}") for note in notes)])
