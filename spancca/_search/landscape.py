"""An objective under some sparsities, and one iteration of the ascent on it.

In an iteration each view in turn answers the others. That half-step is one product with A and one
projection, for all candidates at once. A sparsity is an entry of the landscape, and each candidate
belongs to one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._constraints import BoundSparsity, RowProjector
from .._data.preprocessing.preprocess import reciprocal
from .._linalg.operator import Operator
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.slicing import slices
from .._runtime.threads import thread_map
from ..kernels._refinement.distinct import pick_distinct
from .batch import Batch, Starts, joined, n_starts, row_dots
from .objective import Objective, Solution
from .ridge_step import ROUNDING, RidgeStep, WhitenedStep, is_whitened

_TWIN_COSINE = 0.995  # nearer candidates share their fate
_TWIN_MERIT = 0.02  # relative; candidates whose merits differ by more are not compared further
_LONGEST_BLOCK = 2e8  # nanoseconds of projections; Python regains control this often

# Gets a view, some candidates' gradients before they are projected, and their rows in the batch.
Observer = Callable[[int, np.ndarray, slice], None]


@dataclass(frozen=True)
class _Link:
    """Another view's part in a view's gradient: its weights times A, times the pair's weight."""

    other: int
    operator: Operator
    factors: np.ndarray | None  # the pair's weight in each entry, or None if all are one

    def times(self, weights: dict[int, np.ndarray], entries: np.ndarray) -> np.ndarray:
        vectors = weights[self.other]
        if self.factors is not None:
            vectors = vectors * self.factors[entries, None]
        return self.operator.times(vectors)


def _total(
    links: Sequence[_Link], weights: dict[int, np.ndarray], entries: np.ndarray
) -> np.ndarray:
    total = links[0].times(weights, entries)
    for link in links[1:]:
        total += link.times(weights, entries)
    return total


