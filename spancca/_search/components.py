"""Several components: search, certify, deflate, and search again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._constraints import Level, Projector
from .._linalg.operator import Operator, Problem
from .._linalg.span import Span, leading_span
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .refinement import Solution
from .search import Found, search


@dataclass(frozen=True)
class Component:
    found: Found
    upper_bound: float | None
    # Applied to the undeflated views, these weights give the component's scores.
    rotations: tuple[np.ndarray, np.ndarray]
    loadings: tuple[np.ndarray, np.ndarray] | None  # of the views on the scores


def rounding_floor(operator: Operator) -> float:
    """A matrix of smaller norm is nothing but rounding error."""
    return operator.noise * float(np.sqrt(operator.shape[0] * operator.shape[1]))


def _checked_span(operator: Operator, options: Options, n_earlier: int, first: Span | None) -> Span:
    span = leading_span(operator, options.rank, rough=options.rough_span)
    floor = rounding_floor(operator)
    if first is None and span.values[0] <= floor:
        raise ValueError(
            "the cross-covariance is a zero matrix, so no weights beat any others: pass views that "
            "are not orthogonal"
        )
    if first is not None and span.values[0] <= max(floor, 1e-7 * first.values[0]):
        raise exhausted(options, n_earlier)
    return span


def exhausted(options: Options, n_earlier: int) -> ValueError:
    return ValueError(
        f"n_components={options.n_components} is more than the data hold: no association is left "
        f"after {n_earlier} component(s). Pass n_components={n_earlier}"
    )


def _with_fixed_sign(solution: Solution, x: Projector, y: Projector) -> Solution:
    magnitudes = np.abs(solution.u)
    largest = (magnitudes >= magnitudes.max() * (1 - 1e-8)).argmax()  # the first, among ties
    if x.symmetric and y.symmetric and solution.u[largest] < 0:
        return replace(solution, u=0 - solution.u, v=0 - solution.v)  # plain negation gives -0.0
    return solution


def _rotations(solution: Solution, earlier: Sequence[Component]) -> tuple[np.ndarray, np.ndarray]:
    u, v = solution.u, solution.v
    for component in earlier:
        if component.loadings is not None:
            u = u - component.rotations[0] * (component.loadings[0] @ solution.u)
            v = v - component.rotations[1] * (component.loadings[1] @ solution.v)
    return u, v


def _deflate(
    problem: Problem, operator: Operator, component: Component, options: Options, n_found: int
) -> tuple[Operator, Component]:
    u, v, value = (
        component.found.solution.u,
        component.found.solution.v,
        component.found.solution.value,
    )
    if options.deflation == "hotelling":
        return operator.minus(value * u[None], v[None]), component
    p, q = u, v
    if options.deflation == "scores" and problem.views is not None:
        scores = [
            view.scores(w[None]) for view, w in zip(problem.views, component.rotations, strict=True)
        ]
        if not all(z.any() for z in scores):
            raise exhausted(options, n_found)
        p, q = (
            view.loadings(z / (z**2).sum())[0]
            for view, z in zip(problem.views, scores, strict=True)
        )
        component = replace(component, loadings=(p, q))
    # Both kinds leave (I - p u') A (I - v q').
    left = np.array([p, operator.times(v[None])[0] - value * p])
    return operator.minus(left, np.array([operator.T.times(u[None])[0], q])), component


def extract(
    problem: Problem, levels: Sequence[Level], options: Options, deadline: Deadline
) -> list[list[Component]]:
    """The components of each level. The levels share the search for the first."""
    if options.certify == "exact" and options.time_limit is None:
        proof_deadline = Deadline.after(EXACT_TIME_LIMIT)
    else:
        proof_deadline = deadline
    first_span = _checked_span(problem.operator, options, 0, None)
    first_pairs, turn = [level[0] for level in levels], deadline.share(1 / options.n_components)
    firsts = search(problem.operator, first_span, first_pairs, options, [options.rng, 0], turn)
    n_left = len(levels) * options.n_components
    results = []
    for level, found in zip(levels, firsts, strict=True):
        operator, span = problem.operator, first_span
        components: list[Component] = []
        for index, (x, y) in enumerate(level):
            if index:
                operator, components[-1] = _deflate(
                    problem, operator, components[-1], options, index
                )
                span = _checked_span(operator, options, index, first_span)
                turn = deadline.share(1 / n_left)
                (found,) = search(operator, span, [(x, y)], options, [options.rng, index], turn)
            solution, bound = found.solution, None
            if options.certify:
                turn = proof_deadline.share(1 / n_left)
                solution, bound = certify(
                    operator, span, x, y, solution, options.certify == "exact", turn
                )
            found = replace(found, solution=_with_fixed_sign(solution, x, y))
            components.append(Component(found, bound, _rotations(found.solution, components), None))
            n_left -= 1
        results.append(components)
    return results
