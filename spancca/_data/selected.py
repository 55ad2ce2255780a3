"""The selected variables' own values, and their correlations across views."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from .._runtime.checks import check_count, is_number
from .._runtime.memory import require_memory
from .covariates import regression
from .lazy_views import lazy_view
from .moments import column_moments
from .named_views import container_rows, known_views, view_title, without_empty_rows
from .preprocess import reciprocal
from .samples import Samples, aligned
from .scoring import Scorer, unit_columns
from .views import residuals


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
) -> tuple[dict[Any, Selected], Samples]:
    """Each given view's `top` heaviest variables in one component, or in any."""
    given = known_views(views, list(weights))
    n_components = next(iter(weights.values())).shape[1]
    if component is not None and check_count("component", component, 0) >= n_components:
        raise ValueError(f"component={component} does not exist: pass 0 to {n_components - 1}")
    tables = [scorers[name].read(view, view_title(name)) for name, view in given.items()]
    samples = aligned(tables, covariates, join, {}, container=container_rows(views))
    samples = without_empty_rows(samples, len(tables), "mean", join)
    found = {}
    for i, (name, table) in enumerate(zip(given, samples.tables, strict=True)):
        scorer = scorers[name]
        own = np.abs(weights[name])
        heaviness = own.max(axis=1) if component is None else own[:, component]
        chosen = np.argsort(-heaviness, kind="stable")[: np.count_nonzero(heaviness)]
        chosen = chosen if top is None else chosen[: check_count("top", top)]
        centre, spread, has_gaps = column_moments(table, "mean")
        rows = lazy_view(table, centre, reciprocal(spread), has_gaps).variables(
            scorer.positions(table)[chosen]
        )
        if (design := samples.design_of(i)) is not None:
            rows = residuals(regression(design).basis).forward(rows)
            rows *= reciprocal(rows.std(axis=1, ddof=1, keepdims=True))
        values = np.full((len(rows), samples.count), np.nan)
        present = samples.present[i]
        values[:, slice(None) if present is None else present] = rows
        found[name] = Selected(chosen if scorer.names is None else scorer.names[chosen], values)
    return {name: found[name] for name in weights if name in found}, samples


def edge_columns(selected: Mapping[Any, Selected], threshold: float) -> dict[str, Any]:
    """Pairs of variables in different views whose correlation reaches the threshold in size."""
    if not (is_number(threshold) and 0 <= threshold <= 1):
        raise ValueError(f"threshold={threshold!r} is out of range: pass a number from 0 to 1")
    if len(selected) < 2:
        raise ValueError("views holds one view, and edges join two: pass at least two")
    edges: list[tuple[Any, ...]] = []
    for (a, x), (b, y) in combinations(selected.items(), 2):
        require_memory(100.0 * len(x.names) * len(y.names), "the list of edges", "pass top")
        shared = ~np.isnan(x.values[0] + y.values[0])
        matrix = unit_columns(x.values.T[shared]).T @ unit_columns(y.values.T[shared])
        strong = zip(*np.nonzero(np.abs(matrix) >= threshold), strict=True)
        edges += [(a, x.names[i], b, y.names[j], matrix[i, j]) for i, j in strong]
    edges.sort(key=lambda edge: -abs(edge[-1]))
    titles = "view", "variable", "other_view", "other_variable", "correlation"
    return {title: [edge[n] for edge in edges] for n, title in enumerate(titles)}
