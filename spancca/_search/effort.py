"""How hard the search tries: three efforts, and the presets that they choose from.

They depend on the data and the constraints alone, never on timings, so that a seed decides the
result. A number that only one step needs stands in that step's file.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from .._constraints import BoundSparsity
from .._runtime.options import Options
from .objective import Objective

RANK = 8  # of the span in which the rounds are sampled
ROUNDS = 256  # at most; always where the caller chose the span, or wants the rounds' own answer
TOLERANCE = 1e-8  # on the winner's weights
VERY_SPARSE = 16  # so few variables can reach their optimum far from the span
FAIRLY_SPARSE = 64  # up to here an optimum may lie off the span, but seldom does
NARROWEST = 600  # variables; on fewer, a working set or a rotation costs what it saves
ROUGH_GAIN = 1e-4  # relative; candidates that gain less are ranked, though not yet precise
ROUGH_TOLERANCE = 1e-2  # on weights that are only a start

# The sizes of problems, by the multiply-adds of a product with A.
LARGE_COST = 4e5
SMALL_COST = 1e5  # below this, a working set saves less than it costs
_TINY_COST = 25_000  # below this, a light search saves little
_FREE_COST = 2500  # below this, four times the starts take hardly more time

_PROJECTIONS_NANOSECONDS = 4e7  # costly projections get the rounds, and the starts, that fit in it
_FULLY_STARTED_PAIRS = 3  # every start climbs all pairs, so more pairs share this many's starts


@dataclass(frozen=True)
class Preset:
    """The starts are counted for each sparsity and each pair of views."""

    n_rounds: int
    n_sampled: int  # the best rounds, which start
    n_strongest: int  # starts from the variables with A's largest entries, in each view
    n_distinct: int  # variables that are unlike each other, and are tried for local optima
    n_local: int  # the best of those, which start
    n_finalists: int  # the field is halved down to this
    n_perturbed: int  # starts near a winner that may have better neighbours
    n_shrunk: int  # candidates of the covariance, which start again under shrinkage
    stalled: float  # the relative gain of an iteration, below which a candidate has arrived
    tolerance: float  # on the winner's weights
    n_checks: int  # of a working set against all variables
    patience: float = 20  # a candidate stays while so many more gains like its last could win
    is_flat: bool = False  # no direction stands out, so the race runs on all variables


FULL = Preset(
    n_rounds=32,
    n_sampled=8,
    n_strongest=24,
    n_distinct=128,
    n_local=24,  # the screen that ranks them is rough
    n_finalists=16,
    n_perturbed=16,
    n_shrunk=8,
    stalled=1e-5,
    tolerance=TOLERANCE,
    n_checks=8,
)
_LIGHT = Preset(
    n_rounds=32,
    n_sampled=4,
    n_strongest=6,
    n_distinct=96,
    n_local=6,
    n_finalists=6,
    n_perturbed=0,
    n_shrunk=3,
    stalled=ROUGH_GAIN,
    tolerance=ROUGH_TOLERANCE,
    n_checks=1,
)
# It must find the optimum that a full search would, which under shrinkage takes new starts, but
# need not climb to its top.
_ROUGH = replace(
    _LIGHT,
    n_rounds=16,
    n_sampled=2,
    n_distinct=32,
    n_finalists=2,
    n_shrunk=4,
    stalled=2e-2,
    tolerance=1.0,
    patience=1,
)


def is_very_sparse(sparsity: BoundSparsity) -> bool:
    return any(own.looseness <= VERY_SPARSE and not own.is_free for own in sparsity)


def share_of_starts(sparsity: BoundSparsity) -> float:
    """Return the share of a preset's starts that a sparsity needs. Large counts have few optima."""
    if is_very_sparse(sparsity):
        return 1.0
    is_fairly_sparse = any(own.looseness <= FAIRLY_SPARSE and not own.is_free for own in sparsity)
    return 0.5 if is_fairly_sparse else 0.25


def _most_optima(sparsity: BoundSparsity) -> int:
    """Return enough starts to meet every local optimum: four for each support that fits."""
    n_supports = [own.size / own.looseness for own in sparsity if not own.is_free]
    return math.ceil(4 * min(n_supports, default=0))


