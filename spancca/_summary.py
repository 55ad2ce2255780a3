"""From components to what results report, for any number of views."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._data.preprocess import Prepared, reciprocal
from ._data.scoring import Scorer, correlations, make_scorer
from ._influence import influence
from ._pipeline import Fit, Problem, rotations
from ._result import make_certificate
from ._runtime.checks import DegenerateError
from ._runtime.options import Options
from ._search.objective import Pair


@dataclass(frozen=True)
class ViewSummary:
    """Arrays have a column for each component."""

    weights: np.ndarray
    names: np.ndarray | None
    scores: np.ndarray
    correlations: np.ndarray
    explained_variance: np.ndarray
    sets: list[list[Any]] | None
    scorer: Scorer


@dataclass(frozen=True)
class Summary:
    views: list[ViewSummary]
    pair_correlations: dict[Pair, np.ndarray]
    fields: dict[str, Any]  # those that `Result` and `MultiResult` share


def search_fields(fit: Fit) -> dict[str, Any]:
    solutions = [component.found.solution for component in fit.components]
    objective = np.array([solution.value * fit.unit for solution in solutions])
    bounds = [c.upper_bound * fit.unit for c in fit.components if c.upper_bound is not None]
    if not np.isfinite([*objective, *bounds]).all():
        raise ValueError("the objective is beyond the range of float64: rescale the input")
    return {
        "objective": objective,
        "rank": fit.components[0].found.rank,
        "n_rounds": fit.components[0].found.n_rounds,
        "n_iterations": np.array([solution.n_iterations for solution in solutions]),
        "converged": np.array([solution.converged for solution in solutions]),
        "certificate": make_certificate(np.array(bounds), objective) if bounds else None,
    }


def chosen_sets(fit: Fit, view: int) -> list[list[Any]] | None:
    sets = [
        level[view].chosen_sets(component.found.solution.weights[view])
        for level, component in zip(fit.plan, fit.components, strict=True)
    ]
    return None if all(each is None for each in sets) else [each or [] for each in sets]


def scores_and_loadings(prepared: Prepared, rotated: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each row: its scores, those at unit length, and each variable's product with these."""
    scores = prepared.view.scores(rotated)
    directions = scores * reciprocal(np.sqrt(np.einsum("ij,ij->i", scores, scores)))[:, None]
    return scores, directions, prepared.view.loadings(directions)


def variable_correlations(prepared: Prepared, loadings: np.ndarray) -> np.ndarray:
    return (loadings * reciprocal(prepared.lengths)).clip(-1, 1)


def _describe_view(
    prepared: Prepared, view: int, fits: Sequence[Fit], missing: str
) -> tuple[list[ViewSummary], np.ndarray]:
    rotated = rotations(fits, view)
    count = len(fits[0].plan)
    scores, directions, loadings = scores_and_loadings(prepared, rotated)
    if not directions.any(axis=1).all():
        raise DegenerateError(
            f"the constraint on {prepared.table.name} leaves nothing better than constant columns, "
            "so its scores are all zero: allow columns that vary, or drop the constant ones"
        )
    explained = np.einsum("ij,ij->i", loadings, loadings) / (prepared.lengths @ prepared.lengths)
    correlated = variable_correlations(prepared, loadings)
    scores = scores * prepared.unit
    if prepared.present is not None:
        scores[:, ~prepared.present] = np.nan
    summaries = []
    for number, fit in enumerate(fits):
        own = slice(number * count, (number + 1) * count)
        summaries.append(
            ViewSummary(
                fit.weights(view).T.copy(),
                prepared.table.columns,
                scores[own].T.copy(),
                correlated[own].T.copy(),
                explained[own],
                chosen_sets(fit, view),
                make_scorer(prepared, rotated[own], missing),
            )
        )
    return summaries, directions.reshape(len(fits), count, -1)


def summarise(
    problem: Problem, prepared: Sequence[Prepared], fits: Sequence[Fit], options: Options
) -> list[Summary]:
    """One pass over each view serves all the fits."""
    by_view, directions = zip(
        *(_describe_view(each, i, fits, options.missing) for i, each in enumerate(prepared)),
        strict=True,
    )
    names = problem.samples.names
    total = sum(problem.design.values())
    summaries = []
    for number, fit in enumerate(fits):
        views = [each[number] for each in by_view]
        products = {}
        pairs = {}
        for i, j in problem.design:
            products[i, j] = directions[i][number] * directions[j][number]
            if prepared[i].present is None and prepared[j].present is None:
                pairs[i, j] = products[i, j].sum(axis=1).clip(-1, 1)
            else:
                pairs[i, j] = correlations(views[i].scores, views[j].scores)
        mean_products: Any = sum(products[pair] * (w / total) for pair, w in problem.design.items())
        effective, carriers = zip(*map(influence, mean_products), strict=True)
        fields = {
            **search_fields(fit),
            "correlation": sum(pairs[pair] * (w / total) for pair, w in problem.design.items()),
            "sample_names": names,
            "effective_samples": np.array(effective),
            "influential_samples": [
                rows if names is None else names[rows].tolist() for rows in carriers
            ],
        }
        summaries.append(Summary(views, pairs, fields))
    return summaries
