"""Search wide views on a working set of their columns, and check it against all the others.

1. Choose the columns that weigh most in the span or in a local pattern, and A's strongest.
2. Run the usual search on them, in memory.
3. In one pass over each view, find the columns that would enter any of the solutions.
4. Add those, climb on, and check again.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._constraints import BoundSparsity, Projector
from .._runtime.progress import Deadline
from .first_parts import Kinds, first_columns
from .landscape import Landscape
from .local_patterns import LocalPatterns
from .objective import Objective
from .parts import Axes, Columns, Part
from .refinement import as_start, refine
from .restriction import Restriction, Solved
from .search import Found, Search
from .starts import largest

_ENTRANTS = 128  # columns that a check may add, which all solutions share
_FEWEST_ENTRANTS = 24  # for one solution: as many as an exchange tries
_NEARLY_ENTERING = 0.7  # of the weakest selected variable's gradient
_UNCHECKED_SHARE = 0.8  # of a time limit, for the search before the first check
_LEAST_GAIN = 1e-9  # relative; a solution that gains less from its entrants is settled


class _Place(NamedTuple):
    """The numbers of a solution's objective and of its sparsity."""

    objective: int
    sparsity: int


def _entrants(
    part: Columns, projector: Projector, u: np.ndarray, gradient: np.ndarray, n_spare: int
) -> np.ndarray:
    """Return columns outside the part, if any has a larger gradient than one that u selects.

    Those whose gradient is nearly as large come along, since they are likely to enter next.
    """
    strength = gradient if projector.nonnegative else np.abs(gradient)
    support = part.columns[np.flatnonzero(u)]
    has_room = projector.is_scale_free and len(support) < projector.max_nonzeros
    weakest = 0 if has_room else strength[support].min()
    if not ((strength > weakest) & part.outside).any():
        return support[:0]
    near = np.flatnonzero(strength > _NEARLY_ENTERING * weakest)
    leaders = near[largest(strength[near], len(support) + max(n_spare, projector.looseness // 2))]
    return leaders[part.outside[leaders]]


class WorkingSet:
    """The search of some sparsities that keep the same kinds of parts."""

    def __init__(
        self,
        search: Search,
        objectives: Sequence[Objective],
        sparsities: Sequence[BoundSparsity],
        patterns: Sequence[Sequence[LocalPatterns]],
        kinds: Kinds,
        deadline: Deadline,
    ) -> None:
        """Choose the first parts, and search them."""
        self.sparsities = sparsities
        self.deadline = deadline
        last = objectives[-1]
        parts = []
        for view, kind in enumerate(kinds):
            covariance = None if last.metrics is None else last.metrics[view].covariance
            part = Part(size=last.sizes[view], covariance=covariance)
            if kind is Columns:
                columns = first_columns(search, last, view, sparsities, patterns, deadline)
                part = Columns.of(part, columns)
            elif kind is Axes:
                part = Axes.of(part)
            parts.append(part)
        self.restriction = Restriction(objectives, parts)
        self.search = Search(self.restriction.objectives[0], search.options, search.component)
        own_sparsities = [self.restriction.sparsity(sparsity) for sparsity in sparsities]
        own_patterns = [[each.on(parts[each.view]) for each in own] for own in patterns]
        paths = self.search.paths(
            self.restriction.objectives,
            own_sparsities,
            own_patterns,
            deadline.share(_UNCHECKED_SHARE),
        )
        self.found = {
            _Place(objective=number, sparsity=index): found
            for number, path in enumerate(paths)
            for index, found in enumerate(path)
        }

    def _grow(self, places: Sequence[_Place]) -> list[_Place]:
        """Add the columns that would enter these solutions, and return those that have any."""
        solved = [
            Solved(
                number=place.objective,
                sparsity=self.sparsities[place.sparsity],
                solution=self.found[place].solution,
            )
            for place in places
        ]
        n_spare = max(_ENTRANTS // len(places), _FEWEST_ENTRANTS)
        has_entrants = np.zeros(len(places), bool)
        parts = list(self.restriction.parts)
        for view, part in enumerate(parts):
            if isinstance(part, Columns):
                entrants = []
                gradients = self.restriction.gradients(view, solved)
                for each, gradient in zip(solved, gradients, strict=True):
                    u = each.solution.weights[view]
                    entrants.append(_entrants(part, each.sparsity[view], u, gradient, n_spare))
                has_entrants |= [len(own) > 0 for own in entrants]
                parts[view] = part.followed_by(np.unique(np.concatenate(entrants)))
        if has_entrants.any():
            self.restriction = Restriction(self.restriction.whole, parts)
        return list(compress(places, has_entrants))

    def _climb_on(self, place: _Place) -> bool:
        """Refine a solution on the parts as they are now, and return whether it gained."""
        objective = self.restriction.objectives[place.objective]
        sparsity = self.restriction.sparsity(self.sparsities[place.sparsity])
        before = self.found[place].solution
        weights = [np.zeros(size) for size in objective.sizes]
        for padded, own in zip(weights, before.weights, strict=True):
            padded[: len(own)] = own
        start = replace(before, weights=tuple(weights))
        effort = self.search.effort(objective, sparsity, is_warm=True)
        landscape = Landscape(objective, sparsity)
        after, _ = refine(
            landscape, [as_start(start)], start, effort, self.search.seed, self.deadline
        )
        self.found[place] = replace(self.found[place], solution=after)
        return after.merit > before.merit + _LEAST_GAIN * abs(before.merit)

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
        """Return the solutions over the whole views, by objective and sparsity."""
        by_view = [
            part.lifted([found.solution.weights[view] for found in self.found.values()])
            for view, part in enumerate(self.restriction.parts)
        ]
        parts = enumerate(self.restriction.parts)
        columns = {view: part.columns for view, part in parts if isinstance(part, Columns)}
        paths: list[list[Found]] = [[] for _ in self.restriction.objectives]
        for row, (place, found) in enumerate(self.found.items()):
            solution = replace(found.solution, weights=tuple(own[row] for own in by_view))
            lifted = replace(found, solution=solution, runner_up={}, columns=columns)
            paths[place.objective].append(lifted)
        return paths
