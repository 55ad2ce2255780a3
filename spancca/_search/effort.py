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
LIGHT_TOLERANCE = 1e-2  # the same for a large problem, whose every step is dear
COMPILED_COST = 4e5  # multiply-adds of a product; above this, threads gain more than Python costs
FREE_SEARCH_COST = 25_000  # and below this, a lighter search would save little but Python's time
MOST_EXCHANGED = 64  # an exact exchange is cubic in the count
WHITENED_STARTS_ORDER = 700  # whitening more samples and variables costs more than the search
COSTLY_PROJECTIONS = 2e6  # nanoseconds for one of each view

# Refinement under shrinkage
SHRUNK_STARTS = 16  # at most; dearer steps have smoother landscapes, and get down to a quarter
SHRUNK_STEP = 1000  # the cost of a step at counts of about 20, up to which it gets them all
TINY_COST = 2500  # multiply-adds of a product, below which steps are nearly free
TINY_PERTURBED = 128  # starts then, for optima behind an exchange of several variables


@dataclass(frozen=True)
class Effort:
    n_rounds: int
    n_candidates: int = 0  # rounds to refine
    n_singles: int = 0  # starts from single variables, for each view
    n_perturbed: int = 0  # starts near the best, each time that it has gained
    tolerance: float = TOLERANCE
    cheap_scan: float = CHEAP_SCAN


_FULL = Effort(n_rounds=ROUNDS, n_candidates=16, n_singles=MOST_SINGLES, n_perturbed=16)
# Each start on a large matrix costs passes over the data, and its strongest entries stand out more.
_LARGE = replace(_FULL, n_singles=16, n_perturbed=8)
# A level of a path starts from its neighbour's optima. Those are near its own, unless the spectrum
# is flat or the level very sparse: then it has optima that owe nothing to the looser level's.
_WARM = replace(_FULL, n_rounds=64, n_candidates=2, n_singles=4)
_WARM_BUT_RUGGED = replace(_FULL, n_rounds=64, n_candidates=6)
# Resamples of a large problem: the last fraction of a percent is lost in their own variation.
_LIGHT = Effort(n_rounds=32, n_candidates=4, n_singles=4, tolerance=LIGHT_TOLERANCE, cheap_scan=3e7)
_LIGHT_AND_WARM = replace(_LIGHT, n_rounds=8, n_candidates=1, n_singles=1)
# Resamples of a small formed matrix. Its SVD and rounds would be most of the time, and climbing
# from its strongest rows and columns nearly always finds the same optimum.
_UNSAMPLED = Effort(n_rounds=0, n_singles=10, tolerance=RESAMPLE_TOLERANCE)
_UNSAMPLED_AND_WARM = replace(_UNSAMPLED, n_singles=5)


def _cost(objective: Objective) -> float:
    """Return the multiply-adds of the dearest product with one vector."""
    return max(operator.cost for operator in objective.operators.values())


def is_large(objective: Objective) -> bool:
    return _cost(objective) > COMPILED_COST


def uses_span(objective: Objective, options: Options) -> bool:
    """Whether the search samples rounds. Only resamples of a small formed matrix do without."""
    if not (options.is_resample and options.rough_span) or options.n_rounds or objective.metrics:
        return True
    is_formed = all(operator.inner_size == 1 for operator in objective.operators.values())
    return not (is_formed and FREE_SEARCH_COST < _cost(objective) <= COMPILED_COST)


def thorough_scan(whole: float, count: int) -> float:
    """Return the multiply-adds to spend on a very sparse view, of the `whole` that A would take.

    A support is found if any one of its variables is read, so a share of the longer side will do:
    one that misses all of `count` variables once in a thousand times.
    """
    share = 1 - 1e-3 ** (1 / min(count, VERY_SPARSE))
    return min(whole * share, LONGEST_SCAN)


def is_very_sparse(projectors: Sequence[Projector]) -> bool:
    return any(p.looseness <= VERY_SPARSE and not p.is_free for p in projectors)


def are_neighbours(first: Sequence[Projector], second: Sequence[Projector]) -> bool:
    """Whether the optima under one level are good starts for the other."""
    return all(
        a.kernel is b.kernel
        and a.symmetric == b.symmetric
        and 1 / 6 <= a.looseness / b.looseness <= 6
        for a, b in zip(first, second, strict=True)
    )


def _for_each_pair(n_starts: int, objective: Objective) -> int:
    """Return each pair's share of the starts, which is smaller if there are many pairs."""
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
    """Pick a preset, and cut it down for costly projections and for many pairs.

    A level `is_warm` if it starts from a neighbour's optima too.
    """
    very_sparse = is_very_sparse(projectors)
    if options.is_resample and options.refine and is_large(objective):
        preset = _LIGHT_AND_WARM if is_warm else _LIGHT
    elif not is_sampled:
        preset = _UNSAMPLED_AND_WARM if is_warm else _UNSAMPLED
    elif is_warm:
        preset = _WARM_BUT_RUGGED if is_flat or very_sparse else _WARM
    else:
        preset = _LARGE if is_large(objective) else _FULL
    cost = sum(projector.cost for projector in projectors)
    affordable_rounds = max(int(ROUNDS_NANOSECONDS / cost), FEWEST_ROUNDS)
    affordable_starts = max(int(STARTS_NANOSECONDS / cost), 4)
    n_candidates = min(preset.n_candidates, 4) if cost > COSTLY_PROJECTIONS else preset.n_candidates
    return Effort(
        n_rounds=options.n_rounds or min(preset.n_rounds, affordable_rounds),
        n_candidates=_for_each_pair(n_candidates, objective) if options.refine else 0,
        n_singles=_for_each_pair(min(preset.n_singles, affordable_starts), objective),
        n_perturbed=min(preset.n_perturbed, affordable_starts) if very_sparse else 0,
        tolerance=preset.tolerance,
        cheap_scan=preset.cheap_scan,
    )


def shrunk_effort(
    objective: Objective, projectors: Sequence[Projector], options: Options, *, is_warm: bool
) -> Effort:
    """A shrunk step costs about the square of the counts, so few variables get more starts."""
    step_cost = sum(min(p.looseness, MOST_EXCHANGED) ** 2 + p.cost / 8 for p in projectors)
    is_large_resample = options.is_resample and is_large(objective)
    is_light = is_large_resample or (options.is_resample and is_warm)
    most = SHRUNK_STARTS // 4 if is_light else SHRUNK_STARTS
    n_starts = int(min(max(most * SHRUNK_STEP / step_cost, most // 4), most))
    if is_light or not is_very_sparse(projectors):
        n_perturbed = 0
    elif not options.is_resample and _cost(objective) <= TINY_COST:
        n_perturbed = TINY_PERTURBED
    else:
        n_perturbed = n_starts
    tolerance = RESAMPLE_TOLERANCE if is_light else TOLERANCE
    return Effort(
        n_rounds=options.n_rounds or ROUNDS * n_starts // SHRUNK_STARTS,
        n_candidates=_for_each_pair(n_starts, objective) if options.refine else 0,
        n_singles=_for_each_pair(n_starts // 2, objective),
        n_perturbed=n_perturbed,
        tolerance=LIGHT_TOLERANCE if is_large_resample else tolerance,
    )
