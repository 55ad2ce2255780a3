"""Plots of cross-validation, permutation tests and stability."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._runtime.checks import check_count
from .._statistics import CrossValidation, PermutationTest, Stability
from ..multiview import MultiStability
from ._common import (
    ACCENT,
    MAIN,
    MUTED,
    axes,
    bars,
    count_axis,
    legend,
    pick,
    require,
    sides,
    style,
)

_DODGE = 0.045  # between the error bars of neighbouring curves, in the logarithm of the count
_EXTRA = "fewer in one view"


def _curves(validation: CrossValidation[Any]) -> tuple[np.ndarray, str, list[str]]:
    """Each entry's count, what that counts, and the name of its curve."""
    sizes = validation.n_selected.round()
    options = [
        ", ".join(f"{n}={v}" for n, v in each.items())
        for each in validation.options or [{}] * len(sizes)
    ]
    names = list(sides(validation.result))
    if (
        len(set(options)) == 1
        and len(names) == 2
        and 1 < len(np.unique(sizes[:, 1])) <= len(sizes) / 2
    ):
        return sizes[:, 0], str(names[0]), [f"{size:.0f} in {names[1]}" for size in sizes[:, 1]]
    # `tune` tries some sparsities under its best options only. They are not on any curve.
    tried = Counter(map(repr, validation.grid))
    is_extra = [tried[repr(entry)] < len(set(options)) for entry in validation.grid]
    curves = [
        _EXTRA if extra else own or "mean and standard error"
        for own, extra in zip(options, is_extra, strict=True)
    ]
    return sizes.sum(axis=1), "all views", curves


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
    (position, counted, curves) = _curves(validation)
    names = list(dict.fromkeys(curves))
    handles = []
    for number, name in enumerate(names):
        rows = np.flatnonzero(np.array(curves) == name)
        rows = rows[np.argsort(position[rows])]
        position[rows] *= np.exp(min(_DODGE, 0.5 / len(names)) * (number - (len(names) - 1) / 2))
        points = position[rows], validation.mean[rows], validation.standard_error[rows]
        handles.append(
            ax.errorbar(
                *points,
                markersize=4,
                linewidth=1.2 * (name != _EXTRA),
                elinewidth=0.7,
                **style(number),
            )
        )
    marks: list[Any] = []
    for name, i, marker in (
        ("best", validation.best_index, "o"),
        ("sparsest", validation.sparsest_index, "s"),
    ):
        marks += ax.plot(position[i], validation.mean[i], f"k{marker}", ms=11, mfc="none", zorder=3)
        names.append(
            f"{name}: {' + '.join(f'{n:.0f}' for n in validation.n_selected[i])} variables"
        )
    legend(ax, handles + marks, names, outside=len(handles) > 2)
    count_axis(ax, counted)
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
    sides(test.result, component)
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
    side = pick(sides(resampled.result, component), view)
    if isinstance(resampled, Stability):
        frequencies = resampled.x_frequency if side.name == "X" else resampled.y_frequency
    else:
        frequencies = resampled.frequency[side.name]
    values = side.weights[:, component]
    frequency = frequencies[:, component]
    shown = np.lexsort((-np.abs(values), -frequency))[: check_count("top", top)]
    ax = axes(ax)
    bars(ax, frequency[shown], side.variables[shown], np.where(values[shown] != 0, MAIN, MUTED))
    names = ["in the fit on all samples", "not in that fit"]
    ax.legend([Patch(color=MAIN), Patch(color=MUTED)], names, fontsize="small", loc="lower right")
    ax.set(xlim=(0, 1), xlabel="selection frequency")
    ax.set_title(f"{side.name}, component {component}: {resampled.n_resamples} resamples")
    return ax
