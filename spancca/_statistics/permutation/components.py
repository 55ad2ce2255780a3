"""Test the components in turn, each on what the earlier ones leave of the views."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from ..._certificate import EXACT_TIME_LIMIT, certify
from ..._components.deflation import Component, Deflation
from ..._components.extraction import exhausted, make_component
from ..._constraints import BoundSparsity, Plan
from ..._data.preprocessing.preprocess import Prepared
from ..._pipeline import Problem
from ..._runtime.memory import require_memory
from ..._runtime.options import Options
from ..._runtime.progress import Deadline, step
from ..._search.effort import QUICK, Effort
from ..._search.refinement import polish
from ..._search.search import Found
from ..design.exchange import Exchange
from ..design.schemes import PermutationScheme
from ..null.pvalues import Comparison, Draw, compare
from ..resampling.runner import for_resamples, run_resamples, work_per_cell
from ..resampling.variants import Family, Variant, grid_order, group_variants
from .null import Null, Observed, Searcher
from .remainder import Remainder, prepare_for_test, without_component


@dataclass(frozen=True)
class ComponentTest:
    comparison: Comparison
    component: Component  # at the sparsity that stood out most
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
    """Whether no sparsity of a later component found more than rounding."""
    deflation = Deflation(options.deflation, lengths=[each.lengths for each in prepared])
    solutions = [found.solution for found in observed.path]
    return all(deflation.is_used_up(observed.objective, each.weights) for each in solutions)


def _finished(
    observed: Observed, index: int, sparsity: BoundSparsity, options: Options
) -> tuple[Found, float | None]:
    """Return a tested solution to full precision, and its bound. A proof must not replace it."""
    found = observed.path[index]
    solution = found.solution
    if options.refine:
        solution = polish(
            observed.objective, sparsity, solution, Deadline.after(options.time_limit)
        )
    bound = None
    if options.certify:
        exact = options.certify == "exact"
        seconds = options.time_limit or (EXACT_TIME_LIMIT / options.n_components if exact else None)
        spans = observed.search.spans
        _, bound = certify(
            observed.objective, spans, sparsity, solution, exact, Deadline.after(seconds)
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
    nulls: Sequence[Null],
    observed: Sequence[list[float]],
    order: np.ndarray,
    numbers: range,
    place: int,
) -> Draw:
    """Return one permutation's objectives under all variants, which `order` sorts."""
    draws = [null.draw(numbers[place]) for null in nulls]
    permuted = np.concatenate([draw.permuted for draw in draws])[order].tolist()
    if all(draw.observed is None for draw in draws):
        return Draw(permuted=permuted)
    pairs = zip(draws, observed, strict=True)
    adjusted = np.concatenate([draw.observed or own for draw, own in pairs])[order].tolist()
    return Draw(permuted=permuted, observed=adjusted)


@dataclass(frozen=True)
class ComponentSearch:
    """One component, searched in the observed order and ready to be searched in permuted ones."""

    problem: Problem
    candidates: Sequence[_Candidate]
    sparsities: Sequence[BoundSparsity]
    earlier: Sequence[Component]
    searches: Sequence[list[Observed]]  # for each candidate, at each of its shrinkages
    nulls: Sequence[Null]  # for each candidate

    @property
    def _observed(self) -> list[list[float]]:
        return [[value for search in own for value in search.values] for own in self.searches]

    @property
    def _order(self) -> np.ndarray:
        return grid_order([each.family for each in self.candidates], len(self.sparsities))

    @property
    def _by_variant(self) -> dict[int, Observed]:
        numbers = [number for each in self.candidates for number in each.family.numbers]
        return dict(zip(numbers, chain.from_iterable(self.searches), strict=True))

    def draws(self, numbers: range) -> list[Draw]:
        """Return the objectives under the permutations with these numbers."""
        families = [each.family for each in self.candidates]
        shrinkages = [min(by_view) for family in families for by_view in family.shrinkages]
        cell_work = work_per_cell(shrinkages)
        draw = partial(_draw_all, self.nulls, self._observed, self._order, numbers)
        options = families[0].options  # no variant changes where resamples run
        count = len(numbers)
        return list(run_resamples(draw, count, "permutations", self.problem, options, cell_work))

    def compared(self, draws: Sequence[Draw]) -> Comparison:
        by_variant = self._by_variant
        unit = by_variant[min(by_variant)].objective.unit
        return compare(np.concatenate(self._observed)[self._order], draws, unit)

    def finished(self, comparison: Comparison) -> ComponentTest:
        """Return the test, with the solution that stood out most at full precision."""
        place, plan = divmod(comparison.best_index, len(self.sparsities))
        variant = sorted(self._by_variant)[place]
        best = _candidate_with(variant, self.candidates)
        search = self._by_variant[variant]
        found, bound = _finished(search, plan, self.sparsities[plan], best.family.options)
        return ComponentTest(
            comparison=comparison,
            component=make_component(found, self.sparsities[plan], bound, self.earlier),
            unit=search.objective.unit,
            prepared=best.prepared,
            variant=variant,
            plan=plan,
        )


