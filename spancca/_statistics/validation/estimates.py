"""What a fit will score on new samples, with a 95% interval, from held-out scores."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.inputs.outcome import OUTCOME
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem
from ..resampling.jackknife import (
    NEARLY_ONE,
    jackknife_variance,
    left_out_correlations,
)
from .cross_fitting import HeldOut

# The folds' fits share most of their samples, and the final fit is none of them. Textbook intervals
# know neither, and are too narrow (Bates, Hastie and Tibshirani, 2023). This factor is measured.
WIDENING = 1.55
SIDES = np.array([[-1], [1]])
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


def reach(problem: Problem, widening: float = WIDENING) -> float:
    """Return how many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit

    return float(widening * stdtrit(max(problem.n_linked_units - 1, 1), 0.975))


def pair_shares(problem: Problem, is_linked: np.ndarray) -> np.ndarray:
    """Return each pair's share in a mean correlation, (n_pairs, n_components).

    `is_linked` marks the views that take part, (n_tables, n_components). If no pair of those is in
    the design, all pairs count.
    """
    counts = np.array([is_linked[i] & is_linked[j] for i, j in problem.design])
    counts |= ~counts.any(axis=0)
    weights = counts * np.array(list(problem.design.values()))[:, None]
    return np.asarray(weights / weights.sum(axis=0))


def correlation_estimate(
    problem: Problem, held_out: HeldOut
) -> tuple[Estimate, dict[tuple[Any, Any], np.ndarray]]:
    """Return the design-weighted mean correlation of the linked views, and each pair's own."""
    scores = held_out.scores
    samples = problem.samples
    n_taken = 3 + len(samples.covariate_basis())
    names = [*problem.names, OUTCOME]
    shares = pair_shares(problem, held_out.is_linked)
    by_pair = {}
    mean = np.zeros(scores.shape[-1])
    without_each = np.zeros((samples.n_units, scores.shape[-1]))
    fisher_variance = np.zeros_like(mean)
    for (i, j), share in zip(problem.design, shares, strict=True):
        correlation, left_out = left_out_correlations(scores[i], scores[j], samples.units)
        by_pair[names[i], names[j]] = correlation
        mean += share * correlation
        without_each += share * left_out
        n_samples = int((samples.has(i) & samples.has(j)).sum())
        fisher_variance += share**2 / max(n_samples - n_taken, 1)
    # Fisher's variance holds for independent Gaussian scores. Groups and long tails raise it.
    variance = np.maximum(jackknife_variance(without_each), fisher_variance)
    interval = np.tanh(np.arctanh(mean) + SIDES * reach(problem) * np.sqrt(variance))
    return Estimate(value=mean, interval=interval), by_pair


def group_estimates(
    problem: Problem, score: Callable[[np.ndarray], np.ndarray]
) -> dict[Any, np.ndarray] | None:
    """Return the `score` of each group's rows by its label, if they are few. Tiny ones get none."""
    samples = problem.samples
    if "groups" not in samples.labels or samples.n_units > _MOST_GROUPS:
        return None
    units = samples.units
    members = [np.flatnonzero(units == unit) for unit in np.unique(units)]
    return {
        samples.labels["groups"][rows[0]]: score(rows)
        for rows in members
        if len(rows) >= MIN_SAMPLES
    }
