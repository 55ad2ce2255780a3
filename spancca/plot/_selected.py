"""Plots of the selected variables' own values. A result holds no data, so these take the views."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.cluster.hierarchy import leaves_list, linkage

from .._data.selected import Selected, edge_columns
from .._results.core import EDGE_THRESHOLD
from .._runtime.memory import require_memory
from .._types import Covariates, Labels, Views
from ._common import (
    AnyResult,
    axes,
    checked_result,
    legend,
    require_field,
    sample_classes,
    short_labels,
    style,
)

_COLOURS = "RdBu_r"
_MOST_NAMED = 70  # rows whose names can still be read
_DEEPEST_COLOUR = 3  # standard deviations; an outlier must not bleach the rest
_GAP = 2  # empty places between the views on the network's circle


def _clustered(rows: np.ndarray) -> np.ndarray:
    """Return an order of the rows that puts like ones together, by Ward's clustering."""
    require_memory(8.0 * len(rows) ** 2, "clustering the heatmap", "pass fewer samples, or top")
    return leaves_list(linkage(np.nan_to_num(rows), "ward")) if len(rows) > 1 else np.arange(1)


def _strip(ax: Axes, bounds: Any, codes: np.ndarray, first_colour: int) -> list[Patch]:
    """Draw a band for codes of one row or one column, and return a patch for each code."""
    numbers = range(first_colour, first_colour + codes.max() + 1)
    colours = np.array([to_rgb(style(number)["color"]) for number in numbers])
    band = ax.inset_axes(bounds)
    band.imshow(colours[codes], aspect="auto", interpolation="nearest")
    band.set_axis_off()
    return [Patch(color=colour) for colour in colours]


def _name_on_circle(ax: Axes, label: str, angle: float) -> None:
    """Write outward from the unit circle at this angle, and never upside down."""
    x = np.cos(angle)
    y = np.sin(angle)
    ax.text(
        1.05 * x,
        1.05 * y,
        label,
        fontsize="x-small",
        ha="left" if x >= 0 else "right",
        va="center",
        rotation=np.degrees(angle) + (0 if x >= 0 else 180),
        rotation_mode="anchor",
        parse_math=False,
    )


def _draw_nodes(ax: Axes, selected: dict[Any, Selected]) -> dict[tuple[Any, Any], np.ndarray]:
    """Draw each view's variables on an arc of a circle. Return their places, by view and name."""
    n_places = sum(len(each.names) + _GAP for each in selected.values())
    n_taken = 0
    places: dict[tuple[Any, Any], np.ndarray] = {}
    for number, (view, each) in enumerate(selected.items()):
        names = each.names[_clustered(each.values)]
        angles = 2 * np.pi * (n_taken + np.arange(len(names))) / n_places
        n_taken += len(names) + _GAP
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        places |= {(view, name): point for name, point in zip(names, points, strict=True)}
        ax.scatter(points[:, 0], points[:, 1], s=30, zorder=3, **style(number))
        for label, angle in zip(short_labels(names, 18), angles, strict=True):
            _name_on_circle(ax, label, angle)
    return places


def _arc(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return points on a curve between two places, bent toward the centre."""
    t = np.linspace(0, 1, 20)[:, None]
    return (1 - t) ** 2 * start + t**2 * end


def heatmap(
    result: AnyResult,
    views: Views,
    *,
    labels: Labels | None = None,
    component: int | None = None,
    top: int | None = 20,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The standardised values of the selected variables, with variables and samples clustered.

    Parameters
    ----------
    result : Result or MultiResult
    views : dict, list or MuData
        The tables, of the training samples or of others. For a `Result`, ``[X, Y]``.
    labels : sequence or None
        A class for each sample. A Series is aligned by its index.
    component : int or None
        None takes the variables of every component.
    top : int or None
        The most variables of each view, by weight.
    covariates : table, dict or None
        Regressed out of the variables first.
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the views lack variables of the fit.
    """
    result = checked_result(result)
    require_field(result.scores, "scores")
    selected, samples = result._selected(views, covariates, component, top)
    values = np.vstack([each.values for each in selected.values()])
    names = np.concatenate([each.names.astype(object) for each in selected.values()])
    owners = np.repeat(np.arange(len(selected)), [len(each.names) for each in selected.values()])
    rows = _clustered(values)
    columns = _clustered(values.T)
    ax = axes(ax, (9, min(2.5 + 0.11 * len(rows), 10)))
    limits = Normalize(-_DEEPEST_COLOUR, _DEEPEST_COLOUR)
    image = ax.imshow(
        values[rows][:, columns], _COLOURS, limits, aspect="auto", interpolation="nearest"
    )
    handles = _strip(ax, (1.005, 0, 0.02, 1), owners[rows, None], first_colour=0)
    titles = [f"view {name}" for name in selected]
    if labels is not None:
        by_sample = sample_classes(labels, samples.names, samples.count)
        classes, codes = np.unique(by_sample, return_inverse=True)
        handles += _strip(
            ax, (0, 1.005, 1, 0.025), codes[None, columns], first_colour=len(selected)
        )
        titles += classes.tolist()
    shown = rows if len(rows) <= _MOST_NAMED else rows[:0]
    ax.set_yticks(
        np.arange(len(shown)), short_labels(names[shown], 28), parse_math=False, fontsize="x-small"
    )
    ax.set(xticks=[], xlabel=f"{samples.count} samples", facecolor="0.6")
    ax.set_title("Selected variables", pad=20)
    legend(ax, handles, titles, outside=True)
    ax.figure.colorbar(image, ax.inset_axes((1.06, 0, 0.02, 0.3)), label="standard deviations")
    return ax


def network(
    result: AnyResult,
    views: Views,
    *,
    threshold: float = EDGE_THRESHOLD,
    component: int | None = None,
    top: int | None = 20,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The selected variables on a circle, joined where they correlate across views.

    `result.edges` gives the same edges as a frame.

    Parameters
    ----------
    result : Result or MultiResult
    views : dict, list or MuData
        The tables, of the training samples or of others. For a `Result`, ``[X, Y]``.
    threshold : float
        The least size of a correlation that is drawn.
    component : int or None
        None takes the variables of every component.
    top : int or None
        The most variables of each view, by weight.
    covariates : table, dict or None
        Regressed out of the variables first.
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If there are fewer than two views, or they lack variables of the fit.
    """
    result = checked_result(result)
    require_field(result.scores, "scores")
    selected, _ = result._selected(views, covariates, component, top)
    edges = edge_columns(selected, threshold)
    ax = axes(ax, (8.5, 7))
    places = _draw_nodes(ax, selected)
    starts = zip(edges["view"], edges["variable"], strict=True)
    ends = zip(edges["other_view"], edges["other_variable"], strict=True)
    curves = [_arc(places[start], places[end]) for start, end in zip(starts, ends, strict=True)]
    handles = [Line2D([], [], linestyle="", **style(number)) for number in range(len(selected))]
    lines = LineCollection(
        curves[::-1],  # the strongest last, so that they lie on top
        array=edges["correlation"][::-1],
        cmap=_COLOURS,
        norm=Normalize(-1, 1),
        linewidths=0.8,
        alpha=0.8,
    )
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax.inset_axes((1.02, 0.05, 0.025, 0.35)), label="correlation")
    legend(ax, handles, selected, outside=True)
    ax.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal", xticks=[], yticks=[], frame_on=False)
    ax.set(
        xlabel=f"{len(curves)} correlations of at least {threshold:g} in size",
        title="Network across views",
    )
    return ax
