"""Several components: search, certify, deflate, and search again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._constraints import Level, Plan
from .._runtime.checks import DegenerateError
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .deflation import NOTHING_LEFT, Component, Deflation
from .objective import Objective, Solution
from .search import Found, Search


def strength(search: Search) -> float:
    """The greatest norm of a pair's matrix, or zero if all are nothing but rounding error."""
    norms = [
        guide.norm
        for guide in search.guides.values()
        if guide.norm > guide.operator.noise * math.sqrt(math.prod(guide.operator.shape))
    ]
    return float(max(norms, default=0))


def exhausted(options: Options, n_earlier: int) -> DegenerateError:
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


def _with_fixed_sign(solution: Solution, level: Level) -> Solution:
    magnitudes = np.abs(solution.weights[0])
    largest = (magnitudes >= magnitudes.max() * (1 - 1e-8)).argmax()  # the first, among ties
    if solution.weights[0][largest] < 0 and all(projector.symmetric for projector in level):
        return replace(solution, weights=tuple(0 - u for u in solution.weights))  # -u gives -0.0
    return solution


def make_component(
    found: Found, level: Level, upper_bound: float | None, earlier: Sequence[Component]
) -> Component:
    solution = _with_fixed_sign(found.solution, level)
    rotations = solution.weights
    for each in earlier:
        if each.loadings is not None:
            parts = zip(rotations, each.rotations, each.loadings, solution.weights, strict=True)
            rotations = tuple(own - other * (p @ u) for own, other, p, u in parts)
    return Component(replace(found, solution=solution), upper_bound, rotations)


def _next_component(
    objective: Objective,
    level: Level,
    deflation: Deflation,
    floor: float,
    search: Search,
    deadline: Deadline,
) -> Found | None:
    """Return the best solution of a deflated objective, or None if a view has nothing left.

    No search is made if every matrix's norm is below `floor`.
    """
    if max(guide.norm for guide in search.guides.values()) <= floor:
        return None
    ((found,),) = search.paths([objective], [level], deadline)
    return None if deflation.is_used_up(objective, found.solution.weights) else found


def extract(
    objectives: Sequence[Objective],
    plans: Sequence[Plan],
    deflation: Deflation,
    options: Options,
    deadline: Deadline,
) -> Iterator[list[Component]]:
    """The components of each objective under each plan. All share the search for the first.

    The objectives are as in `Search.paths`. A resample ends with fewer components if it runs out.
    """
    proof_deadline = deadline
    if options.certify == "exact" and options.time_limit is None:
        proof_deadline = Deadline.after(EXACT_TIME_LIMIT)
    first_search = Search(objectives[0], options, 0)
    if not (first_strength := strength(first_search)):
        raise exhausted(options, 0)
    turn = deadline.share(1 / options.n_components)
    paths = first_search.paths(objectives, [plan[0] for plan in plans], turn)
    n_left = len(objectives) * len(plans) * options.n_components
    for first_objective, path in zip(objectives, paths, strict=True):
        for plan, found in zip(plans, path, strict=True):
            objective = first_objective
            search = first_search
            components: list[Component] = []
            for index, level in enumerate(plan):
                if index:
                    if not deflation.views:
                        deflation = deflation.with_lengths_of(search.spans[0, 1])
                    components[-1] = deflation.with_loadings(components[-1])
                    objective = deflation.after(objective, components)
                    search = Search(objective, options, index)
                    floor = max(NOTHING_LEFT * first_strength * deflation.smallest_share, 1e-150)
                    turn = deadline.share(1 / n_left)
                    later = _next_component(objective, level, deflation, floor, search, turn)
                    if later is None and options.is_resample:
                        break
                    if later is None:
                        raise exhausted(options, index)
                    found = later
                bound = None
                if options.certify:
                    exact = options.certify == "exact"
                    turn = proof_deadline.share(1 / n_left)
                    solution, bound = certify(
                        objective, search.spans, level, found.solution, exact, turn
                    )
                    found = replace(found, solution=solution)
                components.append(make_component(found, level, bound, components))
                n_left -= 1
            yield components
