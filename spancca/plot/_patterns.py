"""All patterns at a glance: where their members lie, and how well they hold."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._results.core import MultiResult
from .._results.labels import short_labels
from .._results.pair import as_core
from .._statistics.patterns.printing import Members
from .._statistics.patterns.result import Patterns
from .._types import Labels, ViewNames
from ._colours import ACCENT, MAIN
from ._common import require, view_titles
from ._sections import Sections, read_sections

_PANEL_WIDTHS = 5.3, 4.2  # inches, with its labels: of one of two views, and of one of more
_CORRELATION_WIDTH = 1.4
_LABEL_INCHES = 1.6
_ROW_HEIGHT = 0.26
_FRAME_HEIGHT = 2.4  # of the titles, the axes' labels and the legend
_LABEL_WIDTH = 22  # characters
_MOST_TICKS = 6
_MANY_ROWS = 30  # beyond so many, sections are named at the top too


def _name_columns(names: np.ndarray, ax: Axes) -> None:
    ticks = np.unique(np.linspace(0, len(names) - 1, _MOST_TICKS).round().astype(int))
    ax.set_xticks(ticks, short_labels(names[ticks], 16), parse_math=False)
    plt.setp(ax.get_xticklabels(), rotation=30, ha="right", rotation_mode="anchor")


def _draw_members(members: Sequence[Members], places: np.ndarray, points: float, ax: Axes) -> None:
    """Draw a stroke for each member at its column's place, as tall as its weight.

    `points` is about the width of the axes.
    """
    width = float(np.clip(0.6 * points / len(places), 0.8, 6))
    for row, own in enumerate(members):
        heights = 0.42 * np.abs(own.weights / own.weights[:1]) ** 0.5
        colours = np.where(own.weights < 0, MAIN, ACCENT).tolist()
        x = places[own.positions]
        ax.vlines(x, row - heights, row + heights, colors=colours, linewidths=width)
    margin = max(0.5, 0.01 * len(places))
    ax.set_xlim(-margin, len(places) - 1 + margin)
    leaders = [own.signed_leaders(_LABEL_WIDTH) for own in members]
    ax.set_yticks(range(len(members)), leaders, parse_math=False)


def _draw_view(
    members: Sequence[Members],
    names: np.ndarray,
    sections: Sections | None,
    title: str,
    points: float,
    ax: Axes,
) -> None:
    """Draw one view's panel, with its columns in their sections if it has any."""
    places = np.arange(len(names)) if sections is None else sections.places
    _draw_members(members, places, points, ax)
    (title,) = short_labels([title], 24)
    if sections is None:
        _name_columns(names, ax)
        title += "\nin column order"
    else:
        sections.draw(np.concatenate([own.positions for own in members]), points, ax)
        ax.tick_params(labeltop=len(members) > _MANY_ROWS)
    ax.set_title(title, fontsize="medium", parse_math=False)


def _draw_correlations(found: Patterns, ax: Axes) -> None:
    rows = np.arange(len(found))
    bars = ax.barh(rows, found.held_out.clip(min=0), height=0.6, color="0.45")
    ax.bar_label(bars, [f"{value:z.2f}" for value in found.held_out], padding=2, fontsize="small")
    ax.set_xlim(0, 1.55)
    ax.set_xticks([0, 0.5, 1])
    labels = [
        f"#{row}" + (f", layer {layer}" if layer else "") for row, layer in enumerate(found.layer)
    ]
    ax.set_yticks(rows, labels)
    ax.set_title("held-out\ncorrelation", fontsize="medium")


def checked_patterns(found: Patterns) -> MultiResult:
    """Return the core result of some patterns, once it is known that there are any."""
    require("found", found, Patterns, "find_patterns")
    if found.result is None:
        raise ValueError("found holds no pattern, so there is nothing to draw: check len(found)")
    return as_core(found.result)


def patterns(
    found: Patterns,
    *,
    view_names: ViewNames | None = None,
    sections: Mapping[Any, Labels] | Sequence[Labels | None] | None = None,
) -> Figure:
    """A row for each pattern: its held-out correlation, and its members in each view.

    Members stand at their columns' places, so that a locus shows as a cluster. A stroke's height
    grows with its weight, and its colour is the sign. The heaviest members label each row. A view
    that takes part in no pattern is left out.

    Parameters
    ----------
    found : Patterns
    $view_names
    sections : dict, list or None, default None
        By view, a label for each column, such as its chromosome or its drug's class. A Series or a
        dict is matched by the columns' names. Sections follow the order of a categorical, or else
        are sorted, with "chr2" before "chr10". Where their names would overlap, those with the most
        members are named. Columns without a label come last, under "?".

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError, TypeError
        If `found` is not what `find_patterns` returned or holds no pattern, or `sections` does not
        suit the views.
    """
    result = checked_patterns(found)
    titles = view_titles(result, view_names)
    names = result._variables()
    by_view = {} if sections is None else read_sections(sections, names)
    views = [view for view in titles if result.weights[view].any()]
    panel_width = _PANEL_WIDTHS[len(views) > 2]
    size = _CORRELATION_WIDTH + panel_width * len(views), _FRAME_HEIGHT + _ROW_HEIGHT * len(found)
    inches = panel_width - _LABEL_INCHES
    ratios = [0.9] + [inches] * len(views)
    figure, panels = plt.subplots(
        1, len(ratios), figsize=size, layout="constrained", width_ratios=ratios
    )
    _draw_correlations(found, panels[0])
    for ax, view in zip(panels[1:], views, strict=True):
        members = found._members(view)
        _draw_view(members, names[view], by_view.get(view), titles[view], 72 * inches, ax)
    for ax in panels:
        ax.set_ylim(len(found) - 0.5, -0.5)
        ax.tick_params(labelsize="small")
        for row in range(1, len(found), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    strokes = [Line2D([], [], color=colour, linewidth=3) for colour in (ACCENT, MAIN)]
    signs = ["positive weight", "negative weight"]
    figure.legend(strokes, signs, loc="outside lower center", ncols=2, frameon=False)
    return figure
