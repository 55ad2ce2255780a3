"""Keep a margin between training and held-out rows, where the groups are stretches of a series.

The rows on both sides of a cut are nearly copies, so holding out whole stretches is not enough.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._search.objective import Design
from .cohort import Cohort
from .outer_parts import N_PARTS, OuterPart
from .partners import training_scores
from .profiles import sample_profiles
from .series import looks_sorted

_SMOOTH = 0.2  # a likeness of neighbouring rows
_HARMLESS = 0.08  # of the neighbours' own; scores average away the noise that lowers both
_AS_ALIKE = 0.75  # across a cut, over within a group; subjects differ more than their visits do
_LEAST_KEPT = 0.4  # of the training rows


@dataclass(frozen=True)
class _Likeness:
    """Of rows at some distance, in the less smooth of two linked tables."""

    design: Design
    profiles: list[np.ndarray]  # for each table

    @classmethod
    def of(cls, problem: Problem) -> "_Likeness":
        tables = range(len(problem.samples.tables))
        cohort = Cohort.of(problem.samples)
        profiles = [sample_profiles(problem.samples, cohort, view) for view in tables]
        return cls(design=problem.design, profiles=profiles)

    def at(self, lag: int, rows: np.ndarray | None = None) -> float:
        """Return the mean likeness of these rows, or of all, and those `lag` later."""
        if rows is None:
            rows = np.arange(len(self.profiles[0]) - lag)
        by_table = [np.vdot(own[rows], own[rows + lag]) / len(rows) for own in self.profiles]
        return float(max(min(by_table[i], by_table[j]) for i, j in self.design))

    def reach(self) -> int:
        """Return the last distance at which rows are still alike."""
        limit = _HARMLESS * self.at(1)
        lags = range(2, len(self.profiles[0]) // 2)
        return next((lag for lag in lags if self.at(lag) < limit), lags.stop) - 1


def margin_needed(problem: Problem, result: MultiResult) -> int:
    """Return over how many rows the samples stay alike; 0 unless the groups cut one series."""
    samples = problem.samples
    is_cut = np.diff(samples.units) != 0
    if samples.n_units == samples.count or is_cut.sum() >= samples.n_units:
        return 0
    likeness = _Likeness.of(problem)
    within_groups = likeness.at(1, np.flatnonzero(~is_cut))
    across_cuts = likeness.at(1, np.flatnonzero(is_cut))
    if within_groups < _SMOOTH or across_cuts < _AS_ALIKE * within_groups:
        return 0
    scores = np.nan_to_num(training_scores(problem, result, 0)[0])
    if looks_sorted(scores, likeness.profiles[: len(problem.names)]):
        return 0
    if samples.design is None:
        return likeness.reach()
    # Removing a trend makes even a random walk look as if it soon forgot.
    unadjusted = _Likeness.of(replace(problem, samples=replace(samples, design=None)))
    return max(likeness.reach(), unadjusted.reach())


def why_too_short(problem: Problem, margin: int) -> str | None:
    """Return, if the groups are shorter than the margin, why they allow no interval."""
    if margin * problem.samples.n_units <= problem.samples.count:
        return None
    return (
        f"samples stay alike over {margin:,} rows, more than a group holds, so that figure "
        "and the test may be too good: pass fewer and longer stretches as groups, or analyse the "
        "changes from row to row"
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


def parts_with_margins(problem: Problem, margin: int) -> list[OuterPart]:
    """Return parts like the default ones, but each in one piece, with only two margins."""
    n_samples = problem.samples.count
    units = np.cumsum([0, *(np.diff(problem.samples.units) != 0)])
    parts = []
    for rows in _in_runs(np.arange(n_samples), units, N_PARTS):
        splits = [(_far_from(half, n_samples, margin), half) for half in _in_runs(rows, units, 2)]
        parts.append(OuterPart(tuning_rows=_far_from(rows, n_samples, 0), splits=splits))
    return parts
