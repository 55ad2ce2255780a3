"""The time that cca-zoo's SpanCCA needs, with restarts, to reach a default fit's objective."""

import warnings
from functools import partial

import numpy as np

import spancca
from benchmarks.common import REAL_PAIRS, best_times, pair, peer_fit, peer_objective, standardised

COUNTS = [5, 10, 20, 50, 200]
N_SEEDS = 100


def compare(X: np.ndarray, Y: np.ndarray, count: int) -> tuple[float, int]:
    """Return one start's time over our fit's, and how many seeds come within 0.1% of ours."""
    counts = [min(count, view.shape[1]) for view in (X, Y)]
    scaled = standardised(X, Y)
    fit = partial(spancca.fit, X, Y, *counts)
    target = 0.999 * fit().objective[0]
    n_reached = sum(peer_objective(*scaled, *counts, seed) >= target for seed in range(N_SEEDS))
    ours, *theirs = best_times(fit, *(peer_fit(*scaled, *counts, seed) for seed in range(5)))
    return np.mean(theirs) / ours, n_reached


if __name__ == "__main__":
    warnings.simplefilter("ignore", spancca.InfluenceWarning)
    for name in [*REAL_PAIRS, "citeseq", "chin"]:
        for count in COUNTS:
            ratio, n_reached = compare(*pair(name), count)
            expected = ratio * N_SEEDS / max(n_reached, 1)
            print(
                f"{name}, {count}: one start takes {ratio:.1f} of our fits; {n_reached} of "
                f"{N_SEEDS} reach ours; that takes {'' if n_reached else 'over '}{expected:.1f}"
            )
