"""What a fit will score on new samples, with a 95% interval, from held-out scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.inputs.outcome import OUTCOME
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.storage.tables import MIN_SAMPLES
from ..._data.views.maps import sums_by_code
from ..._pipeline import Problem
from ..resampling.jackknife import (
    NEARLY_ONE,
    correlation_of,
    jackknife_variance,
    left_out_correlations,
    score_moments,
)
from .cross_fitting import HeldOut

# The folds' fits share most of their samples, and the final fit is none of them. Textbook intervals
# know neither, and are too narrow (Bates, Hastie and Tibshirani, 2023). This factor is measured.
_WIDENING = 1.55
_WIDENING_FOR_CLASSES = 1.35  # Wilson's interval is generous already
_SIDES = np.array([[-1], [1]])
_RANGES = {"correlation": (-1.0, 1.0), "balanced error": (0.0, 1.0), "RMSE": (0.0, np.inf)}
_MOST_GROUPS = 20  # that get an estimate each


@dataclass(frozen=True)
class Estimate:
    value: np.ndarray  # (n_components,)
    interval: np.ndarray  # (2, n_components)

    def with_room_for(self, tuned: np.ndarray, metric: str) -> "Estimate":
        """Return the estimate with its favourable end moved by as much as `tuned` beats the value.

        All samples together often show better settings than those of any part, which the held-out
        scores know nothing of.
        """
        low, high = self.interval
        if metric == "correlation":
            gain = np.arctanh(tuned.clip(-NEARLY_ONE, NEARLY_ONE)) - np.arctanh(self.value)
            high = np.tanh(np.arctanh(high.clip(max=NEARLY_ONE)) + np.maximum(gain, 0))
        else:
            low = low * np.minimum(tuned * reciprocal(self.value), 1)
        return Estimate(value=self.value, interval=np.array([low, high]))

    def without_interval(self, metric: str) -> "Estimate":
        """Return the estimate with an interval that claims nothing: all the metric can be."""
        ends = np.array(_RANGES[metric])
        return Estimate(
            value=self.value, interval=np.repeat(ends[:, None], len(self.value), axis=1)
        )


def _reach(problem: Problem) -> float:
    """Return how many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit

    widening = _WIDENING_FOR_CLASSES if problem.has_classes else _WIDENING
    return float(widening * stdtrit(max(problem.n_linked_units - 1, 1), 0.975))


def _variance(effects: np.ndarray, problem: Problem) -> np.ndarray:
    """Return the variance of the sum of `effects`, (n_samples, n_components), by their units."""
    sums = sums_by_code(effects, problem.samples.units)
    return np.asarray(sums.var(axis=0, ddof=1) * len(sums))


def correlation_estimate(
    problem: Problem, scores: np.ndarray
) -> tuple[Estimate, dict[tuple[Any, Any], np.ndarray]]:
    """Return the design-weighted mean correlation of `HeldOut.scores`, and each pair's own."""
    samples = problem.samples
    n_taken = 3 + len(samples.covariate_basis())
    total_weight = sum(problem.design.values())
    names = [*problem.names, OUTCOME]
    by_pair = {}
    mean = np.zeros(scores.shape[-1])
    without_each = np.zeros((samples.n_units, scores.shape[-1]))
    fisher_variance = 0.0
    for (i, j), weight in problem.design.items():
        correlation, left_out = left_out_correlations(scores[i], scores[j], samples.units)
        by_pair[names[i], names[j]] = correlation
        share = weight / total_weight
        mean += share * correlation
        without_each += share * left_out
        n_samples = int((samples.has(i) & samples.has(j)).sum())
        fisher_variance += share**2 / max(n_samples - n_taken, 1)
    # Fisher's variance holds for independent Gaussian scores. Groups and long tails raise it.
    variance = np.maximum(jackknife_variance(without_each), fisher_variance)
    interval = np.tanh(np.arctanh(mean) + _SIDES * _reach(problem) * np.sqrt(variance))
    return Estimate(value=mean, interval=interval), by_pair


