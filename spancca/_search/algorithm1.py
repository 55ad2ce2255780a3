"""Algorithm 1 (SpanCCA) of Asteris, Kyrillidis, Koyejo and Poldrack, "A Simple and Provable
Algorithm for Sparse Diagonal CCA", ICML 2016.

The span is step 1, B = U Sigma V', the rank-r SVD of A: see `_linalg.span`. A round is one pass of
the loop. `Projector.sweep` runs half a round for many directions at once. For plain sparsity its
projection is the paper's Algorithm 2, and a long search runs in the `prange` loop `sample_rounds`
of `kernels._sampling.rounds`.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._constraints import Projector
from .._linalg.span import Span, irregular
from .._runtime.checks import check_between, check_count
from .._runtime.executors import spread
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.options import Options
from .._runtime.progress import Deadline, stage
from ..kernels._refinement.distinct import pick_distinct
from ..kernels._sampling.clusters import cluster
from .effort import ROUNDS, Preset

DIFFERENT_COSINE = 0.9  # nearer directions would climb to the same optimum
_LAUNCH_NANOSECONDS = 4e8  # by the projectors' costs; Python regains control this often
_LEAST_TUNED_WORK = 2**20  # rounds times variables; less takes a few milliseconds without it
_ROUNDS_FOR_SORTING = 1500  # sorting the span's rows costs about 500 rounds, and saves a third
_NEAR_TIES = 4  # rounds whose float32 values are compared again in float64


@dataclass(frozen=True)
class Rounds:
    """Some rounds: obj, and the coordinates of a in U and of b in V, with a row for each."""

    values: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def take(self, index: np.ndarray) -> "Rounds":
        return Rounds(values=self.values[index], left=self.left[index], right=self.right[index])

    def joined(self, other: "Rounds") -> "Rounds":
        return Rounds(
            values=np.concatenate([self.values, other.values]),
            left=np.concatenate([self.left, other.left]),
            right=np.concatenate([self.right, other.right]),
        )


def algorithm_1(span: Span, x: Projector, y: Projector, c: np.ndarray) -> Rounds:
    """Steps 3 to 9, for each row c_i ~ N(0, I). `winner` does the last two steps.

    Step 4, which scales c_i to unit length, would change no projection. Only r-vectors are kept.
    """
    U = span.left
    Sigma = span.values
    V = span.right
    a = c * Sigma  # step 5: a_i = U Sigma c_i
    Ut_u, _ = x.sweep(U, a, want_images=True)  # step 6: u_i = argmax of a_i'u over feasible u
    b = Ut_u * Sigma  # step 7: b_i = V Sigma U'u_i
    _, obj = y.sweep(V, b, want_images=False)  # steps 8 and 9: v_i likewise, and obj_i = b_i'v_i
    return Rounds(values=obj, left=a, right=b)


def winner(
    span: Span, x: Projector, y: Projector, leaders: Rounds
) -> tuple[np.ndarray, np.ndarray]:
    """Steps 11 and 12: repeat the leading rounds in float64, and return the best one's u and v."""
    u = leaders.left @ span.left.vectors
    x.project(u)
    v = ((u @ span.left.vectors.T) * span.values) @ span.right.vectors
    best = y.project(v).argmax()
    return u[best], v[best]


def _shortlist(rounds: Rounds, span: Span, n_candidates: int, fold_signs: bool) -> Rounds:
    """Return good rounds that differ, to refine; or if none are wanted, the near winners."""
    if n_candidates:
        directions = rounds.left / span.values
        chosen = pick_distinct(
            directions, rounds.values, n_candidates, DIFFERENT_COSINE, fold_signs=fold_signs
        )
        return rounds.take(chosen)
    best = rounds.values.max()
    near = np.flatnonzero(rounds.values >= best - 1e-5 * abs(best))
    return rounds.take(near[np.argsort(-rounds.values[near], kind="stable")[:_NEAR_TIES]])


def _run_launch(
    span: Span, x: Projector, y: Projector, n_candidates: int, c: np.ndarray
) -> tuple[Rounds, int]:
    """Return the shortlist for the directions c, and how many rounds that took."""
    rounds = algorithm_1(span, x, y, c)
    return _shortlist(rounds, span, n_candidates, x.symmetric and y.symmetric), len(c)


