"""Where the candidates start: at the best rounds of Algorithm 1, and at single variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._constraints import BoundSparsity
from .._data.views.base import unit_vectors
from .._linalg.span import Span
from .._runtime.progress import Deadline
from .algorithm1 import sample, winner
from .batch import Batch, Starts
from .effort import RANK, SMALL_COST, Preset, is_very_sparse, share_of_starts
from .landscape import Landscape
from .local_optima import best_optima
from .objective import Pair, Solution
from .search import Search

_SAMPLING_SHARE = 0.75  # of a time limit; refinement needs the rest


@dataclass
class Started:
    """One sparsity's starts, and what it took to find them."""

    starts: list[Starts] = field(default_factory=list)
    unexplained: set[Pair] = field(default_factory=set)  # pairs whose span may miss the best
    winner: Solution | None = None  # Algorithm 1's own answer, if refinement could lose it
    n_rounds: int = 0
    rank: int = 0

    def taken(self) -> list[Starts]:
        """Return the starts and forget them, since they may be large."""
        starts, self.starts = self.starts, []
        return starts


def _sample_entry(
    search: Search,
    landscape: Landscape,
    sparsity: BoundSparsity,
    spans: Mapping[Pair, Span],
    preset: Preset,
    deadline: Deadline,
) -> Started:
    """Run Algorithm 1 on each pair's span, and turn its best rounds into starts."""
    options = search.options
    started = Started()
    share = _SAMPLING_SHARE if options.refine else 1
    for number, (pair, span) in enumerate(spans.items()):
        i, j = pair
        # Theorem 2 needs an unconstrained side to come second.
        is_swapped = sparsity[i].is_free and not sparsity[j].is_free
        if is_swapped:
            i, j = j, i
            span = span.T
        x, y = sparsity[i], sparsity[j]
        own_deadline = deadline.share(share / (len(spans) - number))
        rounds, n_rounds = sample(span, x, y, preset, search.seed, options, own_deadline)
        starts = {}
        if i in landscape.started:
            starts[i] = rounds.left @ span.left.vectors
        if j in landscape.started:
            starts[j] = rounds.right @ span.right.vectors
        started.starts.append(starts)
        # The paper bounds what a span can miss by the first singular value that it leaves out.
        if span.rank >= RANK and span.values[-1] > rounds.values[0]:
            started.unexplained.add(pair)
        started.n_rounds += n_rounds
        started.rank = max(started.rank, span.rank)
        if len(sparsity) == 2 and not (options.refine and landscape.is_exact):
            u, v = winner(span, x, y, rounds)
            weights = (v, u) if is_swapped else (u, v)
            started.winner = landscape.objective.evaluate(sparsity, weights)
    return started


def sampled_starts(
    search: Search,
    landscape: Landscape,
    spans: Mapping[Pair, Span],
    preset: Preset,
    deadline: Deadline,
) -> list[Started]:
    """Return each entry's best rounds on these spans. All entries see the same directions."""
    n_entries = len(landscape.sparsities)
    return [
        _sample_entry(
            search, landscape, sparsity, spans, preset, deadline.share(1 / (n_entries - entry))
        )
        for entry, sparsity in enumerate(landscape.sparsities)
    ]


def _add_strongest(
    search: Search,
    landscape: Landscape,
    pair: Pair,
    started: Sequence[Started],
    preset: Preset,
    deadline: Deadline,
) -> None:
    """Add starts for the pair's view that is updated second.

    With its variables as the columns of A, they are A's strongest rows, and a unit vector for each
    of its strongest columns.
    """
    analysis = search.analyses[pair]
    scan = search.scans[pair]
    first, second = sorted(pair, key=landscape.order.index)
    for own, sparsity in zip(started, landscape.sparsities, strict=True):
        x, y = sparsity[first], sparsity[second]
        count = math.ceil(preset.n_strongest * share_of_starts(sparsity))
        rows = scan.strongest(pair.index(first), x, y, count, deadline)
        columns = scan.strongest(pair.index(second), y, x, count, deadline)
        if len(rows):
            own.starts += landscape.with_signs({second: analysis.rows(pair.index(first), rows)})
        if len(columns):
            own.starts += landscape.with_signs({second: unit_vectors(columns, y.size)})


