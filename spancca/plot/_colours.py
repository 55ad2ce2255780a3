"""A colour and a marker for each class or view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap, hsv_to_rgb, is_color_like, to_hex

from .._results.core import MultiResult
from .._runtime.checks import some
from .._types import Palette

# Colour-blind readers can tell apart Okabe and Ito's colours, and likewise Tol's muted ones.
_OKABE_ITO = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442"
_TOL = "#332288", "#999933", "#882255", "#44aa99", "#ddcc77", "#117733", "#aa4499"
_BROWN = "#7f3b08"
# Views take Tol's colours from the front, so they seldom share one with a class.
_FOR_CLASSES = *_OKABE_ITO, _BROWN, *reversed(_TOL)
MAIN = _OKABE_ITO[0]
ACCENT = _OKABE_ITO[1]
MUTED = "0.7"
DIVERGING = "RdBu_r"
_MARKERS = "os^Dv"
_GOLDEN_ANGLE = 0.381966  # in turns; its multiples stay far apart
_LONGEST_LIST = 20  # a colour map with more colours is a gradient


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str

    @property
    def keywords(self) -> dict[str, Any]:
        """As matplotlib's `plot`, `errorbar` and `scatter` take them."""
        return {"color": self.colour, "marker": self.marker}


def _usual_colours(first: Sequence[str], count: int) -> list[str]:
    """Return `count` different colours: the `first`, and then hues from around the wheel."""
    hues = (_GOLDEN_ANGLE * np.arange(count - len(first))) % 1
    return [*first[:count], *(to_hex(tuple(hsv_to_rgb((hue, 0.55, 0.85)))) for hue in hues)]


def _checked_colours(colours: Any, fewest: int = 0) -> list[str]:
    """Return a list of colours as codes, once it is known to be valid and long enough."""
    if not isinstance(colours, Sequence | np.ndarray):
        raise TypeError(
            f"palette is a {type(colours).__name__}: pass a dict, a list or a colour map's name"
        )
    if len(colours) < fewest:
        raise ValueError(f"palette has {len(colours)} colours, too few: pass {fewest}")
    if invalid := [colour for colour in colours if not is_color_like(colour)]:
        raise ValueError(
            f"palette holds {some(invalid)}, which matplotlib does not know as a colour: pass "
            'names such as "teal", or codes such as "#0072b2"'
        )
    return [to_hex(colour) for colour in colours]


def colour_map(palette: Any) -> Colormap:
    """Return the palette as a colour map. A list becomes a gradient through its colours."""
    if palette is None:
        return colormaps["viridis"]
    if isinstance(palette, Colormap):
        return palette
    if not isinstance(palette, str):
        return LinearSegmentedColormap.from_list("palette", _checked_colours(palette, 2))
    if palette not in colormaps:
        raise ValueError(
            f'palette={palette!r} names no colour map: pass one such as "Set2", or a list'
        )
    return colormaps[palette]


def _chosen_colours(names: Sequence[Any], palette: Any) -> list[str]:
    if isinstance(palette, Mapping):
        if absent := [name for name in names if name not in palette]:
            raise ValueError(f"palette has no colour for {some(absent)}: add one for each")
        return _checked_colours([palette[name] for name in names])
    if isinstance(palette, str | Colormap):
        source = colour_map(palette)
        is_gradient = source.N > _LONGEST_LIST
        places = np.linspace(0.1, 0.9, len(names)) if is_gradient else np.arange(source.N)
        palette = [tuple(colour) for colour in source(places)]
    return _checked_colours(palette, len(names))[: len(names)]


def styles(
    names: Sequence[Any], palette: Palette | None = None, usual: Sequence[str] = _FOR_CLASSES
) -> dict[Any, Style]:
    """Return a style for each name, by its place among them unless the palette is a dict."""
    if palette is None:
        colours = _usual_colours(usual, len(names))
    else:
        colours = _chosen_colours(names, palette)
    return {
        name: Style(colour=colour, marker=_MARKERS[place % len(_MARKERS)])
        for place, (name, colour) in enumerate(zip(names, colours, strict=True))
    }


def class_styles(
    order: Sequence[Any], present: Sequence[Any], palette: Palette | None
) -> dict[Any, Style]:
    """Return the style of each class that is present. Absent ones keep their places in `order`."""
    shown = [name for name in order if name in present]
    by_name = styles(shown if isinstance(palette, Mapping) else order, palette)
    return {name: by_name[name] for name in shown}


def class_order(result: MultiResult) -> list[Any]:
    """Return the classes of the fit's outcome, in a categorical's order or sorted, if any."""
    if result.classes is None:
        return []
    outcome = result._require_learned().outcome
    assert outcome is not None
    return outcome.declared_order or result.classes.tolist()


def outcome_styles(result: MultiResult, palette: Palette | None) -> dict[Any, Style]:
    """Return a style for each class of the fit's outcome."""
    assert result.classes is not None
    return class_styles(class_order(result), result.classes.tolist(), palette)


def view_styles(titles: Mapping[Any, str], palette: Palette | None = None) -> dict[Any, Style]:
    """Return a style for each view. A dict of colours may know the views by their titles."""
    if isinstance(palette, Mapping):
        by_title = {view: palette[title] for view, title in titles.items() if title in palette}
        palette = {**by_title, **palette}
    return styles(list(titles), palette, usual=_TOL)
