"""Starts for patterns that lie outside the leading span, such as one amplicon among many.

The paper bounds what a span can miss by the first singular value that it leaves out. While that
may exceed the best objective so far, a better solution could lie wholly outside, so the span is
widened. Random directions in a wide span would mix many patterns, so each round there points at
one variable, and no two at variables that are alike.

Every width gives starts. A narrow span averages out the noise of weak variables, and a wide one
tells more patterns apart.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._constraints import Level, Projector
from .._linalg.span import Span
from .._runtime.progress import Deadline
from ..kernels._clusters import pick_distinct
from . import effort as rules
from .algorithm1 import Rounds, algorithm_1, best_rounds
from .effort import Widening
from .landscape import Landscape, Starts
from .objective import Pair
from .parts import Part
from .starts import PairAnalysis, largest


@dataclass(frozen=True)
class LocalPatterns:
    """The best rounds on one widened span, at one level."""

    view: int  # at whose variables the rounds pointed; the span's left side
    partner: int
    span: Span
    rounds: Rounds
    weights: np.ndarray  # of `view`, (n_patterns, n_variables)

    def columns(self, view: int, projector: Projector) -> np.ndarray:
        """Return the columns of a view that any pattern selects or nearly selects, with repeats."""
        if view == self.view:
            gradients = self.rounds.left @ self.span.left.vectors
        elif view == self.partner:
            gradients = self.rounds.right @ self.span.right.vectors
        else:
            return np.arange(0)
        count = rules.PATTERN_WIDTH * projector.looseness
        strengths = gradients if projector.nonnegative else np.abs(gradients)
        return strengths.argpartition(-count, axis=1)[:, -count:].ravel()

    def on(self, part: Part) -> "LocalPatterns":
        """Return the patterns with their weights on what a working set keeps of `view`."""
        return replace(self, weights=self.weights.take(part.positions, axis=1))

    def starts(self, landscape: Landscape) -> Starts:
        """Return the weights and the partner's answers to them, for the views that need a start."""
        starts = {}
        if self.view in landscape.started:
            starts[self.view] = self.weights
        if self.partner in landscape.started:
            A = landscape.objective.operator(self.partner, self.view)
            starts[self.partner] = A.times(self.weights)
        return starts


def _with_signs(directions: np.ndarray, x: Projector, y: Projector) -> np.ndarray:
    """Return the directions, each followed by its negative if that may lead elsewhere."""
    if x.symmetric and y.symmetric:
        return directions
    return np.hstack([directions, -directions]).reshape(-1, directions.shape[1])


def _directions_of_variables(span: Span, count: int, seed: tuple[int, ...]) -> np.ndarray:
    """Return the coordinates of up to `count` variables on the span's left, (n_rounds, rank).

    Variables are drawn by their leverage, which is high in a small pattern and low in mere noise.
    """
    U = span.left.vectors
    leverage = np.einsum("ij,ij->j", U, U)
    noise = np.random.default_rng([*seed, 2]).standard_exponential(len(leverage))
    priority = leverage**2 / noise
    drawn = largest(priority, rules.DRAWN_FOR_A_ROUND * count)
    drawn = drawn[priority[drawn] > 0]  # a constant column has no direction
    directions = np.ascontiguousarray(U[:, drawn].T)
    profiles = directions * np.sqrt(span.values)  # their cosines resemble the correlations
    distinct = pick_distinct(profiles, priority[drawn], count, rules.ALIKE_COSINE, fold_signs=True)
    return directions[distinct]


def find_local_patterns(
    analysis: PairAnalysis,
    pair: Pair,
    level: Level,
    widening: Widening,
    seed: tuple[int, ...],
    deadline: Deadline,
) -> list[LocalPatterns]:
    """Return a pair's patterns on each wider span that its spectrum calls for: often none."""
    # The narrower view's variables take fewer rounds to cover.
    view, partner = sorted(pair, key=lambda each: (level[each].is_free, level[each].size))
    x = level[view]
    y = level[partner]
    span = analysis.span if view == pair[0] else analysis.span.T
    thresholded = algorithm_1(span, x, y, _with_signs(np.eye(span.rank), x, y))
    best_value = thresholded.values.max()
    found = []
    for rank in widening.ranks:
        if span.values[-1] <= best_value or deadline.passed:
            break
        wider = analysis.widened_span(rank)
        if wider is None:
            break
        span = wider if view == pair[0] else wider.T
        directions = _with_signs(_directions_of_variables(span, widening.n_rounds, seed), x, y)
        rounds = best_rounds(span, x, y, directions, widening.n_candidates, deadline)
        best = rounds.values[0]
        rounds = rounds.take(best - rounds.values <= rules.HOPELESS_GAP * abs(best))
        weights = rounds.left @ span.left.vectors
        x.project(weights)
        found.append(
            LocalPatterns(view=view, partner=partner, span=span, rounds=rounds, weights=weights)
        )
        best_value = max(best_value, best)
        if span.rank < rank:  # there is no wider one
            break
    return found
