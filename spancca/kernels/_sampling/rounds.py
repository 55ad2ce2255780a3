"""The sampling loop of Algorithm 1, "for i = 1, ..., T", under plain sparsity.

It runs half of each round: given a basis F and directions c, it finds u, the top-s projection of
F c, and returns F'u and c'F'u. `_search.algorithm1` calls it once for each view. A search of over
a thousand rounds goes to `layers` instead, where nearby directions share their work.
"""

import numpy as np
from numba import njit, prange

from .._compiling.decorators import OPTIONS
from .._compiling.parallel import ParallelLoop, count_blocks
from .._compiling.simd import BY_MAGNITUDE, BY_VALUE
from .clusters import cluster
from .layers import FEWEST_DIRECTIONS, FEWEST_ROWS, sample_clusters
from .panels import new_scratch
from .top_s import project_top_s

_BATCH_SIZE = 16  # rounds
_CLUSTERS_PER_LAUNCH = 48  # enough to balance the threads
_NOTHING_SETTLED = np.empty((0, 0))


@ParallelLoop
@njit(parallel=True, **OPTIONS)
def sample_rounds(
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    settled: np.ndarray,
    directions: np.ndarray,
    rounds: np.ndarray,
    raw: np.ndarray,
    images: np.ndarray,
    values: np.ndarray,
) -> None:
    """Run the numbered `rounds` in batches. `project_top_s` describes the arguments."""
    n_batches = count_blocks(len(rounds), np.int64(_BATCH_SIZE))
    for batch in prange(n_batches):
        members = rounds[batch * _BATCH_SIZE : (batch + 1) * _BATCH_SIZE]
        scratch = new_scratch(size, s, raw.shape[1], images.shape[1])
        project_top_s(
            panels, size, s, order, settled, directions, members, raw, scratch, images, values
        )


def sparse_sweep(
    panels: np.ndarray, size: int, s: int, positive: bool, raw: np.ndarray, *, want_images: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return F'u, (n_rounds, rank or 0), and c'F'u, (n_rounds,), for each row c of `raw`.

    `panels` holds the `size` rows of F. A value of zero means that no entry could be chosen.
    """
    n_rounds, rank = raw.shape
    raw = np.ascontiguousarray(raw)
    order = BY_VALUE if positive else BY_MAGNITUDE
    images = np.empty((n_rounds, rank if want_images else 0))
    values = np.empty(n_rounds)
    work = n_rounds * (size + 100)
    cluster_size = n_rounds // _CLUSTERS_PER_LAUNCH
    if cluster_size >= FEWEST_DIRECTIONS and size >= FEWEST_ROWS:
        directions, rounds, edges = cluster(raw, cluster_size, fold_signs=not positive)
        sample_clusters(
            panels, size, s, order, directions, rounds, edges, raw, images, values, work=work
        )
    else:
        lengths = np.sqrt(np.einsum("ij,ij->i", raw, raw) + 1e-300)
        directions = (raw / lengths[:, None]).astype(np.float32)
        rounds = np.arange(n_rounds, dtype=np.uint64)
        sample_rounds(
            panels,
            size,
            s,
            order,
            _NOTHING_SETTLED,
            directions,
            rounds,
            raw,
            images,
            values,
            work=work,
        )
    return images, values
