"""Tune for an outcome: also the number of components, the clipping and the views to use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._pipeline import Problem
from ..._runtime.options import Options
from ..design.splits import Split
from ..notes.gross_cells import gross_counts
from ..tuning.choice import USUAL_SHRINKAGE
from ..tuning.folds import Folds
from ..tuning.grid_search import GridSearch
from ..tuning.sparsest import SizeCurve
from ..tuning.tuner import FEWEST_FOR_A_FOLD, SHRINKAGES, Tuner
from ..tuning.usual_grid import as_sparsity, equal
from .baseline import covariate_skill
from .choice import OutcomeChooser
from .probes import ProbedFolds
from .steps import OutcomeSteps, first_components


class OutcomeTuner(Tuner):
    def folds(self, problem: Problem, splits: Sequence[Split]) -> ProbedFolds:
        """The error of a sample with gross cells would outweigh all others, so it only trains."""
        is_gross = np.zeros(problem.samples.count, bool)
        for view, table in enumerate(problem.samples.tables[: len(problem.names)]):
            is_gross[problem.samples.has(view)] |= gross_counts(table) > 0
        splits = [
            (train, test if is_gross[test].all() else test[~is_gross[test]])
            for train, test in splits
        ]
        return ProbedFolds(problem, splits, FEWEST_FOR_A_FOLD, self._effort)

    def _try_first(self, search: GridSearch) -> None:
        """Try the caller's grid, or else the usual count at the usual shrinkage."""
        if self.grid is not None:
            search.attempt(self.grid, self.variants, share=0.7)
            return
        variants = self.variants
        if self.tunes_usual_shrinkages:
            variants = [own for own in variants if own["shrinkage"] == USUAL_SHRINKAGE]
        counts = equal(search.chooser.usual_count, search.problem)
        search.attempt([as_sparsity(counts, search.problem)], variants, share=0.15)

    def _search_on(
        self, folds: Folds, numbers: Sequence[int] | None, options: Options
    ) -> GridSearch:
        """Start from one grid, and change what the probes say."""
        assert isinstance(folds, ProbedFolds)
        if not self.has_fixed_components:
            options = replace(options, n_components=first_components(folds.problem))
        search = GridSearch(
            folds=folds,
            numbers=numbers,
            bind=self.bind,
            chooser=OutcomeChooser(folds.problem, options),
            options=options,
            tunes_components=not self.has_fixed_components,
        )
        self._try_first(search)
        steps = OutcomeSteps(
            search=search,
            probes=folds.probes(numbers),
            shrinkages=SHRINKAGES if self.tunes_usual_shrinkages else (),
            tunes_clip=self.tunes_clip,
            tunes_views=self.tunes_views,
        )
        steps.try_fewer_views()
        steps.try_unclipped()
        steps.try_more_components()
        if self.grid is None:
            steps.try_counts()
            steps.try_shrinkages()
        search.limit_note = steps.limit_note()
        return search

    def _curve(self, search: GridSearch) -> SizeCurve:
        floor = covariate_skill(search.problem, search.results.splits)
        return replace(super()._curve(search), floor=floor)

    def _goes_beyond_grid(self, problem: Problem) -> bool:
        tunes_views = self.tunes_views and len(problem.names) > 1
        return self.grid is None or self.tunes_clip or tunes_views or not self.has_fixed_components
