"""Tune without each part of the samples in turn, from fits that two such tunings share.

The other parts are the folds of one part's tuning. A fit without parts a and b then scores b for
a's tuning, and a for b's. So four tunings take six fits, and none learns from the part it lacks.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..._constraints import Plan
from ..._pipeline import Problem
from ..._runtime.options import Options
from ..resampling.splits import Split
from ..resampling.variants import Variant
from .fold_cache import FoldCache
from .fold_results import FoldResult, score_grid
from .scorers import scorer_for
from .trials import Trials, trials_of


class PairedFolds:
    """`parts` holds each part's rows. Scores wait here until the other tuning asks for them."""

    def __init__(self, problem: Problem, parts: Sequence[np.ndarray], fewest: int) -> None:
        """Correlations are pooled if any part has under the `fewest` rows."""
        self.problem = problem
        self.parts = parts
        self._pairs = list(combinations(range(len(parts)), 2))
        held_out = [np.union1d(parts[a], parts[b]) for a, b in self._pairs]
        everything = np.arange(problem.samples.count)
        splits = [(np.setdiff1d(everything, rows), rows) for rows in held_out]
        self._folds = FoldCache(problem, splits)
        is_pooled = min(map(len, parts)) < fewest
        self._fewest = len(everything) if is_pooled else 0  # so that all tunings agree on that
        self._kept: dict[tuple[str, int, int], FoldResult] = {}  # by grid, absent and tested part

    def without(self, part: int) -> tuple[Problem, list[Split]]:
        """Return the problem on the other parts, and those as its folds."""
        others = [rows for number, rows in enumerate(self.parts) if number != part]
        kept = np.sort(np.concatenate(others))
        masks = [np.isin(kept, rows) for rows in others]
        splits = [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]
        return self.problem.take(kept), splits

    def try_grid(
        self,
        part: int,
        sparsities: Sequence[Any],
        plans: Sequence[Plan],
        variants: Sequence[Variant],
        options: Options,
    ) -> Trials:
        """Return the grid's trials for the tuning without this part."""
        grid = repr((sparsities, variants, options.n_components))
        # Every tuning starts with the same grid, so all its fits are run together.
        wanted = {
            number: pair
            for number, pair in enumerate(self._pairs)
            if (part in pair or not self._kept) and (grid, *pair) not in self._kept
        }
        tests = {number: [self.parts[a], self.parts[b]] for number, (a, b) in wanted.items()}
        problem, splits = self.without(part)
        scorer = scorer_for(problem, splits, self._fewest)
        results = score_grid(self._folds, tests, plans, variants, scorer, options)
        for (a, b), (on_a, on_b) in zip(wanted.values(), results, strict=True):
            self._kept[grid, b, a] = on_a
            self._kept[grid, a, b] = on_b
        others = [other for other in range(len(self.parts)) if other != part]
        by_split = [self._kept[grid, part, other] for other in others]
        return trials_of(sparsities, plans, variants, splits, scorer, by_split)
