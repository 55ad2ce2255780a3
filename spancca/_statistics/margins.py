"""Keep a margin between training and held-out rows, where the groups are stretches of a series.

The rows on both sides of a cut are nearly copies, so holding out whole stretches is not enough.
"""

import numpy as np

from .._pipeline import Problem
from .._results.core import MultiResult
from .cross_fitting import N_PARTS, Part
from .partners import training_scores
from .profiles import sample_profiles
from .series import looks_sorted

# The mean likeness of two rows, in the less smooth of two linked tables.
_SMOOTH = 0.2  # for neighbours
_HARMLESS = 0.08  # of the neighbours' own; scores average away the noise that lowers both
_AS_ALIKE = 0.75  # across a cut, over within a group; subjects differ more than their visits do
_LEAST_KEPT = 0.4  # of the training rows


def margin_needed(problem: Problem, result: MultiResult) -> int:
    """Return over how many rows the samples stay alike; 0 unless the groups cut one series."""
    samples = problem.samples
    is_cut = np.diff(samples.units) != 0
    if samples.n_units == samples.count or is_cut.sum() >= samples.n_units:
        return 0
    profiles = [sample_profiles(problem, view) for view in range(len(samples.tables))]

    def likeness(rows: np.ndarray, lag: int) -> float:
        by_table = [np.vdot(own[rows], own[rows + lag]) / len(rows) for own in profiles]
        return float(max(min(by_table[i], by_table[j]) for i, j in problem.design))

    within_groups = likeness(np.flatnonzero(~is_cut), 1)
    if within_groups < _SMOOTH or likeness(np.flatnonzero(is_cut), 1) < _AS_ALIKE * within_groups:
        return 0
    scores = np.nan_to_num(training_scores(problem, result, 0)[0])
    if looks_sorted(scores, profiles[: len(problem.names)]):
        return 0
    lags = range(2, samples.count // 2)
    limit = _HARMLESS * within_groups
    harmless = (lag for lag in lags if likeness(np.arange(samples.count - lag), lag) < limit)
    return next(harmless, lags.stop) - 1


def why_too_short(problem: Problem, margin: int) -> str | None:
    """Return, if the groups are shorter than the margin, why they allow no interval."""
    if margin * problem.samples.n_units <= problem.samples.count:
        return None
    return (
        f"samples stay alike over {margin:,} rows, which is more than a group holds, so that "
        "figure and the test may be too good: pass fewer and longer stretches as groups, and time "
        "as a covariate"
    )


def _far_from(stretch: np.ndarray, n_samples: int, margin: int) -> np.ndarray:
    """Return the rows beyond the stretch's margin, or beyond a narrower one if too few are left."""
    others = np.setdiff1d(np.arange(n_samples), stretch)
    distances = np.maximum(stretch[0] - others, others - stretch[-1])
    widest = np.quantile(distances, 1 - _LEAST_KEPT, method="lower") - 1
    return np.asarray(others[distances > min(margin, widest)])


def _in_runs(rows: np.ndarray, units: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the rows in up to this many runs of whole, neighbouring units."""
    runs = np.array_split(np.unique(units[rows]), count)
    return [rows[np.isin(units[rows], run)] for run in runs if len(run)]


def parts_with_margins(problem: Problem, margin: int) -> list[Part]:
    """Return parts like the default ones, but each in one piece, with only two margins."""
    n_samples = problem.samples.count
    units = np.cumsum([0, *(np.diff(problem.samples.units) != 0)])
    parts = []
    for rows in _in_runs(np.arange(n_samples), units, N_PARTS):
        splits = [(_far_from(half, n_samples, margin), half) for half in _in_runs(rows, units, 2)]
        parts.append(Part(tuning_rows=_far_from(rows, n_samples, 0), splits=splits))
    return parts
