"""An outcome's error on new samples, with a 95% interval, from held-out predictions."""

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._data.views.maps import sums_by_code
from ..._pipeline import Problem
from ..validation.estimates import SIDES, Estimate, reach

_WIDENING_FOR_CLASSES = 1.35  # Wilson's interval is generous already


def _variance(effects: np.ndarray, problem: Problem) -> np.ndarray:
    """Return the variance of the sum of `effects`, (n_samples, n_components), by their units."""
    sums = sums_by_code(effects, problem.samples.units)
    return np.asarray(sums.var(axis=0, ddof=1) * len(sums))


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
    pseudocount = reach(problem, _WIDENING_FOR_CLASSES) ** 2 * one_over_n
    half_width = np.sqrt(pseudocount * (error * (1 - error) + pseudocount / 4))
    interval = (error + pseudocount / 2 + SIDES * half_width) / (1 + pseudocount)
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
    return Estimate(value=error, interval=error * np.exp(SIDES * reach(problem) * spread))


def error_estimate(problem: Problem, predictions: np.ndarray) -> Estimate:
    """Return the error of `HeldOut.predictions`: balanced, or the RMSE in standard deviations."""
    measure = _balanced_error if problem.has_classes else _rmse
    return measure(problem, predictions)


def error_in(problem: Problem, predictions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the error of some samples. A balanced error is over the classes that they have."""
    if not problem.has_classes:
        squares = _squared_errors(problem, predictions)[rows].mean(axis=0)
        return np.asarray(np.sqrt(squares[:, problem.target_spreads > 0].mean(axis=1)))
    classes = problem.target[rows].argmax(axis=1)
    is_wrong = predictions[rows].argmax(axis=2) != classes[:, None]
    return np.asarray(np.mean([is_wrong[classes == c].mean(axis=0) for c in set(classes)], axis=0))
