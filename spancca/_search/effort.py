"""How hard the search tries: the presets of effort, and the rules that choose among them.

They depend on shapes and constraints alone, never on timings, so that a seed decides the result.
A number that only one step needs stands in that step's file.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._constraints import BoundSparsity, Projector
from .._linalg.operator import Factored
from .._runtime.options import Options
from .objective import Objective, Pair

RANK = 8  # of the leading span; `local_patterns` widens it where the spectrum calls for more

# Sampling
ROUNDS = 256  # they only have to land near each basin: refinement climbs the rest
FEWEST_ROUNDS = 32  # four for each direction of the span
ROUNDS_NANOSECONDS = 4e7  # costly projections get the rounds that fit in this

# Widening the span
WIDER_RANK = 4 * RANK
WIDEST_RANK = 4 * WIDER_RANK
SMALL_MATRIX = 1e5  # entries; starts from single variables find its very sparse patterns

# Starts that the span misses
VERY_SPARSE = 16  # so few variables can reach their optimum far from the span
CHEAP_SCAN = 1e8  # multiply-adds spent on A's entries for a fairly sparse view
STARTS_NANOSECONDS = 6e5  # costly projections get the extra starts that fit in this
RESAMPLE_RIVALS = 0.15  # of the rows that a fit would read; those hold nearly all strong pairs
MOST_SINGLES = 24  # for each view; more changed no optimum on real data
FULLY_STARTED_PAIRS = 3  # every start climbs all pairs, so more pairs share this many's starts

# Refinement
STALLED = 1e-6  # relative gain of one iteration
SHRUNK_RESAMPLE_STALLED = 3e-5  # relative gain; such a search's last steps gain least
LARGE_RESAMPLE_STALLED = 2e-4  # relative gain, under shrinkage; its winner is not polished
TOLERANCE = 1e-8  # on the winner's weights
RESAMPLE_TOLERANCE = 1e-3  # on the weights; far below what resampling itself moves them by
LARGE_RESAMPLE_TOLERANCE = 1e-2  # on the weights; loose, since each step of a large problem is slow
COMPILED_COST = 4e5  # multiply-adds of a product; above this, threads gain more than Python costs
FREE_SEARCH_COST = 25_000  # multiply-adds of a product; below this, Python's time is most of it
MOST_EXCHANGED = 64  # an exact exchange is cubic in the count
COSTLY_PROJECTIONS = 2e6  # nanoseconds for one of each view

# Refinement under shrinkage
SHRUNK_STARTS = 16  # at most; costlier steps have smoother landscapes, and get down to a quarter
SHRUNK_STEP = 1000  # the cost of a step at counts of about 20, up to which it gets them all
TINY_COST = 2500  # multiply-adds of a product, below which steps are nearly free
TINY_PERTURBED = 128  # starts at a `TINY_COST`, for optima behind an exchange of several variables

# Trying every support, in multiply-adds
NEARLY_FREE_ENUMERATION = 1e5  # for a resample
CHEAP_ENUMERATION = 5e6  # about as long as the search
LONGEST_ENUMERATION = 1.2e8  # a tenth of a second or two, where the search would often miss
RUGGED_RIDGE = 0.05  # below this, variables that cancel each other's noise hide optima

# Working sets
FEWEST_COLUMNS = 256  # fewer would save nothing beside the interpreter's time
SPARE_COLUMNS = 128  # beyond twice the expected nonzeros
LEAST_COST_FOR_A_SET = 1e5  # multiply-adds of a product, without shrinkage
MOST_CHECKS = 8  # a guard; each costs a pass or two over the views
MOST_OUT_OF_CORE_CHECKS = 3  # if each reads a file twice
MOST_RESAMPLE_CHECKS = 1


@dataclass(frozen=True)
class Effort:
    n_rounds: int
    n_candidates: int = 0  # rounds to refine
    n_singles: int = 0  # starts from single variables, for each view
    n_perturbed: int = 0  # starts near the best, each time that it has gained
    tolerance: float = TOLERANCE
    stalled: float = STALLED
    cheap_scan: float = CHEAP_SCAN
    inherits_all: bool = True  # of the nearby searches' starts; or else only the nearest two

    @property
    def is_precise(self) -> bool:
        return 0 < self.tolerance <= TOLERANCE


_FULL = Effort(n_rounds=ROUNDS, n_candidates=16, n_singles=MOST_SINGLES, n_perturbed=16)
# Each start on a large matrix costs passes over the data, and its strongest entries stand out more.
_LARGE = replace(_FULL, n_singles=16, n_perturbed=8)
# On a path, a search starts from its neighbour's optima. Those are near its own, unless the
# spectrum is flat or the counts very low: then it has optima that owe nothing to those.
_WARM = replace(_FULL, n_rounds=64, n_candidates=2, n_singles=4)
_WARM_BUT_RUGGED = replace(_FULL, n_rounds=64, n_candidates=6)
# Resamples of a large problem: the last fraction of a percent is lost in their own variation.
_LIGHT = Effort(
    n_rounds=32, n_candidates=4, n_singles=4, tolerance=LARGE_RESAMPLE_TOLERANCE, cheap_scan=3e7
)
_LIGHT_AND_WARM = replace(_LIGHT, n_rounds=8, n_candidates=1, n_singles=1)
_LIGHT_ON_A_WIDE_SPAN = replace(_LIGHT, n_rounds=128, n_candidates=6)
# Resamples of a small formed matrix. Its SVD and rounds would be most of the time, and climbing
# from its strongest rows and columns nearly always finds the same optimum.
_UNSAMPLED = Effort(n_rounds=0, n_singles=10, tolerance=RESAMPLE_TOLERANCE)
_UNSAMPLED_AND_WARM = replace(_UNSAMPLED, n_singles=5)


@dataclass(frozen=True)
class Widening:
    """How far a search for local patterns may go."""

    ranks: list[int]  # of the spans to try, in turn
    n_rounds: int  # on each span
    n_candidates: int  # rounds to refine, from each span


def is_large(objective: Objective) -> bool:
    """Whether its products are costly, or those of the problem whose working set it is."""
    return max(objective.cost, objective.whole_cost) > COMPILED_COST


def uses_span(objective: Objective, options: Options) -> bool:
    """Whether the search samples rounds. Only resamples of a small formed matrix do without."""
    if not (options.is_resample and options.rough_span) or options.n_rounds or objective.metrics:
        return True
    is_formed = all(operator.inner_size == 1 for operator in objective.operators.values())
    return not (is_formed and FREE_SEARCH_COST < objective.cost <= COMPILED_COST)


def share_to_read(count: int) -> float:
    """Return the share of a view's variables to read, for a support of `count`.

    It is found if any one of them is read, and this misses all once in a thousand times.
    """
    return float(1 - 1e-3 ** (1 / min(count, VERY_SPARSE)))


def is_very_sparse(projectors: Sequence[Projector]) -> bool:
    return any(p.looseness <= VERY_SPARSE and not p.is_free for p in projectors)


def are_neighbours(first: Sequence[Projector], second: Sequence[Projector]) -> bool:
    """Whether the optima under one sparsity are good starts for the other."""
    return all(
        a.kernel is b.kernel
        and a.symmetric == b.symmetric
        and 1 / 6 <= a.looseness / b.looseness <= 6
        for a, b in zip(first, second, strict=True)
    )


def _for_each_pair(n_starts: int, objective: Objective) -> int:
    """Return each pair's share of the starts, which is smaller if there are many pairs."""
    return math.ceil(n_starts * min(1, FULLY_STARTED_PAIRS / len(objective.operators)))


