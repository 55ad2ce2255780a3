"""Plots of the selected variables' own values. A result holds no data, so these take the views."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.cluster.hierarchy import leaves_list, linkage

from .._data.selected import edge_columns
from .._result import EDGE_THRESHOLD
from .._runtime.memory import require_memory
from .._types import Covariates, Labels, Views
from ._common import AnyResult, axes, legend, sample_classes, short_labels, sides, style

_COLOURS = "RdBu_r"
_MOST_NAMED = 70  # rows whose names can still be read
_DEEPEST_COLOUR = 3  # standard deviations; an outlier must not bleach the rest


def _clustered(rows: np.ndarray) -> np.ndarray:
    require_memory(8.0 * len(rows) ** 2, "clustering the heatmap", "pass fewer samples, or top")
    return leaves_list(linkage(np.nan_to_num(rows), "ward")) if len(rows) > 1 else np.arange(1)


def _strip(ax: Axes, bounds: Any, codes: np.ndarray, first: int, is_row: bool) -> list[Patch]:
    """A band of colours along an edge of the heatmap, and their patches for the legend."""
    colours = np.array([to_rgb(style(first + code)["color"]) for code in range(codes.max() + 1)])
    band = ax.inset_axes(bounds)
    band.imshow(
        colours[codes][None] if is_row else colours[codes][:, None],
        aspect="auto",
        interpolation="nearest",
    )
    band.set_axis_off()
    return [Patch(color=colour) for colour in colours]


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
    sides(result, needs="scores")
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
    handles = _strip(ax, (1.005, 0, 0.02, 1), owners[rows], 0, False)
    titles = [f"view {name}" for name in selected]
    if labels is not None:
        classes, codes = np.unique(
            sample_classes(labels, samples.names, samples.count), return_inverse=True
        )
        handles += _strip(ax, (0, 1.005, 1, 0.025), codes[columns], len(selected), True)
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
    sides(result, needs="scores")
    selected, _ = result._selected(views, covariates, component, top)
    edges = edge_columns(selected, threshold)
    ax = axes(ax, (8.5, 7))
    n_places = sum(len(each.names) + 2 for each in selected.values())
    taken = 0
    handles = []
    places: dict[tuple[Any, Any], np.ndarray] = {}
    for number, (view, each) in enumerate(selected.items()):
        names = each.names[_clustered(each.values)]
        angles = 2 * np.pi * (taken + np.arange(len(names))) / n_places
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        taken = taken + len(names) + 2
        places |= {(view, name): point for name, point in zip(names, points, strict=True)}
        ax.scatter(points[:, 0], points[:, 1], s=30, zorder=3, **style(number))
        handles.append(Line2D([], [], linestyle="", **style(number)))
        for label, angle, (x, y) in zip(
            short_labels(names, 18), np.degrees(angles), points, strict=True
        ):
            side = {"ha": "left" if x >= 0 else "right", "rotation": angle + 180 * (x < 0)}
            ax.text(
                1.05 * x,
                1.05 * y,
                label,
                fontsize="x-small",
                va="center",
                rotation_mode="anchor",
                parse_math=False,
                **side,
            )
    t = np.linspace(0, 1, 20)[:, None]
    curves = []
    for view, variable, other_view, other_variable, _ in zip(*edges.values(), strict=True):
        curves.append(
            (1 - t) ** 2 * places[view, variable] + t**2 * places[other_view, other_variable]
        )
    lines = LineCollection(
        curves[::-1],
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
