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
from ..._runtime.memory import require_memory
from ..._runtime.options import Options
from ..._runtime.progress import Deadline, step
from ..._search.effort import QUICK, ROUGH
from ..._search.refinement import polish
from ..._search.search import Found
from ..design.cohort import Cohort
from ..design.schemes import SIGNIFICANT
from ..design.study import StudyDesign
from ..null.moves import Moves, moves_of
from ..null.pvalues import Comparison, compare
from ..null.stopping import FIRST_DRAWS, PermutationBudget, harder_kind, until_decided
from ..null.views import NullViews
from ..resampling.runner import for_resamples, run_resamples
from ..resampling.variants import Family, Variant, grid_order, group_variants
from .statistics import Observed, Searcher, has_dense_link
from .untested import Untested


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
    untested: Untested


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


def _observe(
    searcher: Searcher, null: NullViews, earlier: Sequence[Component], options: Options
) -> list[Observed]:
    """Search the samples as they are, and refuse a component that is not there to test."""
    if earlier:
        was_associated = earlier[-1].found.solution.value > 0
        if not (was_associated and all(own.any() for own in null.lengths)):
            raise exhausted(options, len(earlier))
    # This also leaves the Gram matrices on the views, for the draws to reuse.
    observed = searcher.run(null.views)
    if earlier and _is_used_up(observed[0], searcher.prepared, options):
        raise exhausted(options, len(earlier))
    if not observed[0].path:
        raise ValueError(
            "the cross-covariance is a zero matrix, so there is nothing to test. If a view is "
            'constant within blocks, pass exchange="whole"'
        )
    return observed


def _draw_all(
    searchers: Sequence[Searcher],
    nulls: Sequence[NullViews],
    moves: Moves,
    numbers: range,
    place: int,
) -> np.ndarray:
    """Return one draw's objectives, for one family of variants after another."""
    pairs = zip(searchers, nulls, strict=True)
    return np.concatenate([own.values(null.draw(moves, numbers[place])) for own, null in pairs])


@dataclass(frozen=True)
class _ComponentSearch:
    """One component, searched in the real views and ready to be searched in those of the null."""

    candidates: Sequence[_Candidate]
    earlier: Sequence[Component]
    # Each has an item for each candidate.
    searchers: Sequence[Searcher]
    nulls: Sequence[NullViews]
    searches: Sequence[list[Observed]]  # at each of its shrinkages

    @property
    def _sparsities(self) -> Sequence[BoundSparsity]:
        return self.searchers[0].sparsities

    @property
    def _order(self) -> np.ndarray:
        return grid_order([each.family for each in self.candidates], len(self._sparsities))

    @property
    def _by_variant(self) -> dict[int, Observed]:
        numbers = [number for each in self.candidates for number in each.family.numbers]
        return dict(zip(numbers, chain.from_iterable(self.searches), strict=True))

    def draws(self, moves: Moves, numbers: range, *, is_local: bool = False) -> np.ndarray:
        """Return a row of objectives for each of these draws, by variant and sparsity."""
        families = [each.family for each in self.candidates]
        draw = partial(_draw_all, self.searchers, self.nulls, moves, numbers)
        problem = self.candidates[0].untested.problem
        options = families[0].options  # no variant changes where resamples run
        if is_local:  # a few draws are not worth sending the tables once more
            options = replace(options, executor=None)
        draws = run_resamples(draw, len(numbers), "permutations", problem, options)
        return np.array(list(draws))[:, self._order]

    def compared(self, draws: np.ndarray) -> Comparison:
        observed = [own for _, own in sorted(self._by_variant.items())]
        values = np.concatenate([own.values for own in observed])
        return compare(values, draws, observed[0].objective.unit)

    def finished(self, comparison: Comparison) -> ComponentTest:
        """Return the test, with the solution that stood out most at full precision."""
        place, plan = divmod(comparison.best_index, len(self._sparsities))
        variant = sorted(self._by_variant)[place]
        best = _candidate_with(variant, self.candidates)
        search = self._by_variant[variant]
        found, bound = _finished(search, plan, self._sparsities[plan], best.family.options)
        return ComponentTest(
            comparison=comparison,
            component=make_component(found, self._sparsities[plan], bound, self.earlier),
            unit=search.objective.unit,
            prepared=best.untested.prepared,
            variant=variant,
            plan=plan,
        )


