"""How well held-out samples' outcomes were predicted, and how well that goes without the views."""

from typing import Any

import numpy as np

from ..._pipeline import Problem
from ..._results.linear_models import inverse_temperature, log_probabilities
from ..notes.absences import presence_codes, telling_views
from ..reporting.roc import roc_curve
from ..validation.cross_fitting import HeldOut, mean_by_sample
from .baseline import without_views
from .errors import column_errors, error_estimate

_IMPOSSIBLE = -1e9  # log-odds for a class that a split's training samples lacked


def _area_under(false: np.ndarray, true: np.ndarray) -> float:
    return min(float(np.diff(false) @ (true[1:] + true[:-1]) / 2), 1.0)


def _class_fields(problem: Problem, predicted: np.ndarray, strata: np.ndarray) -> dict[str, Any]:
    indicators = problem.target
    log_odds = np.maximum(predicted, _IMPOSSIBLE)
    probabilities = np.exp(log_probabilities(inverse_temperature(predicted, indicators) * log_odds))
    guesses = np.eye(indicators.shape[1])[predicted.argmax(axis=1)]
    by_class = zip(probabilities.T, indicators.T > 0, strict=True)
    return {
        "probabilities": probabilities,
        "confusion": (indicators.T @ guesses).astype(int),
        "auc": np.array([_area_under(*roc_curve(*own, strata)) for own in by_class]),
    }


def outcome_fields(problem: Problem, held_out: HeldOut) -> dict[str, Any]:
    """Return the fields of a `Validation` that describe an outcome, by name."""
    assert problem.outcome is not None and held_out.predictions is not None
    predicted = held_out.predictions[:, -1]
    telling = telling_views(problem)
    by_split = [without_views(problem, telling, split) for split in held_out.splits]
    guesses = mean_by_sample(held_out.splits, by_split)
    fields = {
        "predictions": problem.outcome.in_own_form(predicted),
        "_telling_views": tuple(problem.names[view] for view in telling),
    }
    if problem.has_classes:
        strata = presence_codes(map(problem.samples.has, telling), len(predicted))
        baseline = error_estimate(problem, guesses).value.min()
        return {**fields, "baseline": float(baseline), **_class_fields(problem, predicted, strata)}
    baselines = column_errors(problem, guesses).min(axis=0)
    n_varying = np.count_nonzero(problem.target_spreads)
    return {
        **fields,
        "baseline": float(np.sqrt(baselines @ baselines / n_varying)),
        "column_errors": column_errors(problem, predicted[:, None])[0],
        "column_baselines": baselines,
    }
