"""Plots that need nothing but a fit."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse

from .._data.scoring import correlations
from .._runtime.checks import check_between, check_count
from .._types import Labels
from ._common import (
    ACCENT,
    MAIN,
    AnyResult,
    Side,
    axes,
    bars,
    count_axis,
    legend,
    pick,
    require,
    sample_classes,
    short_labels,
    sides,
    style,
)

_MOST_LINES = 500  # more would only blacken a path's plot


def weights(
    result: AnyResult,
    view: Hashable | None = None,
    *,
    component: int = 0,
    top: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """The `top` largest weights of one view, by name.

    Parameters
    ----------
    result : Result or MultiResult
    view : name or None
        "X", "Y" or the name of a view. None is the first.
    component, top : int
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    side = pick(sides(result, component), view)
    values = side.weights[:, component]
    n_selected = np.count_nonzero(values)
    shown = np.argsort(-np.abs(values), kind="stable")[: min(check_count("top", top), n_selected)]
    ax = axes(ax)
    bars(ax, values[shown], side.variables[shown], np.where(values[shown] > 0, MAIN, ACCENT))
    ax.axvline(0, color="black", linewidth=0.8)
    title = f"{side.name}, component {component}: {n_selected} selected, {len(shown)} shown"
    ax.set(xlabel="weight", title=title)
    return ax


