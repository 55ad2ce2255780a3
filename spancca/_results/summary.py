"""From fitted components to the result that reports them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._constraints import Plan
from .._data.inputs.outcome import OUTCOME
from .._data.preprocessing.preprocess import Prepared, reciprocal
from .._data.scoring.completion import Completion
from .._data.scoring.envelope import Envelope
from .._data.scoring.excursions import Excursions
from .._data.scoring.scorer import correlations, make_scorer
from .._linalg.spectrum import unit_rows
from .._pipeline import Fit, Problem, fit_plans, rotations
from .._runtime.checks import DegenerateError
from .._runtime.options import Options
from .certificate import make_certificate
from .core import MultiResult
from .importance import highest_classes
from .influence import influence, warn_of_influence
from .learned import Learned
from .prediction import Predictor


@dataclass(frozen=True)
class ScoreSummary:
    """Some scores of one view. Each array has a row for each vector of weights."""

    scores: np.ndarray  # (n_vectors, n_samples), on the prepared view's scale
    directions: np.ndarray  # the scores at unit length
    correlations: np.ndarray  # (n_vectors, n_variables): of each variable with the scores
    explained_variance: np.ndarray  # (n_vectors,)


def summarise_scores(prepared: Prepared, weights: np.ndarray) -> ScoreSummary:
    """Describe the scores of `weights`, (n_vectors, n_variables), in two passes over the view."""
    scores = prepared.view.scores(weights)
    directions, lengths = unit_rows(scores)
    if not lengths.all():
        raise DegenerateError(
            f"the constraint on {prepared.table.name} leaves nothing better than constant columns, "
            "so its scores are all zero: allow columns that vary, or drop the constant ones"
        )
    loadings = prepared.view.loadings(directions)
    total_variance = prepared.lengths @ prepared.lengths
    explained_variance = np.einsum("ij,ij->i", loadings, loadings) / total_variance
    loadings *= reciprocal(prepared.lengths)  # in place, as there may be many patterns
    return ScoreSummary(
        scores=scores,
        directions=directions,
        correlations=loadings.clip(-1, 1, out=loadings),
        explained_variance=explained_variance,
    )


@dataclass(frozen=True)
class ViewReport:
    """What one fit reports of one view. As in a result, arrays have a column for each component.

    A bare matrix has no samples, so its two sides have nothing but names.
    """

    names: np.ndarray | None
    scores: Any = None
    correlations: Any = None
    explained_variance: Any = None
    directions: Any = None  # (n_components, n_samples): the scores at unit length
    scorer: Any = None


@dataclass(frozen=True)
class Association:
    """What one fit reports of the views together, for each component. None for a bare matrix."""

    pair_correlations: dict[tuple[Any, Any], np.ndarray]
    correlation: Any = None
    sample_names: np.ndarray | None = None
    effective_samples: Any = None
    influential_samples: Any = None


def _report_view(
    prepared: Prepared, view: int, fits: Sequence[Fit], missing: str
) -> list[ViewReport]:
    """Return a report for each fit. All share the passes over the view."""
    rotated = rotations(fits, view)
    summary = summarise_scores(prepared, rotated)
    scores = summary.scores * prepared.unit
    if prepared.present is not None:
        scores[:, ~prepared.present] = np.nan
    n_components = len(fits[0].plan)
    reports = []
    for first in range(0, len(rotated), n_components):
        own = slice(first, first + n_components)
        report = ViewReport(
            names=prepared.table.columns,
            scores=scores[own].T.copy(),
            correlations=summary.correlations[own].T.copy(),
            explained_variance=summary.explained_variance[own],
            directions=summary.directions[own],
            scorer=make_scorer(prepared, rotated[own], missing),
        )
        reports.append(report)
    return reports


def association_of(problem: Problem, views: Sequence[ViewReport]) -> Association:
    """Correlate each linked pair's scores, and look for samples that carry their mean.

    A component's mean is over the pairs whose views both take part in it.
    """
    names = [*problem.names, OUTCOME]
    present = problem.samples.present
    takes_part = [view.directions.any(axis=1) for view in views]
    weights = {
        (i, j): own * takes_part[i] * takes_part[j] for (i, j), own in problem.design.items()
    }
    total_weight = sum(weights.values())
    by_pair = {}
    mean_correlation: Any = 0
    mean_products: Any = 0
    for (i, j), weight in weights.items():
        products = views[i].directions * views[j].directions
        if present[i] is None and present[j] is None:
            correlation = products.sum(axis=1).clip(-1, 1)
        else:
            correlation = correlations(views[i].scores, views[j].scores)
        by_pair[names[i], names[j]] = correlation
        mean_correlation += correlation * (weight / total_weight)
        mean_products += products * (weight / total_weight)[:, None]
    effective, carriers = zip(*map(influence, mean_products), strict=True)
    sample_names = problem.samples.names
    return Association(
        pair_correlations=by_pair,
        correlation=mean_correlation,
        sample_names=sample_names,
        effective_samples=np.array(effective),
        influential_samples=[
            rows if sample_names is None else sample_names[rows].tolist() for rows in carriers
        ],
    )


def learned_of(problem: Problem, views: dict[Any, ViewReport], options: Options) -> Learned:
    """Return what reads and scores new samples, without a predictor."""
    return Learned(
        scorers={name: view.scorer for name, view in views.items()},
        encoding=problem.samples.encoding,
        join=options.join,
        n_jobs=options.n_jobs,
        outcome=problem.outcome,
        is_pair=problem.is_pair,
    )


def _learned(
    problem: Problem,
    prepared: Sequence[Prepared],
    views: dict[Any, ViewReport],
    fit: Fit,
    options: Options,
) -> Learned:
    """Return what treats new samples: with an outcome, also its predictor and its checks."""
    learned = learned_of(problem, views, options)
    if problem.outcome is None:
        return learned
    scores = []
    envelopes = {}
    completions = {}
    excursions = {}
    for view, (name, report) in enumerate(views.items()):
        own = prepared[view]
        has = problem.samples.has(view)
        completed = report.scores.copy()
        if options.missing == "mean":
            completions[name] = Completion.of(own, rotations([fit], view), problem.standard_target)
        if own.has_gaps:  # or else the predictor would learn from scores that are too small
            positions = np.arange(own.table.shape[1])
            completed[has], _ = completions[name].apply(completed[has], own.table, positions)
        design = problem.samples.design_of(view)
        envelopes[name] = Envelope.of(own, fit.weights(view).T, completed[has], design)
        if options.clip is not None and not problem.has_classes:
            excursions[name] = Excursions.of(own, learned.scorers[name], report.scores[has], design)
        scores.append(completed)
    return replace(
        learned,
        predictor=Predictor.of(scores, problem, fit),
        envelopes=envelopes,
        completions=completions or None,
        excursions=excursions or None,
    )


def _chosen_sets(fit: Fit, view: int) -> list[list[Any]] | None:
    """Return each component's named sets, or None if this view's constraints have none."""
    sets = [
        sparsity[view].chosen_sets(component.found.solution.weights[view])
        for sparsity, component in zip(fit.plan, fit.components, strict=True)
    ]
    return None if all(each is None for each in sets) else [each or [] for each in sets]


def plain_result(
    *,
    weights: dict[Any, np.ndarray],
    views: dict[Any, ViewReport],
    association: Association,
    learned: Learned | None,
    objective: np.ndarray,
    n_iterations: np.ndarray,
    converged: np.ndarray,
) -> MultiResult:
    """Return a result with what every search gives: no certificate, sets, span or outcome."""
    return MultiResult(
        weights=weights,
        scores={name: view.scores for name, view in views.items()},
        objective=objective,
        correlation=association.correlation,
        pair_correlations=association.pair_correlations,
        certificate=None,
        variable_names={name: view.names for name, view in views.items()},
        correlations={name: view.correlations for name, view in views.items()},
        explained_variance={name: view.explained_variance for name, view in views.items()},
        sets=dict.fromkeys(views),
        sample_names=association.sample_names,
        effective_samples=association.effective_samples,
        influential_samples=association.influential_samples,
        rank=0,
        n_rounds=0,
        n_iterations=n_iterations,
        converged=converged,
        classes=None,
        outcome_weights=None,
        _learned=learned,
    )


def _result(
    fit: Fit, views: dict[Any, ViewReport], association: Association, learned: Learned | None
) -> MultiResult:
    """Assemble a result. `views` leaves out the outcome, which is the fit's last view if any."""
    solutions = [component.found.solution for component in fit.components]
    objective = np.array([solution.value * fit.unit for solution in solutions])
    bounds = [
        each.upper_bound * fit.unit for each in fit.components if each.upper_bound is not None
    ]
    if not np.isfinite([*objective, *bounds]).all():
        raise ValueError("the objective is beyond the range of float64: rescale the input")
    outcome = None if learned is None else learned.outcome
    result = plain_result(
        weights={name: fit.weights(i).T.copy() for i, name in enumerate(views)},
        views=views,
        association=association,
        learned=learned,
        objective=objective,
        n_iterations=np.array([solution.n_iterations for solution in solutions]),
        converged=np.array([solution.converged for solution in solutions]),
    )
    return replace(
        result,
        certificate=make_certificate(np.array(bounds), objective) if bounds else None,
        sets={name: _chosen_sets(fit, i) for i, name in enumerate(views)},
        rank=fit.components[0].found.rank,
        n_rounds=fit.components[0].found.n_rounds,
        classes=None if outcome is None else outcome.classes,
        outcome_weights=None if outcome is None else fit.weights(len(views)).T.copy(),
    )