def _with_rounds_for(preset: Preset, sparsities: Sequence[BoundSparsity]) -> Preset:
    """Return the preset with more rounds if many supports fit into every view: so do optima."""
    selective = [each for each in sparsities if not any(own.is_free for own in each)]
    n_rounds = min(max(map(_most_optima, selective), default=0), ROUNDS)
    return replace(
        preset,
        n_rounds=max(preset.n_rounds, n_rounds),
        n_sampled=max(preset.n_sampled, n_rounds // 16),
    )


def _full(is_flat: Callable[[], bool]) -> Preset:
    if not is_flat():
        return FULL
    # As in noise, the winner is often far behind for a long time.
    return replace(FULL, n_rounds=128, n_sampled=16, n_finalists=24, is_flat=True)


class Effort:
    """A thorough search, for weights that the caller will see. Subclasses try less hard."""

    most_enumeration = math.inf  # work, to try every support
    takes_exact_steps = True  # for a view without a constraint
    favours_speed = False  # over memory, the last digits and Algorithm 1's own answer

    def row_share(self, n_samples: int) -> float:
        """Return the share to read, of the rows that a scan could afford."""
        return 1.0

    def samples_rounds(self, objective: Objective, options: Options) -> bool:
        """Whether Algorithm 1 gives some of the starts."""
        return True

    def preset(
        self,
        objectives: Sequence[Objective],
        sparsities: Sequence[BoundSparsity],
        options: Options,
        is_flat: Callable[[], bool],
    ) -> Preset:
        """Return the preset for these fits, which are searched together."""
        preset = _full(is_flat)
        if objectives[-1].metrics is not None and objectives[-1].cost <= _FREE_COST:
            # Some optima lie behind several exchanges at once.
            preset = replace(preset, n_rounds=128, n_shrunk=32)
            preset = replace(preset, n_finalists=32, n_perturbed=64)
        return _with_rounds_for(preset, sparsities)


class _Quick(Effort):
    """For one of many fits, in whose own variation the last fraction of a percent is lost."""

    most_enumeration = 1e5  # which is nearly free
    favours_speed = True

    def row_share(self, n_samples: int) -> float:
        """Among few samples only a close pair beats chance, and a sketch ranks that high."""
        return min(max(n_samples / 1000, 0.04), 0.15)

    def samples_rounds(self, objective: Objective, options: Options) -> bool:
        """A formed matrix of medium size does without, since its SVD would take most of the time.

        Its strongest rows and columns lead to the same optima.
        """
        if not options.rough_span or options.n_rounds:
            return True
        return not (objective.is_formed and _TINY_COST < objective.cost <= LARGE_COST)

    def preset(
        self,
        objectives: Sequence[Objective],
        sparsities: Sequence[BoundSparsity],
        options: Options,
        is_flat: Callable[[], bool],
    ) -> Preset:
        """A lone fit of small tables gets the full one: less would save only Python's time."""
        objective = objectives[-1]
        is_alone = len(objectives) * len(sparsities) == 1
        is_shrunk = objective.metrics is not None
        is_sampled = self.samples_rounds(objective, options)
        if objective.cost > LARGE_COST:
            return _LIGHT
        if objective.cost > _TINY_COST and not (is_alone and is_sampled):
            return replace(_LIGHT, n_distinct=32)  # smaller tables have fewer local optima
        preset = _full(is_flat)
        if is_shrunk or objective.cost <= _FREE_COST:
            preset = replace(preset, n_perturbed=0)  # it would double the time, for very little
        if is_shrunk and not is_alone:
            # Each starts from the winner at the shrinkage before it, and needs little more.
            preset = replace(preset, n_shrunk=3, tolerance=1e-3)
        return preset


class _Rough(_Quick):
    """For fits that are only compared with each other."""

    most_enumeration = 0
    takes_exact_steps = False

    def preset(self, *_: object, **__: object) -> Preset:
        return _ROUGH


THOROUGH = Effort()
QUICK = _Quick()
ROUGH = _Rough()


def preset_for(
    effort: Effort,
    objectives: Sequence[Objective],
    sparsities: Sequence[BoundSparsity],
    options: Options,
    is_flat: Callable[[], bool],
) -> Preset:
    """Return the effort's preset, cut down for costly projections and for many pairs."""
    preset = effort.preset(objectives, sparsities, options, is_flat)
    cost = max(sum(projector.cost for projector in sparsity) for sparsity in sparsities)
    n_affordable = max(int(_PROJECTIONS_NANOSECONDS / cost), 32)
    share = min(1, _FULLY_STARTED_PAIRS / len(objectives[-1].operators))

    def cut(count: int, n_projections: int) -> int:
        """Return how many starts are left, if each takes about so many projections."""
        return math.ceil(share * min(count, max(n_affordable // n_projections, 4)))

    n_distinct = min(preset.n_distinct, max(map(_most_optima, sparsities)))
    # An approximate projection can lose what a round had, so the rounds' own answer counts too.
    are_only_starts = effort.favours_speed or all(own.exact for own in sparsities[0])
    n_rounds = preset.n_rounds if are_only_starts and options.rough_span else ROUNDS
    return replace(
        preset,
        n_rounds=options.n_rounds or min(n_rounds, n_affordable),
        n_sampled=cut(preset.n_sampled, 8) if options.refine else 0,
        n_strongest=cut(preset.n_strongest, 32),
        n_distinct=cut(n_distinct, 1),
        n_local=cut(preset.n_local, 8),
        n_finalists=cut(preset.n_finalists, 16),
        n_perturbed=cut(preset.n_perturbed, 64),
        n_shrunk=cut(preset.n_shrunk, 32),
        # Each check would read a file twice.
        n_checks=preset.n_checks if objectives[-1].is_in_memory else min(preset.n_checks, 3),
    )
