"""Fit a grid on training folds, and measure each fit on held-out samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._constraints import Plan
from ..._pipeline import Problem, Training
from ..._runtime.options import Options
from ..._runtime.slicing import slices
from ..resampling.fold import Fold
from ..resampling.runner import for_resamples, run_resamples, work_per_cell
from ..resampling.variants import Family, Variant, grid_order, group_variants
from .fold_cache import FoldCache
from .narrowing import SearchedColumns, narrowed, searched_columns
from .scorers import FoldScorer


@dataclass(frozen=True)
class FoldResult:
    """What one split gave for each fit: each shrinkage in turn, with each plan."""

    sums: np.ndarray  # (n_fits, n_components, n_sums), from the scorer
    n_selected: np.ndarray  # (n_fits, n_views); NaN if nothing could be fitted
    n_found: np.ndarray  # (n_fits,): the components that the training samples could give
    leading_scores: np.ndarray  # (n_fits, n_test): of the first component, in the first view
    searched: Mapping[int, SearchedColumns] = field(default_factory=dict)  # by view


def _measured(fold: Fold, scorer: FoldScorer) -> FoldResult:
    views = range(len(fold.train.names))
    n_selected = [
        [np.count_nonzero(fit.weights(view)) / len(fit.components) for view in views]
        for fit in fold.fits
    ]
    return FoldResult(
        sums=scorer.measure(fold),
        n_selected=np.array(n_selected),
        n_found=np.array([len(fit.components) for fit in fold.fits]),
        leading_scores=fold.test_scores[0][:, :, 0].T,
        searched=searched_columns(fold.fits),
    )


def score_fold(
    problem: Problem,
    train: np.ndarray,
    tests: Sequence[np.ndarray],
    plans: Sequence[Plan],
    scorer: FoldScorer,
    options: Options,
    shrinkages: Sequence[Sequence[float]],
    training: Training | None = None,
) -> list[FoldResult]:
    """Fit every plan at every shrinkage on the training rows. Return a result for each test set."""
    first, *others = tests
    fold = Fold.fitted(problem, (train, first), plans, options, shrinkages, training)
    if fold is not None:
        folds = [fold, *(fold.testing(problem.take(test)) for test in others)]
        return [_measured(each, scorer) for each in folds]
    n_fits = len(shrinkages) * len(plans)
    failures = []
    for test in tests:
        sums = scorer.failed(problem.take(train), problem.take(test))
        failure = FoldResult(
            sums=np.tile(sums, (n_fits, options.n_components, 1)),
            n_selected=np.full((n_fits, len(problem.names)), np.nan),
            n_found=np.zeros(n_fits, int),
            leading_scores=np.zeros((n_fits, len(test))),
        )
        failures.append(failure)
    return failures


@dataclass(frozen=True)
class _FoldTask:
    train: np.ndarray
    tests: Sequence[np.ndarray]
    training: Training | None
    family: Family
    searched: Mapping[int, SearchedColumns]  # by an earlier grid, on these rows
    keys: list[tuple[int, str]]  # of its variants, in `FoldCache.searched`


def _score_task(
    problem: Problem,
    tasks: Sequence[_FoldTask],
    plans: Sequence[Plan],
    scorer: FoldScorer,
    number: int,
) -> list[FoldResult]:
    task = tasks[number]
    options = task.family.options
    shrinkages = task.family.shrinkages
    if task.searched and task.training is None and not options.block_scaling:
        problem, plans = narrowed(problem, plans, task.searched)
    return score_fold(
        problem, task.train, task.tests, plans, scorer, options, shrinkages, task.training
    )


def _in_grid_order(results: Sequence[FoldResult], families: Sequence[Family]) -> FoldResult:
    """Join one split's results, a family each, so that the fits follow the variants' order."""
    n_plans = len(results[0].sums) // len(families[0].numbers)
    order = grid_order(families, n_plans)
    return FoldResult(
        sums=np.concatenate([result.sums for result in results])[order],
        n_selected=np.concatenate([result.n_selected for result in results])[order],
        n_found=np.concatenate([result.n_found for result in results])[order],
        leading_scores=np.concatenate([result.leading_scores for result in results])[order],
    )


def score_grid(
    folds: FoldCache,
    tests: Mapping[int, Sequence[np.ndarray]],
    plans: Sequence[Plan],
    variants: Sequence[Variant],
    scorer: FoldScorer,
    options: Options,
) -> list[list[FoldResult]]:
    """Fit each variant in turn with each plan, on the training rows of some of the folds.

    `tests` holds the sets of rows to score, by the number of the fold. Returns a result for each.
    """
    problem = folds.problem
    families = group_variants(problem, variants, for_resamples(options))
    trainings = [folds.trainings(each.options, min(map(min, each.shrinkages))) for each in families]
    tasks = []
    for number, rows in tests.items():
        for family, own in zip(families, trainings, strict=True):
            keys = [(number, repr(variants[place])) for place in family.numbers]
            task = _FoldTask(
                train=folds.splits[number][0],
                tests=rows,
                training=own[number],
                family=family,
                searched=folds.searched.get(keys[0], {}) if len(keys) == 1 else {},
                keys=keys,
            )
            tasks.append(task)
    shrinkages = [min(by_view) for family in families for by_view in family.shrinkages]
    run = partial(_score_task, problem, tasks, plans, scorer)
    cell_work = work_per_cell(shrinkages)
    results = list(run_resamples(run, len(tasks), "folds", problem, options, cell_work))
    for task, (result, *_) in zip(tasks, results, strict=True):
        for key in task.keys:
            folds.searched.setdefault(key, result.searched)
    return [
        [_in_grid_order(by_family, families) for by_family in zip(*results[own], strict=True)]
        for own in slices(len(tasks), len(families))
    ]
