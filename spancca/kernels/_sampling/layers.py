"""The rounds of a long search, by clusters of nearby directions that share most of their support.

Rows of F that are surely in or surely out for the whole cluster are settled once. The others form a
smaller layer. The cluster is then split in two, and each half settles more, until it is small.
"""

import numpy as np

from .._compiling.decorators import helper
from .clusters import MAX_DEPTH, chain, enclose, split
from .panels import new_scratch
from .settle import MOST_KEPT, bound_keys, settle
from .threshold import padded, reset_hint
from .top_s import project_top_s

# Settling rows costs about six rounds; these say when it is likely to pay.
_FEWEST_DIRECTIONS = 24
_FEWEST_ROWS = 256
_FIRST_RADIUS = 0.5  # over a wider cluster, too few rows are sure
_RADIUS_STEP = 0.55  # a cluster must shrink about by half before more rows become sure
_MAX_LAYERS = 12  # each keeps at most MOST_KEPT of the rows, so few are left by then
_ROWS_FOR_CHAINING = 2048  # below this, a good first guess at the threshold saves too little

# A layer: its start and end in the arena, its rows, and how many of them are still to choose.
_START, _END, _N_ROWS, _N_WANTED = range(4)


@helper
def sample_clusters(
    first: int,
    stride: int,
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    directions: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
    raw: np.ndarray,
    images: np.ndarray,
    values: np.ndarray,
) -> None:
    """Run the rounds of every `stride`-th cluster from the `first` on.

    Cluster t is `members[edges[t] : edges[t + 1]]`, which it reorders. `project_top_s`
    describes the other arguments.
    """
    rank = raw.shape[1]
    scratch = new_scratch(size, s, rank)
    centre = np.empty(rank, np.float32)
    arena = np.empty(2 * len(panels), np.float32)  # the layers below the first, stacked
    layers = np.empty((_MAX_LAYERS, 4), np.int64)
    layers[0, _START] = 0
    layers[0, _END] = 0
    layers[0, _N_ROWS] = size
    layers[0, _N_WANTED] = s
    settled = np.empty((_MAX_LAYERS, rank * rank), np.float64)
    for i in range(rank * rank):
        settled[0, i] = 0.0
    # A stack of the groups in hand: where each ends, its layer, and the radius to settle again at.
    stops = np.empty(MAX_DEPTH, np.int64)
    layer_of = np.empty(MAX_DEPTH, np.int64)
    radii = np.empty(MAX_DEPTH, np.float64)
    for task in range(first, len(edges) - 1, stride):
        reset_hint(scratch.hint, size, s)  # so that rounding does not depend on earlier tasks
        stops[0] = edges[task + 1]
        layer_of[0] = 0
        radii[0] = _FIRST_RADIUS
        start = edges[task]
        depth = 0
        while depth >= 0:
            group = members[start : stops[depth]]
            layer = layer_of[depth]
            end = layers[layer, _END]
            n_rows = layers[layer, _N_ROWS]
            wanted = layers[layer, _N_WANTED]
            rows = arena[layers[layer, _START] : end] if layer else panels
            is_small = len(group) < _FEWEST_DIRECTIONS or n_rows < _FEWEST_ROWS or wanted == 0
            if is_small or layer + 1 == _MAX_LAYERS or depth + 1 == MAX_DEPTH:
                if n_rows >= _ROWS_FOR_CHAINING and len(group) < _FEWEST_DIRECTIONS:
                    chain(directions, group)
                sure = settled[layer].reshape(rank, rank)
                project_top_s(
                    rows,
                    n_rows,
                    wanted,
                    order,
                    sure,
                    directions,
                    group,
                    raw,
                    scratch,
                    images,
                    values,
                )
                start = stops[depth]
                depth -= 1
                continue
            radius = enclose(directions, group, centre)
            if radius < radii[depth]:
                for i in range(rank * rank):
                    settled[layer + 1, i] = settled[layer, i]
                bound_keys(rows, n_rows, order, centre, radius, scratch)
                sure = settled[layer + 1].reshape(rank, rank)
                n_kept, n_sure = settle(rows, n_rows, wanted, scratch, arena[end:], sure)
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
