"""Plots of the samples' scores."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from .._data.scoring.scorer import correlations
from .._results.core import MultiResult
from .._runtime.checks import check_between
from .._types import Labels, Palette, ViewNames
from ._colours import MAIN
from ._common import (
    BESIDE,
    AnyResult,
    axes,
    checked_result,
    checked_view,
    legend,
    require_field,
    set_texts,
    view_titles,
)
from ._labels import Classes, Colouring, by_labels, by_outcome

_DOTS: dict[str, Any] = {"s": 20, "alpha": 0.85, "linewidths": 0}
_MOST_INSIDE = 5  # entries of a legend that still finds a free corner


def sample_colouring(result: MultiResult, labels: Any, palette: Palette | None) -> Colouring | None:
    """Return the colouring of the training samples, if there is any."""
    if labels is None:
        return by_outcome(result, palette)
    if labels is False:
        return None
    count = len(next(iter(result.scores.values())))
    return by_labels(result, labels, palette, result.sample_names, count)


def _ellipse(points: np.ndarray, coverage: float, colour: str) -> Ellipse:
    """Return the ellipse that covers this share of a Gaussian fitted to the points."""
    variances, directions = np.linalg.eigh(np.cov(points.T))
    height, width = 2 * np.sqrt(-2 * np.log1p(-coverage) * np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    return Ellipse(tuple(points.mean(axis=0)), width, height, angle=angle, color=colour, alpha=0.15)


def _scatter_classes(
    ax: Axes, points: np.ndarray, classes: Classes, coverage: float | None
) -> None:
    is_known = ~np.isnan(points).any(axis=1)
    handles = []
    for code, style in enumerate(classes.styles):
        own = points[(classes.codes == code) & is_known]
        handles.append(ax.scatter(own[:, 0], own[:, 1], **style.keywords, **_DOTS))
        if coverage is not None and len(own) > 2:
            ax.add_patch(_ellipse(own, coverage, style.colour))
    ax.autoscale_view()
    place = BESIDE if len(handles) > _MOST_INSIDE else {}
    legend(ax, handles, classes.names, classes.title, **place)


def scatter(
    ax: Axes, points: np.ndarray, colouring: Colouring | None, coverage: float | None = None
) -> None:
    """Draw the samples at `points`, (n_samples, 2). Classes get ellipses if there is a coverage."""
    if colouring is None:
        ax.scatter(*points.T, color=MAIN, **_DOTS)
    elif isinstance(colouring, Classes):
        _scatter_classes(ax, points, colouring, coverage)
    else:
        ax.scatter(points[:, 0], points[:, 1], c=colouring.colours, **_DOTS)
        colouring.draw_bar(ax, (1.03, 0, 0.03, 1))


def scores(
    result: AnyResult,
    *,
    component: int = 0,
    labels: Labels | None = None,
    views: tuple[Hashable, Hashable] | None = None,
    palette: Palette | None = None,
    view_names: ViewNames | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The samples' scores in one view against those in another.

    Parameters
    ----------
    result : Result or MultiResult
    component : int, default 0
    views : pair of names or None, default None
        None is the first two that take part in the component.
    $labels $palette $view_names
    ax : matplotlib.axes.Axes or None, default None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    result = checked_result(result, component)
    require_field(result.scores, "scores")
    titles = view_titles(result, view_names)
    taking_part = [view for view in titles if result.weights[view][:, component].any()]
    pair = taking_part[:2] if views is None else views
    if len(pair) != 2:
        raise ValueError("scores plots two views against each other: pass two, or use components")
    across, up = (checked_view(titles, view) for view in pair)
    points = np.column_stack([result.scores[view][:, component] for view in (across, up)])
    colouring = sample_colouring(result, labels, palette)
    ax = axes(ax)
    scatter(ax, points, colouring)
    (correlation,) = correlations(points[:, :1], points[:, 1:])
    title = f"Component {component}: training correlation {correlation:.2f}"
    set_texts(ax, title=title, x=f"{titles[across]} score", y=f"{titles[up]} score")
    return ax


def _axis_title(explained: np.ndarray | None, component: int) -> str:
    share = "" if explained is None else f" ({explained[component]:.0%} of the variance)"
    return f"component {component}{share}"


def components(
    result: AnyResult,
    view: Hashable | None = None,
    *,
    components: tuple[int, int] = (0, 1),
    labels: Labels | None = None,
    level: float | None = 0.95,
    palette: Palette | None = None,
    view_names: ViewNames | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One view's scores on one component against another, with an ellipse for each class.

    Parameters
    ----------
    result : Result or MultiResult
    $view
    components : pair of int, default (0, 1)
    level : float or None, default 0.95
        The share of a Gaussian class that its ellipse holds. None draws none.
    $labels $palette $view_names
    ax : matplotlib.axes.Axes or None, default None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    result = checked_result(result, *components)
    require_field(result.scores, "scores")
    titles = view_titles(result, view_names)
    view = checked_view(titles, view)
    if level is not None:
        level = check_between("level", level, 0, 1)
    colouring = sample_colouring(result, labels, palette)
    ax = axes(ax)
    scatter(ax, result.scores[view][:, list(components)], colouring, level)
    across, up = (_axis_title(result.explained_variance[view], each) for each in components)
    set_texts(ax, title=f"{titles[view]}: training scores", x=across, y=up)
    return ax
