"""Several components: search, certify, deflate, and search again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._certificate import EXACT_TIME_LIMIT, certify
from .._constraints import Level, Plan
from .._data.views import View, residuals
from .._linalg.metric import Covariance
from .._runtime.checks import DegenerateError
from .._runtime.options import Options
from .._runtime.progress import Deadline
from .objective import Objective, Solution
from .search import Found, Search

NOTHING_LEFT = 1e-7  # of the first matrix's norm: its square is lost in a Gram matrix's rounding


@dataclass(frozen=True)
class Component:
    found: Found
    upper_bound: float | None
    # Applied to the undeflated views, these weights give the component's scores.
    rotations: tuple[np.ndarray, ...]
    # Deflation took scores times these from the views. None if it left the views alone.
    loadings: tuple[np.ndarray, ...] | None = None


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
        f"after {n_earlier} component(s). Pass n_components={n_earlier}"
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


@dataclass(frozen=True)
class Deflation:
    """How components are removed. The `outcome` view stays whole, as in PLS regression."""

    kind: str
    views: Sequence[View] = ()
    outcome: int | None = None

    def _by_scores(
        self, objective: Objective, component: Component
    ) -> tuple[Objective, Component] | None:
        scores = [
            view.scores(w[None]) for view, w in zip(self.views, component.rotations, strict=True)
        ]
        if not all(z.any() for z in scores):
            return None
        scores = [z * (i != self.outcome) / np.linalg.norm(z) ** 2 for i, z in enumerate(scores)]
        loadings = tuple(view.loadings(z)[0] for view, z in zip(self.views, scores, strict=True))
        metrics = objective.metrics and tuple(
            replace(
                m, covariance=Covariance(m.covariance.view.mapped(residuals(z / np.linalg.norm(z))))
            )
            if z.any()
            else m
            for m, z in zip(objective.metrics, scores, strict=True)
        )
        return replace(objective, metrics=metrics), replace(component, loadings=loadings)

    def after(
        self, objective: Objective, component: Component
    ) -> tuple[Objective, Component] | None:
        """What is left, and the component with its loadings. None if nothing can be."""
        weights = component.found.solution.weights
        if self.kind == "scores":
            if (deflated := self._by_scores(objective, component)) is None:
                return None
            objective, component = deflated
            loadings = list(component.loadings or ())
        else:
            objective, loadings = replace(objective, is_plain=False), list(weights)
            for i, metric in enumerate(objective.metrics or ()):
                loadings[i] = metric.times(weights[i][None])[0] / metric.length(weights[i]) ** 2
            if self.outcome is not None and self.kind == "projection":
                loadings[self.outcome] = 0 * loadings[self.outcome]
        operators = {}
        for (i, j), value in objective.pair_values(weights).items():
            a, (u, v), (p, q) = (
                objective.operators[i, j],
                (weights[i], weights[j]),
                (loadings[i], loadings[j]),
            )
            if self.kind == "hotelling":
                operators[i, j] = a.minus(value * p[None], q[None])
            else:  # (I - p u') A (I - v q')
                left, right = [p, a.times(v[None])[0] - value * p], [a.T.times(u[None])[0], q]
                operators[i, j] = a.minus(np.array(left), np.array(right))
        return replace(objective, operators=operators), component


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
            objective, search = first_objective, first_search
            components: list[Component] = []
            for index, level in enumerate(plan):
                if index:
                    if deflated := deflation.after(objective, components[-1]):
                        objective, components[-1] = deflated
                        search = Search(objective, options, index)
                    if not deflated or strength(search) <= NOTHING_LEFT * first_strength:
                        if options.is_resample:
                            break
                        raise exhausted(options, index)
                    ((found,),) = search.paths([objective], [level], deadline.share(1 / n_left))
                bound = None
                if options.certify:
                    exact, turn = options.certify == "exact", proof_deadline.share(1 / n_left)
                    solution, bound = certify(
                        objective, search.spans, level, found.solution, exact, turn
                    )
                    found = replace(found, solution=solution)
                components.append(make_component(found, level, bound, components))
                n_left -= 1
            yield components
