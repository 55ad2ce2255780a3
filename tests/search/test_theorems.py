"""The paper's theorems, on matrices where their bounds are tight enough to fail."""

import naive
import numpy as np

from spancca import rounds_needed, solve

EPSILON = 0.1


def decoyed(rng):
    """Rank two, plus slight noise. The leading pair is spread out; the optimum is the second."""
    left, right = np.zeros((2, 12)), np.zeros((2, 11))
    left[0, 2:], right[0, 2:] = rng.choice([-1, 1], 10), rng.choice([-1, 1], 9)
    left[1, :2], right[1, :2] = rng.uniform(0.5, 1, (2, 2))
    left, right = (side / np.linalg.norm(side, axis=1, keepdims=True) for side in (left, right))
    A = left.T * [1, rng.uniform(0.7, 0.95)] @ right + 0.002 * rng.standard_normal((12, 11))
    return rng.permutation(rng.permutation(A), axis=1)


def margins(rng, rank=2):
    """Each objective less its theorem's bound, and that bound."""
    for _ in range(10):
        A = decoyed(rng)
        values = np.linalg.svd(A, compute_uv=False)
        options = {"rank": rank, "n_rounds": rounds_needed(2, EPSILON, 0.01), "refine": False}
        for sx, sy, bound in (
            (2, 2, naive.optimum(A, 2, 2) - EPSILON * values[0] - 2 * values[2]),
            (2, None, (1 - EPSILON) * naive.optimum(A, 2, 11) - 2 * values[2]),
            (None, 2, (1 - EPSILON) * naive.optimum(A, 12, 2) - 2 * values[2]),
        ):
            yield solve(A, sx, sy, **options).objective[0] - bound, bound


def test_the_theorems_hold(rng):
    assert all(margin >= 0 and bound > 0.5 for margin, bound in margins(rng))


def test_plain_thresholding_breaks_every_bound(rng):
    assert all(margin < 0 for margin, _ in margins(rng, rank=1))
