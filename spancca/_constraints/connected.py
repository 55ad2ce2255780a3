"""A few connected regions of a graph. The projection is NP-hard; this approximates it.

Seeds are taken from the heaviest islands that the s largest entries form. A forest grows from them
along the cheapest bridges between those entries, and is then cut back to s vertices. Every vertex
kept is joined to a seed, so the result is always feasible. Small graphs try many seeds.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._runtime.checks import check_count
from .._types import TableLike
from ..kernels._compiling.decorators import ProjectionKernel, helper
from ..kernels._selection.select import keep_only, select_top
from .base import Constraint, Projector, check_size, check_sparsity, count_of
from .graphs import Graph, neighbour_lists, read_graph

Pair = tuple[np.ndarray, np.ndarray]

_FOREST_FACTOR = 4  # the forest grows to this many times s, plus a margin for small s
_FOREST_MARGIN = 48
_TRIAL_BUDGET = 1500  # forest vertices over all trials
_MAX_TRIALS = 12  # later seeds are too light to win
_LARGEST_TABLE = 20_000  # entries of the exact cut's table; beyond, a price is as good and quicker


@helper
def _push(heap: Pair, count: int, key: float, item: int) -> int:
    """Add an item to a binary heap, (keys, items), of `count` items. Return the new count."""
    keys, items = heap
    slot = count
    while slot and keys[(slot - 1) >> 1] > key:
        keys[slot] = keys[(slot - 1) >> 1]
        items[slot] = items[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    keys[slot] = key
    items[slot] = item
    return count + 1


@helper
def _drop_least(heap: Pair, count: int) -> int:
    """Remove the heap's first item, which has the least key. Return the new count."""
    keys, items = heap
    count -= 1
    key = keys[count]
    slot = 0
    while 2 * slot + 1 < count:
        child = 2 * slot + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[slot] = keys[child]
        items[slot] = items[child]
        slot = child
    keys[slot] = key
    items[slot] = items[count]
    return count


@helper
def _islands(weights: np.ndarray, graph: Pair, top: np.ndarray, state: np.ndarray) -> np.ndarray:
    """The heaviest vertex of each connected piece of `top`, heaviest piece first."""
    neighbours, edges = graph
    heap = (np.empty(len(top), np.float64), np.empty(len(top), np.int64))
    stack = np.empty(len(top), np.int64)
    count = np.int64(0)
    state[:] = 0
    for vertex in top:
        state[vertex] = 1
    for origin in top:
        if not state[origin]:
            continue
        stack[0] = origin
        depth = 1
        state[origin] = 0
        peak = origin
        total = 0.0
        while depth:
            depth -= 1
            vertex = stack[depth]
            total += weights[vertex]
            peak = vertex if weights[vertex] > weights[peak] else peak
            for other in neighbours[edges[vertex] : edges[vertex + 1]]:
                if state[other]:
                    stack[depth] = other
                    state[other] = 0
                    depth += 1
        count = _push(heap, count, -total, peak)
    peaks = stack[:count]
    for position in range(len(peaks)):
        peaks[position] = heap[1][0]
        count = _drop_least(heap, count)
    return peaks


@helper
def _grow(
    weights: np.ndarray,
    graph: Pair,
    seeds: np.ndarray,
    price: float,
    limit: int,
    state: np.ndarray,
) -> Pair:
    """Grow a forest of up to `limit` vertices; return them, and each one's parent's position.

    A vertex lighter than `price` runs up a debt that heavier ones beyond it pay off, and the branch
    least in debt grows first. Weightless vertices join nothing, as they would end up as zeros.
    """
    neighbours, edges = graph
    heap = (np.empty(len(weights), np.float64), np.empty(len(weights), np.int64))
    vertices = np.empty(limit, np.int64)
    parents = np.empty(limit, np.int64)
    state[:] = -2  # unseen; otherwise the parent's position, or -1 for a seed
    for seed in seeds:
        state[seed] = -1
    size = 0
    count = np.int64(0)
    while size < limit and (count or size < len(seeds)):
        if size < len(seeds):
            vertex = seeds[size]
            debt = 0.0
        else:
            vertex = heap[1][0]
            debt = max(heap[0][0], 0.0)
            count = _drop_least(heap, count)
        vertices[size] = vertex
        parents[size] = state[vertex]
        for other in neighbours[edges[vertex] : edges[vertex + 1]]:
            if state[other] == -2 and weights[other] > 0:
                state[other] = size
                count = _push(heap, count, debt + price - weights[other], np.int64(other))
        size += 1
    return vertices[:size], parents[:size]