def _affordable_rounds(projectors: Sequence[Projector]) -> int:
    cost = sum(projector.cost for projector in projectors)
    return max(int(ROUNDS_NANOSECONDS / cost), FEWEST_ROUNDS)


def _affordable_starts(projectors: Sequence[Projector]) -> int:
    cost = sum(projector.cost for projector in projectors)
    return max(int(STARTS_NANOSECONDS / cost), 4)


def widening(
    objective: Objective, pair: Pair, sparsity: BoundSparsity, options: Options
) -> Widening | None:
    """Return the limits of a search for a pair's local patterns, or None to do without one."""
    A = objective.operators[pair]
    projectors = [sparsity[view] for view in pair]
    if not options.rough_span:  # the caller chose the span
        return None
    if all(projector.is_free for projector in projectors):  # the first singular vectors are best
        return None
    very_sparse = is_very_sparse(projectors)
    if very_sparse and math.prod(A.shape) <= SMALL_MATRIX:
        return None
    ranks = [WIDER_RANK]
    # A quarter of A's directions shows every strong pattern, and a scan finds very sparse ones.
    if A.max_rank > WIDEST_RANK and not (very_sparse or options.is_resample):
        ranks.append(WIDEST_RANK)
    preset = _LIGHT_ON_A_WIDE_SPAN if options.is_resample else _FULL
    return Widening(
        ranks=ranks,
        n_rounds=min(preset.n_rounds, _affordable_rounds(projectors)),
        n_candidates=_for_each_pair(preset.n_candidates, objective),
    )


