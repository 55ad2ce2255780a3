"""Plots that need nothing but a fit."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse

from .._data.scoring import correlations
from .._results.core import MultiResult
from .._runtime.checks import check_between, check_count
from .._types import Labels
from ._common import (
    ACCENT,
    MAIN,
    AnyResult,
    axes,
    bars,
    checked_result,
    count_axis,
    legend,
    require,
    require_field,
    sample_classes,
    short_labels,
    style,
    view_name,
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
    result = checked_result(result, component)
    view = view_name(result, view)
    values = result.weights[view][:, component]
    n_selected = np.count_nonzero(values)
    shown = np.argsort(-np.abs(values), kind="stable")[: min(check_count("top", top), n_selected)]
    colours = np.where(values[shown] > 0, MAIN, ACCENT)
    ax = axes(ax)
    bars(ax, values[shown], result._variables()[view][shown], colours)
    ax.axvline(0, color="black", linewidth=0.8)
    title = f"{view}, component {component}: {n_selected} selected, {len(shown)} shown"
    ax.set(xlabel="weight", title=title)
    return ax


def _ellipse(points: np.ndarray, level: float, colour: str) -> Ellipse:
    """It holds this share of a Gaussian with the points' mean and covariance."""
    variances, directions = np.linalg.eigh(np.cov(points.T))
    height, width = 2 * np.sqrt(-2 * np.log1p(-level) * np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    return Ellipse(tuple(points.mean(axis=0)), width, height, angle=angle, color=colour, alpha=0.15)


def _scatter(
    ax: Axes, result: MultiResult, points: np.ndarray, labels: Labels | None, level: float | None
) -> None:
    """Draw the samples at `points`, (n_samples, 2), by class, with ellipses if there is a level."""
    classes = sample_classes(labels, result.sample_names, len(points))
    is_known = ~np.isnan(points).any(axis=1)
    names = list(dict.fromkeys(classes))
    handles = []
    for number, name in enumerate(names):
        own = points[(classes == name) & is_known]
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
    result = checked_result(result, component)
    require_field(result.scores, "scores")
    pair = list(result.scores)[:2] if views is None else views
    if len(pair) != 2:
        raise ValueError("scores plots two views against each other: pass two, or use components")
    across, up = (view_name(result, view) for view in pair)
    points = np.column_stack([result.scores[view][:, component] for view in (across, up)])
    ax = axes(ax)
    _scatter(ax, result, points, labels, None)
    (correlation,) = correlations(points[:, :1], points[:, 1:])
    title = f"Component {component}: training correlation {correlation:.2f}"
    ax.set(xlabel=f"{across} score", ylabel=f"{up} score", title=title)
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
    result = checked_result(result, *components)
    require_field(result.scores, "scores")
    view = view_name(result, view)
    if level is not None:
        level = check_between("level", level, 0, 1)
    ax = axes(ax)
    _scatter(ax, result, result.scores[view][:, list(components)], labels, level)
    across, up = (_axis_title(result.explained_variance[view], each) for each in components)
    ax.set(xlabel=across, ylabel=up, title=f"{view}: training scores")
    return ax


def _spread_out(heights: np.ndarray) -> np.ndarray:
    """Return ascending heights, moved apart far enough for a line of text at each."""
    gap = min(0.11, 2.1 / max(len(heights), 1))
    steps = gap * np.arange(len(heights))
    raised = np.maximum.accumulate(heights - steps)
    return np.minimum(raised, 1.05 - gap * (len(heights) - 1)) + steps


def _name_points(
    ax: Axes, points: np.ndarray, names: Sequence[str], colours: Sequence[str]
) -> None:
    """Write the names in a column on each side of the circle, since the points crowd together."""
    upward = np.argsort(points[:, 1])
    is_right = points[upward, 0] >= 0
    for sign, alignment, own in ((-1, "right", upward[~is_right]), (1, "left", upward[is_right])):
        for place, height in zip(own, _spread_out(points[own, 1]), strict=True):
            x, y = points[place]
            ax.plot([x, 1.06 * sign], [y, height], color="0.8", linewidth=0.5, zorder=0)
            ax.text(
                1.08 * sign,
                height,
                names[place],
                color=colours[place],
                fontsize="x-small",
                ha=alignment,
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
    result = checked_result(result, *components)
    require_field(result.correlations, "correlations")
    top = check_count("top", top, 0)
    ax = axes(ax, (8, 5.5))
    handles = []
    named = []
    for number, (view, variables) in enumerate(result._variables().items()):
        points = result.correlations[view][:, list(components)]
        is_selected = result.weights[view][:, list(components)] != 0
        shown = points[is_selected.any(axis=1)]
        handles.append(ax.scatter(shown[:, 0], shown[:, 1], s=18, alpha=0.8, **style(number)))
        strongest = np.argsort(-np.abs(points) * is_selected, axis=0)[:top]
        for variable in np.unique(strongest):
            if is_selected[variable].any():
                named.append((points[variable], variables[variable], style(number)["color"]))
    if named:
        places, names, colours = zip(*named, strict=True)
        _name_points(ax, np.array(places), short_labels(names, 18), colours)
    for radius in (0.5, 1):
        ax.add_patch(Circle((0, 0), radius, fill=False, color="0.6", linewidth=0.8))
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color="0.6", linewidth=0.5, zorder=0)
    legend(ax, handles, result.weights, outside=True)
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
    steps = [checked_result(result, component) for result in results]
    table = np.array([step.weights[view_name(step, view)][:, component] for step in steps])
    counts = np.count_nonzero(table, axis=1)
    order = np.argsort(counts, kind="stable")
    table = table[order]
    counts = counts[order]
    for step in range(1, len(table)):
        if table[step] @ table[step - 1] < 0:  # a change of sign alone is no change of solution
            table[step] *= -1
    peaks = np.abs(table).max(axis=0)
    ranked = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)]
    named = ranked[: check_count("top", top)]
    others = ranked[top:_MOST_LINES]
    view = view_name(steps[0], view)
    ax = axes(ax)
    ax.plot(counts, table[:, others], color="0.8", linewidth=0.6)
    lines = ax.plot(counts, table[:, named], marker=".")
    legend(ax, lines, short_labels(steps[0]._variables()[view][named]))
    count_axis(ax, str(view))
    ax.set(ylabel="weight", title="Sparsity path")
    return ax
