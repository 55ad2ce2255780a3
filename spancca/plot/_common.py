"""What the plots share: one form for both kinds of result, labels, colours and legends."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import takewhile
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
from .._result import Result
from .._runtime.checks import check_count, some
from ..multiview import MultiResult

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
    ax.set(xscale="log", xlabel=f"variables selected in {where}")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def short_labels(names: Any, longest: int = _LONGEST_LABEL) -> list[str]:
    """A long name keeps its end, or if that is another's too, the part where the two differ."""
    texts = [str(name) for name in names]
    room = longest - 1
    labels = [text if len(text) <= longest else "…" + text[-room:] for text in texts]
    for label in [label for label, count in Counter(labels).items() if count > 1]:
        alike = [n for n, own in enumerate(labels) if own == label]
        if len({texts[n] for n in alike}) > 1:
            columns = zip(*(texts[n] for n in alike), strict=False)
            n_shared = len(list(takewhile(lambda letters: len(set(letters)) == 1, columns)))
            start = max(n_shared - room // 4, 0)
            for n in alike:
                labels[n] = "…" * (start > 0) + texts[n][start : start + room - 1] + "…"
    return labels


def legend(ax: Axes, handles: Sequence[Any], names: Any, *, outside: bool = False) -> None:
    place: Any = {"loc": "upper left", "bbox_to_anchor": (1.03, 1)} if outside else {}
    for text in ax.legend(handles, short_labels(names, 60), fontsize="small", **place).get_texts():
        text.set_parse_math(False)


def bars(ax: Axes, values: np.ndarray, names: np.ndarray, colours: Any) -> None:
    positions = np.arange(len(values))
    ax.barh(positions, values, color=colours)
    ax.set_yticks(positions, short_labels(names), parse_math=False, fontsize="small")
    ax.set_ylim(len(values) - 0.3, -0.7)


def require(name: str, given: Any, kind: Any, source: str) -> None:
    if not isinstance(given, kind):
        raise TypeError(f"{name} is a {type(given).__name__}: pass what {source} returned")


@dataclass(frozen=True)
class Side:
    """One view of a result."""

    name: Any
    weights: np.ndarray
    variables: np.ndarray
    scores: Any
    correlations: Any
    explained: Any


def sides(result: AnyResult, *components: int, needs: str = "weights") -> dict[Any, Side]:
    require("result", result, AnyResult, "fit")
    for component in components:
        if check_count("component", component, 0) >= result.n_components:
            raise ValueError(
                f"component={component} does not exist: pass 0 to {result.n_components - 1}, or "
                "fit with a larger n_components"
            )
    fields: list[dict[Any, Any]]
    if isinstance(result, MultiResult):
        fields = [
            result.weights,
            result.variable_names,
            result.scores,
            result.correlations,
            result.explained_variance,
        ]
    else:
        titles = "names", "scores", "correlations", "explained_variance"
        fields = [{"X": result.u, "Y": result.v}]
        fields += [
            {view: getattr(result, f"{view.lower()}_{title}") for view in "XY"} for title in titles
        ]
    found = {}
    for name in fields[0]:
        weights, variables, *rest = (field[name] for field in fields)
        found[name] = Side(
            name, weights, np.arange(len(weights)) if variables is None else variables, *rest
        )
        if getattr(found[name], needs) is None:
            raise ValueError(
                f"result has no {needs}, as it came from solve or an older version: pass the "
                "result of fit"
            )
    return found


def pick(found: dict[Any, Side], view: Hashable | None) -> Side:
    """None is the first view."""
    view = view.upper() if view in ("x", "y") and view not in found else view  # type: ignore[union-attr]
    if view is not None and view not in found:
        raise ValueError(f"view={view!r} is not an option: pass one of {some(found)}")
    return found[next(iter(found)) if view is None else view]


def sample_classes(labels: Any, names: np.ndarray | None, count: int) -> np.ndarray:
    """A label for each sample, as text. Labelled ones are aligned, and may cover more."""
    if labels is None:
        return np.full(count, "")
    classes = np.array([str(cell) for cell in label_cells(labels, "labels")])
    index = sample_index(labels)
    if index is not None and names is not None and index.tolist() != names.tolist():
        import pandas

        rows = Rows("labels", len(index), index)
        reference = Rows("the samples", count, pandas.Index(names.tolist()))
        order = positions_in(rows, reference.index)
        if (order != ABSENT).all():
            warn_of_row_numbers(reference, rows, order)
            return classes[order]
        if not (is_default_index(index) or is_default_index(reference.index)):
            raise ValueError(
                f"labels lacks the samples {some(names[order == ABSENT])}: add them, or pass an "
                "array to match by position"
            )
    if len(classes) != count:
        raise ValueError(
            f"labels has {len(classes)} entries for {count} samples: pass one for each"
        )
    return classes