def _balanced_error(problem: Problem, log_odds: np.ndarray) -> Estimate:
    """The interval is Wilson's, for as many independent samples as the evidence is worth."""
    indicators = problem.target
    is_wrong = log_odds.argmax(axis=2) != indicators.argmax(axis=1)[:, None]
    sizes = indicators.sum(axis=0)
    weights = indicators @ (1 / sizes) / len(sizes)
    error = weights @ is_wrong
    by_class = indicators.T @ is_wrong / sizes[:, None]
    variance = _variance(weights[:, None] * (is_wrong - indicators @ by_class), problem)
    one_over_n = np.maximum(weights @ weights, variance * reciprocal(error * (1 - error)))
    pseudocount = _reach(problem) ** 2 * one_over_n
    half_width = np.sqrt(pseudocount * (error * (1 - error) + pseudocount / 4))
    interval = (error + pseudocount / 2 + _SIDES * half_width) / (1 + pseudocount)
    return Estimate(value=error, interval=interval.round(12).clip(0, 1))


def _squared_errors(problem: Problem, predictions: np.ndarray) -> np.ndarray:
    """Return (n_samples, n_models, n_columns), in units of each column's variance."""
    errors = (predictions - problem.target[:, None]) * reciprocal(problem.target_spreads)
    return np.asarray(errors**2)


def column_errors(problem: Problem, predictions: np.ndarray) -> np.ndarray:
    """Return each column's RMSE in standard deviations, (n_models, n_columns); 0 if constant."""
    return np.asarray(np.sqrt(_squared_errors(problem, predictions).mean(axis=0)))


def _rmse(problem: Problem, predictions: np.ndarray) -> Estimate:
    """The interval is symmetric in the logarithm."""
    n_varying = np.count_nonzero(problem.target_spreads)
    squares = _squared_errors(problem, predictions).sum(axis=2) / n_varying
    mean_square = squares.mean(axis=0)
    spread = np.sqrt(_variance(squares / len(squares), problem)) * reciprocal(2 * mean_square)
    error = np.sqrt(mean_square)
    return Estimate(value=error, interval=error * np.exp(_SIDES * _reach(problem) * spread))


def error_estimate(problem: Problem, predictions: np.ndarray) -> Estimate:
    """Return the error of `HeldOut.predictions`: balanced, or the RMSE in standard deviations."""
    measure = _balanced_error if problem.has_classes else _rmse
    return measure(problem, predictions)


def _value_in(problem: Problem, held_out: HeldOut, rows: np.ndarray) -> np.ndarray:
    """Return the held-out score of some samples. A balanced error is over the classes they have."""
    if held_out.predictions is None:
        scores = held_out.scores[:, :, rows]
        by_pair = [
            correlation_of(score_moments(scores[i], scores[j]).sum(axis=0))
            for i, j in problem.design
        ]
        return np.asarray(np.average(by_pair, axis=0, weights=list(problem.design.values())))
    if not problem.has_classes:
        squares = _squared_errors(problem, held_out.predictions)[rows].mean(axis=0)
        return np.asarray(np.sqrt(squares[:, problem.target_spreads > 0].mean(axis=1)))
    classes = problem.target[rows].argmax(axis=1)
    is_wrong = held_out.predictions[rows].argmax(axis=2) != classes[:, None]
    return np.asarray(np.mean([is_wrong[classes == c].mean(axis=0) for c in set(classes)], axis=0))


def group_estimates(problem: Problem, held_out: HeldOut) -> dict[Any, np.ndarray] | None:
    """Return each group's held-out score by its label, if they are few. Tiny ones get none."""
    samples = problem.samples
    if "groups" not in samples.labels or samples.n_units > _MOST_GROUPS:
        return None
    units = samples.units
    members = [np.flatnonzero(units == unit) for unit in np.unique(units)]
    return {
        samples.labels["groups"][rows[0]]: _value_in(problem, held_out, rows)
        for rows in members
        if len(rows) >= MIN_SAMPLES
    }
