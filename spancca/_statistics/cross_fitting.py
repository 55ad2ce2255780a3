"""Score every sample with a fit whose weights and settings owe nothing to it.

By default the samples are dealt into four parts, and the settings are tuned without each in turn.
Each half of that part is then scored by a fit on all other samples, and so again with other halves.
So the fits are those of eight folds, twice, at the cost of four tunings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.preprocess import reciprocal
from .._data.scoring import unit_columns
from .._data.tables import MIN_SAMPLES
from .._pipeline import Problem
from .._results.core import MultiResult
from .._runtime.options import Options
from .._runtime.progress import track
from .fold import Fold
from .intervals import match_components
from .resampling import for_resamples, resample_rng, run_resamples, work_per_cell
from .splits import Split, shuffled_folds, splits_of, sums_by_code
from .trials import Entry
from .tuning import Tuner, components_up_to

N_PARTS = 4
_N_ROUNDS = 2
_FEWEST_SAMPLES = 3 * MIN_SAMPLES
FEWEST_GROUPS = 6  # for an interval; fewer are held out one at a time


@dataclass(frozen=True)
class Part:
    """Splits that share their settings, which are tuned on rows that none of them tests."""

    tuning_rows: np.ndarray
    splits: list[Split]


def outer_parts(problem: Problem, outer_cv: Any, options: Options) -> list[Part]:
    """Return the default parts, or one for each of the caller's splits."""
    samples = problem.samples
    units = samples.units
    if samples.count < _FEWEST_SAMPLES:
        raise ValueError(
            f"there are {samples.count} samples, too few to validate: pass at least "
            f"{_FEWEST_SAMPLES}"
        )
    if (n_others := samples.count - np.bincount(units).max()) < 2 * MIN_SAMPLES:
        raise ValueError(
            f"only {n_others} of the {samples.count} samples lie outside the largest of the "
            f"groups, too few to validate: at least {2 * MIN_SAMPLES} must. For sites or batches, "
            "pass them as covariates instead of groups"
        )
    everything = np.arange(samples.count)
    if outer_cv is None and samples.n_units < FEWEST_GROUPS:
        outer_cv = samples.n_units
    if outer_cv is not None:
        splits = splits_of(problem, outer_cv, options, "outer_cv", stream=1)
        if not np.isin(everything, np.concatenate([test for _, test in splits])).all():
            raise ValueError(
                "outer_cv never holds out some samples: pass a number of folds, or a splitter "
                "that tests every sample"
            )
        return [Part(tuning_rows=train, splits=[(train, test)]) for train, test in splits]
    strata = samples.codes("strata")
    rng = resample_rng(options.rng, 1)
    parts = []
    for rest, rows in shuffled_folds(units, strata, N_PARTS, rng):
        _, own_units = np.unique(units[rows], return_inverse=True)
        own_strata = None if strata is None else strata[rows]
        halvings = [shuffled_folds(own_units, own_strata, 2, rng) for _ in range(_N_ROUNDS)]
        tests = [rows[half] for halves in halvings for _, half in halves if len(half)]
        splits = [(np.setdiff1d(everything, test), test) for test in tests]
        parts.append(Part(tuning_rows=rest, splits=splits))
    return parts


@dataclass(frozen=True)
class HeldOut:
    """A round scores a sample at most once. NaN marks one that it left out, or an absent view."""

    # (n_tables, n_rounds, n_samples, n_components), in standard deviations of the training scores,
    # and matched in order and sign to the final fit's components.
    scores: np.ndarray
    # For an outcome, (n_samples, n_components, n_targets): log-odds or numbers from the components
    # up to each, averaged over the rounds. The last are from all that a sample's own tuning chose.
    predictions: np.ndarray | None
    splits: Sequence[Split]

    def scaled_within(self, groups: np.ndarray) -> "HeldOut":
        """Return a copy with scores of one size in every group, so that none drowns the rest."""
        scores = self.scores.copy()
        for group in range(groups.max() + 1):
            own = scores[:, :, groups == group]
            squares = np.nansum(own**2, axis=2, keepdims=True)
            counts = (~np.isnan(own)).sum(axis=2, keepdims=True)
            scores[:, :, groups == group] = own * np.sqrt(counts * reciprocal(squares))
        return replace(self, scores=scores)


@dataclass(frozen=True)
class _Scored:
    scores: np.ndarray  # (n_tables, n_test, n_components)
    predictions: np.ndarray | None  # (n_test, n_components, n_targets)


