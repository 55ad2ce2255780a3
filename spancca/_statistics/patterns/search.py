"""Find the patterns of any number of views, from the strongest pair of variables down.

Significant pairs grow into patterns, which are removed. When none is left, a climb looks for a link
that is too thin for any pair. The null decides only where that ends, so another seed gives the same
patterns up to there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..._runtime.progress import step
from ..._search.batch import Batch
from ..._search.members import strongest_optima
from ..null.chance import Chance
from .error_rate import ErrorRate
from .followers import StrongPairs
from .growth import Candidates, Pattern, thin_pattern, unrelated_candidates
from .joining import Joining, remove
from .nulls import NullDraws, bonferroni_level, climb_budget, scan_budget
from .overlap import Overlap, SearchedView
from .seeds import Seeds, scanned_seeds
from .weighting import Weighting

# A null is out of date after either of these.
_STALE_CHANGE = 0.15  # of a view's variance; what is left then has more independent pairs
_STALE_GROWTH = 2  # of the list of patterns; flips keep a little of each link that is there
# Seeds grow in tiers, so that their order does not depend on the draws. All beyond Bonferroni's
# level are in the first: a broad link's pairs are often weaker than those of its fragments.
_LATER_TIER = 0.75  # of the best seed's evidence
_MOST_SEEDS = 512  # of an overlap, in one batch
_SKEW_SLACK = 2  # a null that only guards against skew allows so many times the findings
_STEP_SHARE = 0.25  # of what is left of the progress bar, for each null


def _climb(overlap: Overlap) -> Batch:
    freedom = overlap.freedom * (1 - overlap.n_lost / overlap.n_free)
    return strongest_optima(replace(overlap.landscape, freedom=np.array([freedom])))


@dataclass
class PatternSearch:
    """One search, which uses up the remainders of its views."""

    views: Sequence[SearchedView]
    overlaps: Sequence[Overlap]
    weighting: Weighting
    folds: np.ndarray
    rate: ErrorRate
    max_patterns: float
    draws: NullDraws
    found: list[Pattern] = field(default_factory=list)
    strong_pairs: list[StrongPairs] = field(default_factory=list)  # of the first scan

    def _seeds_by_chance(self, numbers: range) -> Iterator[np.ndarray]:
        return self.draws.seeds(self.overlaps, numbers)  # as they are by then

    def _new_null(self) -> Chance:
        """Measure the overlaps' freedom anew, and return a null for their seeds."""
        self.overlaps = [each.with_effective_samples() for each in self.overlaps]
        return Chance(
            draw=self._seeds_by_chance,
            budget=scan_budget(self.overlaps, self.rate.most_draws),
            theory=bonferroni_level(self.overlaps, self.rate.alpha),
        )

    def _scan(self) -> list[Seeds]:
        """Return each overlap's seeds."""
        seeds = [scanned_seeds(each) for each in self.overlaps]
        if not self.found:
            self.strong_pairs = [
                StrongPairs.of(overlap, own, self.weighting.has_single_samples)
                for overlap, own in zip(self.overlaps, seeds, strict=True)
            ]
        return seeds

    def _add(self, patterns: Sequence[Pattern]) -> None:
        joining = Joining(
            views=self.views,
            overlaps=self.overlaps,
            weighting=self.weighting,
            folds=self.folds,
            rate=self.rate,
        )
        for pattern in patterns:
            pattern = joining.with_other_views(pattern)
            remove(pattern, self.weighting)
            self.found.append(pattern)
        self.overlaps = [each.renewed() for each in self.overlaps]

    def _candidates(self, peaks: Sequence[Seeds], floor: float) -> Candidates:
        """Return unrelated patterns from the seeds that have so much evidence."""
        by_overlap = [
            unrelated_candidates(overlap, seeds.take(rows))
            for overlap, seeds in zip(self.overlaps, peaks, strict=True)
            if len(rows := np.flatnonzero(seeds.evidence >= floor)[:_MOST_SEEDS])
        ]
        best, *others = sorted(by_overlap, key=lambda each: -each.merits[0])
        # One link may show in several overlaps, so only those that beat all the others' can go.
        return best.take(best.merits >= max((each.merits[0] for each in others), default=0))

    def _significant(self, candidates: Candidates, null: Chance) -> list[Pattern]:
        """Return the most candidates that pass together, as in Benjamini and Hochberg's rule."""
        room = self.max_patterns - len(self.found)
        candidates = candidates.take(np.arange(len(candidates.starts)) < room)
        while count := len(candidates.starts):
            n_others = len(self.found) + count - 1
            allowed = self.rate.for_pairs(n_others)
            by_chance = null.expected(candidates.evidence, allowed, n_others)
            if (by_chance <= allowed).all():
                return candidates.patterns(by_chance, self.folds)
            candidates = candidates.take(by_chance <= allowed)
        return []

    def _add_batch(self, seeds: Sequence[Seeds], null: Chance) -> bool:
        """Add unrelated patterns from the strongest seeds. Say if any was significant."""
        peaks = [own.peaks() for own in seeds]
        best = max(own.evidence.max(initial=0) for own in peaks)
        if not best:
            return False
        floor = bonferroni_level(self.overlaps, self.rate.alpha)
        if best < floor:
            floor = _LATER_TIER * best
        # A larger candidate that fails may have kept the best seed waiting.
        for least in floor, best:
            if patterns := self._significant(self._candidates(peaks, least), null):
                self._add(patterns)
                return True
        return False

    def _add_pairs(self) -> bool:
        """Add patterns under one null, until that is out of date. Say if it has come to that."""
        n_before = len(self.found)
        changes = [view.remainder.change for view in self.views]
        null = self._new_null()
        while True:
            n_scanned = len(self.found)
            seeds = self._scan()
            while len(self.found) < self.max_patterns and self._add_batch(seeds, null):
                now = [view.remainder.change for view in self.views]
                if np.subtract(now, changes).max() >= _STALE_CHANGE:
                    return True
                seeds = list(map(Seeds.remeasured, seeds, self.overlaps))
            if len(self.found) in (n_scanned, self.max_patterns):
                return False
            if len(self.found) > _STALE_GROWTH * n_before:
                return True

    def _add_thin_link(self) -> bool:
        """Add the best optimum of a climb, if chance seldom gives one as good. Say if so."""
        allowed = self.rate.for_a_climb(len(self.found))
        overlaps = [each for each in self.overlaps if each.n_pairs and not each.is_spent]
        if not (allowed and overlaps) or len(self.found) == self.max_patterns:
            return False
        optima = [_climb(each) for each in overlaps]
        best = int(np.argmax([optimum.merits[0] for optimum in optima]))
        optimum = optima[best]
        by_chance = np.zeros(1)
        budget = climb_budget(overlaps, self.rate.most_draws)
        for moves in None, *self.weighting.skewed_moves:
            slack = 1 if moves is None else _SKEW_SLACK
            null = Chance(draw=partial(self.draws.climbs, overlaps, moves), budget=budget)
            expected = null.expected(optimum.merits, slack * allowed, n_found=0)
            by_chance = np.maximum(by_chance, expected / slack)
            if by_chance[0] > allowed:
                return False
        self._add([thin_pattern(overlaps[best], optimum, by_chance, self.folds)])
        return True

    def run(self) -> list[Pattern]:
        """Return the patterns, in the order in which they were found and removed."""
        has_more = True
        while has_more and len(self.found) < self.max_patterns:
            with step(_STEP_SHARE, f"{len(self.found):,} patterns"):
                has_more = self._add_pairs() or self._add_thin_link()
        return self.found
