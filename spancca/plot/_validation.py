"""Plots of a validation: its ROC curves, and a report on one page."""

import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results.pair import as_core
from .._results.signs import class_scores
from .._runtime.checks import check_count
from .._statistics.account import auc_in_words, p_in_words
from .._statistics.validation import Validation
from .._statistics.verdict import Link, Verdict
from .._types import Labels, Palette, ViewNames
from ._colours import MUTED, outcome_styles
from ._common import (
    axes,
    bars,
    checked_result,
    legend,
    require,
    set_texts,
    set_title,
    short_labels,
    view_titles,
)
from ._labels import Colouring
from ._samples import sample_colouring, scatter

_PAGE_WIDTH = 11  # inches, like all sizes here
_ROW_HEIGHT = 3.6
_LINE_HEIGHT = 0.19
_LINE_WIDTH = 135  # characters
_SELECTED = "0.25"  # dark grey, so that the bars are not taken for a class
_WHY_NO_VARIABLES = {
    Link.FOUND: "no single variable can be named",
    Link.NOT_FOUND: "no link was found",
    Link.TOO_FEW_SAMPLES: "not tested: too few samples have this view",
    Link.UNTESTED: "not tested: this component only refines the prediction",
}


def roc(
    validation: Validation[Any], *, palette: Palette | None = None, ax: Axes | None = None
) -> Axes:
    """Each class's ROC curve against all the others, on held-out samples.

    With two classes the curves mirror each other, so only the second class's is drawn.

    Parameters
    ----------
    validation : Validation
    palette : dict, list, str or None
        The classes' colours: see `spancca.plot`.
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
    curves = validation.roc()
    assert validation.auc is not None
    areas = dict(zip(curves, validation.auc, strict=True))
    shown = list(outcome_styles(validation.result, palette).items())
    ax = axes(ax, (5, 4.8))
    handles = []
    names = []
    for name, style in shown[1:] if len(shown) == 2 else shown:
        handles += ax.plot(*curves[name], markevery=0.2, markersize=4, **style.keywords)
        names.append(f"{name}: AUC {auc_in_words(areas[name])}")
    ax.plot([0, 1], [0, 1], color=MUTED, linestyle=":", zorder=0)
    legend(ax, handles, names, loc="lower right")
    ax.set(xlabel="false positive rate", ylabel="true positive rate", title="Held-out ROC")
    return ax


def _held_out_scores(
    validation: Validation[Any],
    titles: Mapping[Any, str],
    component: int,
    colouring: Colouring | None,
    ax: Axes,
) -> None:
    """Draw the first two views' scores against each other."""
    views = list(titles)[:2]
    points = np.column_stack([validation.scores[view][:, component] for view in views])
    scatter(ax, points, colouring)
    across, up = (f"score in {titles[view]}" for view in views)
    set_texts(ax, title="Held-out scores", x=across, y=up)


def _held_out_predictions(
    validation: Validation[Any], colouring: Colouring | None, ax: Axes
) -> None:
    """Draw a numeric outcome's first column against its prediction."""
    assert validation.predictions is not None
    outcome = as_core(validation.result)._require_learned().outcome
    assert outcome is not None
    both = outcome.in_own_form(validation._target), validation.predictions
    truth, predicted = (own.reshape(len(own), -1)[:, 0] for own in both)
    scatter(ax, np.column_stack([truth, predicted]), colouring)
    first, *others = validation.result._outcome_columns()
    across = f"outcome, first column ({first})" if others else "outcome"
    set_texts(ax, title="Held-out predictions", x=across, y="prediction")


def _estimates(validation: Validation[Any], ax: Axes) -> None:
    """Draw each component's estimate and interval, against what no finding would score."""
    numbers = np.arange(len(validation.held_out))
    label = "held-out samples,\nno interval"
    if Verdict(validation).has_interval:
        ax.vlines(numbers, *validation.held_out_interval, color="black")
        label = "new samples,\n95% interval"
    ax.plot(numbers, validation.held_out, "ko", label=label)
    if validation.baseline is None:
        ax.plot(numbers, validation.result.correlation, "x", color="0.4", label="training samples")
        ax.axhline(0, color=MUTED, linestyle=":")
        labels = [f"{number}\n{p_in_words(p)}" for number, p in enumerate(validation.pvalue)]
        ax.set(xlabel="component")
    else:
        ax.axhline(validation.baseline, color="0.4", linestyle=":", label="without the views")
        labels = [str(number + 1) for number in numbers]
        ax.set(xlabel="components used", ylim=(0, None))
    ax.set_xticks(numbers, labels)
    ax.set(xlim=(-0.7, len(numbers) - 0.3), ylabel=validation.metric, title="What to expect")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _bar_colours(
    validation: Validation[Any], view: Any, variables: np.ndarray, palette: Palette | None
) -> list[str]:
    """Return those of selected variables. With classes, each has that of its marked class."""
    result = as_core(validation.result)
    if result.marked_classes is None:
        return [_SELECTED] * len(variables)
    styles = outcome_styles(result, palette)
    return [styles[name].colour for name in result.marked_classes[view][variables]]


