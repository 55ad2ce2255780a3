"""The selected variables' own values, and their correlations across views."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.checks import check_count, is_number
from ..._runtime.memory import require_memory
from ..inputs.covariates import regression
from ..inputs.named_views import container_rows, known_views, view_title, without_empty_rows
from ..inputs.outcome import OUTCOME
from ..inputs.reading import as_table, object_array
from ..inputs.samples import Samples, aligned
from ..preprocessing.moments import column_moments
from ..preprocessing.preprocess import reciprocal
from ..storage.blocks import gather, places_within
from ..storage.tables import Table
from ..views.lazy import lazy_view
from ..views.maps import residuals
from .scorer import Scorer, unit_columns


@dataclass(frozen=True)
class Selected:
    names: np.ndarray
    values: np.ndarray  # variables by samples, standardised; NaN where a sample lacks the view


def selected_variables(
    weights: Mapping[Any, np.ndarray],
    scorers: Mapping[Any, Scorer],
    views: Any,
    covariates: Any,
    join: str,
    component: int | None,
    top: int | None,
    outcome: Any = None,
) -> tuple[dict[Any, Selected], Samples]:
    """Return each given view's `top` heaviest variables, and the samples that they are over.

    `component` picks the weights, and None takes each variable's largest. The dict follows the
    fit's order of views, and ends with all the columns of a numeric `outcome`, if one is given.
    """
    given = known_views(views, list(weights))
    n_components = next(iter(weights.values())).shape[1]
    if component is not None and check_count("component", component, 0) >= n_components:
        raise ValueError(f"component={component} does not exist: pass 0 to {n_components - 1}")
    tables = [scorers[name].read(view, view_title(name)) for name, view in given.items()]
    if outcome is not None:
        tables.append(_outcome_table(outcome, given))
    samples = aligned(tables, covariates, join, {}, container=container_rows(views))
    samples = without_empty_rows(samples, len(given), "mean", join)
    found = {}
    for view, name in enumerate(given):
        scorer = scorers[name]
        if not len(chosen := heaviest(weights[name], component, top)):
            continue  # the view takes no part in these patterns
        columns = scorer.positions(samples.tables[view])[chosen]
        names = chosen if scorer.names is None else scorer.names[chosen]
        found[name] = Selected(names=names, values=_standardised(samples, view, columns))
    selected = {name: found[name] for name in weights if name in found}
    if outcome is not None:
        selected[OUTCOME] = _whole_outcome(samples)
    return selected, samples


def _outcome_table(outcome: Any, views: Mapping[Any, Any]) -> Table:
    if not np.shape(outcome):
        raise TypeError(f"outcome={outcome!r} is no table: pass its values for these samples")
    if OUTCOME in views:
        raise ValueError(f"views has one named {OUTCOME!r}, as the outcome is: rename it")
    return as_table(outcome, OUTCOME)


def _whole_outcome(samples: Samples) -> Selected:
    """Return every column of the last table."""
    table = samples.tables[-1]
    columns = np.arange(table.shape[1])
    names = table.columns
    if names is None:
        names = object_array([OUTCOME]) if len(columns) == 1 else columns
    return Selected(names=names, values=_standardised(samples, len(samples.tables) - 1, columns))


def heaviest(weights: np.ndarray, component: int | None, top: int | None) -> np.ndarray:
    """Return the positions of the variables that have a weight, heaviest first."""
    own = weights if component is None else weights[:, [component]]
    heaviness = np.maximum(own.max(axis=1), -own.min(axis=1))  # without a copy of thousands
    chosen = np.argsort(-heaviness, kind="stable")[: np.count_nonzero(heaviness)]
    return chosen if top is None else chosen[: check_count("top", top)]


def _used_cells(used: np.ndarray, block: Table, _: np.ndarray, columns: slice) -> np.ndarray:
    return block.cells(used[places_within(used, columns)] - columns.start)


def column_values(table: Table, columns: np.ndarray) -> np.ndarray:
    """Return some columns of a table as they were given, (n_samples, n_columns), with NaN gaps."""
    if not table.is_stored:
        return table.cells(columns)
    used, order = np.unique(columns, return_inverse=True)
    return gather(table, partial(_used_cells, used), used, "reading")[:, order]


def _standardised(samples: Samples, view: int, columns: np.ndarray) -> np.ndarray:
    """Return some columns of a table as rows over all samples, free of the covariates."""
    table = samples.tables[view]
    moments = column_moments(table, "mean")
    rows = lazy_view(table, moments.mean, reciprocal(moments.spread), moments.has_gaps).variables(
        columns
    )
    design = samples.design_of(view)
    if design is not None:
        rows = residuals(regression(design).basis).forward(rows)
        rows *= reciprocal(rows.std(axis=1, ddof=1, keepdims=True))
    values = np.full((len(rows), samples.count), np.nan)
    values[:, samples.has(view)] = rows
    return values


class _Edge(NamedTuple):
    view: Any
    variable: Any
    other_view: Any
    other_variable: Any
    correlation: float


def edge_columns(selected: Mapping[Any, Selected], threshold: float) -> dict[str, Any]:
    """Return the pairs of variables in different views that correlate as strongly as `threshold`.

    There is a list for each field of `_Edge`, with the strongest pair first.
    """
    if not (is_number(threshold) and 0 <= threshold <= 1):
        raise ValueError(f"threshold={threshold!r} is out of range: pass a number from 0 to 1")
    if len(selected) < 2:
        raise ValueError(
            "views holds one view, and edges join two: pass at least two, or a numeric outcome"
        )
    edges = []
    for (view, x), (other_view, y) in combinations(selected.items(), 2):
        require_memory(100.0 * len(x.names) * len(y.names), "the list of edges", "pass top")
        has_both = ~np.isnan(x.values[0] + y.values[0])
        matrix = unit_columns(x.values.T[has_both]).T @ unit_columns(y.values.T[has_both])
        for i, j in np.argwhere(np.abs(matrix) >= threshold):
            edge = _Edge(
                view=view,
                variable=x.names[i],
                other_view=other_view,
                other_variable=y.names[j],
                correlation=matrix[i, j],
            )
            edges.append(edge)
    edges.sort(key=lambda edge: -abs(edge.correlation))
    return {field: [edge[place] for edge in edges] for place, field in enumerate(_Edge._fields)}
