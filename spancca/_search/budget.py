"""How much branching or enumeration is allowed."""

from dataclasses import dataclass

from .._runtime.progress import Deadline

TOLERANCE = 2e-9  # a branch must promise this relative gain to be explored
STEP_WORK = 10_000  # the interpreter's share of a step, in array entries


class OutOfBudget(Exception):
    pass


@dataclass
class Budget:
    work: float
    deadline: Deadline

    def spend(self, n_entries: float) -> None:
        self.work -= n_entries + STEP_WORK
        if self.work < 0 or self.deadline.passed:
            raise OutOfBudget
