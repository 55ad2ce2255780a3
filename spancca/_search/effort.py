"""How hard the search tries. Every number that trades time for quality stands here.

They depend on shapes and constraints alone, never on timings, so that a seed decides the result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._constraints import Projector
from .._runtime.options import Options
from .objective import Objective

RANK = 8  # of the span: a round's cost grows with it, and more found no better optima
SAMPLING_SHARE = 0.75  # of a time limit; refinement needs the rest

# Sampling
ROUNDS = 256  # they only have to land near each basin: refinement climbs the rest
FEWEST_ROUNDS = 32  # four for each direction of the span
ROUNDS_NANOSECONDS = 4e7  # costly projections get the rounds that fit in this
DIFFERENT_COSINE = 0.9  # nearer directions would climb to the same optimum
ROUNDS_FOR_SORTING = 1500  # sorting the span's rows costs about 500 rounds, and saves a third

# Starts that the span misses
VERY_SPARSE = 16  # so few variables can reach their optimum far from the span
FAIRLY_SPARSE = 64  # up to here that happens too, but too rarely to pay for reading all of A
CHEAP_SCAN = 1e8  # multiply-adds spent on A's entries for a fairly sparse view
LONGEST_SCAN = 1e11  # and for a very sparse one: a few seconds
SCAN_RATE = 1e10  # multiply-adds a second, on the safe side, to keep to a time limit
STARTS_NANOSECONDS = 6e5  # costly projections get the extra starts that fit in this
MOST_SINGLES = 24  # for each view; more changed no optimum on real data
FULLY_STARTED_PAIRS = 3  # every start climbs all pairs, so more pairs share this many's starts
MAX_PERTURBATIONS = 8  # each follows a gain, and a third gain in a row is already rare

# Refinement
MAX_ITERATIONS = 1000  # a guard; real data take tens
STALLED = 1e-6  # relative gain of one iteration
PATIENCE = 20  # a candidate stays while this many more gains like its last could make it the best
SAME_COSINE = 0.999  # nearer candidates share their fate
TOLERANCE = 1e-8  # on the winner's weights
RESAMPLE_TOLERANCE = 1e-3  # far below what resampling itself moves them by
COMPILED_COST = 4e5  # multiply-adds of a product; above this, threads gain more than Python costs
FREE_SEARCH_COST = 25_000  # and below this, a lighter search would save little but Python's time
MOST_EXCHANGED = 64  # an exact exchange is cubic in the count
WHITENED_STARTS_ORDER = 700  # whitening more samples and variables costs more than the search
COSTLY_PROJECTIONS = 2e6  # nanoseconds for one of each view
SHRUNK_STEP = 1000  # under shrinkage, the cost of a step at counts of about 20; dearer steps,
SHRUNK_STARTS = 16  # which have smoother landscapes, get down to a quarter of these starts
TINY_COST = 2500  # of a product. Steps are then nearly free, and more perturbed starts find optima
TINY_PERTURBED = 128  # that shrinkage hides behind an exchange of several variables


@dataclass(frozen=True)
class Effort:
    n_rounds: int
    n_candidates: int  # rounds to refine
    n_singles: int  # starts from single variables, for each view
    n_perturbed: int  # starts near the best, for each try
    tolerance: float
    stalled: float = STALLED
    cheap_scan: float = CHEAP_SCAN


_FULL = Effort(ROUNDS, n_candidates=16, n_singles=MOST_SINGLES, n_perturbed=16, tolerance=TOLERANCE)
# Each start on a large matrix costs passes over the data, and its strongest entries stand out more.
_LARGE = replace(_FULL, n_singles=16, n_perturbed=8)
# A level of a path starts from its neighbour's optima. Those are a good guide, unless the spectrum
# is flat or the level very sparse: then it has optima that owe nothing to the looser level's.
_WARM = replace(_FULL, n_rounds=64, n_candidates=2, n_singles=4)
_WARM_BUT_RUGGED = replace(_FULL, n_rounds=64, n_candidates=6)
# Resamples of a large problem: the last fraction of a percent is lost in their own variation.
_LIGHT = Effort(32, 4, n_singles=4, n_perturbed=0, tolerance=1e-2, stalled=3e-5, cheap_scan=3e7)
_LIGHT_AND_WARM = replace(_LIGHT, n_rounds=8, n_candidates=1, n_singles=1)
# Resamples of a small formed matrix. Its SVD and rounds would be most of the time, and climbing
# from its strongest rows and columns nearly always finds the same optimum.
_UNSAMPLED = Effort(0, n_candidates=0, n_singles=10, n_perturbed=0, tolerance=RESAMPLE_TOLERANCE)
_UNSAMPLED_AND_WARM = replace(_UNSAMPLED, n_singles=5)


def _cost(objective: Objective) -> float:
    return max(operator.cost for operator in objective.operators.values())


def is_large(objective: Objective) -> bool:
    return _cost(objective) > COMPILED_COST


def uses_span(objective: Objective, options: Options) -> bool:
    if not (options.is_resample and options.rough_span) or options.n_rounds or objective.metrics:
        return True
    is_formed = all(operator.inner_size == 1 for operator in objective.operators.values())
    return not (is_formed and FREE_SEARCH_COST < _cost(objective) <= COMPILED_COST)


def thorough_scan(whole: float, count: int) -> float:
    """Multiply-adds for a very sparse view. A support is found if any one of its variables is read,
    so a share of the longer side will do: one that holds none of `count` once in a thousand."""
    return min(whole * (1 - 1e-3 ** (1 / min(count, VERY_SPARSE))), LONGEST_SCAN)


def is_very_sparse(projectors: Sequence[Projector]) -> bool:
    return any(p.looseness <= VERY_SPARSE and not p.is_free for p in projectors)


def are_neighbours(first: Sequence[Projector], second: Sequence[Projector]) -> bool:
    """Whether the optima under one level are a guide to those under the other."""
    return all(
        a.kernel is b.kernel
        and a.symmetric == b.symmetric
        and 1 / 6 <= a.looseness / b.looseness <= 6
        for a, b in zip(first, second, strict=True)
    )


def _for_each_pair(n_starts: int, objective: Objective) -> int:
    return math.ceil(n_starts * min(1, FULLY_STARTED_PAIRS / len(objective.operators)))


def covariance_effort(
    objective: Objective,
    projectors: Sequence[Projector],
    options: Options,
    *,
    is_warm: bool,
    is_flat: bool,
    is_sampled: bool,
) -> Effort:
    cost = sum(p.cost for p in projectors)
    very_sparse = is_very_sparse(projectors)
    if options.is_resample and options.refine and is_large(objective):
        effort = _LIGHT_AND_WARM if is_warm else _LIGHT
    elif not is_sampled:
        effort = _UNSAMPLED_AND_WARM if is_warm else _UNSAMPLED
    elif is_warm:
        effort = _WARM_BUT_RUGGED if is_flat or very_sparse else _WARM
    else:
        effort = _LARGE if is_large(objective) else _FULL
    n_rounds = min(effort.n_rounds, max(int(ROUNDS_NANOSECONDS / cost), FEWEST_ROUNDS))
    n_candidates = min(effort.n_candidates, 4 if cost > COSTLY_PROJECTIONS else ROUNDS)
    n_starts = max(4, int(STARTS_NANOSECONDS / cost))
    return Effort(
        options.n_rounds or n_rounds,
        _for_each_pair(n_candidates, objective) if options.refine else 0,
        _for_each_pair(min(effort.n_singles, n_starts), objective),
        min(effort.n_perturbed, n_starts) if very_sparse else 0,
        effort.tolerance,
        effort.stalled,
        effort.cheap_scan,
    )


def shrunk_effort(
    objective: Objective, projectors: Sequence[Projector], options: Options, *, is_warm: bool
) -> Effort:
    """A step costs about the square of the counts, so few variables get more starts."""
    step = sum(min(p.looseness, MOST_EXCHANGED) ** 2 + p.cost / 8 for p in projectors)
    is_light = options.is_resample and (is_warm or is_large(objective))
    most = SHRUNK_STARTS // 4 if is_light else SHRUNK_STARTS
    n_starts = int(min(max(most * SHRUNK_STEP / step, most // 4), most))
    effort = Effort(
        options.n_rounds or ROUNDS * n_starts // SHRUNK_STARTS,
        _for_each_pair(n_starts, objective) if options.refine else 0,
        _for_each_pair(n_starts // 2, objective),
        n_starts if is_very_sparse(projectors) and not is_light else 0,
        RESAMPLE_TOLERANCE if is_light else TOLERANCE,
    )
    if options.is_resample and is_large(objective):
        return replace(effort, tolerance=_LIGHT.tolerance, stalled=_LIGHT.stalled)
    if not options.is_resample and effort.n_perturbed and _cost(objective) <= TINY_COST:
        return replace(effort, n_perturbed=TINY_PERTURBED)
    return effort
