"""Search wide views on a working set of their columns, and check it against all the others.

1. Choose the columns that weigh most in the span, and those with A's strongest entries.
2. Run the usual search on them, in memory.
3. In one pass over each view, find the columns that would enter any of the solutions.
4. Add those, climb on, and check again.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._constraints import Level, Projector
from .._linalg.metric import LARGEST_WHITENING
from .._linalg.operator import Factored
from .._runtime.memory import can_afford
from .._runtime.progress import Deadline
from . import effort as rules
from .enumeration import with_best_supports
from .landscape import Landscape
from .objective import Objective
from .parts import Axes, Columns, Part
from .refinement import as_start, refine
from .restriction import Restriction, Solved, has_views
from .search import Found, Search
from .starts import largest

Kinds = tuple[type[Part], ...]  # one for each view


class _Place(NamedTuple):
    """The numbers of a solution's objective and of its level."""

    objective: int
    level: int


def _is_promising(search: Search, objective: Objective) -> bool:
    """Whether steps on all variables are dear enough, and a working set loses nothing."""
    options = search.options
    if objective.metrics is not None:
        views = [metric.covariance.view for metric in objective.metrics]
        is_dear = any(view.n_stored > rules.COMPILED_COST for view in views)
        return options.refine and (is_dear or options.is_resample)
    if not (
        options.rough_span and not options.n_rounds and objective.cost > rules.LEAST_COST_FOR_A_SET
    ):
        return False  # a rank or rounds that were asked for are about all variables
    if search.is_flat and not options.is_resample:  # then the span says too little of the columns
        return False
    return all(
        A.is_held or (isinstance(A, Factored) and not A.has_cheap_passes)
        for A in objective.operators.values()
    )


def _kind(objective: Objective, view: int, projector: Projector) -> type[Part]:
    """Return what to keep of a view under this constraint."""
    if not projector.exchangeable or projector.size < rules.NARROWEST_FOR_A_SET:
        return Part
    width = rules.working_width(projector)
    if objective.metrics is None:
        return Columns if 2 * width <= projector.size else Part
    metric = objective.metrics[view]
    covariance = metric.covariance
    if covariance.view.known_products(covariance.view) is not None:
        return Part  # steps on X'X read only the rows that they select
    if metric.scales is not None and covariance.view.has_cheap_passes:
        return Part  # the span would only show the largest columns
    if 2 * width <= projector.size:
        n_cells = width * covariance.view.n_stored / projector.size
        return Columns if can_afford(32 * n_cells) else Part
    most_axes = projector.size // 2 if covariance.view.has_cheap_passes else projector.size - 1
    has_few_axes = covariance.order <= min(most_axes, LARGEST_WHITENING)
    is_rotatable = has_views(objective) and metric.scales is None and not objective.block_sizes
    return Axes if projector.is_free and has_few_axes and is_rotatable else Part


def _kinds(search: Search, objective: Objective, level: Level) -> Kinds:
    """Return what to keep of each view at this level."""
    whole = (Part,) * len(level)
    if not _is_promising(search, objective):
        return whole
    kinds = tuple(_kind(objective, view, projector) for view, projector in enumerate(level))
    if has_views(objective) or all(A.is_held for A in objective.operators.values()):
        return kinds
    # A's submatrices are taken from copies, and a wide view must not be copied whole.
    sizes = [size for size, kind in zip(objective.sizes, kinds, strict=True) if kind is Part]
    return kinds if max(sizes, default=0) < rules.NARROWEST_FOR_A_SET else whole


def _partners(row: np.ndarray) -> np.ndarray:
    """Return the positions of the largest magnitudes in a row of A."""
    return np.abs(row).argpartition(-rules.PARTNERS)[-rules.PARTNERS :]


def _first_columns(
    search: Search, objective: Objective, view: int, levels: Sequence[Level], deadline: Deadline
) -> np.ndarray:
    """Return the heaviest in the spans, the strongest in A, and the partners of the strongest."""
    tightest = min(levels, key=lambda level: max(each.looseness for each in level))
    effort = search.effort(replace(objective, metrics=None), tightest, is_warm=False)
    heaviness = np.zeros(objective.sizes[view])
    chosen = []
    for pair, analysis in search.analyses.items():
        if view not in pair:
            continue
        side = pair.index(view)
        heaviness += objective.weights[pair] ** 2 * analysis.heaviness(side)
        if not analysis.operator.has_cheap_passes:
            continue
        own = tightest[view]
        other = tightest[pair[1 - side]]
        chosen.append(analysis.strongest(side, own, other, effort, deadline))
        others = analysis.strongest(1 - side, other, own, effort, deadline)
        if len(others):
            A = analysis.operator if side else analysis.operator.T
            chosen += [_partners(row) for row in A.rows(others)]
    metric = objective.shrinking_metric(view)
    if metric is not None and metric.scales is not None:
        heaviness /= metric.scales**2
    width = max(rules.working_width(level[view]) for level in levels)
    return np.unique(np.concatenate([largest(heaviness, width), *chosen]))


