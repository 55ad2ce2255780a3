"""Measure and test each pattern in a new cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._results.core import MultiResult
from ..._runtime.checks import some, warn
from ..design.cohort import Cohort
from ..null.remainder import Remainder
from ..resampling.jackknife import jackknife_variance, left_out_correlations
from .error_rate import qvalues
from .overlap import FEWEST_FREE
from .rescoring import Removal, ScoredView, scored_cohort

REPLICATION_COLUMNS = (
    "component",
    "correlation",
    "lower",
    "upper",
    "pvalue",
    "qvalue",
    "n_samples",
    "measured",
)
_CLEAR = 5  # standard errors; removing a weaker pattern would add more noise than it takes away
_WORTH_REMOVING = 0.5  # standard errors, that an earlier pattern adds to a correlation
_MOST_LEAKED = 0.1  # of a correlation, from earlier patterns that cannot be removed


def _without_earlier(x: np.ndarray, y: np.ndarray, needs: np.ndarray, n_free: int) -> np.ndarray:
    """Return (2, n_patterns, n_samples): two views' unit scores, each free of earlier patterns.

    The weights remove those as the training samples had them. Where the cohort differs from those,
    some is left, and any later pattern would then seem to hold.
    """
    sides = [Remainder.of(own.copy(), np.ones(len(own))) for own in (x, y)]
    first, second = (side.variables for side in sides)
    error = n_free**-0.5
    reduced = np.empty((2, *x.shape))
    for component in range(len(x)):
        reduced[:, component] = first[component], second[component]
        s, t = reduced[:, component]
        if s @ t > np.tanh(_CLEAR * error):
            later = np.flatnonzero(needs[:, component])
            added = (first[later] @ t) * (second[later] @ s) / (s @ t)
            later = later[np.abs(added) > _WORTH_REMOVING * error]
            for side, partner in zip(sides, (t, s), strict=True):
                side.remove((np.array([component]), np.ones(1)), partner, later)
    return reduced


@dataclass(frozen=True)
class _Pair:
    """All patterns in two views of the cohort. The last three fields are as in a `Cohort`."""

    rows: np.ndarray  # the samples that have both
    is_tested: np.ndarray
    has_members: np.ndarray  # that were measured in both, on enough samples
    correlation: np.ndarray
    left_out: np.ndarray  # the correlations without each unit
    n_free: int
    steady_freedom: float
    widening: float

    @classmethod
    def of(cls, first: ScoredView, second: ScoredView, rows: np.ndarray, cohort: Cohort) -> "_Pair":
        """Return the correlations of two views, which share these rows of the cohort."""
        own = cohort.take(rows)
        x = own.adjusted(first.scores[:, rows])
        y = own.adjusted(second.scores[:, rows])
        free_units = own.free_units(np.vstack([x, y]))
        is_scored = x.any(axis=1) & y.any(axis=1)
        leaks = np.tril(first.likeness * second.likeness, -1) @ ~is_scored
        has_freedom = own.n_free >= FEWEST_FREE and free_units >= 2
        n_free = max(own.n_free, 2)
        reduced = _without_earlier(x, y, first.needs | second.needs, n_free)
        scores = np.full((2, 1, len(cohort.units), len(x)), np.nan)
        scores[:, 0, rows] = reduced.swapaxes(1, 2)
        correlation, left_out = left_out_correlations(scores[0], scores[1], cohort.units)
        return cls(
            rows=rows,
            is_tested=has_freedom & is_scored & (np.abs(leaks) <= _MOST_LEAKED),
            has_members=has_freedom & (first.measured * second.measured > 0),
            correlation=correlation,
            left_out=left_out,
            n_free=n_free,
            steady_freedom=own.steady_freedom(free_units - 1),
            widening=own.widening(free_units),
        )


def _figures(pairs: Sequence[_Pair]) -> dict[str, np.ndarray]:
    """Return each pattern's mean correlation over its pairs, its interval and its p-value.

    The test is Student's, on as many independent samples as the jackknife finds them to be worth.
    """
    from scipy.special import stdtr, stdtrit

    counts = np.array([len(pair.rows) * pair.is_tested for pair in pairs])
    shares = counts * reciprocal(counts.sum(axis=0))
    correlation = (shares * [pair.correlation for pair in pairs]).sum(axis=0)
    left_out = (shares[:, None] * [pair.left_out for pair in pairs]).sum(axis=0)
    variance = jackknife_variance(left_out) * ([pair.widening for pair in pairs] @ shares)
    if_independent = [1 / (pair.n_free - 1) for pair in pairs] @ shares**2
    error = np.sqrt(np.maximum(variance, if_independent))
    freedom = np.max([pair.steady_freedom * pair.is_tested for pair in pairs], axis=0)
    z = np.where(counts.any(axis=0), np.arctanh(correlation), np.nan)
    reach = np.arcsinh(stdtrit(freedom, 0.975) * error)
    return {
        "correlation": np.tanh(z),
        "lower": np.tanh(z - reach),
        "upper": np.tanh(z + reach),
        "pvalue": stdtr(freedom, -np.sinh(z) * reciprocal(error)),
    }


def replication(
    result: MultiResult, removal: Removal, tables: Any, covariates: Any, groups: Any
) -> dict[str, np.ndarray]:
    """Return the `REPLICATION_COLUMNS`, with a cell for each pattern."""
    problem, cohort, views = scored_cohort(result, removal, tables, covariates, groups)
    has = problem.samples.has
    pairs = [
        _Pair.of(views[i], views[j], np.flatnonzero(has(i) & has(j)), cohort)
        for i, j in problem.design
    ]
    is_used = np.zeros((problem.samples.count, result.n_components), bool)
    for pair in pairs:
        is_used[pair.rows] |= pair.is_tested
    is_hidden = np.any([pair.has_members for pair in pairs], axis=0) & ~is_used.any(axis=0)
    if is_hidden.any():
        warn(
            f"components {some(np.flatnonzero(is_hidden))} get no test: the members that were "
            "measured follow other patterns too, and cannot be told from those. Add more of the "
            "columns in to_frame()"
        )
    elif not is_used.any():
        raise ValueError(
            "tables holds no pattern's members in two views with enough samples, once any groups "
            "and covariates are allowed for: add the columns of to_frame(), or add samples"
        )
    figures = _figures(pairs)
    n_views = np.sum([own.any(axis=0) for own in result.weights.values()], axis=0)
    return {
        "component": np.arange(result.n_components),
        **figures,
        "qvalue": qvalues(figures["pvalue"]),
        "n_samples": is_used.sum(axis=0),
        "measured": (np.sum([view.measured for view in views], axis=0) / n_views).round(12),
    }
