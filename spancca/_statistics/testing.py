"""Test the components in turn, for any number of views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._constraints import Level, Plan
from .._data.preprocess import Prepared
from .._data.views import SampleMap, View, residuals, unit_vectors
from .._linalg.metric import Covariance
from .._pipeline import Fit, Problem
from .._runtime.checks import check_choice, check_count, warn
from .._runtime.memory import BLOCK_ELEMENTS, require_memory
from .._runtime.options import Options
from .._runtime.progress import Deadline, slices
from .._search import effort
from .._search.components import exhausted, make_component
from .._search.deflation import NOTHING_LEFT, Component, Deflation
from .._search.landscape import Landscape
from .._search.objective import Objective
from .._search.refinement import polish
from .._search.search import Found, Search
from .exchange import Exchange, GivenOrders, WholeBlocks, WithinStrata
from .null import Null, Searcher
from .resampling import for_resamples, run_resamples, work_per_cell
from .residuals import BlockCentring, orthonormal
from .strata import covariate_strata, crossed, gap_strata

_TIE = 1e-9  # relative; a permutation that reaches the statistic up to rounding counts against it


@dataclass(frozen=True)
class Tested:
    pvalue: np.ndarray
    statistic: np.ndarray
    null: np.ndarray
    best_index: np.ndarray
    prepared: Sequence[Prepared]
    fit: Fit


@dataclass(frozen=True)
class Scheme:
    """The caller's arguments about what may be exchanged."""

    count: int
    blocks: np.ndarray | None
    is_whole: bool
    given: GivenOrders | None

    @classmethod
    def checked(
        cls, problem: Problem, n_permutations: int, exchange: str, permutations: Any
    ) -> "Scheme":
        blocks = problem.samples.codes("blocks")
        given = None
        is_whole = check_choice("exchange", exchange, ("within", "whole")) == "whole"
        if permutations is not None and blocks is not None:
            raise ValueError("blocks and permutations both say what to exchange: pass only one")
        if blocks is None and is_whole:
            raise ValueError('exchange="whole" has no blocks to exchange: pass blocks= too')
        if permutations is not None:
            given = GivenOrders.checked(permutations, problem.samples.count)
            n_permutations = len(given.orders)
        return cls(check_count("n_permutations", n_permutations), blocks, is_whole, given)

    def within(self, strata: np.ndarray, seed: int) -> WithinStrata | WholeBlocks:
        if self.blocks is not None and self.is_whole:
            return WholeBlocks.from_codes(self.blocks, strata, seed)
        return WithinStrata(strata if self.blocks is None else crossed(self.blocks, strata), seed)


def _exchange(
    problem: Problem, prepared: Sequence[Prepared], scheme: Scheme, leverage: np.ndarray, seed: int
) -> Exchange:
    def freedom(strata: np.ndarray) -> int:
        return scheme.within(strata, seed).freedom

    gaps = gap_strata(prepared)
    views = [each.view for each in prepared]
    strata = covariate_strata(problem.samples, views, leverage, gaps, freedom)
    if scheme.given is not None:
        if (strata[scheme.given.orders] != strata).any():
            warn(
                "permutations moves samples between categories of the covariates, or between "
                "patterns of gaps. The p-value is too small if those differ in noise: permute "
                "within them, or pass blocks instead"
            )
        return scheme.given
    if freedom(strata):
        return scheme.within(strata, seed)
    if freedom(0 * strata):
        raise ValueError(
            "no valid test is possible: the views have their gaps in the same samples, and no two "
            "that could trade places are alike. Drop the samples or variables with most gaps"
        )
    raise ValueError(
        "blocks leaves no samples to exchange: pass blocks of two or more samples, or for "
        'exchange="whole" several blocks of the same size'
    )


