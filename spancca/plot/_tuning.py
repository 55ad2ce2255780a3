"""The plot of a cross-validation, with the reason for its choice."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._statistics.tuning.cross_validation import CrossValidation
from .._statistics.tuning.labelling import as_text
from .._types import ViewNames
from ._colours import MUTED, styles
from ._common import BESIDE, axes, checked_result, count_axis, legend, require, view_titles

_DODGE = 0.045  # between the error bars of neighbouring curves, in the logarithm of the count
_FEWER = "fewer in one view"
_OTHER_COMPONENTS = "more or fewer components"
_CAPTION_WIDTH = 80  # characters


@dataclass(frozen=True)
class _Curves:
    """Where each entry of a cross-validation goes."""

    counts: np.ndarray  # along the x axis
    counted: str  # the views that those counts are of
    names: list[str]  # of each entry's curve


def _variant_names(options: list[dict[str, Any]]) -> list[str]:
    """Return each entry's options as text, without the components and those that never vary."""
    n_uses = Counter(as_text({name: value}) for own in options for name, value in own.items())
    names = []
    for own in options:
        texts = [as_text({name: value}) for name, value in own.items() if name != "n_components"]
        varying = [text for text in texts if n_uses[text] < len(options)]
        names.append(", ".join(varying) or "defaults")
    return names if len(set(names)) > 1 else ["mean and standard error"] * len(names)


def _curves(validation: CrossValidation[Any], titles: Mapping[Any, str]) -> _Curves:
    """Give each count in Y a curve if the grid crosses two views, or else each variant."""
    sizes = validation.n_selected.round()
    options = validation.options or [{}] * len(sizes)
    views = list(titles.values())
    has_one_variant = len(set(map(as_text, options))) == 1
    if has_one_variant and len(views) == 2 and 1 < len(np.unique(sizes[:, 1])) <= len(sizes) / 2:
        names = [f"{size:.0f} in {views[1]}" for size in sizes[:, 1]]
        return _Curves(counts=sizes[:, 0], counted=views[0], names=names)
    names = _variant_names(options)
    n_variants = len(set(names))
    n_components = validation.best_options.get("n_components")
    has_as_many = np.array([own.get("n_components") == n_components for own in options])
    sparsities = np.array([repr(entry) for entry in validation.grid])
    n_tried = Counter(sparsities[has_as_many])
    has_equal_counts = validation._has_equal_counts()
    for entry, sparsity in enumerate(sparsities):
        if not has_as_many[entry]:
            names[entry] = _OTHER_COMPONENTS
        # `tune` tries unequal counts under its best options only.
        elif n_tried[sparsity] < n_variants and not has_equal_counts[entry]:
            names[entry] = _FEWER
    return _Curves(counts=sizes.sum(axis=1), counted="all views", names=names)


def _draw_curves(
    ax: Axes, validation: CrossValidation[Any], curves: _Curves
) -> tuple[dict[str, Any], np.ndarray]:
    """Return the drawn curves by name, and each entry's place along the x axis."""
    entry_names = np.array(curves.names)
    names = [name for name in dict.fromkeys(curves.names) if name != _OTHER_COMPONENTS]
    places = curves.counts.copy()
    dodge = min(_DODGE, 0.5 / len(names))
    drawn: dict[str, Any] = {}
    for number, (name, style) in enumerate(styles(names).items()):
        rows = np.flatnonzero(entry_names == name)
        rows = rows[np.argsort(places[rows])]
        places[rows] *= np.exp(dodge * (number - (len(names) - 1) / 2))
        drawn[name] = ax.errorbar(
            places[rows],
            validation.mean[rows],
            validation.standard_error[rows],
            **style.keywords,
            markersize=4,
            linewidth=0 if name == _FEWER else 1.2,
            elinewidth=0.7,
        )
    is_other = entry_names == _OTHER_COMPONENTS
    if is_other.any():
        others = ax.scatter(places[is_other], validation.mean[is_other], s=6, c=MUTED, zorder=1)
        drawn[_OTHER_COMPONENTS] = others
    return drawn, places


def _entry_name(validation: CrossValidation[Any], role: str, entry: int) -> str:
    counts = " + ".join(f"{count:.0f}" for count in validation.n_selected[entry])
    n_components = validation._options_of(entry).get("n_components", 1)
    components = f", {n_components} components" if n_components > 1 else ""
    return f"{role}: {counts} variables{components}"


def _explain_choice(ax: Axes, validation: CrossValidation[Any], top: int) -> None:
    """Write under the plot why the entry `top`, which scored best, was not chosen."""
    mean = validation.mean
    chosen = validation.best_index
    text = (
        f"The top score is {mean[top]:.3f}, and the chosen one {mean[chosen]:.3f} with a standard "
        f"error of {validation.standard_error[chosen]:.3f}. The top one was passed over: "
        f"{validation._why_not_top or 'the best of many noisy scores is partly luck'}."
    )
    ax.annotate(
        textwrap.fill(text, _CAPTION_WIDTH),
        xy=(0, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -6),
        textcoords="offset points",
        va="top",
        fontsize="small",
    )


def cross_validation(
    validation: CrossValidation[Any], *, view_names: ViewNames | None = None, ax: Axes | None = None
) -> Axes:
    """The held-out score, with its standard error, against the number of variables selected.

    Where `tune` did not choose the top score, both are marked, a band shows the standard error of
    the chosen one, and a caption gives the reason. Curves are set slightly apart.

    Parameters
    ----------
    validation : CrossValidation
    $view_names
    ax : matplotlib.axes.Axes or None, default None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If it is not a `CrossValidation`.
    """
    require("validation", validation, CrossValidation, "cross_validate")
    curves = _curves(validation, view_titles(checked_result(validation.result), view_names))
    ax = axes(ax, (8.5, 4.8))
    drawn, places = _draw_curves(ax, validation, curves)
    is_crowded = len(drawn) > 2
    mean = validation.mean
    chosen = validation.best_index
    top = int(mean.argmax() if validation.metric == "correlation" else mean.argmin())
    marks = [("best", chosen, "ko")]
    if not np.isclose(mean[top], mean[chosen], rtol=0, atol=1e-12):
        marks = [("top score", top, "kD"), ("chosen", chosen, "ko")]
        error = validation.standard_error[chosen]
        band = ax.axhspan(mean[chosen] - error, mean[chosen] + error, color="0.92", zorder=0)
        drawn["a standard error from the chosen"] = band
        _explain_choice(ax, validation, top)
    for role, entry, marker in [*marks, ("sparsest", validation.sparsest_index, "ks")]:
        (mark,) = ax.plot(places[entry], mean[entry], marker, ms=11, mfc="none", zorder=3)
        drawn[_entry_name(validation, role, entry)] = mark
    legend(ax, list(drawn.values()), drawn, **(BESIDE if is_crowded else {}))
    count_axis(ax, curves.counted)
    ax.set(ylabel=f"held-out {validation.metric}", title="Cross-validation")
    return ax
