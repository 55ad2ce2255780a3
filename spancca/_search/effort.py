"""How hard the search tries. Every number that trades time for quality stands here.

They depend on shapes and constraints alone, never on timings, so that a seed decides the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._constraints import Projector
from .._runtime.options import Options
from .objective import Objective

RANK = 8  # of the span: a round's cost grows with it, and more found no better optima
SAMPLING_SHARE = 0.75  # of a time limit; refinement needs the rest

# Sampling
ROUNDS = 256  # they only have to land near each basin: refinement climbs the rest
FEWEST_ROUNDS = 32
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
MAX_SHAKES = 8  # each follows a gain, and a third gain in a row is already rare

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


@dataclass(frozen=True)
class Effort:
    n_rounds: int
    n_candidates: int  # rounds to refine
    n_singles: int  # starts from single variables, for each view
    n_shaken: int  # starts near the best, for each shake
    tolerance: float
    stalled: float = STALLED
    cheap_scan: float = CHEAP_SCAN


_FULL = Effort(ROUNDS, n_candidates=16, n_singles=MOST_SINGLES, n_shaken=16, tolerance=TOLERANCE)
# Each start on a large matrix costs passes over the data, and its strongest entries stand out more.
_LARGE = replace(_FULL, n_singles=16, n_shaken=8)
# A level of a path starts from its neighbour's optima. Those are a good guide, unless the spectrum
# is flat or the level very sparse: then it has optima that owe nothing to the looser level's.
_WARM = replace(_FULL, n_rounds=64, n_candidates=2, n_singles=4)
_WARM_BUT_RUGGED = replace(_FULL, n_rounds=64, n_candidates=6)
# Resamples of a large problem: the last fraction of a percent is lost in their own variation.
_LIGHT = Effort(32, 4, n_singles=4, n_shaken=0, tolerance=1e-2, stalled=3e-5, cheap_scan=3e7)
_LIGHT_AND_WARM = replace(_LIGHT, n_rounds=8, n_candidates=1, n_singles=1)
# Resamples of a small formed matrix. Its SVD and rounds would be most of the time, and climbing
# from its strongest rows and columns nearly always finds the same optimum.
_UNSAMPLED = Effort(0, n_candidates=0, n_singles=10, n_shaken=0, tolerance=RESAMPLE_TOLERANCE)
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


def effort_for(
    objective: Objective,
    projectors: Sequence[Projector],
    options: Options,
    *,
    is_warm: bool,
    is_flat: bool,
    is_sampled: bool,
) -> Effort:
    cost, very_sparse = sum(p.cost for p in projectors), is_very_sparse(projectors)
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
        n_candidates if options.refine else 0,
        min(effort.n_singles, n_starts),
        min(effort.n_shaken, n_starts) if very_sparse else 0,
        effort.tolerance,
        effort.stalled,
        effort.cheap_scan,
    )


def shrunk_effort(
    objective: Objective, projectors: Sequence[Projector], options: Options, *, is_warm: bool
) -> Effort:
    """A step costs about the square of the counts, so few variables get more starts."""
    weight = sum(min(p.looseness, MOST_EXCHANGED) ** 2 + p.cost / 8 for p in projectors)
    most = 4 if options.is_resample and (is_warm or is_large(objective)) else 16
    n_starts = int(min(max(most * 1000 / weight, most // 4), most))
    large_resample = options.is_resample and (is_warm or is_large(objective))
    return Effort(
        options.n_rounds or min(16 * n_starts, ROUNDS),
        n_starts if options.refine else 0,
        n_starts // 2,
        n_starts if most == 16 and is_very_sparse(projectors) else 0,
        RESAMPLE_TOLERANCE if large_resample else TOLERANCE,
    )
