"""Colour samples by the caller's labels, or by the fit's own outcome."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.dates import DateFormatter

from .._data.inputs.labels import (
    ABSENT,
    Rows,
    is_default_index,
    is_missing,
    label_cells,
    positions_in,
    sorted_labels,
    warn_of_row_numbers,
)
from .._data.inputs.outcome import OUTCOME
from .._data.inputs.quantities import as_numbers, has_few_values, time_dtype
from .._data.inputs.reading import declared_order, is_categorical, sample_index
from .._data.inputs.samples import Samples
from .._results.core import MultiResult
from .._runtime.checks import is_number, some
from .._types import Palette
from ._colours import MUTED, Style, class_order, class_styles, colour_map, outcome_styles

_MOST_NUMBERED_CLASSES = 12
_NANOSECONDS_A_DAY = 86_400e9  # matplotlib counts dates in days since 1970


@dataclass(frozen=True)
class Classes:
    """Samples that are coloured by class, with a legend."""

    names: list[str]  # of the classes that occur, in the legend's order
    styles: list[Style]
    codes: np.ndarray  # each sample's place among the names
    title: str

    @property
    def colours(self) -> np.ndarray:
        """Each sample's, (n_samples, 4)."""
        return to_rgba_array([style.colour for style in self.styles])[self.codes]


@dataclass(frozen=True)
class Quantity:
    """Samples that are coloured by a number, with a colour bar."""

    values: np.ndarray  # NaN where it is missing
    scale: ScalarMappable
    title: str
    is_date: bool

    @property
    def colours(self) -> np.ndarray:
        """Each sample's, (n_samples, 4)."""
        return np.asarray(self.scale.to_rgba(self.values))

    def draw_bar(self, ax: Axes, bounds: tuple[float, float, float, float]) -> None:
        dates = DateFormatter("%Y-%m-%d") if self.is_date else None
        bar = ax.figure.colorbar(self.scale, ax.inset_axes(bounds), format=dates)
        bar.set_label(self.title, parse_math=False)


Colouring = Classes | Quantity


def _classes(cells: Sequence[Any], styles: Mapping[Any, Style], title: str) -> Classes:
    """`styles` has every class of the cells. Missing cells make a last, grey one."""
    occurring = set(cells)
    shown = {name: style for name, style in styles.items() if name in occurring}
    places = {name: place for place, name in enumerate(shown)}
    codes = np.array([places.get(cell, len(shown)) for cell in cells])
    names = [str(name) for name in shown]
    in_order = list(shown.values())
    if (codes == len(shown)).any():
        names.append("missing")
        in_order.append(Style(colour=MUTED, marker="X"))
    return Classes(names=names, styles=in_order, codes=codes, title=title)


def _quantity(
    values: np.ndarray, rows: Any, times: str | None, palette: Palette | None, title: str
) -> Quantity:
    """Colour these rows on the scale of all the values. If those are nanoseconds, pass `times`."""
    if isinstance(palette, Mapping):
        raise ValueError(
            'palette is a dict, but the outcome is numeric: pass a colour map such as "magma"'
        )
    if times is not None:
        values = values / _NANOSECONDS_A_DAY
    is_date = times is not None and times.startswith("datetime")
    if times is not None and not is_date:
        title = f"{title} (days)"
    known = values[np.isfinite(values)]
    limits = Normalize(known.min(), known.max())
    scale = ScalarMappable(limits, colour_map(palette).with_extremes(bad=MUTED))
    return Quantity(values=values[rows], scale=scale, title=title, is_date=is_date)


def _are_measurements(distinct: Sequence[Any], n_cells: int) -> bool:
    """Whether these labels are numbers or times, and not a few codes, doses or days."""
    if not all(is_number(label) or time_dtype(label) for label in distinct):
        return False
    are_whole = all(number.is_integer() for number in as_numbers(distinct))
    if are_whole:
        return len(distinct) > _MOST_NUMBERED_CLASSES
    return not has_few_values(len(distinct), n_cells)


def _rows_by_name(index: Any, names: np.ndarray) -> np.ndarray | None:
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


def _aligned_rows(n_labels: int, index: Any, names: np.ndarray | None, count: int) -> np.ndarray:
    """Return each sample's row of the labels. Those with an index are aligned, and may be more."""
    if index is not None and names is not None and index.tolist() != names.tolist():
        rows = _rows_by_name(index, names)
        if rows is not None:
            return rows
    if n_labels != count:
        raise ValueError(f"labels has {n_labels} entries for {count} samples: pass one for each")
    return np.arange(count)


def by_labels(
    result: MultiResult, labels: Any, palette: Palette | None, names: np.ndarray | None, count: int
) -> Colouring:
    """Return the colouring of `count` samples, which may have `names`.

    The order comes from all the labels, or from the fit, so a subset of samples keeps its colours.
    """
    given = [None if is_missing(cell) else cell for cell in label_cells(labels, "labels")]
    rows = _aligned_rows(len(given), sample_index(labels), names, count)
    name = getattr(labels, "name", None)
    title = "" if name is None else str(name)
    distinct = sorted_labels(given)
    order = declared_order(labels)
    if order is None and set(distinct) <= set(class_order(result)):
        order = class_order(result)
    could_be_numbers = order is None and not (
        is_categorical(labels) or isinstance(palette, Mapping)
    )
    if could_be_numbers and _are_measurements(distinct, len(given)):
        return _quantity(as_numbers(given), rows, time_dtype(distinct[0]), palette, title)
    cells = [given[row] for row in rows]
    styles = class_styles(order or distinct, sorted_labels(cells), palette)
    return _classes(cells, styles, title)


def by_outcome(
    result: MultiResult, palette: Palette | None, rows: np.ndarray | slice = slice(None)
) -> Colouring | None:
    """Return the colouring of these training samples; None without classes or one number each."""
    learned = result._require_learned()
    if learned.outcome is None:
        return None
    target = learned.require_predictor().target
    if result.classes is not None:
        cells = result.classes[target[rows].argmax(axis=1)].tolist()
        return _classes(cells, outcome_styles(result, palette), title="")
    if target.shape[1] > 1:
        return None
    title = OUTCOME if learned.outcome.columns is None else str(learned.outcome.columns[0])
    return _quantity(target[:, 0], rows, learned.outcome.time_dtype, palette, title)


def training_rows(
    result: MultiResult, samples: Samples, views: Any, covariates: Any
) -> np.ndarray | None:
    """Return where these samples stand among the fit's, or None unless they are known to be those.

    Row numbers prove nothing, so samples without real names must have the fit's own scores.
    """
    if samples.names is not None and result.sample_names is not None:
        places = {name: row for row, name in enumerate(result.sample_names.tolist())}
        rows = np.array([places.get(name, ABSENT) for name in samples.names.tolist()])
        if (rows == ABSENT).any():
            return None
        if samples.index.dtype.kind not in "iu" or samples.index.name is not None:
            return rows
    elif samples.count == len(next(iter(result.scores.values()))):
        rows = np.arange(samples.count)
    else:
        return None
    with suppress(ValueError):  # they cannot be scored, as when the fit's covariates are left out
        view, scores = next(iter(result.transform(views, covariates).items()))
        known = result.scores[view][rows]
        if np.allclose(scores, known, atol=1e-5 * np.nanstd(known), equal_nan=True):
            return rows
    return None
