"""Test the components in turn, each on what the earlier ones leave of the views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._components.deflation import NOTHING_LEFT, Component, Deflation
from .._components.extraction import exhausted, make_component
from .._constraints import Level, Plan
from .._data.covariates import orthonormal
from .._data.preprocess import Prepared
from .._data.views import SampleMap, View, residuals, unit_vectors
from .._linalg.metric import Covariance
from .._pipeline import Problem
from .._runtime.memory import BLOCK_ELEMENTS, require_memory
from .._runtime.options import Options
from .._runtime.progress import Deadline, slices
from .._search.landscape import Landscape
from .._search.refinement import polish
from .._search.search import Found
from .null import Null, Observed, Searcher
from .pvalues import Comparison, compare
from .resampling import for_resamples, run_resamples, work_per_cell
from .residuals import BlockCentring
from .schemes import PermutationScheme


@dataclass(frozen=True)
class ComponentTest:
    comparison: Comparison
    component: Component  # at the level that stood out most
    unit: float  # its value and bound are this much larger in the caller's terms


@dataclass(frozen=True)
class _Remainder:
    """What is left of the views for the next component's test."""

    deflated: Sequence[View]  # without the earlier components' factors
    tested: Sequence[Covariance]  # those, less the nuisance too
    lengths: Sequence[np.ndarray]  # of the tested views' columns
    # Orthonormal rows over the samples: the covariates, then a direction for each component.
    nuisance: np.ndarray
    mean_leverage: np.ndarray  # each sample's, from the overall mean or from its block's

    @property
    def leverage(self) -> np.ndarray:
        """Each sample's leverage in all that was regressed out."""
        return self.mean_leverage + (self.nuisance**2).sum(axis=0)