def _entrants(
    part: Columns, projector: Projector, u: np.ndarray, pull: np.ndarray, n_spare: int
) -> np.ndarray:
    """Return columns outside the part, if any pulls harder than one that the weights u select.

    Those that pull nearly as hard come along, since they are likely to enter next.
    """
    strength = pull if projector.nonnegative else np.abs(pull)
    support = part.columns[np.flatnonzero(u)]
    has_room = projector.is_scale_free and len(support) < projector.max_nonzeros
    weakest = 0 if has_room else strength[support].min()
    if not ((strength > weakest) & part.outside).any():
        return support[:0]
    near = np.flatnonzero(strength > rules.NEARLY_ENTERING * weakest)
    leaders = near[largest(strength[near], len(support) + max(n_spare, projector.looseness // 2))]
    return leaders[part.outside[leaders]]


class _WorkingSet:
    """The search of some levels that keep the same kinds of parts."""

    def __init__(
        self,
        search: Search,
        objectives: Sequence[Objective],
        levels: Sequence[Level],
        kinds: Kinds,
        deadline: Deadline,
    ) -> None:
        self.levels = levels
        self.deadline = deadline
        last = objectives[-1]
        parts = []
        for view, kind in enumerate(kinds):
            covariance = None if last.metrics is None else last.metrics[view].covariance
            part = Part(size=last.sizes[view], covariance=covariance)
            if kind is Columns:
                part = Columns.of(part, _first_columns(search, last, view, levels, deadline))
            elif kind is Axes:
                part = Axes.of(part)
            parts.append(part)
        self.restriction = Restriction(objectives, parts)
        self.search = Search(self.restriction.objectives[0], search.options, search.component)
        own_levels = [self.restriction.level(level) for level in levels]
        paths = self.search.paths(
            self.restriction.objectives, own_levels, deadline.share(rules.UNCHECKED_SHARE)
        )
        self.found = {
            _Place(objective=number, level=index): found
            for number, path in enumerate(paths)
            for index, found in enumerate(path)
        }

    def _grow(self, places: Sequence[_Place]) -> list[_Place]:
        """Add the columns that would enter these solutions, and return those that have any."""
        solved = [
            Solved(
                number=place.objective,
                level=self.levels[place.level],
                solution=self.found[place].solution,
            )
            for place in places
        ]
        n_spare = max(rules.ENTRANTS // len(places), rules.FEWEST_ENTRANTS)
        has_entrants = np.zeros(len(places), bool)
        parts = list(self.restriction.parts)
        for view, part in enumerate(parts):
            if isinstance(part, Columns):
                entrants = [
                    _entrants(part, each.level[view], each.solution.weights[view], pull, n_spare)
                    for each, pull in zip(solved, self.restriction.pulls(view, solved), strict=True)
                ]
                has_entrants |= [len(own) > 0 for own in entrants]
                parts[view] = part.followed_by(np.unique(np.concatenate(entrants)))
        if has_entrants.any():
            self.restriction = Restriction(self.restriction.whole, parts)
        return list(compress(places, has_entrants))

    def _climb_on(self, place: _Place) -> bool:
        """Refine a solution on the parts as they are now, and return whether it gained."""
        objective = self.restriction.objectives[place.objective]
        level = self.restriction.level(self.levels[place.level])
        before = self.found[place].solution
        weights = [np.zeros(size) for size in objective.sizes]
        for padded, own in zip(weights, before.weights, strict=True):
            padded[: len(own)] = own
        start = replace(before, weights=tuple(weights))
        effort = self.search.effort(objective, level, is_warm=True)
        landscape = Landscape(objective, level)
        after, _ = refine(
            landscape, [as_start(start)], start, effort, self.search.seed, self.deadline
        )
        self.found[place] = replace(self.found[place], solution=after)
        return after.merit > before.merit + rules.LEAST_GAIN * abs(before.merit)

    def check(self, n_checks: int) -> None:
        """Grow the parts and climb on, until no solution gains or the checks are used up."""
        unsettled = list(self.found)
        for _ in range(n_checks):
            if unsettled and not self.deadline.passed:
                unsettled = [place for place in self._grow(unsettled) if self._climb_on(place)]
        for place in unsettled:
            solution = replace(self.found[place].solution, converged=False)
            self.found[place] = replace(self.found[place], solution=solution)

    def paths(self) -> list[list[Found]]:
        """Return the solutions over the whole views, by objective and level."""
        by_view = [
            part.lifted([found.solution.weights[view] for found in self.found.values()])
            for view, part in enumerate(self.restriction.parts)
        ]
        paths: list[list[Found]] = [[] for _ in self.restriction.objectives]
        for row, (place, found) in enumerate(self.found.items()):
            solution = replace(found.solution, weights=tuple(own[row] for own in by_view))
            paths[place.objective].append(replace(found, solution=solution, runner_up={}))
        return paths


def find_paths(
    search: Search, objectives: Sequence[Objective], levels: Sequence[Level], deadline: Deadline
) -> list[list[Found]]:
    """Return what `search.paths` does, from working sets for the levels that gain by them."""
    indices_by_kinds: dict[Kinds, list[int]] = {}
    for index, level in enumerate(levels):
        kinds = _kinds(search, objectives[-1], level)
        indices_by_kinds.setdefault(kinds, []).append(index)
    found_by_level: list[dict[int, Found]] = [{} for _ in objectives]
    for kinds, indices in indices_by_kinds.items():
        own_levels = [levels[index] for index in indices]
        own_deadline = deadline.share(len(indices) / (len(levels) - len(found_by_level[0])))
        if set(kinds) == {Part}:
            paths = search.paths(objectives, own_levels, own_deadline)
        else:
            working_set = _WorkingSet(search, objectives, own_levels, kinds, own_deadline)
            working_set.check(rules.n_checks(objectives[-1], search.options))
            paths = working_set.paths()
        for objective, found, path in zip(objectives, found_by_level, paths, strict=True):
            for index, level, own in zip(indices, own_levels, path, strict=True):
                best = with_best_supports(
                    objective, level, own.solution, search.options, own_deadline
                )
                found[index] = own if best is own.solution else replace(own, solution=best)
    return [[found[index] for index in range(len(levels))] for found in found_by_level]
