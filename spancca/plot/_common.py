"""What the plots share: checks of a result, labels, colours and legends."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from .._data.labels import (
    ABSENT,
    Rows,
    is_default_index,
    label_cells,
    positions_in,
    warn_of_row_numbers,
)
from .._data.reading import sample_index
from .._results.core import MultiResult
from .._results.pair import Result, as_core
from .._runtime.checks import check_count, some

AnyResult = Result | MultiResult
# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
MAIN = PALETTE[0]
ACCENT = PALETTE[1]
MUTED = "0.7"
_MARKERS = "os^Dv"
_LONGEST_LABEL = 40  # characters; longer ones leave no room for the plot


def style(number: int) -> dict[str, Any]:
    """A colour and a marker, which differ from all others' for 35 classes or views."""
    return {"color": PALETTE[number % len(PALETTE)], "marker": _MARKERS[number % len(_MARKERS)]}


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    return plt.subplots(layout="constrained", figsize=size)[1] if ax is None else ax


def count_axis(ax: Axes, where: str) -> None:
    """Make the x axis a logarithmic count of the variables selected in `where`."""
    ax.set(xscale="log", xlabel=f"variables selected in {where}")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def short_labels(names: Any, longest: int = _LONGEST_LABEL) -> list[str]:
    """A long name keeps its end, or if that is another's too, the part where the two differ."""
    texts = [str(name) for name in names]
    width = longest - 1  # beside an ellipsis
    labels = [text if len(text) <= longest else "…" + text[-width:] for text in texts]
    places: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        places.setdefault(label, []).append(place)
    for alike in places.values():
        whole = [texts[place] for place in alike]
        if len(set(whole)) > 1:
            n_shared = len(os.path.commonprefix(whole))  # noqa: RUF071 (these are no paths)
            start = max(n_shared - width // 4, 0)
            opening = "…" if start else ""
            for place in alike:
                labels[place] = opening + texts[place][start : start + width - 1] + "…"
    return labels


def legend(ax: Axes, handles: Sequence[Any], names: Any, *, outside: bool = False) -> None:
    place: Any = {"loc": "upper left", "bbox_to_anchor": (1.03, 1)} if outside else {}
    for text in ax.legend(handles, short_labels(names, 60), fontsize="small", **place).get_texts():
        text.set_parse_math(False)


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


def view_name(result: MultiResult, view: Hashable | None) -> Any:
    """Return the checked name of a view. None is the first, and "x" and "y" may be lower case."""
    names = list(result.weights)
    if view is None:
        return names[0]
    if view in ("x", "y") and view not in names:
        view = str(view).upper()
    if view not in names:
        raise ValueError(f"view={view!r} is not an option: pass one of {some(names)}")
    return view


def _order_of_labels(index: Any, names: np.ndarray) -> np.ndarray | None:
    """Return where each named sample stands in the labels' index, or None to go by position."""
    import pandas

    rows = Rows("labels", len(index), index)
    reference = Rows("the samples", len(names), pandas.Index(names.tolist()))
    order = positions_in(rows, reference.index)
    if (order != ABSENT).all():
        warn_of_row_numbers(reference, rows, order)
        return order
    if is_default_index(index) or is_default_index(reference.index):
        return None
    raise ValueError(
        f"labels lacks the samples {some(names[order == ABSENT])}: add them, or pass an array to "
        "match by position"
    )


def sample_classes(labels: Any, names: np.ndarray | None, count: int) -> np.ndarray:
    """Return a label for each sample, as text. Labelled ones are aligned, and may cover more."""
    if labels is None:
        return np.full(count, "")
    classes = np.array([str(cell) for cell in label_cells(labels, "labels")])
    index = sample_index(labels)
    if index is not None and names is not None and index.tolist() != names.tolist():
        order = _order_of_labels(index, names)
        if order is not None:
            return classes[order]
    if len(classes) != count:
        raise ValueError(
            f"labels has {len(classes)} entries for {count} samples: pass one for each"
        )
    return classes
