"""Plots of a validation: its ROC curves, and a report on one page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results.pair import as_core
from .._runtime.checks import check_count
from .._statistics.reporting.component_table import Table
from .._statistics.reporting.paragraph import auc_in_words
from .._statistics.reporting.verdict import Verdict
from .._statistics.validation.result import Validation
from .._types import Labels, Palette, ViewNames
from ._colours import MUTED, outcome_styles
from ._common import (
    axes,
    checked_result,
    count_axis,
    legend,
    require,
    set_texts,
    view_titles,
)
from ._findings import draw_findings, of_component
from ._labels import Colouring
from ._samples import sample_colouring, scatter

_PAGE_WIDTH = 11  # inches, like all sizes here
_ROW_HEIGHT = 3.6
_LINE_HEIGHT = 0.19
_LINE_WIDTH = 135  # characters
_MONOSPACED_WIDTH = 130


def roc(
    validation: Validation[Any], *, palette: Palette | None = None, ax: Axes | None = None
) -> Axes:
    """Each class's ROC curve against all the others, on held-out samples.

    With two classes the curves mirror each other, so only the second class's is drawn.

    Parameters
    ----------
    validation : Validation
    palette : dict, list, str or None, default None
        The classes' colours: see `spancca.plot`.
    ax : matplotlib.axes.Axes or None, default None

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
    """Draw two views' scores against each other: of the linked pairs, that with most samples."""
    assert validation.pair_correlations is not None
    verdict = Verdict(validation)
    linked = set(verdict.linked_views(component))
    views = max(
        validation.pair_correlations,
        key=lambda pair: (linked.issuperset(pair), verdict.rows_linking(pair).sum()),
    )
    points = np.column_stack([validation.scores[view][:, component] for view in views])
    scatter(ax, points, colouring)
    across, up = (f"score in {titles[view]}" for view in views)
    set_texts(ax, title=of_component("Held-out scores", validation, component), x=across, y=up)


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


def _tried_sizes(validation: Validation[Any], component: int, ax: Axes) -> None:
    """Draw the tuning's scores under the chosen options. A line joins the equal counts."""
    tuning = validation.tuning
    entries = [i for i in range(len(tuning.grid)) if tuning._options_of(i) == tuning.best_options]
    entries.sort(key=lambda entry: tuning.n_selected[entry].sum())
    place = component if validation.baseline is None else -1
    scores = np.array([tuning._by_component(entry)[place] for entry in entries])
    sizes = tuning.n_selected[entries].round().sum(axis=1)
    is_equal = tuning._has_equal_counts()[entries]
    ax.plot(sizes, scores, ".", color="0.6", label="tried by the tuning")
    ax.plot(sizes[is_equal], scores[is_equal], color="0.6", linewidth=1)


def _choice(verdict: Verdict, component: int, ax: Axes) -> None:
    """Mark the tuned fit or the short list, at its estimate for new samples."""
    tuning = verdict.validation.tuning
    entry = tuning.sparsest_index if verdict.is_of_shortlist else tuning.best_index
    name = "short list" if verdict.is_of_shortlist else "tuned fit"
    size = tuning.n_selected[entry].round().sum()
    shortlist = verdict.validation.shortlist
    if verdict.is_of_shortlist and shortlist is not None and not verdict.has_outcome:
        weights = as_core(shortlist.result).weights.values()
        size = sum(np.count_nonzero(own[:, component]) for own in weights)
    value, low, high = verdict.estimate(component)
    if verdict.has_interval:
        ax.vlines(size, low, high, color="black")
    face = "white" if verdict.is_of_shortlist else "black"
    marker = "s" if verdict.is_of_shortlist else "o"
    each = " a component" if len(verdict.validation.held_out) > 1 and verdict.has_outcome else ""
    label = f"{name}: {value:z.2f}, with {size:,.0f} variables{each}"
    ax.plot(size, value, marker, color="black", markerfacecolor=face, label=label)


def _score_by_size(validation: Validation[Any], component: int, ax: Axes) -> None:
    """Draw the held-out score against the number of variables, and what no finding would score."""
    verdict = Verdict(validation)
    _tried_sizes(validation, component, ax)
    _choice(verdict, component, ax)
    if validation.shortlist is not None and verdict.n_found:
        _choice(Verdict(validation, is_of_shortlist=True), component, ax)
    label = "without the views" if verdict.has_outcome else None
    ax.axhline(verdict.chance, color="0.4", linestyle=":", label=label)
    count_axis(ax, "all views" if len(validation.held_out) == 1 else "each component")
    heading = "How many variables"
    if not verdict.has_outcome:  # whose error is that of all components
        heading = of_component(heading, validation, component)
    ax.set(ylabel=f"held-out {validation.metric}", title=heading)
    title = "with 95% intervals" if verdict.has_interval else "no interval can be given"
    ax.legend(title=title, fontsize="small", title_fontsize="small")


def report(
    validation: Validation[Any],
    *,
    component: int = 0,
    top: int = 15,
    labels: Labels | None = None,
    palette: Palette | None = None,
    view_names: ViewNames | None = None,
) -> Figure:
    """One page: the account in words, the held-out scores, and each view's short list.

    One panel shows the held-out score against the number of variables, with the tuned fit and the
    short list marked. A view without findings shows the correlations of all its variables.

    Parameters
    ----------
    validation : Validation
    component : int, default 0
        The one whose scores and variables are shown.
    top : int, default 15
        The most variables of each view: its short list, and then the clearest others.
    $labels $palette $view_names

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
    has_table = any(isinstance(part, Table) for part in validation._paragraphs())
    text = validation._text(_MONOSPACED_WIDTH if has_table else _LINE_WIDTH, titles)
    text_height = _LINE_HEIGHT * (text.count("\n") + 2)
    n_rows = (len(titles) + 1) // 2
    heights = [text_height, _ROW_HEIGHT, n_rows * _ROW_HEIGHT]
    figure = plt.figure(figsize=(_PAGE_WIDTH, sum(heights)), layout="constrained")
    heading, summary, findings = np.ravel(
        figure.subfigures(3, squeeze=False, height_ratios=heights)
    )
    font = {"family": "monospace", "size": 9} if has_table else {"size": 10}
    heading.text(0.02, 0.5, text, font, va="center", parse_math=False)
    left, right = summary.subplots(1, 2)
    colouring = None if labels is None else sample_colouring(result, labels, palette)
    if validation.predictions is None:
        _held_out_scores(validation, titles, component, colouring, left)
    elif validation.auc is None:
        _held_out_predictions(validation, colouring, left)
    else:
        roc(validation, palette=palette, ax=left)
    _score_by_size(validation, component, right)
    for number, (view, name) in enumerate(titles.items(), 1):
        ax = findings.add_subplot(n_rows, min(len(titles), 2), number)
        draw_findings(validation, view, name, component, top, palette, ax)
    return figure
