"""A fit on all samples, with the held-out scores that stand for it."""

from dataclasses import dataclass, replace

from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..design.dependence import Dependence
from ..tuning.cross_validation import CrossValidation
from ..tuning.cv_results import Entry
from .cross_fitting import HeldOut
from .estimates import Estimate
from .goal import Goal, Removal


def _comparable(held_out: HeldOut, dependence: Dependence, removal: Removal) -> HeldOut:
    if dependence.leaves_groups_out and dependence.has_block_effects:
        held_out = held_out.scaled_within(dependence.fitted.samples.units)
    return replace(held_out, scores=removal(held_out.scores))


@dataclass(frozen=True)
class CrossFitted:
    """Each component's held-out scores show only what it has beyond the earlier ones."""

    goal: Goal
    dependence: Dependence
    entry: Entry
    result: MultiResult
    held_out: HeldOut
    removal: Removal

    @classmethod
    def of(
        cls,
        goal: Goal,
        dependence: Dependence,
        entry: Entry,
        result: MultiResult,
        held_out: HeldOut,
        options: Options,
    ) -> "CrossFitted":
        removal = goal.removal(dependence, result, replace(options, **entry.variant))
        return cls(
            goal=goal,
            dependence=dependence,
            entry=entry,
            result=result,
            held_out=_comparable(held_out, dependence, removal),
            removal=removal,
        )

    def comparable(self, held_out: HeldOut) -> HeldOut:
        """Return other scores like its own: without the earlier links, and on one scale."""
        return _comparable(held_out, self.dependence, self.removal)

    def estimate(self, tuning: CrossValidation[MultiResult], entry: int) -> Estimate:
        """Return what it will score on new samples. `entry` is its number in the tuning."""
        estimate = self.goal.estimate(self.dependence.fitted, self.held_out)
        if self.dependence.why_no_interval is not None:
            return estimate.without_interval(tuning.metric)
        tuned = self.goal.comparable(tuning._by_component(entry), estimate)
        return estimate.with_room_for(tuned, tuning.metric)
