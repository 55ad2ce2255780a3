"""The settings that were tried on some splits, and their held-out scores."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._constraints import Plan
from ..._runtime.caching import cached_property
from ..._runtime.checks import is_number
from ..design.splits import Split, rows_in
from ..resampling.variants import Variant
from .scorers import FoldScorer, SplitScores


def key_of(sparsity: Any) -> Hashable:
    """Return what tells a sparsity, or a list of them, from others. Constraints may print alike."""
    if isinstance(sparsity, Mapping):
        return tuple((view, key_of(own)) for view, own in sparsity.items())
    if isinstance(sparsity, list | tuple):
        return tuple(map(key_of, sparsity))
    return repr(sparsity) if sparsity is None or is_number(sparsity) else id(sparsity)


@dataclass(frozen=True)
class Entry:
    """One setting that is tried."""

    sparsity: Any  # as the caller gave it
    plan: Plan
    variant: Variant

    def is_like(self, other: "Entry") -> bool:
        return self.variant == other.variant and key_of(self.sparsity) == key_of(other.sparsity)

    def cut_to(self, n_components: int) -> "Entry":
        variant = {**self.variant, "n_components": n_components}
        return Entry(sparsity=self.sparsity, plan=self.plan[:n_components], variant=variant)


@dataclass(frozen=True)
class CVResults:
    """Some entries and what each split measured of them. Every array has a row for each entry."""

    entries: list[Entry]
    splits: Sequence[Split]
    scorer: FoldScorer
    sums: np.ndarray  # (n_entries, n_splits, n_components, n_sums), from the scorer
    sizes: np.ndarray  # (n_entries, n_splits, n_views): nonzero weights, or NaN without a fit
    n_found: np.ndarray  # (n_entries, n_splits): the components that each fit had

    @cached_property
    def n_samples(self) -> int:
        return len(rows_in(self.splits))

    @property
    def metric(self) -> str:
        return self.scorer.metric

    @cached_property
    def by_component(self) -> SplitScores:
        return self.scorer.combine(self.sums)

    def _overall(self, values: np.ndarray) -> np.ndarray:
        """Correlations are averaged over components; predictions use all components together."""
        return values.mean(axis=-1) if self.metric == "correlation" else values[..., -1]

    @property
    def scores(self) -> np.ndarray:
        """(n_entries, n_splits)."""
        return self._overall(self.by_component.values)

    @property
    def merits(self) -> np.ndarray:
        """Each entry's mean score, with the sign that makes higher better."""
        mean = self.scores.mean(axis=1)
        return mean if self.metric == "correlation" else -mean

    @property
    def skill(self) -> np.ndarray:
        """(n_entries,); see `SplitScores`.

        Components are tested in turn, so none counts for more than one before it. On Fisher's
        scale, one clear link also beats the same link spread over two components.
        """
        skill = self.by_component.skill
        if self.metric != "correlation" or skill.shape[1] == 1:
            return skill[:, -1]
        return np.asarray(np.tanh(fisher_z(np.minimum.accumulate(skill, axis=1)).mean(axis=1)))

    @property
    def n_components(self) -> np.ndarray:
        """How many each entry asks for."""
        return np.array([len(entry.plan) for entry in self.entries])

    @cached_property
    def n_selected(self) -> np.ndarray:
        """(n_entries, n_views): the mean number of nonzero weights."""
        n_fitted = np.count_nonzero(~np.isnan(self.sizes), axis=1)
        return np.asarray(np.nansum(self.sizes, axis=1) / np.maximum(n_fitted, 1))

    @property
    def n_weights(self) -> np.ndarray:
        """Each entry's nonzero weights, over all views and components."""
        return np.asarray(self.n_selected.sum(axis=1) * self.n_components)

    @property
    def n_failed(self) -> int:
        """The splits in which some fit lacked a component."""
        return int((self.n_found < self.n_components[:, None]).any(axis=0).sum())

    def standard_errors(self) -> np.ndarray:
        """Return the standard error of each entry's mean.

        Training sets overlap, so it has Nadeau and Bengio's correction.
        """
        values = self._overall(self.by_component.pseudovalues)
        n_train, n_test = np.sum([list(map(len, split)) for split in self.splits], axis=0)
        n_splits = len(self.splits)
        correction = 1 + n_splits * n_test / n_train
        return np.asarray(values.std(axis=1) * np.sqrt(correction / max(n_splits - 1, 1)))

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
        near = np.flatnonzero(merits >= merits[best] - self.standard_errors()[best] - 1e-15)
        n_weights = self.n_weights
        return int(min(near, key=lambda entry: (n_weights[entry], -merits[entry])))

    @staticmethod
    def joined(parts: Sequence["CVResults"]) -> "CVResults":
        """Return the entries of all the parts, which had the same splits.

        Where an outcome's entry has fewer components than others, its last errors stand in.
        """
        first = parts[0]
        components = np.arange(max(part.sums.shape[2] for part in parts))
        entries = [entry for part in parts for entry in part.entries]
        return replace(
            first,
            entries=entries,
            sums=np.concatenate([part.sums.take(components, 2, mode="clip") for part in parts]),
            sizes=np.concatenate([part.sizes for part in parts]),
            n_found=np.concatenate([part.n_found for part in parts]),
        )

    def _only(self, is_kept: Any) -> "CVResults":
        rows = np.flatnonzero(is_kept)
        return replace(
            self,
            entries=[self.entries[row] for row in rows],
            sums=self.sums[rows],
            sizes=self.sizes[rows],
            n_found=self.n_found[rows],
        )

    def without(self, entries: Sequence[Entry]) -> "CVResults":
        """Return the results whose settings are not those of any of these entries."""
        return self._only([not any(map(own.is_like, entries)) for own in self.entries])

    def cut_to(self, n_components: int, *, keeps_all: bool = False) -> "CVResults":
        """Return the results of an outcome as if they had asked for fewer components.

        Entries that some split could not give so many are left out, unless it is one or the caller
        `keeps_all`.
        """
        keeps_all |= n_components == 1
        kept = self._only((self.n_found.min(axis=1) >= n_components) | keeps_all)
        entries = [entry.cut_to(n_components) for entry in kept.entries]
        return replace(kept, entries=entries, sums=kept.sums[:, :, :n_components])


PERFECT = 0.995  # nobody would trade a gain beyond this for more variables


def fisher_z(skill: np.ndarray) -> np.ndarray:
    """Return the skills on a scale where all are about equally noisy."""
    return np.asarray(np.arctanh(skill.clip(-PERFECT, PERFECT)))
