"""Plots of cross-validation, permutation tests and stability."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._runtime.checks import check_count
from .._statistics.cross_validation import CrossValidation
from .._statistics.labelling import as_text
from .._statistics.permutation import PermutationTest
from .._statistics.stability import MultiStability, Stability, as_core_stability
from ._common import (
    ACCENT,
    MAIN,
    MUTED,
    axes,
    bars,
    checked_result,
    count_axis,
    legend,
    require,
    style,
    view_name,
)

_DODGE = 0.045  # between the error bars of neighbouring curves, in the logarithm of the count
_EXTRA = "fewer in one view"


@dataclass(frozen=True)
class _Curves:
    """Where each entry of a cross-validation goes."""

    counts: np.ndarray  # along the x axis
    counted: str  # the views that those counts are of
    names: list[str]  # of each entry's curve


def _curves(validation: CrossValidation[Any]) -> _Curves:
    """Give each count in Y a curve if the grid crosses two views, or else each variant."""
    sizes = validation.n_selected.round()
    variants = [as_text(each) for each in validation.options or [{}] * len(sizes)]
    n_variants = len(set(variants))
    views = list(checked_result(validation.result).weights)
    if n_variants == 1 and len(views) == 2 and 1 < len(np.unique(sizes[:, 1])) <= len(sizes) / 2:
        names = [f"{size:.0f} in {views[1]}" for size in sizes[:, 1]]
        return _Curves(counts=sizes[:, 0], counted=str(views[0]), names=names)
    # `tune` tries some sparsities under its best options only. They are not on any curve.
    n_tried = Counter(map(repr, validation.grid))
    names = [
        _EXTRA if n_tried[repr(entry)] < n_variants else variant or "mean and standard error"
        for entry, variant in zip(validation.grid, variants, strict=True)
    ]
    return _Curves(counts=sizes.sum(axis=1), counted="all views", names=names)


def cross_validation(validation: CrossValidation[Any], *, ax: Axes | None = None) -> Axes:
    """The held-out score, with its standard error, against the number of variables selected.

    Curves are set slightly apart, so that their error bars can be told from each other.

    Parameters
    ----------
    validation : CrossValidation
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If it is not a `CrossValidation`.
    """
    require("validation", validation, CrossValidation, "cross_validate")
    ax = axes(ax, (8, 4.8))
    curves = _curves(validation)
    names = list(dict.fromkeys(curves.names))
    position = curves.counts.copy()
    dodge = min(_DODGE, 0.5 / len(names))
    handles: list[Any] = []
    for number, name in enumerate(names):
        rows = np.flatnonzero(np.array(curves.names) == name)
        rows = rows[np.argsort(position[rows])]
        position[rows] *= np.exp(dodge * (number - (len(names) - 1) / 2))
        curve = ax.errorbar(
            position[rows],
            validation.mean[rows],
            validation.standard_error[rows],
            markersize=4,
            linewidth=0 if name == _EXTRA else 1.2,
            elinewidth=0.7,
            **style(number),
        )
        handles.append(curve)
    is_crowded = len(handles) > 2
    marked = ("best", validation.best_index, "ko"), ("sparsest", validation.sparsest_index, "ks")
    for name, entry, marker in marked:
        handles += ax.plot(
            position[entry], validation.mean[entry], marker, ms=11, mfc="none", zorder=3
        )
        counts = " + ".join(f"{count:.0f}" for count in validation.n_selected[entry])
        names.append(f"{name}: {counts} variables")
    legend(ax, handles, names, outside=is_crowded)
    count_axis(ax, curves.counted)
    ax.set(ylabel=f"held-out {validation.metric}", title="Cross-validation")
    return ax


def null_distribution(
    test: PermutationTest[Any], *, component: int = 0, ax: Axes | None = None
) -> Axes:
    """The permuted statistics, and the observed one.

    Parameters
    ----------
    test : PermutationTest
    component : int
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If the test lacks that component.
    """
    require("test", test, PermutationTest, "permutation_test")
    checked_result(test.result, component)
    ax = axes(ax)
    null = test.null[:, component]
    varies = np.ptp(null) > 1e-9 * np.abs(null).max()
    ax.hist(null if varies else np.full_like(null, null[0]), "sqrt", color=MAIN, label="permuted")
    ax.axvline(test.statistic[component], color=ACCENT, linewidth=2, label="observed")
    ax.legend(fontsize="small")
    statistic = "objective" if len(test.grid) == 1 else "largest z-score over the grid"
    ax.set(xlabel=statistic, ylabel="permutations")
    ax.set_title(f"Component {component}: p = {test.pvalue[component]:.3g}")
    return ax


def stability(
    resampled: Stability | MultiStability,
    view: Hashable | None = None,
    *,
    component: int = 0,
    top: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """The `top` most often selected variables of one view.

    Parameters
    ----------
    resampled : Stability or MultiStability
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
    require("resampled", resampled, Stability | MultiStability, "stability")
    resampled = as_core_stability(resampled)
    result = checked_result(resampled.result, component)
    view = view_name(result, view)
    weights = result.weights[view][:, component]
    frequency = resampled.frequency[view][:, component]
    shown = np.lexsort((-np.abs(weights), -frequency))[: check_count("top", top)]
    colours = np.where(weights[shown] != 0, MAIN, MUTED)
    ax = axes(ax)
    bars(ax, frequency[shown], result._variables()[view][shown], colours)
    names = ["in the fit on all samples", "not in that fit"]
    ax.legend([Patch(color=MAIN), Patch(color=MUTED)], names, fontsize="small", loc="lower right")
    ax.set(xlim=(0, 1), xlabel="selection frequency")
    ax.set_title(f"{view}, component {component}: {resampled.n_resamples} resamples")
    return ax
