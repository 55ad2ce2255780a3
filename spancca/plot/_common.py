"""What the plots share: checks of a result, names, axes and legends."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogLocator, NullFormatter

from .._results.core import MultiResult
from .._results.labels import short_labels, usual_titles
from .._results.pair import Result, as_core
from .._runtime.checks import check_count, some
from .._types import ViewNames

AnyResult = Result | MultiResult
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.03, 1)}  # for a legend
_LONGEST_COLUMN = 16  # entries of a legend
_MOST_COLUMNS = 3
_MARGIN = 0.12  # inches; the layout places legends outside the axes only roughly


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or else the axes of a new figure of this size."""
    if ax is not None:
        return ax
    layout = ConstrainedLayoutEngine(w_pad=_MARGIN, h_pad=_MARGIN)
    return plt.subplots(layout=layout, figsize=size)[1]


def count_axis(ax: Axes, where: str) -> None:
    """Make the x axis a logarithmic count of the variables selected in `where`."""
    ax.set_xscale("log")
    ax.set_xlabel(f"variables selected in {where}", parse_math=False)
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, handles: Sequence[Any], names: Any, title: str = "", **place: Any) -> None:
    """Draw one, unless it has so many entries that it would crowd the plot out."""
    n_columns = -(-len(handles) // _LONGEST_COLUMN)
    if not 0 < n_columns <= _MOST_COLUMNS:
        return
    labels = short_labels(names, 60)
    sizes: Any = {"fontsize": "small", "title_fontsize": "small"}
    drawn = ax.legend(handles, labels, title=title, ncols=n_columns, **sizes, **place)
    for text in [*drawn.get_texts(), drawn.get_title()]:
        text.set_parse_math(False)


def set_title(ax: Axes, title: str) -> None:
    """Set one that wraps at the figure's edge. Wrapping ignores `parse_math`, hence the escape."""
    ax.set_title(title.replace("$", r"\$"), wrap=True)


def set_texts(ax: Axes, *, title: str, x: str, y: str = "") -> None:
    """Set the title and the axes' labels. A dollar sign in a name is no mathematics."""
    set_title(ax, title)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def bars(ax: Axes, values: np.ndarray, names: np.ndarray, colours: Any) -> None:
    """Draw named horizontal bars, the first at the top."""
    positions = np.arange(len(values))
    ax.barh(positions, values, color=colours)
    ax.set_yticks(positions, short_labels(names), parse_math=False, fontsize="small")
    ax.set_ylim(len(values) - 0.3, -0.7)


def require(name: str, given: Any, kind: Any, source: str) -> None:
    if not isinstance(given, kind):
        raise TypeError(f"{name} is a {type(given).__name__}: pass what {source} returned")


def checked_result(result: AnyResult, *components: int) -> MultiResult:
    """Return the core result, keyed by view, once it is known to have these components."""
    require("result", result, AnyResult, "fit")
    for component in components:
        if check_count("component", component, 0) >= result.n_components:
            raise ValueError(
                f"component={component} does not exist: pass 0 to {result.n_components - 1}, or "
                "fit with a larger n_components"
            )
    return as_core(result)


def require_field(by_view: Mapping[Any, Any], field: str) -> None:
    if any(values is None for values in by_view.values()):
        raise ValueError(
            f"result has no {field}, as it came from solve or an older version: pass the result of "
            "fit"
        )


def view_titles(result: MultiResult, view_names: ViewNames | None) -> dict[Any, str]:
    """Return what to call each of the result's views."""
    titles = usual_titles(result.weights)
    if view_names is None:
        return titles
    if isinstance(view_names, Mapping):
        if unknown := [view for view in view_names if view not in titles]:
            raise ValueError(f"view_names names no view in {some(unknown)}: use {some(titles)}")
        return {view: str(view_names.get(view, title)) for view, title in titles.items()}
    if isinstance(view_names, str) or len(view_names) != len(titles):
        raise ValueError(
            f"view_names={view_names!r} does not suit {len(titles)} views: pass a list with a name "
            "for each, or a dict"
        )
    return dict(zip(titles, map(str, view_names), strict=True))


def checked_view(titles: Mapping[Any, str], view: Hashable | None) -> Any:
    """Return the view that has this name or title. None is the first; "x" and "y" also work."""
    if view is None:
        return next(iter(titles))
    known: dict[Any, Any] = {"x": "X", "y": "Y"} if "X" in titles and "Y" in titles else {}
    known |= {title: name for name, title in titles.items()}
    known |= {name: name for name in titles}
    if view not in known:
        raise ValueError(f"view={view!r} is not an option: pass one of {some(titles)}")
    return known[view]
