"""Draw from the harder of the nulls, until the budget is spent or the answer is clear.

Shuffles keep the tables' skew, and flips keep each sample's noise. Where either matters, that kind
of draw reaches further, which its first few show. Elsewhere the two are alike, and either will do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._runtime.progress import step
from ..design.schemes import SIGNIFICANT
from .moves import Moves
from .pvalues import Comparison, hardest

FIRST_DRAWS = 10  # of each kind; also enough to show which sparsity stands out most
_HOPELESS = 0.005  # the chance of so many reaching it, if the full p-value were just significant
_GROWTH = 1.5  # of the number of draws, from one look to the next


@dataclass(frozen=True)
class PermutationBudget:
    """Stopping early can lose a finding, but it never stops at a significant value."""

    count: int
    may_stop_early: bool = False

    def next_look(self, n_drawn: int) -> int:
        """Return how many draws there will be when the test looks again."""
        if not self.may_stop_early:
            return self.count
        return min(max(int(_GROWTH * n_drawn), n_drawn + FIRST_DRAWS), self.count)

    def is_enough(self, comparison: Comparison) -> bool:
        """Whether all are drawn, or significance is out of reach or very unlikely."""
        from scipy.special import bdtrc

        n_drawn = len(comparison.null)
        is_ruled_out = comparison.n_reached >= SIGNIFICANT * (self.count + 1)
        is_hopeless = bdtrc(comparison.n_reached - 1, n_drawn, SIGNIFICANT) < _HOPELESS
        return n_drawn == self.count or (self.may_stop_early and (is_ruled_out or is_hopeless))


def harder_kind(
    draw: Callable[[Moves, range], np.ndarray], kinds: Sequence[Moves], budget: PermutationBudget
) -> Moves:
    """Return the kind of move that reaches furthest. `draw` gives a row of objectives a number."""
    if len(kinds) == 1:
        return kinds[0]
    # The test itself takes other numbers, since the choice makes these draws a little too hard.
    first = range(budget.count, budget.count + min(FIRST_DRAWS, budget.count))
    with step(2 * len(first) / (budget.count + 2 * len(first))):
        return kinds[hardest([draw(each, first) for each in kinds])]


def until_decided(
    draw: Callable[[range], np.ndarray],
    compare: Callable[[np.ndarray], Comparison],
    budget: PermutationBudget,
) -> Comparison:
    """Return the comparison with enough draws."""
    draws: list[np.ndarray] = []
    while True:
        numbers = range(len(draws), budget.next_look(len(draws)))
        with step(len(numbers) / (budget.count - len(draws))):
            draws += list(draw(numbers))
        comparison = compare(np.array(draws))
        if budget.is_enough(comparison):
            return comparison
