"""What `tune` tries for an outcome. It varies one thing at a time, from the entry that leads.

An entry costs a search for each of its components, so a full grid would take too long.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ..._pipeline import Problem
from ..resampling.variants import Variant
from ..tuning.choice import NOISE
from ..tuning.grid_search import GridSearch, without_components
from ..tuning.usual_grid import Counts, as_counts, as_sparsity, equal, equal_counts
from .baseline import covariate_skill
from .choice import usual_components
from .probes import Probes

MOST_COMPONENTS = 40  # that are tried unasked; spectra seldom need more than 25
_MOST_AT_FIRST = 10
_LEAST_GAIN = 0.03  # in Fisher's z, which is 6% of a small error
_FEWEST_MENDED = 3  # samples, that a probe must class better before it counts
_WEAK_VIEW = 0.5  # of the best view's gain over the baseline


def _most_components(problem: Problem) -> int:
    """Every view needs a column for each component."""
    return min(MOST_COMPONENTS, *problem.samples.widths[: len(problem.names)])


def first_components(problem: Problem) -> int:
    """Return how many components the first entries have. In spectra, the fifth may help most."""
    n_more = 2 if problem.has_classes else 4
    return min(usual_components(problem) + n_more, _MOST_AT_FIRST, _most_components(problem))


@dataclass
class OutcomeSteps:
    """The steps that follow a search's first grid, whose folds were probed."""

    search: GridSearch
    probes: Probes
    shrinkages: Sequence[float]  # to choose from; empty if the caller has chosen
    tunes_clip: bool
    tunes_views: bool

    def __post_init__(self) -> None:
        self.problem = self.search.problem
        self.n_tried = self.search.options.n_components  # the most components so far

    @property
    def variant(self) -> Variant:
        """The leader's options."""
        return without_components(self.search.leader.variant)

    def attempt(self, grid: Sequence[Any], variants: Sequence[Variant], share: float) -> None:
        """Try these entries with as many components as the leader has, or as are usual."""
        n_needed = max(len(self.search.leader.plan), usual_components(self.problem))
        n_components = min(n_needed, self.n_tried) if self.search.tunes_components else None
        if grid and variants:
            self.search.attempt(grid, variants, share, n_components)

    def _beats(self, skill: float, other: float, n_errors: float) -> bool:
        """Whether a skill is higher than another by so many standard errors, and worth having."""
        n_samples = self.search.results.n_samples
        if self.problem.has_classes and (skill - other) * n_samples < _FEWEST_MENDED:
            return False
        higher, lower = self.search.chooser.z(np.array([skill, other]))
        return bool(higher - lower > max(n_errors * np.sqrt(NOISE / n_samples), _LEAST_GAIN))

    def try_fewer_views(self) -> None:
        """Try to predict without the views that do little alone. A wide one overfits all others."""
        names = self.problem.names
        if not self.tunes_views or len(names) == 1:
            return
        floor = covariate_skill(self.problem, self.search.results.splits)
        gains = self.probes.alone - floor
        is_useful = gains >= _WEAK_VIEW * gains.max()
        if self._beats(self.probes.alone.max(), floor, n_errors=0.5) and not is_useful.all():
            fewer = {**self.variant, "predict_from": tuple(compress(names, is_useful))}
            self.attempt([self.search.leader.sparsity], [fewer], share=0.1)

    def _clip_may_harm(self) -> bool:
        """Whether large cells seem to carry the outcome."""
        n_errors = 1 if self.problem.has_classes else 0  # saturation seldom changes a class
        is_better = self._beats(self.probes.ridge.max(), self.probes.clipped_ridge.max(), n_errors)
        return self.tunes_clip and is_better

    def try_unclipped(self) -> None:
        if self._clip_may_harm():
            self.attempt([self.search.leader.sparsity], [{**self.variant, "clip": None}], 0.1)

    def _has_hidden_signal(self) -> bool:
        """Whether directions of little variance predict better, as they do in spectra.

        Components reach those last, often after many that do not help at all.
        """
        results = self.search.results
        strongly_penalised = self.probes.ridge[0]
        known = max(results.skill.max(), strongly_penalised)
        n_errors = 1 if self.problem.has_classes else 0.5  # a count of mistakes is the noisier
        return self._beats(self.probes.ridge.max(), known, n_errors)

    def _for_hidden_signal(self) -> Variant:
        """Return the options that reach faint directions soonest. One clipped cell drowns those."""
        variant = self.variant
        if self.tunes_clip:
            variant["clip"] = None
        if self.shrinkages:
            variant["shrinkage"] = min(self.shrinkages)
        return variant

    def _last_components_help(self) -> bool:
        """Whether the last quarter of the components that were tried still adds to the skill."""
        results = self.search.results
        is_late = results.n_components > self.n_tried - max(self.n_tried // 4, 1)
        if is_late.all() or not is_late[self.search.best]:
            return False
        return self._beats(results.skill[is_late].max(), results.skill[~is_late].max(), n_errors=0)

    def _may_need_more(self) -> bool:
        helps = self._last_components_help() or self._has_hidden_signal()
        return self.search.tunes_components and helps

    def try_more_components(self) -> None:
        """Double the components for as long as more may help."""
        limit = _most_components(self.problem)
        while self.n_tried < limit and self._may_need_more():
            self.n_tried = min(2 * self.n_tried, limit)
            sparsity = self.search.leader.sparsity
            variant = self._for_hidden_signal() if self._has_hidden_signal() else self.variant
            self.search.attempt([sparsity], [variant], 0.2, self.n_tried)

    def try_counts(self) -> None:
        """Try all counts below the usual one, and larger ones while the largest does best."""
        search = self.search
        # A single variable seldom predicts best.
        ladder = equal_counts(self.problem)[1:] or equal_counts(self.problem)
        usual = equal(search.chooser.usual_count, self.problem)

        def attempt(counts: Sequence[Counts], share: float) -> None:
            self.attempt([as_sparsity(own, self.problem) for own in counts], [self.variant], share)

        def has_helped(counts: Counts) -> bool:
            top = search.results.entries[int(search.results.merits.argmax())]
            return counts in (as_counts(search.leader.sparsity), as_counts(top.sparsity))

        n_tried = ladder.index(usual) + 2
        attempt([counts for counts in ladder[:n_tried] if counts != usual], share=0.5)
        while n_tried < len(ladder) and has_helped(ladder[n_tried - 1]):
            attempt([ladder[n_tried]], share=0.2)
            n_tried += 1

    def try_shrinkages(self) -> None:
        others = [each for each in self.shrinkages if each != self.variant["shrinkage"]]
        variants = [{**self.variant, "shrinkage": each} for each in others]
        self.attempt([self.search.leader.sparsity], variants, share=0.7)

    def limit_note(self) -> str | None:
        """Return a note, if the leader might have gained from components beyond the limit."""
        problem = self.problem
        limit = _most_components(problem)
        widths = problem.samples.widths[: len(problem.names)]
        is_at_limit = len(self.search.leader.plan) >= limit - limit // 4
        if not (is_at_limit and max(widths) > limit and self._may_need_more()):
            return None
        opening = f"More components might predict better, but the tuning stopped at {limit}"
        if limit == MOST_COMPONENTS < min(widths):
            return f"{opening}, its limit: pass a larger n_components."
        narrowest = problem.title(widths.index(min(widths)))
        return (
            f"{opening}, since {narrowest} has no more columns: pass that table as covariates, or "
            "join it to another view."
        )
