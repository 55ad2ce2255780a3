"""One component: sample on the span, then refine on the full matrix, at one level or many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.span import Span
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .algorithm1 import Rounds, sample, winner
from .refinement import Solution, evaluate, polish, race
from .starts import is_very_sparse, shaken_starts, single_variable_starts

_SAMPLING_SHARE = 0.75  # of a time limit
_MAX_SHAKES = 8
_COSTLY = 2e6  # nanoseconds for a pair of projections


@dataclass(frozen=True)
class Found:
    solution: Solution
    rank: int
    n_rounds: int


@dataclass(frozen=True)
class _Effort:
    n_rounds: int
    n_candidates: int
    n_singles: int


def _effort(span: Span, x: Projector, y: Projector, options: Options, warm: bool) -> _Effort:
    """Less for costly projections, and for a level that starts from its neighbour's optima."""
    cost = x.cost + y.cost
    n_rounds = options.n_rounds or min(max(int(4e7 / cost), 32), 64 if warm else 256)
    n_candidates, n_singles = 4 if cost > _COSTLY else 16, 24
    # Under a flat spectrum, a tighter level has optima that owe nothing to the looser one's.
    rugged = 3 * span.values[-1] > 2 * span.values[0] or is_very_sparse(x) or is_very_sparse(y)
    if warm:
        n_candidates, n_singles = (min(n_candidates, 6), 24) if rugged else (2, 4)
    return _Effort(n_rounds, n_candidates if options.refine else 0, n_singles)


@dataclass(frozen=True)
class _Search:
    """One pair of constraints on one matrix."""

    operator: Operator
    span: Span
    x: Projector
    y: Projector
    effort: _Effort
    seed: Sequence[int]

    @property
    def T(self) -> "_Search":
        return _Search(self.operator.T, self.span.T, self.y, self.x, self.effort, self.seed)

    def sample(self, options: Options, deadline: Deadline) -> tuple[Solution, Rounds, int]:
        """Algorithm 1's winner, the rounds worth refining, and how many rounds ran."""
        span, x, y, effort = self.span, self.x, self.y, self.effort
        if x.is_free and not y.is_free:  # Theorem 2 needs the unconstrained side to come second
            best, rounds, n_done = self.T.sample(options, deadline)
            return best.T, rounds.T, n_done
        rng = np.random.default_rng(self.seed)
        drawn = sample(span, x, y, effort.n_rounds, effort.n_candidates, rng, options, deadline)
        best = evaluate(self.operator, x, y, *winner(span, x, y, drawn.leaders))
        return best, drawn.candidates, drawn.n_rounds

    def refine(
        self, best: Solution, rounds: Rounds, carried: np.ndarray, deadline: Deadline
    ) -> tuple[Solution, np.ndarray]:
        """The best local optimum found, and a few for the next level to start from."""
        operator, x, y = self.operator, self.x, self.y
        if x.size < y.size:  # candidates are stored by their shorter side
            best, carried = self.T.refine(best.T, rounds.T, carried, deadline)
            return best.T, carried
        sampled = rounds.right[1:] @ self.span.right.vectors  # the first is the winner's
        y.project(sampled)
        singles = single_variable_starts(operator, self.span, x, y, self.effort.n_singles, deadline)
        starts = np.vstack([best.v, carried, sampled, singles])
        best, ends = race(operator, x, y, starts, best, deadline)
        if is_very_sparse(x) or is_very_sparse(y):
            rng = np.random.default_rng([*self.seed, 1])
            for _ in range(_MAX_SHAKES):
                before, starts = best.merit, shaken_starts(operator, x, y, best, rng)
                best, _ = race(operator, x, y, starts, best, deadline)
                if best.merit <= before + 1e-5 * abs(before) or deadline.passed:
                    break
        best = polish(operator, x, y, best, deadline)
        return best, np.vstack([best.v, ends[1:]])


def search(
    operator: Operator,
    span: Span,
    pairs: Sequence[tuple[Projector, Projector]],
    options: Options,
    seed: Sequence[int],
    deadline: Deadline,
) -> list[Found]:
    """The best solution found for each pair of constraints. All see the same directions.

    Levels run from loose to tight, since looser ones have fewer local optima to pass on.
    """
    span = span.for_rounds(options.n_rounds or 0)  # once, for all levels; defaults are short
    order = sorted(range(len(pairs)), key=lambda i: -pairs[i][0].looseness * pairs[i][1].looseness)
    found: dict[int, Found] = {}
    carried, previous = np.empty((0, min(operator.shape))), None
    for i in order:
        (x, y), turn = pairs[i], deadline.share(1 / (len(pairs) - len(found)))
        warm = options.refine and previous is not None and _are_neighbours(previous, pairs[i])
        level = _Search(operator, span, x, y, _effort(span, x, y, options, warm), seed)
        best, rounds, n_rounds = level.sample(
            options, turn.share(_SAMPLING_SHARE if options.refine else 1)
        )
        if options.refine:
            best, carried = level.refine(best, rounds, carried, turn)
        found[i], previous = Found(best, span.rank, n_rounds), pairs[i]
    return [found[i] for i in range(len(pairs))]


def _are_neighbours(first: Sequence[Projector], second: Sequence[Projector]) -> bool:
    """Whether the optima under one pair of constraints are a guide to those under the other."""
    return all(
        a.kernel is b.kernel
        and a.symmetric == b.symmetric
        and 0.2 <= a.looseness / b.looseness <= 5
        for a, b in zip(first, second, strict=True)
    )
