"""Plots of a validation: its ROC curves, and a report on one page."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results.pair import as_core
from .._runtime.checks import check_count
from .._statistics.account import SIGNIFICANT, p_in_words
from .._statistics.validation import Validation
from ._common import (
    ACCENT,
    MAIN,
    MUTED,
    axes,
    bars,
    checked_result,
    legend,
    require,
    short_labels,
    style,
)

_PAGE_WIDTH = 11  # inches, like all sizes here
_ROW_HEIGHT = 3.6
_LINE_HEIGHT = 0.19
_LINE_WIDTH = 135  # characters


def roc(validation: Validation[Any], *, ax: Axes | None = None) -> Axes:
    """Each class's ROC curve against all the others, on held-out samples.

    With two classes the curves mirror each other, so only the second class's is drawn.

    Parameters
    ----------
    validation : Validation
    ax : matplotlib.axes.Axes or None

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError, TypeError
        If it is not a `Validation` with an outcome of classes.
    """
    require("validation", validation, Validation, "validate")
    curves = list(validation.roc().items())
    assert validation.auc is not None
    ax = axes(ax, (5, 4.8))
    handles = []
    names = []
    for number in [1] if len(curves) == 2 else range(len(curves)):
        name, (false, true) = curves[number]
        handles += ax.plot(false, true, markevery=0.2, markersize=4, **style(number))
        names.append(f"{name}: AUC {validation.auc[number]:.2f}")
    ax.plot([0, 1], [0, 1], color=MUTED, linestyle=":", zorder=0)
    legend(ax, handles, names)
    ax.set(xlabel="false positive rate", ylabel="true positive rate", title="Held-out ROC")
    return ax


def _held_out_scores(validation: Validation[Any], component: int, ax: Axes) -> None:
    """Draw the first two views' scores, or a numeric outcome's first column and its prediction."""
    if validation.predictions is None:
        views = list(validation.scores)[:2]
        x, y = (validation.scores[view][:, component] for view in views)
        x_label, y_label = (f"score in {view}" for view in views)
        title = "Held-out scores"
    else:
        x = validation._target[:, 0]
        y = validation.predictions.reshape(len(x), -1)[:, 0]
        if y.dtype.kind in "mM":
            x = np.round(x / 1e3).astype(np.int64).astype(y.dtype)
        x_label = "outcome" if validation._target.shape[1] == 1 else "first column of the outcome"
        y_label = "prediction"
        title = "Held-out predictions"
    ax.scatter(x, y, s=14, color=MAIN, alpha=0.8)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    ax.set_title(title)


def _estimates(validation: Validation[Any], ax: Axes) -> None:
    """Draw each component's estimate and interval, against what no finding would score."""
    numbers = np.arange(len(validation.held_out))
    ax.vlines(numbers, *validation.held_out_interval, color=MAIN)
    ax.plot(numbers, validation.held_out, "o", color=MAIN, label="new samples,\n95% interval")
    if validation.baseline is None:
        ax.plot(numbers, validation.result.correlation, "x", color=ACCENT, label="training samples")
        ax.axhline(0, color=MUTED, linestyle=":")
        labels = [f"{number}\n{p_in_words(p)}" for number, p in enumerate(validation.pvalue)]
        ax.set(xlabel="component")
    else:
        ax.axhline(validation.baseline, color=ACCENT, linestyle=":", label="without the views")
        labels = [str(number + 1) for number in numbers]
        ax.set(xlabel="components used", ylim=(0, None))
    ax.set_xticks(numbers, labels)
    ax.set(xlim=(-0.7, len(numbers) - 0.3), ylabel=validation.metric, title="What to expect")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _variables(validation: Validation[Any], view: Any, component: int, top: int, ax: Axes) -> None:
    """Draw the held-out correlations of the clearest variables that were found in a view."""
    result = as_core(validation.result)
    found = validation._found(view, component)
    (title,) = short_labels([view], 24)
    ax.set_title(f"{title}: {len(found):,} at q <= {validation.fdr:g}", parse_math=False)
    if not len(found):
        is_linked = validation.view_pvalues[view][component] <= SIGNIFICANT
        text = "no single variable can be named" if is_linked else "no link was found"
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    shown = found[:top]
    is_selected = result.weights[view][shown, component] != 0
    correlations = validation.correlations[view][shown, component]
    bars(ax, correlations, result._variables()[view][shown], np.where(is_selected, MAIN, MUTED))
    key = "" if is_selected.all() else "\n(grey: found, but not selected by the fit)"
    ax.set(xlabel=f"correlation with the rest's held-out scores{key}")


def report(validation: Validation[Any], *, component: int = 0, top: int = 15) -> Figure:
    """One page: the account in words, the held-out scores and estimates, and each view's findings.

    Parameters
    ----------
    validation : Validation
    component : int
        The one whose scores and variables are shown.
    top : int
        The most variables of each view.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError, TypeError
        If it is not a `Validation`, or lacks that component.
    """
    require("validation", validation, Validation, "validate")
    views = list(checked_result(validation.result, component).weights)
    check_count("top", top)
    text = "\n".join(textwrap.fill(each, _LINE_WIDTH) for each in validation._paragraphs())
    text_height = _LINE_HEIGHT * (text.count("\n") + 2)
    n_rows = (len(views) + 1) // 2
    heights = [text_height, _ROW_HEIGHT, n_rows * _ROW_HEIGHT]
    figure = plt.figure(figsize=(_PAGE_WIDTH, sum(heights)), layout="constrained")
    heading, summary, findings = np.ravel(
        figure.subfigures(3, squeeze=False, height_ratios=heights)
    )
    heading.text(0.02, 0.5, text, va="center", fontsize=10, parse_math=False)
    left, right = summary.subplots(1, 2)
    if validation.auc is None:
        _held_out_scores(validation, component, left)
    else:
        roc(validation, ax=left)
    _estimates(validation, right)
    for number, view in enumerate(views, 1):
        ax = findings.add_subplot(n_rows, min(len(views), 2), number)
        _variables(validation, view, component, top, ax)
    return figure
