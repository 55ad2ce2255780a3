"""From the caller's groups, blocks and permutations to what each claim rests on."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._data.storage.tables import Table
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import DegenerateError
from ..._runtime.options import Options
from .block_effects import (
    can_subtract_blocks,
    for_an_average_block,
    less_block_effects,
    with_covariate,
    within_blocks,
)
from .cohort import Cohort
from .exchange import GivenOrders, WholeBlocks
from .outer_parts import FEWEST_GROUPS
from .schemes import ENOUGH_ORDERS, PermutationScheme
from .strata import crossed
from .stretches import margin_needed, why_too_short

_MANY_BLOCKS = 15  # with fewer, holding them out whole would cost most of the power
_MOST_AS_COVARIATES = 100  # blocks; more would take most of the time
_MOST_ORDERS = 200  # enough for a variance
_SAMPLES_PER_COVARIATE = 4  # with fewer single samples, too few alike ones could trade places

_RANDOM_FOLDS = (
    "held-out samples may resemble their neighbours among the training ones, so that figure may be "
    "far too good. For a series, pass six stretches of rows as groups too"
)


@dataclass(frozen=True)
class StudyDesign:
    """Fits take its `problem`, and tests its `cohort`. The two are of different types."""

    problem: Problem  # no split divides its groups
    cohort: Cohort
    scheme: PermutationScheme | None  # None if the p-value must come from held-out scores
    scope: str | None = None  # of the tests, in words, such as "within blocks"
    has_block_effects: bool = False  # as the problem's last covariate, unless they are subtracted
    with_blocks: tuple[Table, ...] | None = None  # the caller's tables, if they are subtracted
    why_no_interval: str | None = None
    margin: int = 0  # rows, if the groups turn out to be stretches of one series

    def with_margin_for(self, result: MultiResult) -> "StudyDesign":
        """Return a copy with the margin that the data call for, given a fit on all samples."""
        margin = margin_needed(self.problem, result)
        reason = self.why_no_interval or why_too_short(self.problem, margin)
        return replace(self, margin=margin, why_no_interval=reason)

    def for_new_samples(self, result: MultiResult) -> MultiResult:
        """Return a fit of `problem` that takes only the caller's covariates."""
        if self.has_block_effects and self.with_blocks is None:
            return for_an_average_block(result)
        return result

    @property
    def leaves_groups_out(self) -> bool:
        """Whether a few groups are held out in turn."""
        return _has_few_groups(self.problem)

    @property
    def has_leaky_folds(self) -> bool:
        """Whether held-out samples may have neighbours among the training ones."""
        return self.why_no_interval == _RANDOM_FOLDS

    def prepare(self, options: Options, *, copy: bool) -> list[Prepared]:
        """Return the views to test, which are free of the cohort's nuisance."""
        return [self.cohort.freed(own) for own in self.problem.prepare(options, copy=copy)]

    def _varies(self, options: Options) -> bool:
        try:
            return all(own.lengths.any() for own in self.prepare(options, copy=False))
        except DegenerateError:
            return False

    def require_variation(self, given: Problem, options: Options) -> None:
        """Refuse a table of the `given` problem that has nothing left within the blocks."""
        if (self.has_block_effects or self.leaves_groups_out) and not self._varies(options):
            given.prepare(options, copy=False)  # raises, if the blocks are not the cause
            remedy = f"To compare groups, pass at least {FEWEST_GROUPS}"
            if "blocks" in given.samples.labels:
                remedy = 'To compare blocks, pass exchange="whole"'
            raise ValueError(
                f"the tests must stay {self.scope}, but a table hardly varies there. {remedy}"
            )