@helper
def _cut_exactly(weights: np.ndarray, parents: np.ndarray, s: int, kept: np.ndarray) -> None:
    """Mark the heaviest s vertices that hang together from the roots: a knapsack in preorder."""
    size = len(weights)
    extent = np.empty(size + 1, np.int64)
    cursor = np.empty(size + 1, np.int64)
    extent[:] = 1  # index -1 stands for the roots' common parent
    for i in range(size - 1, -1, -1):
        extent[parents[i]] += extent[i]
    preorder = np.empty(size, np.int64)
    cursor[-1] = 0
    for i in range(size):
        preorder[cursor[parents[i]]] = i
        cursor[i] = cursor[parents[i]] + 1
        cursor[parents[i]] += extent[i]
    best = np.empty((size + 1, s + 1), np.float64)
    best[size, :] = 0.0
    for place in range(size - 1, -1, -1):
        i = preorder[place]
        best[place, 0] = 0.0
        for n_allowed in range(1, s + 1):
            best[place, n_allowed] = max(
                weights[i] + best[place + 1, n_allowed - 1], best[place + extent[i], n_allowed]
            )
    kept[:] = False
    place = 0
    n_allowed = s
    while place < size and n_allowed:
        i = preorder[place]
        kept[i] = best[place, n_allowed] > best[place + extent[i], n_allowed]
        if kept[i]:
            place += 1
            n_allowed -= 1
        else:
            place += extent[i]  # past its whole subtree


@helper
def _cut_by_price(
    weights: np.ndarray, parents: np.ndarray, s: int, price: float, kept: np.ndarray
) -> None:
    """Mark the branches that pay for their vertices, at the least price that keeps at most s."""
    size = len(weights)
    gains = np.empty(size + 1, np.float64)  # index -1 stands for the roots' common parent
    low = 0.0
    high = np.inf
    for step in range(64):
        done = high - low <= 1e-3 * low or (step >= 24 and high < np.inf)
        price = high if done else price
        for i in range(size):
            gains[i] = weights[i] - price
        gains[-1] = 1.0
        for i in range(size - 1, -1, -1):
            gains[parents[i]] += max(gains[i], 0.0)
        count = 0
        kept[-1] = True
        for i in range(size):
            kept[i] = kept[parents[i]] & (gains[i] > 0)
            count += kept[i]
        if done:
            return
        if count > s:
            low = price
        else:
            high = price
        price = 0.5 * (low + high) if high < np.inf else 2.0 ** (step + 1) * price
    kept[:] = False


@helper
def _regions_from(
    weights: np.ndarray, graph: Pair, seeds: np.ndarray, price: float, s: int, state: np.ndarray
) -> np.ndarray:
    """Return at most s vertices that hang on the seeds: grow a forest, and cut it back."""
    limit = min(len(weights), _FOREST_FACTOR * s + _FOREST_MARGIN)
    vertices, parents = _grow(weights, graph, seeds, price, limit, state)
    forest_weights = np.empty(len(vertices), np.float64)
    kept = np.empty(len(vertices) + 1, np.bool_)
    for i in range(len(vertices)):
        forest_weights[i] = weights[vertices[i]]
    if len(vertices) * s <= _LARGEST_TABLE:
        _cut_exactly(forest_weights, parents, s, kept)
    else:
        _cut_by_price(forest_weights, parents, s, price, kept)
    count = 0
    for i in range(len(vertices)):
        vertices[count] = vertices[i]
        count += kept[i]
    # Spend what is left of s on the heaviest neighbours.
    return _grow(weights, graph, vertices[:count] if count else seeds, 0.0, s, state)[0]


