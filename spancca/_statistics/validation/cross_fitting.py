"""Score every sample with a fit whose weights and settings owe nothing to it.

By default the samples are dealt into four parts, and the settings are tuned without each in turn.
Each half of that part is then scored by a fit on all other samples, and so again with other halves.
So the fits are those of eight folds, twice, at the cost of four tunings.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any, ClassVar

import numpy as np

from ..._constraints import Plan
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.storage.tables import MIN_SAMPLES
from ..._data.views.maps import sums_by_code
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import is_integer
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..._search.effort import QUICK, Effort
from ..design.outer_parts import (
    OuterPart,
)
from ..design.splits import N_FOLDS, Split
from ..resampling.fold import Fold, fit_and_score
from ..resampling.runner import for_resamples, run_resamples
from ..stability.refits import match_components
from ..tuning.folds import Folds
from ..tuning.likeness import agreement
from ..tuning.tuner import Choices, Tuner

_MOST_FOR_COVARIATES = 0.2  # of two parts; with more, their effects would be estimated too badly
_FEWEST_TO_TUNE_ON = 20  # samples in two parts; with fewer, each tuning deals its own folds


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
    by_split: Sequence["Scored"]
    is_linked: np.ndarray  # (n_tables, n_components): all true, until the views are tested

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
class Scored:
    """What one fit gave for one split's held-out samples, in the terms of `HeldOut`."""

    scores: np.ndarray  # (n_tables, n_test, n_components)
    agreement: np.ndarray  # (n_components,): with the final fit's scores, on the training samples
    predictions: np.ndarray | None = None  # (n_test, n_components, n_targets)


def _matched(fold: Fold, fit: int, reference: Sequence[np.ndarray]) -> Scored:
    """Return one fit's held-out scores, in the order and with the signs of the final fit's.

    `reference` holds the final fit's scores of the fold's training samples, for each view.
    """
    n_matched = reference[0].shape[1]
    correlations = agreement([own[:, fit, :n_matched] for own in fold.training_scores], reference)
    pairs = match_components(correlations, np.ones(n_matched, bool))
    order = [own for own, _ in sorted(pairs, key=lambda pair: pair[1])]
    along = np.diagonal(correlations[order])
    scores = np.array(fold.standard_test_scores)[:, :, fit, order]
    return Scored(scores=scores * np.where(along < 0, -1, 1), agreement=np.abs(along))


def extended(plan: Plan, n_components: int) -> Plan:
    """Return the plan with its last constraints repeated, up to so many components."""
    return plan + plan[-1:] * (n_components - len(plan))


@dataclass(frozen=True)
class SplitFitter:
    """Fits one split after another, and scores its held-out samples."""

    problem: Problem
    tasks: Sequence[tuple[Split, Choices]]
    # The scores of the final fit and of its short list, by view, for the components to match.
    references: Sequence[Sequence[np.ndarray]]
    n_components: int  # of the final fit
    options: Options

    effort: ClassVar[Effort] = QUICK

    def _unfitted(self, split: Split) -> Scored:
        """Return what a split scores if its training samples allow no fit: nothing."""
        samples = self.problem.samples
        n_matched = self.references[0][0].shape[1]
        has_table = np.array([samples.has(i)[split[1]] for i in range(len(samples.tables))])
        scores = np.where(has_table, 0, np.nan)[..., None].repeat(n_matched, 2)
        return Scored(scores=scores, agreement=np.zeros(n_matched))

    def _scored(self, fold: Fold, fit: int, train: np.ndarray, n_chosen: int) -> Scored:
        return _matched(fold, fit, [own[train] for own in self.references[fit]])

    def __call__(self, number: int) -> tuple[Scored, Scored]:
        """Return what a split scores with the best settings of its part, and with the sparsest."""
        split, choices = self.tasks[number]
        best = choices.best
        entries = [best] if choices.sparsest is best else [best, choices.sparsest]
        n_fitted = max(len(best.plan), self.references[0][0].shape[1])
        plans = [extended(entry.plan, n_fitted) for entry in entries]
        options = replace(self.options, **{**best.variant, "n_components": n_fitted})
        fold = fit_and_score(self.problem, split, plans, options, self.effort)
        if fold is None:
            scored = [self._unfitted(split)]
        else:
            fold = replace(fold, scores_outcome=True)
            scored = [
                self._scored(fold, fit, split[0], len(best.plan)) for fit in range(len(plans))
            ]
        return scored[0], scored[-1]


def _choices(problem: Problem, tuner: Tuner, options: Options) -> Choices:
    """Tune on a part of the samples. If that is little more than one group, its folds divide it."""
    samples = problem.samples
    if samples.count - np.bincount(samples.units).max() < MIN_SAMPLES:
        problem = problem.with_groups(None)
    return tuner.suited_to(problem).choices(problem, options)