class Landscape:
    """The sparsities must be of one kind: for each view, their projectors differ only in size.

    Views are updated in `order`, by default from the widest down. Without shrinkage the first
    follows from the others, so only those are `started`, and `kept` between iterations.
    """

    def __init__(
        self, objective: Objective, sparsities: Sequence[BoundSparsity], order: Sequence[int] = ()
    ) -> None:
        """Choose each view's half-step, and the views whose weights a candidate must carry."""
        self.objective = objective
        self.sparsities = sparsities
        sizes = objective.sizes
        self.order = list(order) or sorted(range(len(sizes)), key=lambda view: -sizes[view])
        self.projectors: list[RowProjector] = list(map(RowProjector, zip(*sparsities, strict=True)))
        self.is_symmetric = all(projector.symmetric for projector in sparsities[0])
        self.is_exact = all(projector.exact for projector in sparsities[0])
        self._ridge_steps = {
            view: WhitenedStep(metric)
            if all(is_whitened(objective, view, sparsity[view]) for sparsity in sparsities)
            else RidgeStep(metric, self.projectors[view])
            for view in self.order
            if (metric := objective.shrinking_metric(view))
        }
        self.started = self.order if self.order[0] in self._ridge_steps else self.order[1:]
        # An approximate projection can lose, and then all of the earlier weights are needed.
        self.kept = self.started if self.is_exact else self.order
        self._corrected = [view for view in self.order if sparsities[0][view].size_corrected]
        self._links = self._links_by_view()
        self.block_size = self._block_size()

    def _links_by_view(self) -> dict[int, tuple[list[_Link], list[_Link]]]:
        """Return each view's links to the views before it in the order, and to those after it."""
        by_entry = [self.objective.pair_weights(sparsity) for sparsity in self.sparsities]
        links: dict[int, tuple[list[_Link], list[_Link]]] = {view: ([], []) for view in self.order}
        for pair in self.objective.operators:
            weights = [own[pair] for own in by_entry]
            factors = None if set(weights) == {1} else np.array(weights)
            first, second = sorted(pair, key=self.order.index)
            A = self.objective.operator(first, second)
            links[first][1].append(_Link(other=second, operator=A, factors=factors))
            links[second][0].append(_Link(other=first, operator=A.T, factors=factors))
        return links

    def _block_size(self) -> int:
        """Return how many candidates to move at once. A pass over a file should serve many."""
        n_cells = min(max(self.objective.cost / 4, BLOCK_ELEMENTS / 8), 2 * BLOCK_ELEMENTS)
        if not self.objective.has_cheap_passes:
            n_cells = 16 * BLOCK_ELEMENTS
        by_memory = n_cells / sum(self.objective.sizes)
        by_time = _LONGEST_BLOCK / sum(projector.cost for projector in self.sparsities[0])
        return max(4, int(min(by_memory, by_time)))

    def with_signs(self, starts: Starts) -> list[Starts]:
        """Return the starts, and their negatives too if those may lead elsewhere."""
        if self.is_symmetric:
            return [starts]
        return [starts, {view: -directions for view, directions in starts.items()}]

    def _normalise(self, view: int, rows: np.ndarray) -> None:
        """Scale unit weights to u'Bu = 1, in place."""
        if metric := self.objective.shrinking_metric(view):
            rows *= reciprocal(metric.lengths(rows))[:, None]

    def batch(self, starts: Sequence[Sequence[Starts]]) -> Batch:
        """Return feasible candidates from each entry's groups of starts."""
        counts = [sum(map(n_starts, groups)) for groups in starts]
        entries = np.repeat(np.arange(len(counts)), counts)
        weights = {view: np.zeros((len(entries), self.objective.sizes[view])) for view in self.kept}
        first = 0
        for group in (group for groups in starts for group in groups):
            stop = first + n_starts(group)
            for view in group.keys() & self.started:
                weights[view][first:stop] = group[view]
            first = stop
        for view in self.started:
            rows = weights[view]
            if rows.any():
                values = self.projectors[view].project(rows, entries)
                rows[values == 0] = 0  # every feasible vector ties for these, so they are no start
                self._normalise(view, rows)
        return Batch.fresh(entries, weights, len(self.order))

    def batch_of(self, solutions: Sequence[Solution]) -> Batch:
        """Return a candidate for each entry's solution, which no iteration will make worse."""
        weights = {view: np.array([each.weights[view] for each in solutions]) for view in self.kept}
        for view, rows in weights.items():
            self._normalise(view, rows)
        return replace(
            Batch.fresh(np.arange(len(solutions)), weights, len(self.order)),
            merits=np.array([each.merit for each in solutions]),
            n_iterations=np.array([each.n_iterations for each in solutions]),
        )

    def gradients(
        self, view: int, weights: dict[int, np.ndarray], entries: np.ndarray
    ) -> np.ndarray:
        """Return the covariance's gradient in one view, for each row of the others' weights."""
        earlier, later = self._links[view]
        return _total(earlier + later, weights, entries)

    def _iterate_block(
        self, whole: Batch, views: Sequence[int], observe: Observer | None, block: slice
    ) -> Batch:
        """Return a block of the candidates after one iteration, with the weights of these views."""
        batch = whole if block.stop - block.start == len(whole) else whole.take(block)
        entries = batch.entries
        weights = dict(batch.weights)
        step_sizes = batch.step_sizes.copy()
        merits = np.zeros(len(batch))
        for view in self.order:
            earlier, later = self._links[view]
            gradients = _total(later or earlier, weights, entries)
            if earlier and later:
                from_earlier = _total(earlier, weights, entries)
                gradients += from_earlier
            if observe is not None:
                observe(view, gradients, block)
            if step := self._ridge_steps.get(view):
                weights[view], values = step(gradients, weights[view], step_sizes[:, view], entries)
            else:
                values = self.projectors[view].project(gradients, entries)
                weights[view] = gradients
            if earlier:  # each pair counts once, when its second view has moved
                merits += row_dots(from_earlier, weights[view]) if later else values
        for view in self._corrected:
            merits /= np.sqrt(np.count_nonzero(weights[view], axis=1))
        if not self.is_exact:
            has_lost = merits < batch.merits - ROUNDING * np.abs(merits)
            merits[has_lost] = batch.merits[has_lost]
            for view, own in weights.items():
                own[has_lost] = batch.weights[view][has_lost]
        return Batch(
            entries=entries,
            weights={view: weights[view] for view in views},
            merits=merits,
            n_iterations=batch.n_iterations + 1,
            step_sizes=step_sizes,
        )

    def iterate(
        self, batch: Batch, *, complete: bool = False, observe: Observer | None = None
    ) -> Batch:
        """Return the candidates after one iteration. If `complete`, they have every view."""
        views = self.order if complete else self.kept
        if len(batch) <= self.block_size:
            return self._iterate_block(batch, views, observe, slice(0, len(batch)))
        blocks = slices(len(batch), math.ceil(len(batch) / math.ceil(len(batch) / self.block_size)))
        iterate_block = partial(self._iterate_block, batch, views, observe)
        return joined(list(thread_map(iterate_block, blocks, work=len(batch) * self._shared_work)))

    @property
    def _shared_work(self) -> float:
        """The work of one candidate's iteration, or zero if it must stay on this thread."""
        by_view = [projector.shared_work for projector in self.sparsities[0]]
        if not (all(by_view) and self.objective.is_in_memory):
            return 0
        return sum(by_view) + self.objective.cost / 32

    def distinct(self, batch: Batch, count: int) -> np.ndarray:
        """Return the rows of each entry's best `count` candidates, less twins of better ones."""
        weights = [
            batch.weights[view] for view in self.order[1:]
        ]  # they all but decide the first's
        return pick_distinct(
            weights[0] if len(weights) == 1 else np.hstack(weights),
            batch.merits,
            count,
            _TWIN_COSINE,
            fold_signs=self.is_symmetric,
            groups=batch.entries,
            window=_TWIN_MERIT,
        )

    def solution(self, batch: Batch, row: int, converged: bool = False) -> Solution:
        """Return one candidate of a complete batch."""
        weights = [batch.weights[view][row] for view in range(len(self.order))]
        merit = float(batch.merits[row])
        counts = [np.count_nonzero(weights[view]) for view in self._corrected]
        return Solution(
            weights=tuple(u / math.sqrt(u @ u) for u in weights),  # under shrinkage, u'Bu was 1
            value=merit * math.sqrt(math.prod(counts)),
            merit=merit,
            n_iterations=int(batch.n_iterations[row]),
            converged=converged,
        )