def _is_nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether all samples of one `inner` code have the same `outer` one."""
    return bool(crossed(inner, outer).max() == inner.max())


def _has_few_groups(problem: Problem) -> bool:
    return problem.samples.n_units < min(FEWEST_GROUPS, problem.samples.count)


def _why_no_interval(problem: Problem) -> str | None:
    if not _has_few_groups(problem):
        return None
    return f"{problem.samples.n_units} groups are too few to say how a new one may differ"


def _of_groups(problem: Problem, scheme: PermutationScheme) -> StudyDesign:
    """Single samples can trade places. Groups can too, but only with others of their size.

    Where groups are the rule, that misses a link which follows the order of their samples.
    """
    samples = problem.samples
    plain = StudyDesign(problem=problem, cohort=Cohort.of(problem.samples), scheme=scheme)
    if samples.n_units == samples.count:
        return plain
    n_single = np.count_nonzero(np.bincount(samples.units) == 1)
    fewest = max(samples.n_units / 2, _SAMPLES_PER_COVARIATE * (1 + len(samples.covariate_basis())))
    if n_single < fewest:
        return replace(plain, scheme=None)
    return replace(plain, scheme=replace(scheme, blocks=samples.units, is_whole=True))


def _of_few_groups(problem: Problem, scheme: PermutationScheme) -> StudyDesign:
    """Each is held out in turn. They are too few to be compared, so the tests stay within them."""
    groups = problem.samples.units
    blocks = groups if scheme.blocks is None else crossed(groups, scheme.blocks)
    centred = within_blocks(problem, blocks)
    # An outcome must be predicted in a new group whose mean is unknown.
    is_centred = problem.outcome is None or scheme.blocks is not None
    return StudyDesign(
        problem=centred if is_centred else problem,
        cohort=Cohort.of(centred.with_groups(None).samples),
        scheme=replace(scheme, blocks=blocks),
        scope="within groups" if scheme.blocks is None else "within blocks",
        has_block_effects=is_centred,
        why_no_interval=_why_no_interval(problem),
    )


def _of_blocks(problem: Problem, scheme: PermutationScheme, blocks: np.ndarray) -> StudyDesign:
    """Samples trade places within their blocks, unless that would divide the caller's groups."""
    groups = problem.samples.codes("groups")
    are_divided = groups is not None and not _is_nested(blocks, groups)
    are_many = blocks.max() >= _MOST_AS_COVARIATES
    are_subtracted = bool(are_many and not are_divided and can_subtract_blocks(problem))
    centred = (less_block_effects if are_subtracted else within_blocks)(problem, blocks)
    if are_divided:
        design = _of_groups(centred, replace(scheme, blocks=None))
    else:
        if groups is None and blocks.max() + 1 >= _MANY_BLOCKS:
            centred = centred.with_groups(problem.samples.labels["blocks"])
        cohort = Cohort.of(centred.samples, blocks if are_subtracted else None)
        design = StudyDesign(problem=centred, cohort=cohort, scheme=scheme)
    return replace(
        design,
        scope="within blocks",
        has_block_effects=True,
        with_blocks=problem.samples.tables if are_subtracted else None,
    )


def _of_whole_blocks(
    problem: Problem, scheme: PermutationScheme, blocks: np.ndarray
) -> StudyDesign:
    """The blocks are the independent units."""
    if not _is_nested(problem.samples.units, blocks):
        raise ValueError(
            'exchange="whole" takes the blocks to be independent, but one of the groups lies in '
            "several of them: leave groups out, or pass blocks that keep each group whole"
        )
    problem = problem.with_groups(problem.samples.labels["blocks"])
    exchange = WholeBlocks.from_codes(blocks, np.zeros_like(blocks), seed=0)
    orders = np.array([exchange.order(number) for number in range(_MOST_ORDERS)])
    return StudyDesign(
        problem=problem,
        cohort=replace(Cohort.of(problem.samples), orders=orders),
        scheme=scheme,
        why_no_interval=_why_no_interval(problem),
    )


def _of_orders(problem: Problem, scheme: PermutationScheme, given: GivenOrders) -> StudyDesign:
    """The tests rest on the orders alone. Groups that suit those give an interval.

    A shift joins the ends of a series, which takes a straight trend among the nuisance.
    """
    tested = problem.with_groups(None)
    if given.are_shifts:
        tested = with_covariate(tested, "trend", np.arange(problem.samples.count)[:, None])
    units = problem.samples.units
    has_groups = problem.samples.n_units < problem.samples.count
    if given.are_shifts:
        n_stretches = int(np.count_nonzero(units != np.roll(units, 1)))
        are_apart = has_groups and n_stretches <= problem.samples.n_units
    else:
        are_apart = has_groups and all(_is_nested(units, units[order]) for order in given.orders)
    step = 1 + (len(given.orders) - 1) // _MOST_ORDERS
    return StudyDesign(
        problem=problem,
        cohort=replace(Cohort.of(tested.samples), orders=given.orders[::step]),
        scheme=scheme,
        scope=f"against the {scheme.count:,} given permutations",
        why_no_interval=_why_no_interval(problem) if are_apart else _RANDOM_FOLDS,
    )


def _design(problem: Problem, scheme: PermutationScheme) -> StudyDesign:
    if scheme.given is not None:
        return _of_orders(problem, scheme, scheme.given)
    if scheme.blocks is not None and scheme.is_whole:
        return _of_whole_blocks(problem, scheme, scheme.blocks)
    if _has_few_groups(problem):
        return _of_few_groups(problem, scheme)
    if scheme.blocks is not None:
        return _of_blocks(problem, scheme, scheme.blocks)
    return _of_groups(problem, scheme)


def design_of(problem: Problem, scheme: PermutationScheme) -> StudyDesign:
    """Return what follows from the problem's groups and the caller's scheme, if a test can."""
    design = _design(problem, scheme)
    if design.scheme is not None:
        n_orders = design.scheme.n_orders(problem.samples.count)
        if reason := design.scheme.why_too_few_orders(problem.samples.count):
            raise ValueError(reason)
        if n_orders < ENOUGH_ORDERS and scheme.given is None:
            among = f"among the only {n_orders} orders that the design allows"
            return replace(design, scope=", ".join(filter(None, [design.scope, among])))
    return design


FEWEST_UNITS = 4  # samples or groups, to test anything