def _matched(fold: Fold, reference: Sequence[np.ndarray]) -> np.ndarray:
    """Return the held-out scores, (n_tables, n_test, n_components), in the reference's order."""
    n_components = reference[0].shape[1]
    agreement = np.zeros((n_components, n_components))
    for training, final in zip(fold.training_scores, reference, strict=False):
        agreement += unit_columns(np.nan_to_num(training[:, 0, :n_components])).T @ final
    scores = np.array(fold.standard_test_scores)[:, :, 0]
    matched = np.empty((*scores.shape[:2], n_components))
    for own, theirs in match_components(agreement, np.ones(n_components, bool)):
        matched[..., theirs] = scores[..., own] * (-1 if agreement[own, theirs] < 0 else 1)
    return matched


@dataclass(frozen=True)
class _CrossFit:
    problem: Problem
    tasks: Sequence[tuple[Split, Entry]]
    reference: Sequence[np.ndarray]  # the final fit's scores, for the components that are matched
    n_components: int  # of the final fit
    options: Options

    def _unfitted(self, split: Split) -> _Scored:
        """Return what a split scores if its training samples allow no fit: nothing but a guess."""
        train, test = split
        problem = self.problem
        has_table = np.array(
            [problem.samples.has(i)[test] for i in range(len(problem.samples.tables))]
        )
        scores = np.where(has_table, 0, np.nan)[..., None].repeat(self.reference[0].shape[1], 2)
        if problem.outcome is None:
            return _Scored(scores=scores, predictions=None)
        guess = problem.take(train).constant_guess
        return _Scored(scores=scores, predictions=np.tile(guess, (len(test), self.n_components, 1)))

    def __call__(self, number: int) -> _Scored:
        split, entry = self.tasks[number]
        n_chosen = len(entry.plan)
        n_fitted = max(n_chosen, self.reference[0].shape[1])
        plan = entry.plan + entry.plan[-1:] * (n_fitted - n_chosen)
        options = replace(self.options, **{**entry.variant, "n_components": n_fitted})
        fold = Fold.fitted(self.problem, split, [plan], options)
        if fold is None:
            return self._unfitted(split)
        fold = replace(fold, scores_outcome=True)
        scores = _matched(fold, [own[split[0]] for own in self.reference])
        if self.problem.outcome is None:
            return _Scored(scores=scores, predictions=None)
        counts = components_up_to(self.n_components, n_chosen)
        predictions = np.stack([fold.predictions(0, count) for count in counts], axis=1)
        return _Scored(scores=scores, predictions=predictions)


def _best_entry(problem: Problem, tuner: Tuner, options: Options) -> Entry:
    """Tune on a part of the samples. If that is little more than one group, its folds divide it."""
    samples = problem.samples
    if samples.count - np.bincount(samples.units).max() < MIN_SAMPLES:
        problem = problem.with_groups(None)
    return tuner.suited_to(problem).best_entry(problem, options)


def _gathered(problem: Problem, splits: Sequence[Split], scored: Sequence[_Scored]) -> HeldOut:
    n_samples = problem.samples.count
    n_times = np.bincount(np.concatenate([test for _, test in splits]))
    n_tables, _, n_components = scored[0].scores.shape
    scores = np.full((n_tables, n_times.max(), n_samples, n_components), np.nan)
    rounds = np.zeros(n_samples, np.intp)
    for (_, test), own in zip(splits, scored, strict=True):
        scores[:, rounds[test], test] = own.scores
        rounds[test] += 1
    predictions = None
    if problem.outcome is not None:
        predictions = mean_by_sample(splits, [own.predictions for own in scored])
    return HeldOut(scores=scores, predictions=predictions, splits=splits)


def mean_by_sample(splits: Sequence[Split], values: Sequence[Any]) -> np.ndarray:
    """Return each sample's mean over the splits that test it, from an array for each split."""
    rows = np.concatenate([test for _, test in splits])
    sums = sums_by_code(np.concatenate(values), rows)
    return np.asarray((sums.T / np.bincount(rows)).T)


def cross_fit(
    problem: Problem,
    parts: Sequence[Part],
    tuner: Tuner,
    final: MultiResult,
    n_matched: int,
    options: Options,
) -> HeldOut:
    """Return held-out scores for the first `n_matched` components of the `final` fit."""
    tasks = []
    for part in track(parts, "nested tuning", len(parts)):
        entry = _best_entry(problem.take(part.tuning_rows), tuner, options)
        tasks += [(split, entry) for split in part.splits]
    run = _CrossFit(
        problem=problem,
        tasks=tasks,
        reference=[
            unit_columns(np.nan_to_num(own[:, :n_matched])) for own in final.scores.values()
        ],
        n_components=final.n_components,
        options=for_resamples(options),
    )
    shrinkages = [min(problem.shrinkages(replace(options, **entry.variant))) for _, entry in tasks]
    cell_work = work_per_cell(shrinkages, is_refit=True)
    scored = list(run_resamples(run, len(tasks), "held-out scores", problem, options, cell_work))
    return _gathered(problem, [split for split, _ in tasks], scored)