def _with_marked_classes(
    result: MultiResult, problem: Problem, prepared: Sequence[Prepared]
) -> MultiResult:
    if result.classes is None:
        return result
    marked = {}
    for (name, weights), own in zip(result.weights.items(), prepared, strict=False):
        marked[name] = result.classes.astype(object)[highest_classes(own, problem.target)]
        marked[name][~weights.any(axis=1)] = None
    return replace(result, marked_classes=marked)


def matrix_result(fit: Fit, x_names: np.ndarray | None, y_names: np.ndarray | None) -> MultiResult:
    """Return the result for a bare matrix, with these names of its rows and columns."""
    views = {"X": ViewReport(x_names), "Y": ViewReport(y_names)}
    return _result(fit, views, Association(pair_correlations={}), learned=None)


def results_of(
    problem: Problem, prepared: Sequence[Prepared], fits: Sequence[Fit], options: Options
) -> list[MultiResult]:
    """Return a result for each fit."""
    by_view = [_report_view(each, i, fits, options.missing) for i, each in enumerate(prepared)]
    results = []
    for number, fit in enumerate(fits):
        reports = [own[number] for own in by_view]
        views = dict(zip(problem.names, reports, strict=False))  # an outcome comes after these
        learned = _learned(problem, prepared, views, fit, options)
        result = _result(fit, views, association_of(problem, reports), learned)
        results.append(_with_marked_classes(result, problem, prepared))
    return results


def report(
    problem: Problem, prepared: Sequence[Prepared], fits: Sequence[Fit], options: Options
) -> list[MultiResult]:
    """Return a result for each fit, and warn once if a few samples carry any of them."""
    results = results_of(problem, prepared, fits, options)
    influential = [result.influential_samples for result in results]
    warn_of_influence(influential, is_clipped=options.clip is not None)
    return results


def fit_and_report(problem: Problem, plans: Sequence[Plan], options: Options) -> list[MultiResult]:
    """Run the whole pipeline, and return a result for each plan."""
    prepared, fits = fit_plans(problem, plans, options)
    return report(problem, prepared, fits, options)
