"""Try grids on the folds of a problem, and remember all that can be used again.

Splits that train on the same rows share their fits. That is how the tunings of a validation share
their work: a fit without two parts of the samples scores each part for the other's tuning.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._constraints import Plan
from ..._pipeline import Problem, Training
from ..._runtime.memory import can_afford
from ..._runtime.options import Options
from ..._search.effort import QUICK, Effort
from ..design.splits import Split
from ..resampling.fold import Fold, fit_and_score
from ..resampling.runner import for_resamples, run_resamples
from ..resampling.variants import Family, Variant, grid_order, group_variants
from .cv_results import CVResults, Entry, key_of
from .scorers import CorrelationScorer, FoldScorer, PooledCorrelationScorer

Probe = Callable[[Fold], Any]

_MOST_KEPT = 12  # splits; what more of them prepared could outgrow the tables
_LARGEST_KEPT = 2**22  # cells of a copy; a larger one is made again for each grid


@dataclass(frozen=True)
class _Measures:
    """What one split gave for each fit. All fields but the last are those of `CVResults`."""

    sums: np.ndarray
    sizes: np.ndarray
    n_found: np.ndarray
    probes: Any = None


@dataclass(frozen=True)
class _Task:
    """One batch of fits."""

    splits: list[Split]  # that have the same training rows
    family: Family
    effort: Effort
    training: Training | None
    may_keep_copies: bool
    probe: Probe | None


def _measured(fold: Fold, scorer: FoldScorer, probe: Probe | None) -> _Measures:
    views = range(len(fold.train.names))
    n_found = np.array([len(fit.components) for fit in fold.fits])
    n_weights = [[np.count_nonzero(fit.weights(view)) for view in views] for fit in fold.fits]
    return _Measures(
        sums=scorer.measure(fold),
        sizes=np.array(n_weights) / n_found[:, None],
        n_found=n_found,
        probes=None if probe is None else probe(fold),
    )


def _unfitted(
    problem: Problem, split: Split, scorer: FoldScorer, n_fits: int, n_components: int
) -> _Measures:
    sums = scorer.failed(*map(problem.take, split))
    return _Measures(
        sums=np.tile(sums, (n_fits, n_components, 1)),
        sizes=np.full((n_fits, len(problem.names)), np.nan),
        n_found=np.zeros(n_fits, int),
    )


def _run(
    problem: Problem, tasks: Sequence[_Task], plans: Sequence[Plan], scorer: FoldScorer, number: int
) -> tuple[list[_Measures], Training | None]:
    """Return the measures on each of a task's splits, and its training if that is worth keeping."""
    task = tasks[number]
    family = task.family
    first, *others = task.splits
    fold = fit_and_score(
        problem, first, plans, family.options, task.effort, family.shrinkages, task.training
    )
    if fold is None:
        shape = len(family.shrinkages) * len(plans), len(plans[0])
        return [_unfitted(problem, split, scorer, *shape) for split in task.splits], None
    folds = [fold, *(fold.testing(problem.take(test)) for _, test in others)]
    is_kept = fold.training.is_condensed or task.may_keep_copies
    training = task.training or (fold.training.without_samples() if is_kept else None)
    return [_measured(each, scorer, task.probe) for each in folds], training


class Folds:
    """Some splits of a problem. Correlations are pooled if one tests under the `fewest` rows."""

    def __init__(
        self,
        problem: Problem,
        splits: Sequence[Split],
        fewest: int,
        effort: Effort = QUICK,
    ) -> None:
        """Group the splits by their training rows, so that alike ones share a fit."""
        self._effort = effort
        self.problem = problem
        self.splits = splits
        self._is_pooled = min(len(test) for _, test in splits) < fewest
        alike: dict[bytes, list[int]] = {}
        for number, (train, _) in enumerate(splits):
            alike.setdefault(train.tobytes(), []).append(number)
        self._alike = list(alike.values())  # the numbers of the splits, by their training rows
        self._trainings: dict[tuple[int, str], Training | None] = {}  # by split and family
        self._measures: dict[tuple[Hashable, int], list[_Measures]] = {}  # by grid and split

    def scorer(self, splits: Sequence[Split]) -> FoldScorer:
        """Return the scorer for some of its splits."""
        weights = np.array(list(self.problem.design.values()))
        kind = PooledCorrelationScorer if self._is_pooled else CorrelationScorer
        return kind(weights=weights / weights.sum())

    def _probe(self) -> Probe | None:
        """Return what else to measure on the first grid's folds."""
        return None

    def _may_keep_copies(self, options: Options) -> bool:
        """Whether prepared views are small, as those of a file are, and stay in this process."""
        tables = self.problem.samples.tables
        n_cells = sum(table.size for table in tables if not table.is_out_of_core)
        is_small = n_cells <= _LARGEST_KEPT and can_afford(16 * len(self._alike) * n_cells)
        return is_small and options.executor is None and len(self._alike) <= _MOST_KEPT

    def _fit(
        self,
        grid: Hashable,
        numbers: Sequence[int],
        plans: Sequence[Plan],
        families: Sequence[Family],
        scorer: FoldScorer,
        options: Options,
    ) -> None:
        """Measure a grid on these splits, unless that was done, and on those that train alike."""
        wanted = {number for number in numbers if (grid, number) not in self._measures}
        if not self._measures:  # every tuning starts with the same grid, so all run together
            wanted = set(range(len(self.splits)))
        jobs = [(own, each) for own in self._alike if wanted.intersection(own) for each in families]
        probe = None if self._measures else self._probe()
        tasks = [
            _Task(
                splits=[self.splits[number] for number in own],
                family=family,
                effort=self._effort,
                training=self._trainings.get((own[0], family.name)),
                may_keep_copies=self._may_keep_copies(options),
                probe=probe if family is families[0] else None,
            )
            for own, family in jobs
        ]
        run = partial(_run, self.problem, tasks, plans, scorer)
        results = run_resamples(run, len(tasks), "folds", self.problem, options)
        for (own, family), (measures, training) in zip(jobs, results, strict=True):
            if len(self._alike) <= _MOST_KEPT:
                self._trainings[own[0], family.name] = training
            for number, each in zip(own, measures, strict=True):
                self._measures.setdefault((grid, number), []).append(each)

    def evaluate(
        self,
        sparsities: Sequence[Any],
        plans: Sequence[Plan],
        variants: Sequence[Variant],
        options: Options,
        numbers: Sequence[int] | None = None,
    ) -> CVResults:
        """Return the results of each variant in turn with each sparsity, whose plans these are.

        `numbers` names the splits to use, if not all.
        """
        numbers = numbers or range(len(self.splits))
        splits = [self.splits[number] for number in numbers]
        scorer = self.scorer(splits)
        families = group_variants(self.problem, variants, for_resamples(options))
        grid = key_of(sparsities), repr(variants), len(plans[0])
        self._fit(grid, numbers, plans, families, scorer, options)
        order = grid_order(families, len(plans))

        def by_split(field: str) -> list[np.ndarray]:
            parts = ([getattr(each, field) for each in self._measures[grid, n]] for n in numbers)
            return [np.concatenate(by_family)[order] for by_family in parts]

        return CVResults(
            entries=[
                Entry(sparsity=sparsity, plan=plan, variant=variant)
                for variant in variants
                for sparsity, plan in zip(sparsities, plans, strict=True)
            ],
            splits=splits,
            scorer=scorer,
            sums=np.stack(by_split("sums"), axis=1),
            sizes=np.stack(by_split("sizes"), axis=1),
            n_found=np.stack(by_split("n_found"), axis=1),
        )
