"""The sampling loop of Algorithm 1, "for i = 1, ..., T", for a long search under plain sparsity.

It runs half of each round: given a basis F and directions c, it finds u, the top-s projection of
F c, and returns F'u and c'F'u. `_search.algorithm1` calls it once for each view. Nearby directions
are run together, since they share most of their work: see `layers`.
"""

import numpy as np
from numba import njit, prange

from ..._runtime.threads import thread_count
from .._compiling.decorators import OPTIONS
from .._compiling.parallel import ParallelLoop
from .clusters import cluster
from .layers import sample_clusters
from .simd import BY_MAGNITUDE, BY_VALUE

_CLUSTERS_PER_LAUNCH = 48  # enough to balance the threads
_SMALLEST_CLUSTER = 16  # rounds


@ParallelLoop
@njit(parallel=True, **OPTIONS)
def sample_rounds(
    n_threads: int,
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
    """Deal the clusters of rounds out to the threads. `sample_clusters` describes the arguments."""
    for thread in prange(n_threads):
        first = np.int64(thread)
        sample_clusters(
            first,
            n_threads,
            panels,
            size,
            s,
            order,
            directions,
            members,
            edges,
            raw,
            images,
            values,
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
    cluster_size = max(n_rounds // _CLUSTERS_PER_LAUNCH, _SMALLEST_CLUSTER)
    directions, members, edges = cluster(raw, cluster_size, fold_signs=not positive)
    sample_rounds(
        thread_count(),
        panels,
        size,
        s,
        order,
        directions,
        members,
        edges,
        raw,
        images,
        values,
        work=4 * n_rounds * (size + 100),
    )
    return images, values
