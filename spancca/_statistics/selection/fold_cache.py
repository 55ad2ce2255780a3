"""What the folds of a tuning keep from one grid to the next: condensed samples, and columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._data.preprocessing.fold_products import fold_products
from ..._linalg.condensing import condensed
from ..._pipeline import Problem, Training, condensing_kind
from ..._runtime.checks import DegenerateError
from ..._runtime.options import Options
from ..._runtime.slicing import places_of
from ..resampling.runner import run_resamples, work_per_cell
from ..resampling.splits import Split
from .narrowing import SearchedColumns

_MOST_SPLITS = 10  # of more, the cross-products could outgrow the tables


def _are_folds(splits: Sequence[Split], n_samples: int) -> bool:
    """Whether each sample is held out once, and trains all other splits."""
    everything = np.arange(n_samples)
    ways = [[test for _, test in splits], *splits]
    return all(np.array_equal(np.sort(np.concatenate(way)), everything) for way in ways)


class FoldCache:
    """Keeps each split's condensed training samples, by the options that those depend on.

    `searched` keeps what the first grid searched of each view, by the split's number and variant.
    """

    def __init__(self, problem: Problem, splits: Sequence[Split]) -> None:
        self.problem = problem
        self.splits = splits
        self.searched: dict[tuple[int, str], Mapping[int, SearchedColumns]] = {}
        self._kept: dict[tuple[object, ...], Sequence[Training | None]] = {}

    def _together(self, options: Options) -> list[Training] | None:
        """Return each split's `Training` from shared products, if the problem is plain enough."""
        samples = self.problem.samples
        is_plain = samples.design is None and self.problem.outcome is None
        is_whole = all(present is None for present in samples.present)
        if not (is_plain and is_whole and _are_folds(self.splits, samples.count)):
            return None
        by_fold = fold_products(samples.tables, [test for _, test in self.splits], options.clip)
        if by_fold is None:
            return None
        trainings = []
        for (train, _), products in zip(self.splits, by_fold, strict=True):
            views = condensed(products.gram, samples.widths, np.float32)
            tables = samples.take(train).tables
            prepared = list(map(products.prepared, tables, views, places_of(samples.widths)))
            trainings.append(Training(prepared=prepared, views=views))
        return trainings

    def _alone(self, options: Options, least_shrinkage: float, number: int) -> Training | None:
        """Return a split's condensed `Training`, or None if it is not tall or allows no fit."""
        train = self.problem.take(self.splits[number][0])
        if condensing_kind(train, options, least_shrinkage) is None:
            return None
        try:
            whole = Training.of(train, options, least_shrinkage)
        except DegenerateError:
            return None
        pairs = zip(whole.prepared, whole.views, strict=True)
        return replace(whole, prepared=[replace(own, view=view) for own, view in pairs])

    def _one_by_one(self, options: Options, least_shrinkage: float) -> list[Training | None]:
        run = partial(self._alone, options, least_shrinkage)
        cell_work = work_per_cell([least_shrinkage])
        return list(run_resamples(run, len(self.splits), "folds", self.problem, options, cell_work))

    def trainings(self, options: Options, least_shrinkage: float) -> Sequence[Training | None]:
        """Return each split's `Training`, or None where the split has to prepare its own."""
        kind = condensing_kind(self.problem, options, least_shrinkage)
        if kind is None or len(self.splits) > _MOST_SPLITS:
            return [None] * len(self.splits)
        key = options.clip, options.standardize, kind
        if key not in self._kept:
            together = self._together(options) if kind is np.float32 else None
            self._kept[key] = together or self._one_by_one(options, least_shrinkage)
        return self._kept[key]