def _candidate_with(variant: int, candidates: Sequence[_Candidate]) -> _Candidate:
    return next(each for each in candidates if variant in each.family.numbers)


@dataclass(frozen=True)
class Untested:
    """What the components that were tested so far leave for the next."""

    problem: Problem
    plans: Sequence[Plan]
    candidates: Sequence[_Candidate]
    exchange: Exchange
    n_permutations: int
    effort: Effort
    earlier: Sequence[Component] = ()

    @classmethod
    def of(
        cls,
        problem: Problem,
        plans: Sequence[Plan],
        variants: Sequence[Variant],
        scheme: PermutationScheme,
        options: Options,
        effort: Effort = QUICK,
    ) -> "Untested":
        """Return the prepared views, before the first test."""
        n_bytes = scheme.count * (100.0 + 64 * len(plans) * len(variants))
        require_memory(n_bytes, f"n_permutations={scheme.count}", "pass fewer")
        candidates = []
        for family in group_variants(problem, variants, options):
            prepared, remainder = prepare_for_test(problem, scheme, family.options)
            candidates.append(_Candidate(family=family, prepared=prepared, remainder=remainder))
        first = candidates[0]
        exchange = scheme.exchange(problem, first.prepared, first.remainder.leverage, options.rng)
        return cls(
            problem=problem,
            plans=plans,
            candidates=candidates,
            exchange=exchange,
            n_permutations=scheme.count,
            effort=effort,
        )

    def search(self) -> ComponentSearch:
        """Search the observed samples for the next component, at every sparsity and variant."""
        sparsities = [plan[len(self.earlier)] for plan in self.plans]
        searches = []
        nulls = []
        for each in self.candidates:
            options = each.family.options
            searcher = Searcher(
                prepared=each.prepared,
                design=self.problem.design,
                shrinkages=each.family.shrinkages,
                sparsities=sparsities,
                options=for_resamples(options),
                effort=self.effort,
                component=len(self.earlier),
            )
            searches.append(_observe(searcher, each.remainder, self.earlier, options))
            null = Null(
                searcher=searcher,
                views=each.remainder.tested,
                lengths=each.remainder.lengths,
                nuisance=each.remainder.nuisance,
                moved=_moved_views(self.problem, each.prepared),
                exchange=self.exchange,
                count=self.n_permutations,
            )
            nulls.append(null.simplified(each.remainder.leverage))
        return ComponentSearch(
            problem=self.problem,
            candidates=self.candidates,
            sparsities=sparsities,
            earlier=self.earlier,
            searches=searches,
            nulls=nulls,
        )

    def after(self, test: ComponentTest) -> "Untested":
        """Return the views without the tested component. Later ones keep its variant."""
        best = _candidate_with(test.variant, self.candidates)
        remainder, last = without_component(
            best.remainder, test.component, self.problem, best.prepared
        )
        candidate = replace(best, family=best.family.only(test.variant), remainder=remainder)
        return replace(self, candidates=[candidate], earlier=[*self.earlier, last])


def run_tests(untested: Untested, n_components: int) -> Iterator[ComponentTest]:
    """Yield a test for each component in turn, from all the permutations.

    1. Remove the earlier ones from the views, and from then on treat them as covariates.
    2. Search the observed samples at every plan's sparsity, and under every variant.
    3. Repeat that search under each permutation, and compare.
    4. Finish the solution that stood out most.
    """
    for n_left in range(n_components, 0, -1):
        with step(1 / n_left, "permutations"):
            search = untested.search()
            test = search.finished(search.compared(search.draws(range(untested.n_permutations))))
        yield test
        if n_left > 1:
            untested = untested.after(test)
