"""Starts for patterns that lie outside the leading span, such as one amplicon among many.

The paper bounds what a span can miss by the first singular value that it leaves out. While that
may exceed the best objective so far, a better solution could lie wholly outside, so the span is
widened. Random directions in a wide span would mix many patterns, so each round there points at
one variable, and no two at variables that are alike.

Every width gives starts. A narrow span averages out the noise of weak variables, and a wide one
tells more patterns apart. The rounds only rank the patterns, so on a very wide view they look at
the variables of high leverage, since a variable's leverage bounds its gradient in the span.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .._constraints import BoundSparsity, Projector
from .._constraints.sparse import sparse_projector
from .._linalg.span import Basis, Span
from .._runtime.caching import cached_property
from .._runtime.progress import Deadline
from ..kernels._sampling.clusters import pick_distinct
from . import effort as rules
from .algorithm1 import algorithm_1, best_rounds
from .effort import Widening
from .landscape import Landscape, Starts
from .objective import Pair
from .parts import Part
from .starts import PairAnalysis, largest

_DRAWN_FOR_A_ROUND = 8  # variables, of which most may be alike
_HOPELESS_GAP = 0.5  # of the best round's objective; refinement does not make up so much
_ALIKE_COSINE = 0.7  # variables that share half their variance lead to the same pattern
_PATTERN_WIDTH = 2  # columns for each weight of a local pattern, which moves as it is refined


@dataclass(frozen=True)
class LocalPatterns:
    """The best rounds on one widened span, at one sparsity."""

    view: int  # at whose variables the rounds pointed
    partner: int
    rank: int  # of the span
    weights: np.ndarray  # of `view`, (n_patterns, n_variables)
    columns: dict[int, np.ndarray]  # by view: those that any pattern selects or nearly selects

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


def _near_supports(gradients: np.ndarray, projector: Projector) -> np.ndarray:
    """Return the columns that any row selects or nearly selects. It overwrites the rows."""
    count = min(_PATTERN_WIDTH * projector.looseness, projector.size)
    sparse_projector(projector.size, count, projector.nonnegative).project(gradients)
    return np.flatnonzero(gradients.any(axis=0))


class _Side:
    """One view's half of a widened span, with all that the sparsities share of it."""

    def __init__(self, basis: Basis, values: np.ndarray, seed: tuple[int, ...]) -> None:
        self.basis = basis
        self._values = values
        self._seed = seed
        # It is high in a small pattern, and low in mere noise.
        self._leverage = np.einsum("ij,ij->j", basis.vectors, basis.vectors)
        self._directions: dict[int, np.ndarray] = {}  # by count

    @cached_property
    def screened_basis(self) -> Basis:
        """The basis on the variables of high leverage alone."""
        count = rules.screen_width(len(self._leverage))
        positions = np.sort(self._leverage.argpartition(-count)[-count:])
        return Basis(self.basis.vectors.take(positions, axis=1))

    def directions(self, count: int) -> np.ndarray:
        """Return the coordinates of up to `count` variables, drawn by leverage and not alike."""
        if count not in self._directions:
            rng = np.random.default_rng([*self._seed, 2])
            noise = rng.standard_exponential(len(self._leverage))
            priority = self._leverage**2 / noise
            drawn = largest(priority, _DRAWN_FOR_A_ROUND * count)
            drawn = drawn[priority[drawn] > 0]  # a constant column has no direction
            directions = np.ascontiguousarray(self.basis.vectors[:, drawn].T)
            profiles = directions * np.sqrt(self._values)  # their cosines resemble the correlations
            distinct = pick_distinct(
                profiles, priority[drawn], count, _ALIKE_COSINE, fold_signs=True
            )
            self._directions[count] = directions[distinct]
        return self._directions[count]


class PatternSearch:
    """The search for one pair's local patterns, at any sparsity."""

    def __init__(self, analysis: PairAnalysis, pair: Pair, seed: tuple[int, ...]) -> None:
        self._analysis = analysis
        self._pair = pair
        self._seed = seed
        self._widened_span = cache(analysis.widened_span)
        self._sides: dict[int, dict[int, _Side]] = {}  # by the span's rank, and by view

    def _sides_of(self, span: Span) -> dict[int, _Side]:
        if span.rank not in self._sides:
            bases = zip(self._pair, (span.left, span.right), strict=True)
            sides = {view: _Side(basis, span.values, self._seed) for view, basis in bases}
            self._sides[span.rank] = sides
        return self._sides[span.rank]

    def _best_on(
        self,
        span: Span,
        views: Pair,
        sparsity: BoundSparsity,
        widening: Widening,
        deadline: Deadline,
    ) -> tuple[LocalPatterns, float]:
        """Return the patterns that rounds at `views[0]` find on a span, and the best's value."""
        view, partner = views
        sides = self._sides_of(span)
        bases = {each: side.basis for each, side in sides.items()}
        wider = max(views, key=lambda each: sparsity[each].size)
        if rules.can_screen(sparsity[wider]):
            bases[wider] = sides[wider].screened_basis
        x, y = (sparsity[each].on(bases[each].vectors.shape[1]) for each in views)
        screened = Span(bases[view], span.values, bases[partner])
        directions = _with_signs(sides[view].directions(widening.n_rounds), x, y)
        rounds = best_rounds(screened, x, y, directions, widening.n_candidates, deadline)
        best = rounds.values[0]
        rounds = rounds.take(best - rounds.values <= _HOPELESS_GAP * abs(best))
        weights = rounds.left @ sides[view].basis.vectors
        partner_gradients = rounds.right @ sides[partner].basis.vectors
        columns = {
            view: _near_supports(weights.copy(), sparsity[view]),
            partner: _near_supports(partner_gradients, sparsity[partner]),
        }
        sparsity[view].project(weights)
        patterns = LocalPatterns(
            view=view, partner=partner, rank=span.rank, weights=weights, columns=columns
        )
        return patterns, best

    def find(
        self, sparsity: BoundSparsity, widening: Widening, deadline: Deadline
    ) -> list[LocalPatterns]:
        """Return the patterns on each wider span that the spectrum calls for: often none."""
        # The narrower view's variables take fewer rounds to cover.
        ranking = {each: (sparsity[each].is_free, sparsity[each].size) for each in self._pair}
        view, partner = sorted(self._pair, key=ranking.__getitem__)
        x = sparsity[view]
        y = sparsity[partner]
        span = self._analysis.span
        leading = span if view == self._pair[0] else span.T
        best_value = algorithm_1(leading, x, y, _with_signs(np.eye(span.rank), x, y)).values.max()
        found = []
        for rank in widening.ranks:
            if span.values[-1] <= best_value or deadline.passed:
                break
            wider = self._widened_span(rank)
            if wider is None:
                break
            span = wider
            patterns, value = self._best_on(span, (view, partner), sparsity, widening, deadline)
            found.append(patterns)
            best_value = max(best_value, value)
            if span.rank < rank:  # there is no wider one
                break
        return found