def _partner(validation: Validation[Any], component: int) -> str:
    """Return, in words, what a component's variables were correlated with."""
    result = as_core(validation.result)
    if result.outcome_weights is None:
        return "the rest's held-out scores"
    sign = validation._correlation_signs[component]
    names = short_labels(result._outcome_columns(), 24)
    if result.classes is not None:
        scores = sign * class_scores(result)[:, component]
        return f"the classes' scores, from {names[scores.argmin()]} up to {names[scores.argmax()]}"
    weights = sign * result.outcome_weights[:, component]
    heaviest = np.abs(weights).argmax()
    minus = "minus " if weights[heaviest] < 0 else ""
    if len(weights) == 1:
        return f"{minus}the outcome"
    return f"a blend of the outcome's columns, led by {minus}{names[heaviest]}"


def _variables(
    validation: Validation[Any],
    view: Any,
    component: int,
    top: int,
    palette: Palette | None,
    ax: Axes,
) -> None:
    """Draw the held-out correlations of the clearest variables that were found in a view."""
    result = as_core(validation.result)
    found = validation._found(view, component)
    if not len(found):
        text = _WHY_NO_VARIABLES[Verdict(validation).link(view, component)]
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    shown = found[:top]
    is_selected = result.weights[view][shown, component] != 0
    colours = np.full(len(shown), MUTED, object)
    colours[is_selected] = _bar_colours(validation, view, shown[is_selected], palette)
    correlations = validation.correlations[view][shown, component]
    bars(ax, correlations, result._variables()[view][shown], colours.tolist())
    lines = [f"correlation with {_partner(validation, component)}"]
    if result.classes is not None:
        lines.append("colour: the class in which it is highest")
    if not is_selected.all():
        lines.append("light grey: found, but not selected by the fit")
    ax.set_xlabel("\n".join(lines), fontsize="small", parse_math=False)


def report(
    validation: Validation[Any],
    *,
    component: int = 0,
    top: int = 15,
    labels: Labels | None = None,
    palette: Palette | None = None,
    view_names: ViewNames | None = None,
) -> Figure:
    """One page: the account in words, the held-out scores and estimates, and each view's findings.

    Parameters
    ----------
    validation : Validation
    component : int
        The one whose scores and variables are shown.
    top : int
        The most variables of each view.
    labels, palette, view_names
        The samples' classes or numbers, their colours, and what to call the views: see
        `spancca.plot`. With an outcome of classes, ROC curves stand in for the samples.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError, TypeError
        If it is not a `Validation`, or lacks that component.
    """
    require("validation", validation, Validation, "validate")
    result = checked_result(validation.result, component)
    titles = view_titles(result, view_names)
    check_count("top", top)
    fill = textwrap.TextWrapper(_LINE_WIDTH, break_on_hyphens=False).fill
    text = "\n".join(map(fill, validation._paragraphs(titles)))
    text_height = _LINE_HEIGHT * (text.count("\n") + 2)
    n_rows = (len(titles) + 1) // 2
    heights = [text_height, _ROW_HEIGHT, n_rows * _ROW_HEIGHT]
    figure = plt.figure(figsize=(_PAGE_WIDTH, sum(heights)), layout="constrained")
    heading, summary, findings = np.ravel(
        figure.subfigures(3, squeeze=False, height_ratios=heights)
    )
    heading.text(0.02, 0.5, text, va="center", fontsize=10, parse_math=False)
    left, right = summary.subplots(1, 2)
    colouring = None if labels is None else sample_colouring(result, labels, palette)
    if validation.predictions is None:
        _held_out_scores(validation, titles, component, colouring, left)
    elif validation.auc is None:
        _held_out_predictions(validation, colouring, left)
    else:
        roc(validation, palette=palette, ax=left)
    _estimates(validation, right)
    for number, (view, name) in enumerate(titles.items(), 1):
        ax = findings.add_subplot(n_rows, min(len(titles), 2), number)
        _variables(validation, view, component, top, palette, ax)
        (title,) = short_labels([name], 24)
        if n_found := len(validation._found(view, component)):
            title += f": {n_found:,} at q <= {validation.fdr:g}"
        set_title(ax, title)
    return figure