def _lengths_without(view: View, lengths: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The columns' lengths once these orthonormal vectors are regressed out."""
    squares = lengths**2
    for part in slices(len(basis), 4 * BLOCK_ELEMENTS // view.n_variables):
        squares = squares - (view.loadings(basis[part]) ** 2).sum(axis=0)
    return np.sqrt(np.where(squares > 1e-12 * lengths**2, squares, 0))


def _within_blocks(prepared: Prepared, blocks: np.ndarray, nuisance: np.ndarray) -> Prepared:
    """No exchange within blocks changes their means, so those would only add noise."""
    view = prepared.view
    lengths = prepared.lengths
    sizes = np.bincount(blocks)
    for part in slices(len(sizes), BLOCK_ELEMENTS // len(blocks)):
        means = unit_vectors(part, len(sizes))[:, blocks] / np.sqrt(sizes[blocks])
        lengths = _lengths_without(view, lengths, means)
    view = view.mapped(BlockCentring(blocks))
    if len(nuisance):
        view, lengths = view.mapped(residuals(nuisance)), _lengths_without(view, lengths, nuisance)
    return replace(prepared, view=view, lengths=lengths)


def _without_component(
    views: Sequence[View], component: Component, problem: Problem
) -> tuple[list[View], Component, np.ndarray]:
    """The views with one shared factor taken out, and the direction in which they then lack it.

    Each view is regressed on its own scores with the other views' as the instrument. That removes
    the factor even from variables that the weights missed, which plain regression does not.
    """
    scores = [
        view.scores(u[None])
        for view, u in zip(views, component.found.solution.weights, strict=True)
    ]
    units = [z / max(np.linalg.norm(z), 1e-300) for z in scores]
    rest = []
    loadings = []
    for i, (view, own) in enumerate(zip(views, scores, strict=True)):
        instrument: Any = sum(
            w * units[sum(pair) - i] for pair, w in problem.design.items() if i in pair
        )
        measure = instrument / (np.vdot(instrument, own) or np.inf)
        rest.append(view.mapped(SampleMap(measure, own, slice(None))))
        loadings.append(view.loadings(measure)[0])
    return rest, replace(component, loadings=tuple(loadings)), np.sum(units, axis=0)


def _without_dust(
    tested: Sequence[Covariance], prepared: Sequence[Prepared]
) -> tuple[list[Covariance], list[np.ndarray]]:
    """Return the views with zeros for columns that are used up, and the columns' lengths."""
    views = []
    lengths = []
    for each, whole in zip(tested, prepared, strict=True):
        own = each.view.lengths()
        is_dust = (own > 0) & (own <= NOTHING_LEFT * whole.lengths)
        views.append(Covariance(each.view.scaled(1.0 - is_dust)) if is_dust.any() else each)
        lengths.append(np.where(is_dust, 0, own))
    return views, lengths


def _statistics(observed: np.ndarray, table: np.ndarray, unit: float) -> tuple[np.ndarray, int]:
    """The statistic and then its null values, and the best level. `table` stacks `objectives`.

    Objectives grow with the support, so with several levels each is put on its own scale. The
    observed row helps to set that scale like any other, which keeps the test exact.
    """
    pooled = np.vstack([table[:, 1].mean(axis=0) if table.shape[1] > 1 else observed, table[:, 0]])
    centre = np.zeros(1)
    spread = np.array([1 / unit])
    if len(observed) > 1:
        centre = pooled.mean(axis=0)
        deviation = pooled.std(axis=0)
        spread = np.where(deviation > _TIE * np.abs(pooled).max(axis=0), deviation, np.inf)
    scores = (pooled[0] - centre) / spread
    largest = ((table - centre) / spread).max(axis=2)
    statistic = scores.max() if len(observed) > 1 else observed[0] * unit
    # A permutation with its own observed value stands as far from the statistic as from that.
    null = largest[:, 0] if table.shape[1] == 1 else statistic + largest[:, 0] - largest[:, 1]
    return np.r_[statistic, null], int(scores.argmax())


def _finished(
    objective: Objective, search: Search, level: Level, found: Found, options: Options
) -> tuple[Found, float | None]:
    """The tested solution to full precision, and its bound. A proof must not replace it."""
    solution = found.solution
    bound = None
    if options.refine:
        landscape = Landscape(objective, level)
        deadline = Deadline.after(options.time_limit)
        solution = polish(landscape, solution, effort.TOLERANCE, deadline)
    if options.certify:
        exact = options.certify == "exact"
        seconds = options.time_limit or (EXACT_TIME_LIMIT / options.n_components if exact else None)
        bound = certify(objective, search.spans, level, solution, exact, Deadline.after(seconds))[1]
    return replace(found, solution=solution), bound


def _moved_views(problem: Problem, views: Sequence[View]) -> list[int]:
    """The outcome, or else all views but the largest."""
    if problem.outcome is not None:
        return [problem.outcome]
    largest = max(range(len(views)), key=lambda i: views[i].n_stored)
    return [i for i in range(len(views)) if i != largest]


def run_tests(problem: Problem, plans: Sequence[Plan], scheme: Scheme, options: Options) -> Tested:
    count = scheme.count
    k = problem.samples.count
    require_memory(count * (100.0 + 64 * len(plans)), f"n_permutations={count}", "pass fewer")
    prepared = problem.prepare(options, hold=True)
    nuisance = problem.samples.covariate_basis()
    base_leverage = np.full(k, 1 / k)
    if scheme.blocks is not None and not scheme.is_whole:
        nuisance = orthonormal(BlockCentring(scheme.blocks).forward(nuisance))
        base_leverage = 1 / np.bincount(scheme.blocks)[scheme.blocks]
        prepared = [_within_blocks(each, scheme.blocks, nuisance) for each in prepared]
    exchange = _exchange(
        problem, prepared, scheme, base_leverage + (nuisance**2).sum(axis=0), options.rng
    )
    views = [each.view for each in prepared]
    lengths = [each.lengths for each in prepared]
    moved = _moved_views(problem, views)
    tested = list(map(Covariance, views))
    columns = []
    best_index = []
    plan = []
    components: list[Component] = []
    for j in range(options.n_components):
        if j:
            views, components[-1], direction = _without_component(views, components[-1], problem)
            nuisance = orthonormal(np.vstack([nuisance, direction]))
            tested = [Covariance(view.mapped(residuals(nuisance))) for view in views]
            tested, lengths = _without_dust(tested, prepared)
            if not all(own.any() for own in lengths):
                raise exhausted(options, j)
        levels = [each[j] for each in plans]
        searcher = Searcher(
            prepared,
            problem.design,
            problem.shrinkages(options),
            levels,
            for_resamples(options),
            j,
        )
        # This also leaves the Gram matrices on the views, for the permutations to reuse.
        objective, search, path = searcher.run(tested)
        if not path and not j:
            raise ValueError(
                "the cross-covariance is a zero matrix, so there is nothing to test. If a view is "
                'constant within blocks, pass exchange="whole"'
            )
        if not path or (j and components[-1].found.solution.value <= 0):
            raise exhausted(options, j)
        whole = Deflation(options.deflation, lengths=[each.lengths for each in prepared])
        if j and all(whole.is_used_up(objective, found.solution.weights) for found in path):
            raise exhausted(options, j)
        weight = work_per_cell(problem.shrinkages(options), is_refit=False)
        null = Null(searcher, tested, moved, exchange, count, nuisance, lengths)
        null = null.simplified(base_leverage + (nuisance**2).sum(axis=0))
        table = list(
            run_resamples(null.objectives, count, "permutations", problem, options, weight)
        )
        observed = np.array([found.solution.value for found in path])
        column, best = _statistics(observed, np.array(table), objective.unit)
        found, bound = _finished(objective, search, levels[best], path[best], options)
        components.append(make_component(found, levels[best], bound, components))
        columns.append(column)
        best_index.append(best)
        plan.append(levels[best])
    statistics = np.column_stack(columns)
    reached = (statistics[1:] >= statistics[0] - _TIE * np.abs(statistics).max(axis=0)).sum(axis=0)
    pvalue = np.maximum.accumulate((reached + 1) / (count + 1))
    fit = Fit(components, plan, objective.unit)
    return Tested(pvalue, statistics[0], statistics[1:], np.array(best_index), prepared, fit)
