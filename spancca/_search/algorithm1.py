"""Algorithm 1: independent rounds on the rank-r span."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._constraints import Projector
from .._linalg.span import Span
from .._runtime.checks import check_between, check_count
from .._runtime.executors import spread
from .._runtime.options import Options
from .._runtime.progress import Deadline, stage
from ..kernels._clusters import cluster, pick_distinct

_LAUNCH_NANOSECONDS = 4e8  # by the projectors' costs; Python regains control this often
_BATCH_ELEMENTS = 2**22
_NEAR_TIES = 4  # rounds whose float32 values are compared again in float64
_DIFFERENT_COSINE = 0.9


def rounds_needed(rank: int, epsilon: float, delta: float) -> int:
    """The number of rounds for which the paper's theorems hold with probability ``1 - delta``.

    This is Lemma 2 with its constant taken as one:
    ``rank * (4 / epsilon)**rank * ln(4 / (epsilon * delta))``, rounded up. It is a worst case.

    Examples
    --------
    >>> from spancca import rounds_needed
    >>> rounds_needed(3, 0.5, 0.05)
    7796
    """
    rank = check_count("rank", rank)
    epsilon, delta = check_between("epsilon", epsilon, 0, 1), check_between("delta", delta, 0, 1)
    logarithm = Fraction(math.log(4) - math.log(epsilon) - math.log(delta))
    return math.ceil(rank * (4 / Fraction(epsilon)) ** rank * logarithm)


@dataclass(frozen=True)
class Rounds:
    """Some rounds, best first. `left` and `right` are what each projected, in the two bases."""

    values: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def take(self, index: np.ndarray) -> "Rounds":
        return Rounds(self.values[index], self.left[index], self.right[index])

    @property
    def T(self) -> "Rounds":
        return Rounds(self.values, self.right, self.left)


@dataclass(frozen=True)
class Sample:
    leaders: Rounds  # the winner is among these
    candidates: Rounds  # good rounds that differ, to refine
    n_rounds: int


def _shortlist(
    leaders: Rounds, candidates: Rounds, n_rounds: int, span: Span, n_candidates: int, fold: bool
) -> Sample:
    best = leaders.values.max()
    near = np.flatnonzero(leaders.values >= best - 1e-5 * abs(best))
    near = near[np.argsort(-leaders.values[near], kind="stable")[:_NEAR_TIES]]
    directions = candidates.left / span.values
    chosen = pick_distinct(
        directions, candidates.values, n_candidates, _DIFFERENT_COSINE, fold_signs=fold
    )
    return Sample(leaders.take(near), candidates.take(chosen), n_rounds)


def run_rounds(
    span: Span, x: Projector, y: Projector, n_candidates: int, directions: Any
) -> Sample:
    left = directions * span.values
    right = x.sweep(span.left, left, want_images=True)[0]
    right *= span.values
    rounds = Rounds(y.sweep(span.right, right, want_images=False)[1], left, right)
    return _shortlist(rounds, rounds, len(left), span, n_candidates, x.symmetric and y.symmetric)


def _launches(
    span: Span, n_rounds: int, largest: int, fold: bool, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """The directions, in launches of neighbours that can share work.

    The launches depend on the shape alone, so threads and executors do not change the result.
    """
    batch_size = max(largest, min(_BATCH_ELEMENTS // span.rank, 256 * largest))
    for start in range(0, n_rounds, batch_size):
        batch = rng.standard_normal((min(batch_size, n_rounds - start), span.rank))
        if len(batch) <= largest:
            yield batch
            continue
        _, order, edges = cluster(batch * span.values, largest, fold_signs=fold)
        # Spread over the sphere, in case a time limit ends the search early.
        for launch in np.argsort(np.arange(len(edges) - 1) * 0.6180339887 % 1):
            yield batch[order[edges[launch] : edges[launch + 1]]]


def _joined(first: Rounds, second: Rounds) -> Rounds:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return Rounds(*map(np.concatenate, pairs))


def sample(
    span: Span,
    x: Projector,
    y: Projector,
    n_rounds: int,
    n_candidates: int,
    rng: np.random.Generator,
    options: Options,
    deadline: Deadline,
) -> Sample:
    """Run the rounds, or as many as the deadline allows, but at least one launch."""
    largest = max(4, int(_LAUNCH_NANOSECONDS / ((x.cost + y.cost) * max(1, span.rank / 8) + 2000)))
    launches = _launches(span, n_rounds, largest, x.symmetric, rng)
    run = partial(run_rounds, span, x, y, n_candidates)
    if options.executor is None:
        samples: Any = (run(launch) for launch in launches)
    else:
        samples = spread(run, launches, options.executor, options.n_jobs)
    with closing(samples), stage("rounds", n_rounds) as report:
        total: Sample = next(samples)
        report(total.n_rounds)
        while not deadline.passed and (more := next(samples, None)):
            total = _shortlist(
                _joined(total.leaders, more.leaders),
                _joined(total.candidates, more.candidates),
                total.n_rounds + more.n_rounds,
                span,
                n_candidates,
                x.symmetric and y.symmetric,
            )
            report(total.n_rounds)
    return total


def winner(
    span: Span, x: Projector, y: Projector, leaders: Rounds
) -> tuple[np.ndarray, np.ndarray]:
    """Repeat the leading rounds in float64, and return the best one's vectors."""
    u = leaders.left @ span.left.vectors
    x.project(u)
    v = ((u @ span.left.vectors.T) * span.values) @ span.right.vectors
    best = y.project(v).argmax()
    return u[best], v[best]
