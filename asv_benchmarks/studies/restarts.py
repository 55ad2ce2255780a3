"""The time that cca-zoo's SpanCCA needs, with restarts, to reach a default fit's objective.

Whatever its seed, it starts from the leading singular vectors. So for a restart, random directions
are put in their place.
"""

import time
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
from cca_zoo.sparse import SpanCCA

import spancca
from benchmarks.common import REAL_PAIRS, best_times, pair, peer_fit, peer_objective, standardised

COUNTS = [5, 10, 20, 50, 200]
N_RESTARTS = 100


def random_directions(views: list[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    return [rng.standard_normal(view.shape[1]) for view in views]


def compare(X: np.ndarray, Y: np.ndarray, count: int) -> str:
    """Return, in words, the expected time to come within 0.1% of ours, as a multiple of our fit."""
    counts = [min(count, view.shape[1]) for view in (X, Y)]
    problem = *standardised(X, Y), *counts
    fit = partial(spancca.fit, X, Y, *counts)
    target = 0.999 * fit().objective[0]
    ours, theirs = best_times(fit, peer_fit(*problem))
    if peer_objective(*problem) >= target:
        return f"{theirs / ours:.1f}, from its own start"
    start = time.perf_counter()
    with patch(f"{SpanCCA.__module__}.pls_direction", random_directions):
        n_reached = sum(peer_objective(*problem, seed) >= target for seed in range(N_RESTARTS))
    expected = theirs + (time.perf_counter() - start) / max(n_reached, 1)
    bound = "" if n_reached else "over "
    return f"{bound}{expected / ours:.1f}, as {n_reached} of {N_RESTARTS} restarts reach it"


if __name__ == "__main__":
    warnings.simplefilter("ignore", spancca.InfluenceWarning)
    for name in [*REAL_PAIRS, "citeseq", "chin"]:
        for count in COUNTS:
            print(f"{name}, {count}: {compare(*pair(name), count)}", flush=True)