@lru_cache(maxsize=32)  # every sparsity and every resample asks for the same ones
def _few_directions(seed: tuple[int, ...], n_rounds: int, rank: int, leads: bool) -> np.ndarray:
    """Return random directions. If one `leads`, it is the first singular vector itself."""
    directions = np.random.default_rng(seed).standard_normal((n_rounds, rank))
    if leads:
        directions[0, 1:] = 0
    return directions


def _launches(
    span: Span, n_rounds: int, largest: int, fold_signs: bool, seed: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """Yield the directions, in launches of at most `largest` neighbours that can share work.

    The launches depend on the shape alone, so threads and executors do not change the result.
    """
    rng = np.random.default_rng(seed)
    batch_size = max(largest, min(4 * BLOCK_ELEMENTS // span.rank, 256 * largest))
    for start in range(0, n_rounds, batch_size):
        batch = rng.standard_normal((min(batch_size, n_rounds - start), span.rank))
        if len(batch) <= largest:
            yield batch
            continue
        _, order, edges = cluster(batch * span.values, largest, fold_signs=fold_signs)
        # Spread over the sphere, in case a time limit ends the search early.
        for launch in np.argsort(irregular(len(edges) - 1)):
            yield batch[order[edges[launch] : edges[launch + 1]]]


def _launch_size(span: Span, x: Projector, y: Projector) -> int:
    """Return how many rounds to run between two returns to Python."""
    round_nanoseconds = (x.cost + y.cost) * max(1, span.rank / 8) + 2000
    return max(4, int(_LAUNCH_NANOSECONDS / round_nanoseconds))


def sample(
    span: Span,
    x: Projector,
    y: Projector,
    preset: Preset,
    seed: tuple[int, ...],
    options: Options,
    deadline: Deadline,
) -> tuple[Rounds, int]:
    """Return the best rounds, best first, and how many ran: a launch, then up to the deadline."""
    n_rounds = preset.n_rounds
    # Only a caller who sets the rounds or the span waits for the tuned kernel to compile.
    is_default = options.rough_span and not options.n_rounds
    if not is_default and n_rounds * (x.size + y.size) >= _LEAST_TUNED_WORK:
        span = span.packed(is_sorted=n_rounds >= _ROUNDS_FOR_SORTING)
    launch_size = _launch_size(span, x, y)
    run = partial(_run_launch, span, x, y, preset.n_sampled)
    with stage("rounds", n_rounds) as report:
        if n_rounds <= min(launch_size, ROUNDS):
            report(n_rounds)
            leads = options.refine and x.exact and y.exact
            return run(_few_directions(seed, n_rounds, span.rank, leads))
        launches = _launches(span, n_rounds, launch_size, x.symmetric, seed)
        shortlists: Any
        if options.executor is None:
            shortlists = (run(launch) for launch in launches)
        else:
            shortlists = spread(run, launches, options.executor, options.n_jobs)
        with closing(shortlists):
            kept, n_done = next(shortlists)
            report(n_done)
            while not deadline.passed and (following := next(shortlists, None)):
                more, n_more = following
                kept = _shortlist(
                    kept.joined(more), span, preset.n_sampled, x.symmetric and y.symmetric
                )
                n_done += n_more
                report(n_done)
    return kept, n_done


def rounds_needed(rank: int, epsilon: float, delta: float) -> int:
    """The number of rounds for which the paper's theorems hold with probability ``1 - delta``.

    Parameters
    ----------
    rank : int
        The rank of the span.
    epsilon, delta : float
        The theorems' accuracy and their chance of failing, each in (0, 1).

    Returns
    -------
    int
        ``rank * (4 / epsilon)**rank * ln(4 / (epsilon * delta))``, rounded up: Lemma 2 with its
        constant taken as one. It is a worst case.

    Raises
    ------
    ValueError
        If an argument is out of range.

    References
    ----------
    Asteris, Kyrillidis, Koyejo and Poldrack (2016), "A Simple and Provable Algorithm for Sparse
    Diagonal CCA", ICML.

    Examples
    --------
    >>> from spancca import rounds_needed
    >>> rounds_needed(3, 0.5, 0.05)
    7796
    """
    rank = check_count("rank", rank)
    epsilon = check_between("epsilon", epsilon, 0, 1)
    delta = check_between("delta", delta, 0, 1)
    logarithm = Fraction(math.log(4) - math.log(epsilon) - math.log(delta))
    return math.ceil(rank * (4 / Fraction(epsilon)) ** rank * logarithm)
