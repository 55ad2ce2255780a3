"""Fit a grid on each training fold, and keep the held-out scores of all that was tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._constraints import Plan
from ..._runtime.options import Options
from ..resampling.splits import Split
from ..resampling.variants import Variant
from .fold_cache import FoldCache
from .fold_results import FoldResult, score_grid
from .scorers import FoldScorer


@dataclass(frozen=True)
class Entry:
    """One setting that is tried."""

    sparsity: Any  # as the caller gave it
    plan: Plan
    variant: Variant

    def cut_to(self, n_components: int) -> "Entry":
        variant = {**self.variant, "n_components": n_components}
        return Entry(sparsity=self.sparsity, plan=self.plan[:n_components], variant=variant)


@dataclass(frozen=True)
class Trials:
    """Some entries and their held-out scores. Every array has a row for each entry."""

    entries: list[Entry]
    metric: str
    by_component: np.ndarray  # (n_entries, n_splits, n_components)
    pseudovalues: np.ndarray  # the same shape; see `SplitScores`
    component_skill: np.ndarray  # (n_entries, n_components); see `SplitScores`
    n_selected: np.ndarray  # (n_entries, n_views): the mean number of nonzero weights
    n_found: np.ndarray  # (n_entries, n_splits): the components that each fit had
    leading_scores: np.ndarray  # (n_entries, n_tested): each split's, as in `FoldResult`, in a row
    overlap: float  # test samples for each training sample
    by_column: np.ndarray | None = None  # (n_entries, n_components, n_columns); see `SplitScores`
    is_pooled: bool = False

    def _overall(self, values: np.ndarray) -> np.ndarray:
        """Correlations are averaged over components; predictions use all components together."""
        return values.mean(axis=-1) if self.metric == "correlation" else values[..., -1]

    @property
    def scores(self) -> np.ndarray:
        """(n_entries, n_splits)."""
        return self._overall(self.by_component)

    @property
    def merits(self) -> np.ndarray:
        """Each entry's mean score, with the sign that makes higher better."""
        mean = self.scores.mean(axis=1)
        return mean if self.metric == "correlation" else -mean

    @property
    def skill(self) -> np.ndarray:
        """(n_entries,)."""
        return self._overall(self.component_skill)

    @property
    def n_components(self) -> np.ndarray:
        """How many each entry asks for."""
        return np.array([len(entry.plan) for entry in self.entries])

    @property
    def n_weights(self) -> np.ndarray:
        """Each entry's nonzero weights, over all views and components."""
        return np.asarray(self.n_selected.sum(axis=1) * self.n_components)

    @property
    def n_failed(self) -> int:
        """The splits in which some fit lacked a component."""
        return int((self.n_found < self.n_components[:, None]).any(axis=0).sum())

    @property
    def standard_error(self) -> np.ndarray:
        """Of each entry's mean. Training sets overlap, so it has Nadeau and Bengio's correction."""
        values = self._overall(self.pseudovalues)
        n_splits = values.shape[1]
        return values.std(axis=1) * np.sqrt((1 + n_splits * self.overlap) / max(n_splits - 1, 1))

    def has_options_of(self, entry: int) -> np.ndarray:
        """Return a mask of the entries whose variant is this one's."""
        variant = self.entries[entry].variant
        return np.array([each.variant == variant for each in self.entries])

    def number_of(self, counts: Any, like: int) -> int | None:
        """Return the entry with these counts and the options of entry `like`, if there is one."""
        numbers = np.flatnonzero(self.has_options_of(like)).tolist()
        return next((number for number in numbers if self.entries[number].sparsity == counts), None)

    def sparsest_near(self, best: int) -> int:
        """Return the entry with the fewest weights, within a standard error of `best`."""
        merits = self.merits
        near = np.flatnonzero(merits >= merits[best] - self.standard_error[best] - 1e-15)
        n_weights = self.n_weights
        return int(min(near, key=lambda entry: (n_weights[entry], -merits[entry])))

    def joined(self, other: "Trials") -> "Trials":
        """Return these entries and then the other's, which had the same splits."""
        by_column = None
        if self.by_column is not None and other.by_column is not None:
            by_column = np.concatenate([self.by_column, other.by_column])
        return replace(
            self,
            entries=self.entries + other.entries,
            by_component=np.concatenate([self.by_component, other.by_component]),
            pseudovalues=np.concatenate([self.pseudovalues, other.pseudovalues]),
            component_skill=np.concatenate([self.component_skill, other.component_skill]),
            by_column=by_column,
            n_selected=np.concatenate([self.n_selected, other.n_selected]),
            n_found=np.concatenate([self.n_found, other.n_found]),
            leading_scores=np.concatenate([self.leading_scores, other.leading_scores]),
        )

    def cut_to(self, n_components: int, n_columns: int, *, keeps_all: bool = False) -> "Trials":
        """Return the trials of an outcome as if they had asked for fewer components.

        Entries that some split could not give so many are left out, unless it is one or the caller
        `keeps_all`. The last component's errors stand in for later ones', up to `n_columns`.
        """
        keeps_all |= n_components == 1
        rows = np.flatnonzero((self.n_found.min(axis=1) >= n_components) | keeps_all)
        last = np.minimum(np.arange(n_columns), n_components - 1)
        return replace(
            self,
            entries=[self.entries[row].cut_to(n_components) for row in rows],
            by_component=self.by_component[rows][..., last],
            pseudovalues=self.pseudovalues[rows][..., last],
            component_skill=self.component_skill[rows][..., last],
            by_column=None if self.by_column is None else self.by_column[rows][:, last],
            n_selected=self.n_selected[rows],
            n_found=self.n_found[rows],
            leading_scores=self.leading_scores[rows],
        )


def trials_of(
    sparsities: Sequence[Any],
    plans: Sequence[Plan],
    variants: Sequence[Variant],
    splits: Sequence[Split],
    scorer: FoldScorer,
    by_split: Sequence[FoldResult],
) -> Trials:
    """Return the scores of each variant in turn with each sparsity, whose plans these are."""
    scores = scorer.combine(np.stack([split.sums for split in by_split], axis=1))
    counts = np.stack([split.n_selected for split in by_split], axis=1)
    n_fitted = np.count_nonzero(~np.isnan(counts), axis=1)
    return Trials(
        entries=[
            Entry(sparsity=sparsity, plan=plan, variant=variant)
            for variant in variants
            for sparsity, plan in zip(sparsities, plans, strict=True)
        ],
        metric=scorer.metric,
        by_component=scores.values,
        pseudovalues=scores.pseudovalues,
        component_skill=scores.skill,
        by_column=scores.by_column,
        n_selected=np.nansum(counts, axis=1) / np.maximum(n_fitted, 1),
        n_found=np.column_stack([split.n_found for split in by_split]),
        leading_scores=np.hstack([split.leading_scores for split in by_split]),
        overlap=sum(len(test) for _, test in splits) / sum(len(train) for train, _ in splits),
        is_pooled=scores.is_pooled,
    )


def try_grid(
    folds: FoldCache,
    scorer: FoldScorer,
    sparsities: Sequence[Any],
    plans: Sequence[Plan],
    variants: Sequence[Variant],
    options: Options,
) -> Trials:
    """Score each variant in turn with each sparsity, whose plans these are, on all the folds."""
    tests = {number: [test] for number, (_, test) in enumerate(folds.splits)}
    by_split = [result for (result,) in score_grid(folds, tests, plans, variants, scorer, options)]
    return trials_of(sparsities, plans, variants, folds.splits, scorer, by_split)