@helper
def _best_regions(
    weights: np.ndarray, graph: Pair, top: np.ndarray, s: int, n_regions: int, n_trials: int
) -> np.ndarray:
    """Return the heaviest feasible support found. `top` holds the s heaviest vertices."""
    state = np.empty(len(weights), np.int32)
    peaks = _islands(weights, graph, top, state)
    if len(peaks) <= n_regions:
        return top
    price = np.inf
    for vertex in top:
        price = min(price, weights[vertex])
    best = top
    best_energy = -1.0
    seeds = np.empty(n_regions, np.int64)
    for trial in range(n_trials):
        # Each trial passes over one of the leading islands for a later one.
        skipped = (trial - 1) % n_regions
        added = n_regions + (trial - 1) // n_regions
        if trial and added >= len(peaks):
            break
        for position in range(n_regions):
            seeds[position] = peaks[added if trial and position == skipped else position]
        support = _regions_from(weights, graph, seeds, price, s, state)
        energy = 0.0
        for vertex in support:
            energy += weights[vertex]
        if energy > best_energy:
            best = support
            best_energy = energy
    return best


@helper
def _keep_regions(
    row: np.ndarray,
    neighbours: np.ndarray,
    edges: np.ndarray,
    s: int,
    n_regions: int,
    n_trials: int,
) -> float:
    """Project a row in place, and return a'u."""
    weights = np.empty(len(row), np.float64)
    for i in range(len(row)):
        weights[i] = max(row[i] ** 2, 1e-300) if row[i] else 0.0
    top = select_top(row, s)
    return keep_only(row, _best_regions(weights, (neighbours, edges), top, s, n_regions, n_trials))


@ProjectionKernel
def _project_connected(
    rows: np.ndarray,
    values: np.ndarray,
    neighbours: np.ndarray,
    edges: np.ndarray,
    s: int,
    n_regions: int,
    n_trials: int,
) -> None:
    for row in range(len(rows)):
        values[row] = _keep_regions(rows[row], neighbours, edges, s, n_regions, n_trials)


@dataclass(frozen=True, repr=False, eq=False)
class Connected(Constraint):
    """Unit vectors on at most `s` variables that form at most `n_regions` connected regions.

    The projection is approximate but always feasible, so the paper's theorems do not hold as
    stated. Certificates do.

    Parameters
    ----------
    adjacency : scipy.sparse or dense square matrix
        A nonzero at ``[i, j]`` or ``[j, i]`` makes variables i and j neighbours. A frame is
        matched to the view's variables by name.
    s : int, float or None
        A count or a share of the variables.
    n_regions : int, default 1
        The most regions.

    Examples
    --------
    >>> import numpy as np
    >>> from spancca import Connected, project
    >>> chain = np.eye(4, k=1)
    >>> project([3, 4, 0.1, 4.5], Connected(chain, 2))
    array([0.6, 0.8, 0. , 0. ])
    """

    adjacency: TableLike
    s: int | float | None
    n_regions: int = 1
    _graph: Graph = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_sparsity("s", self.s)
        check_count("n_regions", self.n_regions)
        object.__setattr__(self, "_graph", read_graph(self.adjacency, "adjacency"))

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        """Small graphs get more trial seeds, within a fixed budget of vertices."""
        matrix = self._graph.on(variables, name)
        neighbours, edges = neighbour_lists(matrix + matrix.T)
        check_size(self, len(edges) - 1, size, name, "vertices")
        s = count_of(self.s, size, name)
        forest = min(size, _FOREST_FACTOR * s + _FOREST_MARGIN)
        n_trials = min(max(_TRIAL_BUDGET // forest, 1), _MAX_TRIALS)
        cost = 5 * size + n_trials * forest * (150 + 10 * len(neighbours) / size)
        return Projector(
            size=size,
            kernel=_project_connected,
            parameters=(neighbours, edges, s, int(self.n_regions), n_trials),
            max_nonzeros=s,
            cost=cost,
            exact=False,
            support_only=True,
        )
