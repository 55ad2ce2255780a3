"""Let further views join a pattern that grew in two, and remove a pattern from all of its views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._search.members import UnitVariables
from ..._search.partners import best_pairs
from ..null.chance import Chance, DrawBudget
from .error_rate import ErrorRate
from .growth import Part, Pattern, confirmed_members
from .held_out import held_out_answer
from .overlap import Overlap, SearchedView
from .weighting import Weighting, without

_FIRST_DRAWS = 16


def _partner(
    view: SearchedView, others: Sequence[Part], weighting: Weighting
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the samples that a view shares with other parts, their nuisance, and the parts' sum.

    That sum of scores is over those samples, at unit length and free of the nuisance.
    """
    n_samples = len(weighting.units)
    is_covered = np.zeros(n_samples, bool)
    for part in others:
        is_covered[part.view.samples] = True
    samples = view.samples[is_covered[view.samples]]
    nuisance = weighting.nuisance(samples)
    total = np.mean([part.scores(n_samples) for part in others], axis=0)[None, samples]
    without(nuisance, total)
    return samples, nuisance, total


@dataclass(frozen=True)
class Joining:
    """The test of whether a further view follows a pattern."""

    views: Sequence[SearchedView]
    overlaps: Sequence[Overlap]
    weighting: Weighting
    folds: np.ndarray
    rate: ErrorRate

    def _is_beyond_chance(
        self, side: UnitVariables, partner: np.ndarray, samples: np.ndarray, correlation: float
    ) -> bool:
        """Return whether moved copies of the partner seldom find a variable that is so close."""
        nuisance = self.weighting.nuisance(samples)

        def draw(numbers: range) -> np.ndarray:
            moved = self.weighting.moves.moved(partner - np.median(partner), samples, numbers)[:, 0]
            without(nuisance, moved)
            closest = best_pairs(moved[None], side.variables).correlations
            return np.abs(closest[0, : len(moved), None])

        most = self.rate.most_draws
        chance = Chance(
            draw=draw, budget=DrawBudget(first=_FIRST_DRAWS, affordable=most, most=most)
        )
        allowed = self.rate.for_a_view(len(self.views) - 2)
        return bool(chance.expected(np.array([correlation]), allowed, n_found=0)[0] <= allowed)

    def _part(self, view: SearchedView, parts: Sequence[Part]) -> Part | None:
        """Return the view's part, if one of its variables follows the others' scores."""
        positions = {view.position, *(part.view.position for part in parts)}
        shares = [
            each.freedom / each.n_free  # which groups lower
            for each in self.overlaps
            if view.position in each.positions and positions.issuperset(each.positions)
        ]
        if not shares:
            return None
        samples, nuisance, partner = _partner(view, parts, self.weighting)
        freedom = (len(samples) - len(nuisance)) * min(shares)
        side, factors = view.unit_variables(samples, nuisance)
        answer = side.answers(partner, freedom)
        if not self._is_beyond_chance(side, partner, samples, np.abs(answer.correlations).max()):
            return None
        unseen = np.full(len(self.folds), np.nan)
        unseen[samples] = held_out_answer(side, partner, self.folds[samples], freedom)
        members = confirmed_members(answer, 0, factors, freedom)
        return Part.of(view, members, answer.correlations[0], freedom, unseen)

    def with_other_views(self, pattern: Pattern) -> Pattern:
        """Return the pattern with a part for each further view that follows it."""
        taken = {part.view.position for part in pattern.parts}
        others = [view for view in self.views if view.position not in taken]
        parts = [self._part(view, pattern.parts) for view in others]
        return replace(pattern, parts=[*pattern.parts, *filter(None, parts)])


def remove(pattern: Pattern, weighting: Weighting) -> None:
    """Take the pattern out of each of its views, as far as the other views' scores measure it."""
    partners = []
    for part in pattern.parts:
        others = [other for other in pattern.parts if other is not part]
        samples, _, total = _partner(part.view, others, weighting)
        partner = np.zeros(len(part.view.samples), np.float32)
        partner[part.view.samples.searchsorted(samples)] = total[0]
        partners.append(partner)
    for part, partner in zip(pattern.parts, partners, strict=True):
        part.view.remainder.remove(part.members, partner, part.reduced)
