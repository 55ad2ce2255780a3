"""Test the components in turn, each on what the earlier ones leave of the views."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._components.deflation import Component, Deflation
from .._components.extraction import exhausted, make_component
from .._constraints import Level, Plan
from .._data.preprocess import Prepared
from .._pipeline import Problem
from .._runtime.memory import require_memory
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .._search.landscape import Landscape
from .._search.refinement import polish
from .._search.search import Found
from .exchange import Exchange
from .null import Null, Observed, Searcher
from .pvalues import Comparison, Draw, compare
from .remainder import Remainder, prepare_for_test, without_component
from .resampling import for_resamples, run_resamples, work_per_cell
from .schemes import PermutationScheme
from .variants import Family, Variant, grid_order, group_variants


@dataclass(frozen=True)
class ComponentTest:
    comparison: Comparison
    component: Component  # at the level that stood out most
    unit: float  # its value and bound are this much larger in the caller's terms
    prepared: Sequence[Prepared]
    variant: int  # the numbers of the variant and the plan that stood out most
    plan: int


@dataclass(frozen=True)
class _Candidate:
    """The views under one family of variants."""

    family: Family
    prepared: Sequence[Prepared]
    remainder: Remainder


def _is_used_up(observed: Observed, prepared: Sequence[Prepared], options: Options) -> bool:
    """Whether no level of a later component found more than rounding."""
    deflation = Deflation(options.deflation, lengths=[each.lengths for each in prepared])
    solutions = [found.solution for found in observed.path]
    return all(deflation.is_used_up(observed.objective, each.weights) for each in solutions)


def _finished(
    observed: Observed, index: int, level: Level, options: Options
) -> tuple[Found, float | None]:
    """Return a tested solution to full precision, and its bound. A proof must not replace it."""
    found = observed.path[index]
    solution = found.solution
    if options.refine:
        landscape = Landscape(observed.objective, level)
        solution = polish(landscape, solution, Deadline.after(options.time_limit))
    bound = None
    if options.certify:
        exact = options.certify == "exact"
        seconds = options.time_limit or (EXACT_TIME_LIMIT / options.n_components if exact else None)
        spans = observed.search.spans
        _, bound = certify(
            observed.objective, spans, level, solution, exact, Deadline.after(seconds)
        )
    return replace(found, solution=solution), bound


def _moved_views(problem: Problem, prepared: Sequence[Prepared]) -> list[int]:
    """Return the views to permute: the outcome, or else all but the largest."""
    if problem.outcome_view is not None:
        return [problem.outcome_view]
    sizes = [each.view.n_stored for each in prepared]
    largest = sizes.index(max(sizes))
    return [view for view in range(len(sizes)) if view != largest]


def _observe(
    searcher: Searcher, remainder: Remainder, earlier: Sequence[Component], options: Options
) -> list[Observed]:
    """Search the samples in their own order, and refuse a component that is not there to test."""
    if earlier:
        was_associated = earlier[-1].found.solution.value > 0
        if not (was_associated and all(own.any() for own in remainder.lengths)):
            raise exhausted(options, len(earlier))
    # This also leaves the Gram matrices on the views, for the permutations to reuse.
    observed = searcher.run(remainder.tested)
    if earlier and _is_used_up(observed[0], searcher.prepared, options):
        raise exhausted(options, len(earlier))
    if not observed[0].path:
        raise ValueError(
            "the cross-covariance is a zero matrix, so there is nothing to test. If a view is "
            'constant within blocks, pass exchange="whole"'
        )
    return observed


def _draw_all(
    nulls: Sequence[Null], observed: Sequence[list[float]], order: np.ndarray, number: int
) -> Draw:
    """Return one permutation's objectives under all variants, which `order` sorts."""
    draws = [null.draw(number) for null in nulls]
    permuted = np.concatenate([draw.permuted for draw in draws])[order].tolist()
    if all(draw.observed is None for draw in draws):
        return Draw(permuted=permuted)
    pairs = zip(draws, observed, strict=True)
    adjusted = np.concatenate([draw.observed or own for draw, own in pairs])[order].tolist()
    return Draw(permuted=permuted, observed=adjusted)


