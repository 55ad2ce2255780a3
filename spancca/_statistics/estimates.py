"""What a fit will score on new samples, with a 95% interval, from held-out scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.preprocess import reciprocal
from .._data.scoring import unit_columns
from .._pipeline import Problem

# The folds' fits share most of their samples, and the final fit is none of them. Textbook intervals
# know neither, and are too narrow (Bates, Hastie and Tibshirani, 2023). This factor is measured.
_WIDENING = 1.55
_WIDENING_FOR_CLASSES = 1.35  # Wilson's interval is generous already
_NEARLY_ONE = 1 - 1e-12  # Fisher's z is finite there
_SIDES = np.array([[-1], [1]])


@dataclass(frozen=True)
class Estimate:
    value: np.ndarray  # (n_components,)
    interval: np.ndarray  # (2, n_components)

    def with_room_for(self, tuned: np.ndarray, metric: str) -> "Estimate":
        """Return it with the favourable end moved as far as the tuning's own scores beat the value.

        All samples together often show better settings than those of any part, which the held-out
        scores know nothing of.
        """
        low, high = self.interval
        if metric == "correlation":
            gain = np.arctanh(tuned.clip(-_NEARLY_ONE, _NEARLY_ONE)) - np.arctanh(self.value)
            high = np.tanh(np.arctanh(high.clip(max=_NEARLY_ONE)) + np.maximum(gain, 0))
        else:
            low = low * np.minimum(tuned * reciprocal(self.value), 1)
        return Estimate(value=self.value, interval=np.array([low, high]))


def _reach(problem: Problem) -> float:
    """Return how many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit

    widening = _WIDENING_FOR_CLASSES if problem.has_classes else _WIDENING
    return float(widening * stdtrit(max(problem.n_linked_units - 1, 1), 0.975))


def _variance(effects: np.ndarray, problem: Problem) -> np.ndarray:
    """Return that of the sum of `effects`, (n_samples, n_components), over independent units."""
    units = problem.samples.units
    sums = np.zeros((units.max() + 1, effects.shape[1]))
    np.add.at(sums, units, effects)
    return np.asarray(sums.var(axis=0, ddof=1) * len(sums))


def _correlation(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlations of scores (n_rounds, n_samples, n_components), over all rounds.

    Each sample's first-order effect on them comes second, as (n_samples, n_components).
    """
    has_both = ~np.isnan(x[..., 0] + y[..., 0])
    effects = np.zeros_like(x)
    if has_both.sum() < 2:
        return np.zeros(x.shape[2]), effects.sum(axis=0)
    a = unit_columns(x[has_both])
    b = unit_columns(y[has_both])
    correlations = (a * b).sum(axis=0)
    effects[has_both] = a * b - correlations * (a * a + b * b) / 2
    return correlations, effects.sum(axis=0)


def correlation_estimate(
    problem: Problem, scores: np.ndarray
) -> tuple[Estimate, dict[tuple[Any, Any], np.ndarray]]:
    """Return the design-weighted mean correlation of `HeldOut.scores`, and each pair's own."""
    samples = problem.samples
    n_taken = 3 + len(samples.covariate_basis())
    total_weight = sum(problem.design.values())
    by_pair = {}
    mean = np.zeros(scores.shape[-1])
    effects = np.zeros(scores.shape[2:])
    fisher_variance = 0.0
    for (i, j), weight in problem.design.items():
        correlation, own_effects = _correlation(scores[i], scores[j])
        by_pair[problem.names[i], problem.names[j]] = correlation
        share = weight / total_weight
        mean += share * correlation
        effects += share * own_effects
        n_samples = int((samples.has(i) & samples.has(j)).sum())
        fisher_variance += share**2 / max(n_samples - n_taken, 1)
    mean = mean.clip(-_NEARLY_ONE, _NEARLY_ONE)
    # Fisher's variance holds for independent Gaussian scores. Groups and long tails raise it.
    variance = np.maximum(_variance(effects, problem) / (1 - mean**2) ** 2, fisher_variance)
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
    variances = problem.target.var(axis=0, ddof=1)
    return np.asarray((predictions - problem.target[:, None]) ** 2 * reciprocal(variances))


def column_errors(problem: Problem, predictions: np.ndarray) -> np.ndarray:
    """Return each column's RMSE in standard deviations, (n_models, n_columns); 0 if constant."""
    return np.asarray(np.sqrt(_squared_errors(problem, predictions).mean(axis=0)))


def _rmse(problem: Problem, predictions: np.ndarray) -> Estimate:
    """The interval is symmetric in the logarithm."""
    n_varying = np.count_nonzero(problem.target.var(axis=0))
    squares = _squared_errors(problem, predictions).sum(axis=2) / n_varying
    mean_square = squares.mean(axis=0)
    spread = np.sqrt(_variance(squares / len(squares), problem)) * reciprocal(2 * mean_square)
    error = np.sqrt(mean_square)
    return Estimate(value=error, interval=error * np.exp(_SIDES * _reach(problem) * spread))


def error_estimate(problem: Problem, predictions: np.ndarray) -> Estimate:
    """Return the error of `HeldOut.predictions`: balanced, or the RMSE in standard deviations."""
    measure = _balanced_error if problem.has_classes else _rmse
    return measure(problem, predictions)