def _add_local_optima(
    search: Search, landscape: Landscape, pair: Pair, started: Sequence[Started], preset: Preset
) -> None:
    """Add starts for the same view at the best local optima, where the span may miss them."""
    analysis = search.analyses[pair]
    # In a small matrix, the strongest variables find the very sparse ones.
    is_small = math.prod(analysis.operator.shape) <= SMALL_COST
    in_need = [
        (own, sparsity)
        for own, sparsity in zip(started, landscape.sparsities, strict=True)
        if pair in own.unexplained and not (is_small and is_very_sparse(sparsity))
    ]
    if not (in_need and preset.n_distinct):
        return
    second = max(pair, key=landscape.order.index)
    profiles = analysis.profiles
    objective = search.quick(landscape.objective).pair(pair)
    sparsities = [tuple(sparsity[view] for view in pair) for _, sparsity in in_need]
    optima = best_optima(objective, sparsities, profiles, pair.index(second), preset)
    for (own, _), weights in zip(in_need, optima, strict=True):
        own.starts.append({second: weights})
        own.rank = max(own.rank, profiles.rank)


def covariance_starts(
    search: Search, landscape: Landscape, preset: Preset, deadline: Deadline
) -> list[Started]:
    """Return all of each entry's starts, for an objective without shrinkage."""
    spans = search.spans if search.is_sampled else {}
    started = sampled_starts(search, landscape, spans, preset, deadline)
    for pair in search.analyses:
        _add_strongest(search, landscape, pair, started, preset, deadline)
        if not deadline.passed:
            _add_local_optima(search, landscape, pair, started, preset)
    return started


def _first(starts: Starts, count: int) -> Starts:
    return {view: rows[:count] for view, rows in starts.items()}


def shrunk_starts(
    landscape: Landscape, scouts: Batch, earlier: Sequence[Sequence[Solution]], preset: Preset
) -> list[list[Starts]]:
    """Return each entry's starts under a shrinkage.

    They are its winner at the last of the `earlier` objectives, and as the preset allows, its
    winner at the first and its best `scouts`.
    """
    starts = []
    for entry, own_scouts in enumerate(scouts.by_entry(len(landscape.sparsities))):
        n_scouts = int(share_of_starts(landscape.sparsities[entry]) * preset.n_shrunk)
        paths = [earlier[-1], earlier[0]] if n_scouts and len(earlier) > 1 else [earlier[-1]]
        own = [{view: u[None] for view, u in enumerate(path[entry].weights)} for path in paths]
        starts.append([*own, _first(own_scouts, n_scouts)])
    return starts


def perturbed_starts(
    landscape: Landscape, winners: Sequence[Solution], count: int, rng: np.random.Generator
) -> list[list[Starts]]:
    """Return starts near each entry's winner: its gradients, times noise.

    Under shrinkage, weights differ from gradients and have neighbours of their own. So every other
    start has those times noise, and leaves the first view to answer them.
    """
    weights = {view: np.array([each.weights[view] for each in winners]) for view in landscape.order}
    entries = np.arange(len(winners))
    starts: list[Starts] = [{} for _ in winners]
    for view in landscape.started:
        gradients = landscape.gradients(view, weights, entries)
        noise = rng.standard_exponential((count, gradients.shape[1]))
        for own, gradient, u in zip(starts, gradients, weights[view], strict=True):
            own[view] = gradient * noise
            if landscape.objective.shrinking_metric(view):
                own[view][1::2] = 0 if view == landscape.order[0] else u * noise[1::2]
    return [[own] for own in starts]
