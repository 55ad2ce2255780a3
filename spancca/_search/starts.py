"""Where refinement starts: the sampler's rounds, and points that the span misses."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._constraints import Projector
from .._data.views import unit_vectors
from .._linalg.operator import Operator
from .._linalg.scan import power_sums
from .._linalg.span import Span
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
from .algorithm1 import sample, winner
from .effort import Effort
from .landscape import Landscape, Starts
from .objective import Solution


def projected(rows: np.ndarray, projector: Projector) -> np.ndarray:
    rows = np.array(rows, order="C")
    projector.project(rows)
    return rows


def sampled_starts(
    span: Span,
    x: Projector,
    y: Projector,
    effort: Effort,
    seed: tuple[int, ...],
    options: Options,
    deadline: Deadline,
    wanted: Sequence[bool],
) -> tuple[list[np.ndarray], int]:
    """Algorithm 1's winner and then its other good rounds, as u and v; and how many rounds ran.

    A side that is not `wanted` has only the winner.
    """
    if x.is_free and not y.is_free:  # Theorem 2 needs the unconstrained side to come second
        sides, n_rounds = sampled_starts(
            span.T, y, x, effort, seed, options, deadline, wanted[::-1]
        )
        return sides[::-1], n_rounds
    drawn = sample(span, x, y, effort, seed, options, deadline)
    sides = [vector[None] for vector in winner(span, x, y, drawn.leaders)]
    rounds = drawn.candidates
    for side, (own, basis, projector) in enumerate(
        ((rounds.left, span.left, x), (rounds.right, span.right, y))
    ):
        if wanted[side] and len(own) > 1:
            rows = own @ basis.vectors
            projector.project(rows[1:])
            rows[0], sides[side] = sides[side][0], rows
    return sides, drawn.n_rounds


class Guide:
    """What one pair's matrix says of where to start. It serves every level and shrinkage."""

    def __init__(self, operator: Operator, span: Span) -> None:
        self.operator, self.span = operator, span
        self._budget = 0.0
        self._rankings: list[np.ndarray] = []

    @property
    def is_flat(self) -> bool:
        return bool(3 * self.span.values[-1] > 2 * self.span.values[0])

    @cached_property
    def _in_span(self) -> list[np.ndarray]:
        """The squared length that each row and each column of A has in the span."""
        squares = self.span.values**2
        return [squares @ side.vectors**2 for side in (self.span.left, self.span.right)]

    def _scan(self, budget: float) -> list[np.ndarray]:
        """Power sums over as many of the longer side's variables as the budget allows."""
        flip = self.operator.shape[0] < self.operator.shape[1]
        operator, rows = self.operator.T if flip else self.operator, None
        if (n_affordable := int(operator.shape[0] * budget / operator.scan_cost)) < operator.shape[
            0
        ]:
            count = min(max(n_affordable, 32), operator.shape[0])
            rows = np.sort(np.argpartition(-self._in_span[flip], count - 1)[:count])
        sums = power_sums(operator, rows, self.span.values[0])
        return sums[::-1] if flip else sums

    def strongest(self, side: int, own: Projector, count: int, deadline: Deadline) -> np.ndarray:
        """The variables of one side whose largest entries in A are largest."""
        if own.looseness > rules.FAIRLY_SPARSE or own.is_free or deadline.passed:
            return np.arange(0)
        if own.size <= count:
            return np.arange(own.size)
        is_thorough = own.looseness <= rules.VERY_SPARSE and self.operator.is_in_memory
        budget = min(
            rules.LONGEST_SCAN if is_thorough else rules.CHEAP_SCAN, self.operator.scan_cost
        )
        if budget > self._budget:
            self._budget = budget
            sums = self._scan(min(budget, deadline.left * rules.SCAN_RATE))
            self._rankings = [_interleaved_leaders(each) for each in sums]
        return self._rankings[side][:count]


def _interleaved_leaders(sums: np.ndarray) -> np.ndarray:
    """The best by each row of `sums` in turn, without repeats."""
    count = min(rules.MOST_SINGLES, sums.shape[1])
    rankings = []
    for row in -sums:
        leaders = row.argpartition(count - 1)[:count]
        rankings.append(leaders[row[leaders].argsort(kind="stable")].tolist())
    return np.array(list(dict.fromkeys(j for tie in zip(*rankings, strict=True) for j in tie)))


def single_variable_starts(
    guide: Guide, pair: tuple[int, int], landscape: Landscape, count: int, deadline: Deadline
) -> list[Starts]:
    """A very sparse optimum need not lie near the span, but it holds a strong entry of A."""
    first, later = sorted((0, 1), key=lambda side: landscape.order.index(pair[side]))
    x, y = (landscape.projectors[pair[side]] for side in (first, later))
    groups = []
    if len(columns := guide.strongest(later, y, count, deadline)):
        groups.append(unit_vectors(columns, y.size))
    if len(rows := guide.strongest(first, x, count, deadline)):
        groups.append((guide.operator.T if first else guide.operator).rows(rows))
    if not groups:
        return []
    starts = np.ascontiguousarray(np.concatenate(groups))
    y.project(starts[0 if landscape.objective.metrics else len(columns) :])
    return [{pair[later]: starts}]


def shaken_starts(
    landscape: Landscape, best: Solution, count: int, rng: np.random.Generator
) -> list[Starts]:
    """Neighbours of the best solution, where an exchange of a few variables may gain."""
    objective, projectors = landscape.objective, landscape.projectors
    pulls = dict.fromkeys(landscape.order[1:], np.zeros(1))
    for pair, weight in objective.weights.items():
        for i, j in (pair, pair[::-1]):
            if i in pulls:
                pulls[i] = pulls[i] + weight * objective.operator(i, j).times(best.weights[j][None])

    def jolted(vector: np.ndarray, view: int, power: int) -> np.ndarray:
        noise = rng.standard_exponential((count, projectors[view].size))
        return projected(vector * noise**power, projectors[view])

    groups = [{i: jolted(pull, i, 1) for i, pull in pulls.items()}]
    if objective.metrics is not None:  # weights then differ from pulls, and have neighbours too
        groups.append({i: jolted(best.weights[i], i, 2) for i in landscape.order[1:]})
    return groups