def _candidate_with(variant: int, candidates: Sequence[_Candidate]) -> _Candidate:
    return next(each for each in candidates if variant in each.family.numbers)


@dataclass(frozen=True)
class Tester:
    """Tests the next component, after those that are `earlier`."""

    plans: Sequence[Plan]
    candidates: Sequence[_Candidate]
    cohort: Cohort
    kinds: Sequence[Moves]
    budget: PermutationBudget
    earlier: Sequence[Component] = ()

    @classmethod
    def of(
        cls,
        design: StudyDesign,
        plans: Sequence[Plan],
        variants: Sequence[Variant],
        budget: PermutationBudget,
        options: Options,
    ) -> "Tester":
        """Return the tester of the first component, for a design that has a scheme."""
        n_bytes = budget.count * (100.0 + 64 * len(plans) * len(variants))
        require_memory(n_bytes, f"n_permutations={budget.count}", "pass fewer")
        problem = design.problem
        assert design.scheme is not None
        candidates = [
            _Candidate(
                family=family,
                untested=Untested.of(problem, design.prepare(family.options, copy=True)),
            )
            for family in group_variants(problem, variants, options)
        ]
        return cls(
            plans=plans,
            candidates=candidates,
            cohort=design.cohort,
            kinds=moves_of(design.scheme, problem, options.rng),
            budget=budget,
        )

    def _searcher(self, candidate: _Candidate) -> Searcher:
        return Searcher(
            prepared=candidate.untested.prepared,
            design=candidate.untested.problem.design,
            shrinkages=candidate.family.shrinkages,
            sparsities=[plan[len(self.earlier)] for plan in self.plans],
            options=for_resamples(candidate.family.options),
            effort=ROUGH if self.budget.may_stop_early else QUICK,
            component=len(self.earlier),
        )

    def _search(self) -> _ComponentSearch:
        """Search the real views, at every sparsity and variant."""
        searchers = [self._searcher(each) for each in self.candidates]
        nulls = [each.untested.null(self.cohort) for each in self.candidates]
        return _ComponentSearch(
            candidates=self.candidates,
            earlier=self.earlier,
            searchers=searchers,
            nulls=nulls,
            searches=[
                _observe(searcher, null, self.earlier, each.family.options)
                for searcher, null, each in zip(searchers, nulls, self.candidates, strict=True)
            ],
        )

    def _after(self, test: ComponentTest) -> "Tester":
        """Return the tester of the next component, which keeps this one's variant."""
        best = _candidate_with(test.variant, self.candidates)
        untested, last = best.untested.without(test.component)
        candidate = _Candidate(family=best.family.only(test.variant), untested=untested)
        return replace(self, candidates=[candidate], earlier=[*self.earlier, last])

    def _compared(self, search: _ComponentSearch) -> Comparison:
        moves = harder_kind(partial(search.draws, is_local=True), self.kinds, self.budget)
        return until_decided(partial(search.draws, moves), search.compared, self.budget)

    def tests(self, n_components: int) -> Iterator[ComponentTest]:
        """Yield a test for each component in turn."""
        tester = self
        for n_left in range(n_components, 0, -1):
            with step(1 / n_left, "permutations"):
                search = tester._search()
                test = search.finished(self._compared(search))
            yield test
            if n_left > 1:
                tester = tester._after(test)

    def early_pvalues(self, n_components: int) -> Iterator[float]:
        """Yield the p-value of each component in turn, up to the first that is not significant.

        A strong link shows in the RV coefficient, which needs no search. If that beats all B draws,
        the p-value is 1 / (B + 1). Otherwise the search's is raised by so much, to pay for the try.
        """
        tester = self
        for n_left in range(n_components, 0, -1):
            comparison = None
            pvalue = 1 / (self.budget.count + 1)
            with step(1 / n_left):
                search = tester._search()
                pairs = search.searchers[0].design
                if not has_dense_link(search.nulls[0], self.kinds, pairs, self.budget.count):
                    comparison = self._compared(search)
                    pvalue = min(round(pvalue + comparison.pvalue, 12), 1)
                yield pvalue
                if n_left == 1 or pvalue > SIGNIFICANT:
                    return
                if comparison is None:
                    comparison = search.compared(search.draws(self.kinds[0], range(FIRST_DRAWS)))
                tester = tester._after(search.finished(comparison))