def _ellipse(points: np.ndarray, level: float, colour: str) -> Ellipse:
    """It holds this share of a Gaussian with the points' mean and covariance."""
    variances, directions = np.linalg.eigh(np.cov(points.T))
    height, width = 2 * np.sqrt(-2 * np.log1p(-level) * np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    return Ellipse(tuple(points.mean(axis=0)), width, height, angle=angle, color=colour, alpha=0.15)


def _scatter(
    ax: Axes, result: AnyResult, points: np.ndarray, labels: Labels | None, level: float | None
) -> None:
    classes = sample_classes(labels, result.sample_names, len(points))
    known = ~np.isnan(points).any(axis=1)
    names = list(dict.fromkeys(classes))
    handles = []
    for number, name in enumerate(names):
        own = points[(classes == name) & known]
        handles.append(ax.scatter(own[:, 0], own[:, 1], s=18, alpha=0.8, **style(number)))
        if level is not None and labels is not None and len(own) > 2:
            ax.add_patch(_ellipse(own, level, style(number)["color"]))
    ax.autoscale_view()
    if labels is not None:
        legend(ax, handles, names, outside=len(names) > 5)


def scores(
    result: AnyResult,
    *,
    component: int = 0,
    labels: Labels | None = None,
    views: tuple[Hashable, Hashable] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The samples' scores in one view against those in another.

    Parameters
    ----------
    result : Result or MultiResult
    component : int
    labels : sequence or None
        A class for each sample. A Series is aligned by its index.
    views : pair of names or None
        None is the first two.
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    found = sides(result, component, needs="scores")
    if len(pair := list(found)[:2] if views is None else views) != 2:
        raise ValueError("scores plots two views against each other: pass two, or use components")
    x, y = (pick(found, view) for view in pair)
    ax = axes(ax)
    points = np.column_stack([x.scores[:, component], y.scores[:, component]])
    _scatter(ax, result, points, labels, None)
    (correlation,) = correlations(points[:, :1], points[:, 1:])
    title = f"Component {component}: training correlation {correlation:.2f}"
    ax.set(xlabel=f"{x.name} score", ylabel=f"{y.name} score", title=title)
    return ax


def _axis_title(side: Side, component: int) -> str:
    share = "" if side.explained is None else f" ({side.explained[component]:.0%} of the variance)"
    return f"component {component}{share}"


def components(
    result: AnyResult,
    view: Hashable | None = None,
    *,
    components: tuple[int, int] = (0, 1),
    labels: Labels | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """One view's scores on one component against another, with an ellipse for each class.

    Parameters
    ----------
    result : Result or MultiResult
    view : name or None
        "X", "Y" or the name of a view. None is the first.
    components : pair of int
    labels : sequence or None
        A class for each sample. A Series is aligned by its index.
    level : float or None
        The share of a Gaussian class that its ellipse holds. None draws none.
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    side = pick(sides(result, *components, needs="scores"), view)
    ax = axes(ax)
    level = None if level is None else check_between("level", level, 0, 1)
    _scatter(ax, result, side.scores[:, list(components)], labels, level)
    across, up = (_axis_title(side, component) for component in components)
    ax.set(xlabel=across, ylabel=up, title=f"{side.name}: training scores")
    return ax


def _name_points(
    ax: Axes, points: np.ndarray, names: Sequence[str], colours: Sequence[str]
) -> None:
    """In a column on each side of the circle, since selected variables crowd together."""
    for sign in (-1, 1):
        own = [n for n in np.argsort(points[:, 1]) if (points[n, 0] >= 0) == (sign > 0)]
        gap = min(0.11, 2.1 / max(len(own), 1))
        heights = np.maximum.accumulate(points[own, 1] - gap * np.arange(len(own)))
        heights = np.minimum(heights, 1.05 - gap * (len(own) - 1)) + gap * np.arange(len(own))
        for n, height in zip(own, heights, strict=True):
            ax.plot(
                [points[n, 0], 1.06 * sign],
                [points[n, 1], height],
                color="0.8",
                linewidth=0.5,
                zorder=0,
            )
            ax.text(
                1.08 * sign,
                height,
                names[n],
                color=colours[n],
                fontsize="x-small",
                ha="left" if sign > 0 else "right",
                va="center",
                parse_math=False,
            )


def circle(
    result: AnyResult, *, components: tuple[int, int] = (0, 1), top: int = 6, ax: Axes | None = None
) -> Axes:
    """The correlation circle: each selected variable's correlations with its view's two scores.

    Parameters
    ----------
    result : Result or MultiResult
    components : pair of int
    top : int
        How many variables of each view and component to name.
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    found = sides(result, *components, needs="correlations")
    pair = list(components)
    ax = axes(ax, (8, 5.5))
    handles = []
    named = []
    for number, side in enumerate(found.values()):
        points = side.correlations[:, pair]
        selected = side.weights[:, pair] != 0
        shown = points[selected.any(axis=1)]
        handles.append(ax.scatter(shown[:, 0], shown[:, 1], s=18, alpha=0.8, **style(number)))
        strongest = np.argsort(-np.abs(points) * selected, axis=0)[: check_count("top", top, 0)]
        named += [
            (points[j], side.variables[j], style(number)["color"])
            for j in np.unique(strongest)
            if selected[j].any()
        ]
    if named:
        points, names, colours = zip(*named, strict=True)
        _name_points(ax, np.array(points), short_labels(names, 18), colours)
    for radius in (0.5, 1):
        ax.add_patch(Circle((0, 0), radius, fill=False, color="0.6", linewidth=0.8))
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color="0.6", linewidth=0.5, zorder=0)
    legend(ax, handles, found, outside=True)
    across, up = (f"correlation with component {component}" for component in components)
    ax.set(xlim=(-1.75, 1.75), ylim=(-1.12, 1.12), xticks=np.linspace(-1, 1, 5), aspect="equal")
    ax.set(xlabel=across, ylabel=up, title="Correlation circle")
    return ax


def path(
    results: Sequence[AnyResult],
    view: Hashable | None = None,
    *,
    component: int = 0,
    top: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """Each variable's weight against the number selected. The `top` heaviest are named.

    Parameters
    ----------
    results : sequence of Result or MultiResult
    view : name or None
        "X", "Y" or the name of a view. None is the first.
    component, top : int
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the result lacks that view or component.
    """
    require("results", results, Sequence, "fit_path")
    if not results:
        raise ValueError("results is empty: pass what spancca.fit_path returned")
    steps = [pick(sides(result, component), view) for result in results]
    table = np.array([step.weights[:, component] for step in steps])
    counts = np.count_nonzero(table, axis=1)
    table = table[np.argsort(counts, kind="stable")]
    counts = np.sort(counts)
    for step in range(1, len(table)):  # a change of sign alone is no change of solution
        table[step] *= -1 if table[step] @ table[step - 1] < 0 else 1
    peaks = np.abs(table).max(axis=0)
    ranked = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)]
    named = ranked[: check_count("top", top)]
    others = ranked[top:_MOST_LINES]
    ax = axes(ax)
    ax.plot(counts, table[:, others], color="0.8", linewidth=0.6)
    legend(
        ax, ax.plot(counts, table[:, named], marker="."), short_labels(steps[0].variables[named])
    )
    count_axis(ax, str(steps[0].name))
    ax.set(ylabel="weight", title="Sparsity path")
    return ax