def screen_width(size: int) -> int:
    """Return at how many of a view's variables the rounds for local patterns look."""
    return max(size // 8, 2048)  # a quarter found no better optima on real tables


def can_screen(projector: Projector) -> bool:
    """Whether a screen would leave out half the view, and hold many supports."""
    width = screen_width(projector.size)
    return projector.exchangeable and 8 * projector.looseness <= width <= projector.size / 2


def beside_local_patterns(
    effort: Effort, objective: Objective, sparsity: BoundSparsity, options: Options
) -> Effort:
    """Return the effort of a sparsity that starts from local patterns too.

    Those replace most of the leading span's starts, but not those of ridge CCA's span. One pattern
    has several optima that differ in a few variables, so the best is perturbed at any count.
    """
    if objective.metrics is None and not options.n_rounds:
        effort = replace(effort, n_candidates=min(effort.n_candidates, _LIGHT.n_candidates))
    if not (options.is_resample or effort.n_perturbed):
        effort = replace(effort, n_perturbed=min(_LARGE.n_perturbed, _affordable_starts(sparsity)))
    return effort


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

    A sparsity `is_warm` if it starts from a neighbour's optima too.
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
    affordable_starts = _affordable_starts(projectors)
    n_candidates = min(preset.n_candidates, 4) if cost > COSTLY_PROJECTIONS else preset.n_candidates
    return Effort(
        n_rounds=options.n_rounds or min(preset.n_rounds, _affordable_rounds(projectors)),
        n_candidates=_for_each_pair(n_candidates, objective) if options.refine else 0,
        n_singles=_for_each_pair(min(preset.n_singles, affordable_starts), objective),
        n_perturbed=min(preset.n_perturbed, affordable_starts) if very_sparse else 0,
        tolerance=preset.tolerance,
        cheap_scan=preset.cheap_scan,
    )


def _n_shrunk_starts(projectors: Sequence[Projector], most: int) -> int:
    """A shrunk step costs about the square of the counts, so few variables get more starts."""
    step_cost = sum(min(p.looseness, MOST_EXCHANGED) ** 2 + p.cost / 8 for p in projectors)
    return int(min(max(most * SHRUNK_STEP / step_cost, most // 4), most))


def _with_starts(effort: Effort, n_starts: int, objective: Objective, options: Options) -> Effort:
    """Return the effort with so many sampled starts, and half as many from single variables."""
    return replace(
        effort,
        n_rounds=options.n_rounds or ROUNDS * n_starts // SHRUNK_STARTS,
        n_candidates=_for_each_pair(n_starts, objective) if options.refine else 0,
        n_singles=_for_each_pair(n_starts // 2, objective),
    )


def _light_shrunk_effort(
    objective: Objective, projectors: Sequence[Projector], options: Options, is_warm: bool
) -> Effort:
    """Return a resample's effort. Only very sparse sparsities have optima that differ by much."""
    is_rugged = is_very_sparse(projectors) and not any(p.is_free for p in projectors)
    is_nearly_free = is_rugged and objective.cost <= FREE_SEARCH_COST and not objective.whole_cost
    effort = Effort(n_rounds=0, tolerance=RESAMPLE_TOLERANCE, inherits_all=is_rugged)
    if is_large(objective):
        effort = replace(effort, tolerance=0, stalled=LARGE_RESAMPLE_STALLED)
    elif not is_nearly_free:
        effort = replace(effort, stalled=SHRUNK_RESAMPLE_STALLED)
    if is_warm and options.refine and not (is_nearly_free or options.n_rounds):
        return effort
    n_starts = _n_shrunk_starts(projectors, SHRUNK_STARTS // 4)
    return _with_starts(effort, n_starts, objective, options)


def shrunk_effort(
    objective: Objective, projectors: Sequence[Projector], options: Options, *, is_warm: bool
) -> Effort:
    """Return the effort under shrinkage, where the covariance's optima are starts too."""
    if options.is_resample and (is_warm or is_large(objective)):
        return _light_shrunk_effort(objective, projectors, options, is_warm)
    n_starts = _n_shrunk_starts(projectors, SHRUNK_STARTS)
    n_perturbed = n_starts if is_very_sparse(projectors) else 0
    if n_perturbed and not options.is_resample and objective.cost <= TINY_COST:
        n_perturbed = TINY_PERTURBED
    return _with_starts(Effort(n_rounds=0, n_perturbed=n_perturbed), n_starts, objective, options)


def starts_warm(n_more_shrunk: int, n_sparsities: int, options: Options) -> bool:
    """Whether a light search will do, after so many at greater shrinkages and on such a path."""
    if n_more_shrunk > 1 or options.has_few_starts:
        return True
    return n_more_shrunk > 0 and n_sparsities > 1 and options.is_resample


def n_sketched_rows(n_affordable: int, options: Options) -> int:
    """Return how many of the rows that a sketch ranks first are to be read."""
    if options.is_resample:
        n_affordable = max(int(n_affordable * RESAMPLE_RIVALS), MOST_SINGLES)
    return n_affordable + MOST_SINGLES


def uses_working_set(
    objective: Objective, options: Options, *, is_flat: bool, has_patterns: bool
) -> bool:
    """Whether steps on all variables are slow enough, and a working set loses nothing."""
    if objective.metrics is not None:
        costs = [metric.covariance.view.n_stored for metric in objective.metrics]
        return options.refine and max(objective.whole_cost, *costs) > COMPILED_COST
    if options.n_rounds or not options.rough_span:  # those were asked for on all variables
        return False
    if objective.cost <= LEAST_COST_FOR_A_SET:
        return False
    # A flat span says too little of the columns, and near rivals need all of theirs.
    needs_all_columns = is_flat or (has_patterns and objective.has_cheap_passes)
    if needs_all_columns and not options.is_resample:
        return False
    return all(
        A.is_dense or (isinstance(A, Factored) and not A.has_cheap_passes)
        for A in objective.operators.values()
    )


def working_width(projector: Projector) -> int:
    """Return the columns that a working set starts with. An l1 ball's weights are uneven."""
    n_nonzeros = min(projector.max_nonzeros, 3 * projector.looseness)
    return max(FEWEST_COLUMNS, 2 * n_nonzeros + SPARE_COLUMNS)


def n_checks(objective: Objective, options: Options) -> int:
    """Return how often, at most, to check a working set against all variables."""
    if options.is_resample:
        return MOST_RESAMPLE_CHECKS
    are_cheap = objective.has_cheap_passes
    are_cheap &= all(metric.covariance.view.has_cheap_passes for metric in objective.metrics or ())
    return MOST_CHECKS if are_cheap else MOST_OUT_OF_CORE_CHECKS


def enumeration_limit(objective: Objective, options: Options) -> float:
    """Return the most work to spend on trying every support of two counts."""
    metrics = objective.metrics
    if metrics is None:  # the covariance's search hardly ever misses where the supports are few
        return 0
    if not all(metric.covariance.view.has_cheap_passes for metric in metrics):
        return 0
    if options.is_resample:
        return NEARLY_FREE_ENUMERATION
    is_rugged = any(metric.ridge < RUGGED_RIDGE or metric.scales is not None for metric in metrics)
    return LONGEST_ENUMERATION if is_rugged else CHEAP_ENUMERATION
