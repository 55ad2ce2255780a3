"""The sampling loop for plain sparsity.

For each direction c it finds u, the top-s projection of F c, and returns F'u and c'F'u without
building u. Nearby directions share most of their support, so each thread takes a cluster of them,
settles the rows it can, splits the cluster and tries again on the smaller layer that is left.
"""

import math

import numpy as np

from ._clusters import MAX_DEPTH, chain, cluster, enclose, split
from ._compile import helper
from ._pair import round_pair
from ._panels import Scratch, new_scratch
from ._parallel import ParallelKernel, tasks
from ._select import padded, reset_hint, sum_of_squares
from ._settle import MOST_KEPT, bound_keys, settle
from ._simd import BY_MAGNITUDE, BY_VALUE

# Settling rows costs about six rounds; these say when it is likely to pay.
_FEWEST_DIRECTIONS = 24
_FEWEST_ROWS = 256
_FIRST_RADIUS = 0.5  # over a wider cluster, too few rows are sure
_RADIUS_STEP = 0.55  # a cluster must shrink about by half before more rows become sure
_MAX_LAYERS = 12  # each keeps at most MOST_KEPT of the rows, so few are left by then
_ROWS_FOR_CHAINING = 2048  # below this, a good first guess at the threshold saves too little
_TASKS_PER_LAUNCH = 48  # enough to balance the threads
_SHORT_TASK = 16  # directions

# A layer: its start and end in the arena, its rows, and how many of them are still to choose.
_START, _END, _N_ROWS, _N_WANTED = range(4)


@helper
def _finish_rounds(
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    settled: np.ndarray,
    directions: np.ndarray,
    members: np.ndarray,
    scratch: Scratch,
    sums: np.ndarray,
    raw: np.ndarray,
    images: np.ndarray,
    values: np.ndarray,
) -> None:
    """Run each direction's round on the undecided rows, and add what the settled ones give."""
    rank = directions.shape[1]
    for t in range(len(members)):
        c = directions[members[t]]
        image = images[members[t]]
        if t % 2 == 0:
            pair = (c, directions[members[min(t + 1, len(members) - 1)]])
            round_pair(panels, size if s else 0, s, order, pair, scratch, sums)
        energy = sums[t % 2, len(image)]
        stretch = 0.0
        for j in range(rank):
            shared = 0.0
            for i in range(len(settled)):
                shared += settled[j, i] * c[i]
            energy += shared * c[j]
            stretch += raw[members[t], j] * c[j]  # the length and sign that `cluster` removed
            if len(image):
                image[j] = shared + sums[t % 2, j]
        length = math.sqrt(max(energy, 0.0))
        values[members[t]] = length * abs(stretch)
        scale = math.copysign(1.0, stretch) / length if length > 0 else 0.0
        for j in range(len(image)):
            image[j] *= scale