def _lengths_without(view: View, lengths: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the columns' lengths once these orthonormal rows are regressed out."""
    squares = lengths**2
    for part in slices(len(basis), 4 * BLOCK_ELEMENTS // view.n_variables):
        squares = squares - (view.loadings(basis[part]) ** 2).sum(axis=0)
    return np.sqrt(np.where(squares > 1e-12 * lengths**2, squares, 0))


def _within_blocks(prepared: Prepared, blocks: np.ndarray, nuisance: np.ndarray) -> Prepared:
    """Remove the blocks' means. No exchange within blocks changes them, so they only add noise."""
    view = prepared.view
    lengths = prepared.lengths
    sizes = np.bincount(blocks)
    for part in slices(len(sizes), BLOCK_ELEMENTS // len(blocks)):
        indicators = unit_vectors(part, len(sizes))[:, blocks] / np.sqrt(sizes[blocks])
        lengths = _lengths_without(view, lengths, indicators)
    view = view.mapped(BlockCentring(blocks))
    if len(nuisance):
        lengths = _lengths_without(view, lengths, nuisance)
        view = view.mapped(residuals(nuisance))
    return replace(prepared, view=view, lengths=lengths)


def _prepare(
    problem: Problem, scheme: PermutationScheme, options: Options
) -> tuple[list[Prepared], _Remainder]:
    """Return the prepared views, and the same in the form that the first component's test takes."""
    prepared = problem.prepare(options, hold=True)
    nuisance = problem.samples.covariate_basis()
    mean_leverage = np.full(problem.samples.count, 1 / problem.samples.count)
    if scheme.blocks is not None and not scheme.is_whole:
        nuisance = orthonormal(BlockCentring(scheme.blocks).forward(nuisance))
        mean_leverage = 1 / np.bincount(scheme.blocks)[scheme.blocks]
        prepared = [_within_blocks(each, scheme.blocks, nuisance) for each in prepared]
    remainder = _Remainder(
        deflated=[each.view for each in prepared],
        tested=[Covariance(each.view) for each in prepared],
        lengths=[each.lengths for each in prepared],
        nuisance=nuisance,
        mean_leverage=mean_leverage,
    )
    return prepared, remainder


def _without_component(
    before: _Remainder, component: Component, problem: Problem, prepared: Sequence[Prepared]
) -> tuple[_Remainder, Component]:
    """Take one shared factor out of the views. Return the rest, and the component with loadings.

    Each view is regressed on its own scores with the other views' as the instrument. That removes
    the factor even from variables that the weights missed, which plain regression does not.
    """
    weights = component.found.solution.weights
    scores = [view.scores(u[None]) for view, u in zip(before.deflated, weights, strict=True)]
    directions = [own / max(np.linalg.norm(own), 1e-300) for own in scores]
    instruments = [np.zeros_like(own) for own in scores]
    for (i, j), weight in problem.design.items():
        instruments[i] += weight * directions[j]
        instruments[j] += weight * directions[i]
    deflated = []
    loadings = []
    for view, own, instrument in zip(before.deflated, scores, instruments, strict=True):
        measure = instrument / (np.vdot(instrument, own) or np.inf)
        deflated.append(view.mapped(SampleMap(measure=measure, subtract=own, rows=slice(None))))
        loadings.append(view.loadings(measure)[0])
    # The views now lack this direction, which ties their samples together as a covariate would.
    nuisance = orthonormal(np.vstack([before.nuisance, np.sum(directions, axis=0)]))
    tested = []
    lengths = []
    for view, whole in zip(deflated, prepared, strict=True):
        cleaned, own = _without_used_up_columns(view.mapped(residuals(nuisance)), whole.lengths)
        tested.append(Covariance(cleaned))
        lengths.append(own)
    after = replace(before, deflated=deflated, tested=tested, lengths=lengths, nuisance=nuisance)
    return after, replace(component, loadings=tuple(loadings))


def _without_used_up_columns(view: View, at_first: np.ndarray) -> tuple[View, np.ndarray]:
    """Return the view with zeros for columns that hold only rounding, and its columns' lengths."""
    lengths = view.lengths()
    is_used_up = (lengths > 0) & (lengths <= NOTHING_LEFT * at_first)
    if is_used_up.any():
        view = view.scaled(np.where(is_used_up, 0.0, 1.0))
    return view, np.where(is_used_up, 0, lengths)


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
    searcher: Searcher, remainder: _Remainder, earlier: Sequence[Component], options: Options
) -> Observed:
    """Search the samples in their own order, and refuse a component that is not there to test."""
    if earlier:
        was_associated = earlier[-1].found.solution.value > 0
        if not (was_associated and all(own.any() for own in remainder.lengths)):
            raise exhausted(options, len(earlier))
    # This also leaves the Gram matrices on the views, for the permutations to reuse.
    observed = searcher.run(remainder.tested)
    if earlier and _is_used_up(observed, searcher.prepared, options):
        raise exhausted(options, len(earlier))
    if not observed.path:
        raise ValueError(
            "the cross-covariance is a zero matrix, so there is nothing to test. If a view is "
            'constant within blocks, pass exchange="whole"'
        )
    return observed


def run_tests(
    problem: Problem, plans: Sequence[Plan], scheme: PermutationScheme, options: Options
) -> tuple[list[Prepared], list[ComponentTest]]:
    """Return the prepared views, and a test for each component.

    For each component in turn:

    1. Remove the earlier ones from the views, and from then on treat them as covariates.
    2. Search the observed samples at every plan's level.
    3. Repeat that search under each permutation, and compare.
    4. Finish the solution at the level that stood out most.
    """
    cause = f"n_permutations={scheme.count}"
    require_memory(scheme.count * (100.0 + 64 * len(plans)), cause, "pass fewer")
    prepared, remainder = _prepare(problem, scheme, options)
    exchange = scheme.exchange(problem, prepared, remainder.leverage, options.rng)
    shrinkages = problem.shrinkages(options)
    cell_work = work_per_cell(shrinkages, is_refit=False)
    tests: list[ComponentTest] = []
    for index in range(options.n_components):
        if tests:
            remainder, last = _without_component(remainder, tests[-1].component, problem, prepared)
            tests[-1] = replace(tests[-1], component=last)
        earlier = [test.component for test in tests]
        searcher = Searcher(
            prepared=prepared,
            design=problem.design,
            shrinkages=shrinkages,
            levels=[plan[index] for plan in plans],
            options=for_resamples(options),
            component=index,
        )
        observed = _observe(searcher, remainder, earlier, options)
        null = Null(
            searcher=searcher,
            views=remainder.tested,
            lengths=remainder.lengths,
            nuisance=remainder.nuisance,
            moved=_moved_views(problem, prepared),
            exchange=exchange,
            count=scheme.count,
        ).simplified(remainder.leverage)
        draws = run_resamples(null.draw, scheme.count, "permutations", problem, options, cell_work)
        unit = observed.objective.unit
        comparison = compare(np.array(observed.values), list(draws), unit)
        level = searcher.levels[comparison.best_index]
        found, bound = _finished(observed, comparison.best_index, level, options)
        component = make_component(found, level, bound, earlier)
        tests.append(ComponentTest(comparison=comparison, component=component, unit=unit))
    return prepared, tests