def _test_component(
    problem: Problem,
    candidates: Sequence[_Candidate],
    levels: Sequence[Level],
    earlier: Sequence[Component],
    exchange: Exchange,
    count: int,
) -> ComponentTest:
    """Search every candidate at every level, in the observed order and `count` permuted ones."""
    searches = []
    nulls = []
    for each in candidates:
        options = each.family.options
        searcher = Searcher(
            prepared=each.prepared,
            design=problem.design,
            shrinkages=each.family.shrinkages,
            levels=levels,
            options=for_resamples(options),
            component=len(earlier),
        )
        searches.append(_observe(searcher, each.remainder, earlier, options))
        null = Null(
            searcher=searcher,
            views=each.remainder.tested,
            lengths=each.remainder.lengths,
            nuisance=each.remainder.nuisance,
            moved=_moved_views(problem, each.prepared),
            exchange=exchange,
            count=count,
        )
        nulls.append(null.simplified(each.remainder.leverage))
    observed = [[value for search in own for value in search.values] for own in searches]
    shrinkages = [min(by_view) for each in candidates for by_view in each.family.shrinkages]
    cell_work = work_per_cell(shrinkages, is_refit=False)
    numbers = [number for each in candidates for number in each.family.numbers]
    by_variant = dict(zip(numbers, chain.from_iterable(searches), strict=True))
    order = grid_order([each.family for each in candidates], len(levels))
    draw = partial(_draw_all, nulls, observed, order)
    shared = candidates[0].family.options  # no variant changes where resamples run
    draws = run_resamples(draw, count, "permutations", problem, shared, cell_work)
    unit = by_variant[min(numbers)].objective.unit
    comparison = compare(np.concatenate(observed)[order], list(draws), unit)
    place, plan = divmod(comparison.best_index, len(levels))
    variant = sorted(numbers)[place]
    best = next(each for each in candidates if variant in each.family.numbers)
    search = by_variant[variant]
    found, bound = _finished(search, plan, levels[plan], best.family.options)
    return ComponentTest(
        comparison=comparison,
        component=make_component(found, levels[plan], bound, earlier),
        unit=search.objective.unit,
        prepared=best.prepared,
        variant=variant,
        plan=plan,
    )


def run_tests(
    problem: Problem,
    plans: Sequence[Plan],
    variants: Sequence[Variant],
    scheme: PermutationScheme,
    options: Options,
) -> Iterator[ComponentTest]:
    """Yield a test for each component in turn.

    1. Remove the earlier ones from the views, and from then on treat them as covariates.
    2. Search the observed samples at every plan's level, and under every variant.
    3. Repeat that search under each permutation, and compare.
    4. Finish the solution that stood out most. Later components keep its variant.
    """
    cause = f"n_permutations={scheme.count}"
    require_memory(scheme.count * (100.0 + 64 * len(plans) * len(variants)), cause, "pass fewer")
    candidates = []
    for family in group_variants(problem, variants, options):
        prepared, remainder = prepare_for_test(problem, scheme, family.options)
        candidates.append(_Candidate(family=family, prepared=prepared, remainder=remainder))
    first = candidates[0]
    exchange = scheme.exchange(problem, first.prepared, first.remainder.leverage, options.rng)
    earlier: list[Component] = []
    for index in range(options.n_components):
        levels = [plan[index] for plan in plans]
        test = _test_component(problem, candidates, levels, earlier, exchange, scheme.count)
        yield test
        if index + 1 < options.n_components:
            best = next(each for each in candidates if test.variant in each.family.numbers)
            remainder, last = without_component(
                best.remainder, test.component, problem, best.prepared
            )
            candidates = [replace(best, family=best.family.only(test.variant), remainder=remainder)]
            earlier.append(last)
