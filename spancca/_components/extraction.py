"""Find the components of each objective under each plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._constraints import BoundSparsity, Plan
from .._runtime.checks import DegenerateError
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .._search.objective import Objective, Solution
from .._search.paths import find_paths
from .._search.refinement import climb
from .._search.search import Found, Search
from .deflation import NOTHING_LEFT, Component, Deflation


def exhausted(options: Options, n_earlier: int) -> DegenerateError:
    """Return the error for data that hold only `n_earlier` components."""
    if not n_earlier:
        return DegenerateError(
            "the cross-covariance is a zero matrix, so no weights beat any others: pass views that "
            "are not orthogonal"
        )
    return DegenerateError(
        f"n_components={options.n_components} is more than the data hold: no association is left "
        f"after {n_earlier} component(s), among the variables that some view may use. Pass "
        f"n_components={n_earlier}"
    )


def require_all(components: Sequence[Component], options: Options) -> None:
    """Raise an error if a fit ended with fewer components than were asked for."""
    if len(components) < options.n_components:
        raise exhausted(options, len(components))


def leading_sign(weights: np.ndarray) -> float:
    """Return the sign of the largest weight, or of the first among ties."""
    magnitudes = np.abs(weights)
    return float(np.sign(weights[(magnitudes >= magnitudes.max() * (1 - 1e-8)).argmax()]))


def _with_fixed_sign(solution: Solution, sparsity: BoundSparsity) -> Solution:
    """Make the first view's largest weight positive, if every constraint allows the flip."""
    if leading_sign(solution.weights[0]) < 0 and all(projector.symmetric for projector in sparsity):
        return replace(solution, weights=tuple(0 - u for u in solution.weights))  # -u gives -0.0
    return solution


def make_component(
    found: Found, sparsity: BoundSparsity, upper_bound: float | None, earlier: Sequence[Component]
) -> Component:
    """Return the component, with the rotations that undo the `earlier` ones' deflation."""
    solution = _with_fixed_sign(found.solution, sparsity)
    rotations = list(solution.weights)
    for each in earlier:
        if each.loadings is None:
            continue
        for view, u in enumerate(solution.weights):
            rotations[view] = rotations[view] - each.rotations[view] * (each.loadings[view] @ u)
    return Component(
        found=replace(found, solution=solution), upper_bound=upper_bound, rotations=tuple(rotations)
    )


class _Extraction:
    """What the fits of one call share: the first component's search, and the time that is left."""

    def __init__(
        self, first: Search, deflation: Deflation, n_fits: int, options: Options, deadline: Deadline
    ) -> None:
        self.first = first
        self.deflation = deflation
        self.options = options
        self.deadline = deadline
        self.proof_deadline = deadline
        if options.certify == "exact" and options.time_limit is None:
            self.proof_deadline = Deadline.after(EXACT_TIME_LIMIT)
        self.n_left = n_fits * options.n_components  # components, which share the time equally

    def _finish(
        self,
        objective: Objective,
        search: Search,
        sparsity: BoundSparsity,
        found: Found,
        earlier: list[Component],
    ) -> Component:
        """Certify a solution if that was asked for, and make it a component."""
        bound = None
        if self.options.certify:
            exact = self.options.certify == "exact"
            deadline = self.proof_deadline.share(1 / self.n_left)
            solution, bound = certify(
                objective, search.spans, sparsity, found.solution, exact, deadline
            )
            found = replace(found, solution=solution)
        self.n_left -= 1
        return make_component(found, sparsity, bound, earlier)

    def _search_later(
        self, objective: Objective, search: Search, sparsity: BoundSparsity
    ) -> Found | None:
        """Return the best solution of a deflated objective, or None if a view has nothing left."""
        floor = NOTHING_LEFT * self.first.strength * self.deflation.smallest_share
        if search.largest_norm <= max(floor, 1e-150):
            return None
        ((found,),) = find_paths(
            search, [objective], [sparsity], self.deadline.share(1 / self.n_left)
        )
        return None if self.deflation.is_used_up(objective, found.solution.weights) else found

    def components(self, objective: Objective, plan: Plan, first_found: Found) -> list[Component]:
        """Return one fit's components, given the solution of its first."""
        search = self.first
        components = [self._finish(objective, search, plan[0], first_found, [])]
        for index, sparsity in enumerate(plan[1:], start=1):
            if not self.deflation.views:
                self.deflation = self.deflation.with_lengths_of(search.spans[0, 1])
            components[-1] = self.deflation.with_loadings(components[-1])
            objective = self.deflation.after(objective, components)
            search = Search(objective, self.options, self.first.effort, index)
            found = self._search_later(objective, search, sparsity)
            if found is None:
                break
            components.append(self._finish(objective, search, sparsity, found, components))
        return components


def extract(
    first: Search,
    objectives: Sequence[Objective],
    plans: Sequence[Plan],
    deflation: Deflation,
    deadline: Deadline,
) -> Iterator[list[Component]]:
    """Yield the components of each objective in turn, under each plan.

    The objectives are as in `find_paths`, and all fits share the search for the `first` component.
    A fit that runs out of association ends with fewer components.
    """
    options = first.options
    if not first.strength:
        raise exhausted(options, 0)
    extraction = _Extraction(first, deflation, len(objectives) * len(plans), options, deadline)
    first_sparsities = [plan[0] for plan in plans]
    paths = find_paths(
        first, objectives, first_sparsities, deadline.share(1 / options.n_components)
    )
    for objective, path in zip(objectives, paths, strict=True):
        for plan, found in zip(plans, path, strict=True):
            yield extraction.components(objective, plan, found)


def climb_from(
    guide: Sequence[np.ndarray],
    objective: Objective,
    plan: Plan,
    deflation: Deflation,
    deadline: Deadline,
    refine: bool,
) -> list[Component]:
    """Return the local optima nearest to another fit's components, without any wider search.

    `guide` holds that fit's weights for each view, (n_variables, n_components). Without `refine`,
    those must be feasible, and are taken as they are.
    """
    components: list[Component] = []
    for index, sparsity in enumerate(plan):
        if components:
            components[-1] = deflation.with_loadings(components[-1])
            objective = deflation.after(objective, components)
        weights = [own[:, index] for own in guide]
        if refine:
            start = {view: u[None] for view, u in enumerate(weights)}
            solution = climb(objective, sparsity, start, deadline)
        else:
            units = [u / np.linalg.norm(u) for u in weights]
            solution = replace(objective.evaluate(sparsity, units), converged=True)
        components.append(make_component(Found(solution=solution), sparsity, None, components))
    return components