def _shared_folds(problem: Problem, parts: Sequence[OuterPart], tuner: Tuner) -> Folds | None:
    """Return, for each part in turn, the other parts as its folds.

    A fit without parts a and b then scores b for a's tuning, and a for b's. So four tunings take
    six fits. Returns None if the caller chose the folds, or two parts are too small a sample.
    """
    if not (is_integer(tuner.cv) and tuner.cv == N_FOLDS and all(part.is_usual for part in parts)):
        return None
    everything = np.arange(problem.samples.count)
    rows = [np.setdiff1d(everything, part.tuning_rows) for part in parts]
    smallest, second, *_ = sorted(map(len, rows))
    if smallest < MIN_SAMPLES or smallest + second < _FEWEST_TO_TUNE_ON:
        return None
    samples = problem.samples
    n_taken = len(samples.covariate_basis()) if samples.n_units == samples.count else 0
    if n_taken > _MOST_FOR_COVARIATES * (smallest + second):
        return None
    pairs = permutations(range(len(parts)), 2)
    splits = [(np.setdiff1d(parts[a].tuning_rows, rows[b]), rows[b]) for a, b in pairs]
    return tuner.folds(problem, splits)


def _nested_choices(
    problem: Problem, parts: Sequence[OuterPart], tuner: Tuner, options: Options
) -> Iterator[Choices]:
    """Yield the choices of a tuning without each part."""
    shared = _shared_folds(problem, parts, tuner)
    n_others = len(parts) - 1
    for number, part in enumerate(parts):
        n_left = len(parts) - number
        if shared is None:
            with step(1 / n_left):
                yield _choices(problem.take(part.tuning_rows), tuner, options)
        else:
            own = range(number * n_others, (number + 1) * n_others)
            with step(1 / n_left if number else 0.75):  # the first does most of the fits
                yield tuner.choices_on(shared, own, options)


def by_round(splits: Sequence[Split], by_split: Sequence[np.ndarray]) -> np.ndarray:
    """Return each split's (n_tables, n_test, n_components) in the layout of `HeldOut.scores`."""
    n_times = np.bincount(np.concatenate([test for _, test in splits]))
    n_tables, _, n_components = by_split[0].shape
    scores = np.full((n_tables, n_times.max(), len(n_times), n_components), np.nan)
    rounds = np.zeros(len(n_times), np.intp)
    for (_, test), own in zip(splits, by_split, strict=True):
        scores[:, rounds[test], test] = own
        rounds[test] += 1
    return scores


def _gathered(splits: Sequence[Split], scored: Sequence[Scored]) -> HeldOut:
    predictions = None
    if scored[0].predictions is not None:
        predictions = mean_by_sample(splits, [own.predictions for own in scored])
    return HeldOut(
        scores=by_round(splits, [own.scores for own in scored]),
        predictions=predictions,
        splits=splits,
        by_split=scored,
        is_linked=np.ones_like(scored[0].scores[:, 0], bool),
    )


def mean_by_sample(splits: Sequence[Split], values: Sequence[Any]) -> np.ndarray:
    """Return each sample's mean over the splits that test it, from an array for each split."""
    rows = np.concatenate([test for _, test in splits])
    sums = sums_by_code(np.concatenate(values), rows)
    return np.asarray((sums.T / np.bincount(rows)).T)


def cross_fit(
    problem: Problem,
    parts: Sequence[OuterPart],
    tuner: Tuner,
    finals: Sequence[MultiResult],
    n_matched: int,
    options: Options,
    fitter: type[SplitFitter],
) -> tuple[HeldOut, HeldOut]:
    """Return the held-out scores of each part's best settings, and of its sparsest.

    They are for the first `n_matched` components of the two `finals`, the fits on all samples.
    """
    with step(0.7, "nested tuning"):
        by_part = list(_nested_choices(problem, parts, tuner, options))
    tasks = [
        (split, own) for part, own in zip(parts, by_part, strict=True) for split in part.splits
    ]
    run = fitter(
        problem=problem,
        tasks=tasks,
        references=[[own[:, :n_matched] for own in fit.scores.values()] for fit in finals],
        n_components=finals[0].n_components,
        options=for_resamples(options),
    )
    with step(1, "held-out scores"):
        scored = list(run_resamples(run, len(tasks), "folds", problem, options))
    best, sparsest = zip(*scored, strict=True)
    splits = [split for split, _ in tasks]
    return _gathered(splits, best), _gathered(splits, sparsest)
