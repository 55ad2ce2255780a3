"""How well held-out samples' outcomes were predicted, and how well that goes without the views."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.new_levels import held_out_from
from .._pipeline import Problem
from .._results.linear_models import (
    damped_regression,
    discriminant,
    inverse_temperature,
    log_probabilities,
)
from .absences import presence_codes, telling_views
from .cross_fitting import HeldOut, mean_by_sample
from .estimates import column_errors, error_estimate
from .splits import Split

_IMPOSSIBLE = -1e9  # log-odds for a class that a split's training samples lacked


def _predicted(train: Problem, known: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return log-odds or numbers for the `new` features, from a model on the `known` ones."""
    if not known.size:
        return np.tile(train.constant_guess, (len(new), 1))
    if train.has_classes:
        return discriminant(known, train.target)(new)
    return damped_regression(known, train.target, doubts=np.empty(0))(new)


def _without_views(problem: Problem, telling: Sequence[int], split: Split) -> np.ndarray:
    """Return the test samples' log-odds or numbers, (n_test, 3, n_targets).

    They come from nothing, from the predictive covariates, and from all. The last two also know
    which of the `telling` views a sample has.
    """
    train, test = map(problem.take, split)
    both = train.samples, held_out_from(train.samples, test.samples)

    def from_columns(columns: Any, views: Sequence[int]) -> np.ndarray:
        features = []
        for samples in both:
            design = np.empty((samples.count, 0)) if samples.design is None else samples.design
            features.append(np.column_stack([design[:, columns], *map(samples.has, views)]))
        return _predicted(train, *features)

    by_model = [
        from_columns(slice(0), []),
        from_columns(train.predictive_columns, telling),
        from_columns(slice(None), telling),
    ]
    return np.stack(by_model, axis=1)


def _balancing_weights(is_positive: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Return sample weights under which positives and negatives weigh the same in each stratum."""
    n_positive = np.bincount(strata, is_positive)[strata]
    n_negative = np.bincount(strata, ~is_positive)[strata]
    return np.asarray(np.where(is_positive, n_negative, n_positive) / (n_positive + n_negative))


def roc_curve(
    values: np.ndarray, is_positive: np.ndarray, strata: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the false and the true positive rates, as a threshold on `values` falls.

    Values that only tell the `strata` apart give the diagonal.
    """
    weights = _balancing_weights(is_positive, strata)
    if not weights.any():
        return np.array([0.0, 1.0]), np.array([0.0, 1.0])
    _, places = np.unique(-values, return_inverse=True)
    false = np.cumsum([0, *np.bincount(places, weights * ~is_positive)])
    true = np.cumsum([0, *np.bincount(places, weights * is_positive)])
    return false / false[-1], true / true[-1]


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
    if problem.outcome is None or held_out.predictions is None:
        return {}
    predicted = held_out.predictions[:, -1]
    telling = telling_views(problem)
    by_split = [_without_views(problem, telling, split) for split in held_out.splits]
    without_views = mean_by_sample(held_out.splits, by_split)
    fields = {
        "predictions": problem.outcome.in_own_form(predicted),
        "_telling_views": tuple(problem.names[view] for view in telling),
    }
    if problem.has_classes:
        strata = presence_codes(map(problem.samples.has, telling), len(predicted))
        baseline = error_estimate(problem, without_views).value.min()
        return {**fields, "baseline": float(baseline), **_class_fields(problem, predicted, strata)}
    baselines = column_errors(problem, without_views).min(axis=0)
    n_varying = np.count_nonzero(problem.target.var(axis=0))
    return {
        **fields,
        "baseline": float(np.sqrt(baselines @ baselines / n_varying)),
        "column_errors": column_errors(problem, predicted[:, None])[0],
        "column_baselines": baselines,
    }
