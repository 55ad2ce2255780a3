"""A fit on all samples, with the held-out scores that stand for it."""

from dataclasses import dataclass, replace

import numpy as np

from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..design.study import StudyDesign
from ..tuning.cross_validation import CrossValidation
from ..tuning.cv_results import Entry
from .cross_fitting import HeldOut
from .estimates import Estimate
from .goal import Goal, Removal


def _comparable(held_out: HeldOut, design: StudyDesign, removal: Removal) -> HeldOut:
    if design.leaves_groups_out and design.has_block_effects:
        held_out = held_out.scaled_within(design.problem.samples.units)
    return replace(held_out, scores=removal(held_out.scores))


@dataclass(frozen=True)
class CrossFitted:
    """Each component's held-out scores show only what it has beyond the earlier ones."""

    goal: Goal
    design: StudyDesign
    entry: Entry
    result: MultiResult
    held_out: HeldOut
    removal: Removal

    @classmethod
    def of(
        cls,
        goal: Goal,
        design: StudyDesign,
        entry: Entry,
        result: MultiResult,
        held_out: HeldOut,
        options: Options,
    ) -> "CrossFitted":
        """Return the fit with its held-out scores, from which the earlier links are removed."""
        removal = goal.removal(design, result, replace(options, **entry.variant))
        return cls(
            goal=goal,
            design=design,
            entry=entry,
            result=result,
            held_out=_comparable(held_out, design, removal),
            removal=removal,
        )

    def comparable(self, held_out: HeldOut) -> HeldOut:
        """Return other scores like its own: without the earlier links, and on one scale."""
        return _comparable(held_out, self.design, self.removal)

    def among(self, is_linked: np.ndarray) -> "CrossFitted":
        """Return a copy whose correlations are those of these views, (n_views, n_components)."""
        return replace(self, held_out=replace(self.held_out, is_linked=is_linked))

    def estimate(self, tuning: CrossValidation[MultiResult], entry: int) -> Estimate:
        """Return what it will score on new samples. `entry` is its number in the tuning."""
        estimate = self.goal.estimate(self.design.problem, self.held_out)
        if self.design.why_no_interval is not None:
            return estimate.without_interval(tuning.metric)
        tuned = self.goal.comparable(tuning._by_component(entry), estimate)
        return estimate.with_room_for(tuned, tuning.metric)
