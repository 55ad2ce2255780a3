"""Many components of a validation in print, with a row for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..._results.labels import short_labels, signed_names
from ..._results.pair import as_core
from .verdict import Link, Verdict

_NAMES_WIDTH = 42  # characters, for the leading variables of all views together
_NARROWEST = 14  # for those of one view


@dataclass(frozen=True)
class Table:
    """Lines that must not be wrapped."""

    text: str


def _estimate(verdict: Verdict, component: int) -> str:
    value, low, high = verdict.estimate(component)
    return f"{value:z.2f} ({low:z.2f} to {high:z.2f})" if verdict.has_interval else f"{value:z.2f}"


def _cells(verdict: Verdict, view: Any, component: int, width: int) -> list[str]:
    """Return how many of a view's variables were found, and the clearest with their signs."""
    if verdict.link(view, component) is not Link.FOUND:
        return ["-", ""]
    validation = verdict.validation
    found = validation._found(view, component)
    names = as_core(validation.result)._variables()[view][found]
    correlations = validation.correlations[view][found, component]
    return [f"{len(found):,}", signed_names(names, correlations, width)]


def component_table(verdict: Verdict, titles: Mapping[Any, str]) -> Table:
    """Return the table of the significant components."""
    width = max(_NAMES_WIDTH // len(titles), _NARROWEST)
    headings = ["#", "p"]
    if not verdict.has_outcome:
        headings.append("held-out (95%)" if verdict.has_interval else "held-out")
    for title in short_labels(titles.values(), _NARROWEST, gap="..."):
        headings += [f"in {title}", "led by (sign)"]
    rows = [headings]
    for component in range(verdict.n_found):
        row = [str(component), f"{verdict.validation.pvalue[component]:.2g}"]
        if not verdict.has_outcome:
            row.append(_estimate(verdict, component))
        for view in titles:
            row += _cells(verdict, view, component, width)
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return Table("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
