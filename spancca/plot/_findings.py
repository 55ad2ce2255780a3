"""A report's panel for one view: its short list and other findings, or why there are none."""

from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._results.labels import short_labels
from .._results.pair import as_core
from .._results.signs import class_scores
from .._statistics.reporting.verdict import Link, Verdict
from .._statistics.validation.result import Validation
from .._types import Palette
from ._colours import MUTED, outcome_styles
from ._common import bars, set_title

_SELECTED = "0.25"  # dark grey, so that the bars are not taken for a class
_WHY_NO_VARIABLES = {
    Link.FOUND: "no single variable can be named",
    Link.NOT_FOUND: "no link was found",
    Link.TOO_FEW_SAMPLES: "not tested: too few samples have this view",
    Link.UNTESTED: "not tested: this component only refines the prediction",
}


def of_component(title: str, validation: Validation[Any], component: int) -> str:
    """Return a panel's title, which names its component if there are several."""
    return f"{title}: component {component}" if len(validation.pvalue) > 1 else title


def _figures(validation: Validation[Any], view: Any, component: int, title: str) -> np.ndarray:
    """Return each variable's "qvalue" or "correlation": the short list's own, if it is on that."""
    figures = validation._test_columns()[title][view][:, component].copy()
    if (shortlist := validation.shortlist) is not None:
        listed = shortlist._variables(view, component)
        figures[listed] = shortlist._columns[title][view][listed, component]
    return figures


def _bar_colours(
    validation: Validation[Any], view: Any, variables: np.ndarray, palette: Palette | None
) -> list[str]:
    """Return the colours of selected variables. With classes, each has its marked class's."""
    result = as_core((validation.shortlist or validation).result)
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


def _all_variables(validation: Validation[Any], view: Any, component: int, ax: Axes) -> None:
    """Draw a histogram of the variables' correlations, and say why none of them is named."""
    link = Verdict(validation).link(view, component)
    correlations = validation.correlations[view][:, component]
    partner = _partner(validation, component)
    if link in (Link.TOO_FEW_SAMPLES, Link.UNTESTED):
        correlations = as_core(validation.result).correlations[view][:, component]
        partner = "this view's own scores, on the training samples"
    ax.hist(correlations, bins=40, range=(-1, 1), color=MUTED)
    ax.margins(y=0.2)
    ax.text(0.5, 0.97, _WHY_NO_VARIABLES[link], ha="center", va="top", transform=ax.transAxes)
    ax.set_xlabel(f"correlation with {partner}", fontsize="small", parse_math=False)
    ax.set_ylabel("variables")


def _named_variables(
    validation: Validation[Any],
    view: Any,
    component: int,
    shown: np.ndarray,
    palette: Palette | None,
    ax: Axes,
) -> None:
    """Draw a bar for the held-out correlation of each variable that is `shown`."""
    result = as_core((validation.shortlist or validation).result)
    is_selected = result.weights[view][shown, component] != 0
    colours = np.full(len(shown), MUTED, object)
    colours[is_selected] = _bar_colours(validation, view, shown[is_selected], palette)
    correlations = _figures(validation, view, component, "correlation")[shown]
    bars(ax, correlations, result._variables()[view][shown], colours.tolist())
    is_unconfirmed = _figures(validation, view, component, "qvalue")[shown] > validation.fdr
    for bar in compress(ax.patches, is_unconfirmed):
        bar.set(fill=False, edgecolor=bar.get_facecolor())
    lines = [f"correlation with {_partner(validation, component)}"]
    if result.classes is not None:
        lines.append("colour: the class in which it is highest")
    if is_unconfirmed.any():
        lines.append("hollow: on the short list, but not confirmed on its own")
    if not is_selected.all():
        where = "on the short list" if validation.shortlist else "selected by the fit"
        lines.append(f"light grey: found, but not {where}")
    ax.set_xlabel("\n".join(lines), fontsize="small", parse_math=False)


def _shortlisted(validation: Validation[Any], view: Any, component: int) -> np.ndarray:
    """Return the positions of the short list's tested variables, the clearest first."""
    shortlist = validation.shortlist
    if shortlist is None or Verdict(validation).link(view, component) is not Link.FOUND:
        return np.arange(0)
    ranked = validation._ranked(view, component)
    return ranked[np.isin(ranked, shortlist._variables(view, component))]


def draw_findings(
    validation: Validation[Any],
    view: Any,
    name: str,
    component: int,
    top: int,
    palette: Palette | None,
    ax: Axes,
) -> None:
    """Draw up to `top` of a view's variables: its short list, and then the clearest others."""
    shortlisted = _shortlisted(validation, view, component)
    found = validation._found(view, component)
    shown = np.concatenate([shortlisted, found[~np.isin(found, shortlisted)]])[:top]
    title = of_component(short_labels([name], 24)[0], validation, component)
    if len(shown):
        _named_variables(validation, view, component, shown, palette, ax)
        short = f"{len(shortlisted):,} short-listed, " if len(shortlisted) else ""
        title += ", " if len(validation.pvalue) > 1 else ": "
        title += f"{short}{len(found):,} at q <= {validation.fdr:g}"
    else:
        _all_variables(validation, view, component, ax)
    set_title(ax, title)