@ParallelKernel
def _sweep(
    queue: np.ndarray,
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    raw: np.ndarray,
    directions: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    images: np.ndarray,
    values: np.ndarray,
) -> None:
    """Rounds for clustered directions: cluster t is `members[edges[t] : edges[t + 1]]`.

    `raw` and its unit float32 copy `directions` are (n_rounds, rank). The outputs are `images`
    (n_rounds, rank or 0) and `values` (n_rounds,).
    """
    rank = raw.shape[1]
    scratch = new_scratch(size, rank)
    sums = np.empty((2, images.shape[1] + 1), np.float64)
    centre = np.empty(rank, np.float32)
    arena = np.empty(2 * len(panels), np.float32)  # the layers below the first, stacked
    layers = np.empty((_MAX_LAYERS, 4), np.int64)
    settled = np.empty((_MAX_LAYERS, rank * rank), np.float64)
    # For each pending cluster: its end, its layer, and the radius at which to try settling again.
    stops = np.empty(MAX_DEPTH, np.int64)
    layer_of = np.empty(MAX_DEPTH, np.int64)
    radii = np.empty(MAX_DEPTH, np.float64)
    layers[0, _START] = 0
    layers[0, _END] = 0
    layers[0, _N_ROWS] = size
    layers[0, _N_WANTED] = s
    for i in range(rank * rank):
        settled[0, i] = 0.0

    for task in tasks(queue, len(edges) - 1):
        reset_hint(scratch.hint, size, s)  # so that rounding does not depend on earlier tasks
        start = edges[task]
        depth = 0
        stops[0] = edges[task + 1]
        layer_of[0] = 0
        radii[0] = _FIRST_RADIUS
        while depth >= 0:
            group = members[start : stops[depth]]
            layer = layer_of[depth]
            end = layers[layer, _END]
            n_rows = layers[layer, _N_ROWS]
            wanted = layers[layer, _N_WANTED]
            rows = arena[layers[layer, _START] : end] if layer else panels
            if (
                len(group) < _FEWEST_DIRECTIONS
                or n_rows < _FEWEST_ROWS
                or wanted == 0
                or layer + 1 == _MAX_LAYERS
                or depth + 1 == MAX_DEPTH
            ):
                shared = settled[layer].reshape(rank, rank)
                if n_rows >= _ROWS_FOR_CHAINING and len(group) < _FEWEST_DIRECTIONS:
                    chain(directions, group)
                _finish_rounds(
                    rows,
                    n_rows,
                    wanted,
                    order,
                    shared,
                    directions,
                    group,
                    scratch,
                    sums,
                    raw,
                    images,
                    values,
                )
                start = stops[depth]
                depth = depth - 1
                continue
            radius = enclose(directions, group, centre)
            if radius < radii[depth]:
                for i in range(rank * rank):
                    settled[layer + 1, i] = settled[layer, i]
                bound_keys(rows, n_rows, order, centre, radius, scratch)
                shared = settled[layer + 1].reshape(rank, rank)
                n_kept, n_sure = settle(rows, n_rows, wanted, scratch, arena[end:], shared)
                radii[depth] = radius * (_RADIUS_STEP if n_kept < n_rows else MOST_KEPT)
                if n_kept < n_rows:
                    layer += 1
                    layers[layer, _START] = end
                    layers[layer, _END] = end + padded(n_kept) * rank
                    layers[layer, _N_ROWS] = n_kept
                    layers[layer, _N_WANTED] = wanted - n_sure
                    layer_of[depth] = layer
            depth += 1
            stops[depth] = start + split(directions, group)
            layer_of[depth] = layer
            radii[depth] = radii[depth - 1]


@ParallelKernel
def _short_sweep(
    queue: np.ndarray,
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    raw: np.ndarray,
    images: np.ndarray,
    values: np.ndarray,
) -> None:
    """`_sweep` for directions too few to cluster, which saves most of the compilation."""
    count, rank = raw.shape
    scratch = new_scratch(size, rank)
    sums = np.empty((2, images.shape[1] + 1), np.float64)
    directions = np.empty((count, rank), np.float32)
    members = np.empty(count, np.uint64)
    nothing_settled = np.empty((0, 0), np.float64)
    for task in tasks(queue, -(-count // _SHORT_TASK)):
        reset_hint(scratch.hint, size, s)
        start = task * _SHORT_TASK
        stop = min((task + 1) * _SHORT_TASK, count)
        for t in range(start, stop):
            members[t] = t
            scale = 1.0 / math.sqrt(sum_of_squares(raw[t]) + 1e-300)
            for j in range(rank):
                directions[t, j] = raw[t, j] * scale
        _finish_rounds(
            panels,
            size,
            s,
            order,
            nothing_settled,
            directions,
            members[start:stop],
            scratch,
            sums,
            raw,
            images,
            values,
        )


def sparse_sweep(
    panels: np.ndarray, size: int, s: int, positive: bool, raw: np.ndarray, *, want_images: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each row c of `raw`, with u the top-s projection of F c: F'u (if wanted) and c'F'u.

    A value of zero means that no entry of F c could be chosen.
    """
    count, rank = raw.shape
    raw = np.ascontiguousarray(raw)
    order = BY_VALUE if positive else BY_MAGNITUDE
    images = np.empty((count, rank if want_images else 0))
    values = np.empty(count)
    largest = count // _TASKS_PER_LAUNCH
    work = count * (size + 100)
    if largest < _FEWEST_DIRECTIONS or size < _FEWEST_ROWS:
        _short_sweep(panels, size, s, order, raw, images, values, work=work)
    else:
        clusters = cluster(raw, largest, fold_signs=not positive)
        _sweep(panels, size, s, order, raw, *clusters, images, values, work=work)
    return images, values
