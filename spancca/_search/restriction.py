"""Objectives on a part of each view, and their solutions' gradients over all variables.

A variable's gradient is its covariance with what a solution leaves unexplained: A v, without
shrinkage. At an optimum, the selected variables' weights are proportional to their gradients.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import BoundSparsity
from .._linalg.operator import Operator, product_of
from .objective import Objective, Pair, Solution
from .parts import Axes, Columns, Part


@dataclass(frozen=True)
class Solved:
    """A solution on the parts. `number` is its objective's; `sparsity` is on the whole views."""

    number: int
    sparsity: BoundSparsity
    solution: Solution


def has_views(objective: Objective) -> bool:
    """Whether the objective's metrics hold the views whose products are its matrices."""
    return objective.metrics is not None and objective.is_plain


def _operators_on(objective: Objective, parts: Sequence[Part]) -> dict[Pair, Operator]:
    operators = {}
    for (i, j), A in objective.operators.items():
        is_formed = A.inner_size == 1 and not any(isinstance(parts[v], Axes) for v in (i, j))
        if has_views(objective) and not is_formed:  # the parts have read their columns already
            operators[i, j] = product_of(parts[i].view, parts[j].view, A.noise)
        else:
            operators[i, j] = A.within(parts[i].positions, parts[j].positions)
    return operators


class Restriction:
    """The `whole` objectives, which differ in shrinkage alone, and the same on the parts."""

    def __init__(self, whole: Sequence[Objective], parts: Sequence[Part]) -> None:
        self.whole = whole
        self.parts = parts
        operators = _operators_on(whole[-1], parts)
        self.objectives = [self._restricted(objective, operators) for objective in whole]

    def _restricted(self, objective: Objective, operators: dict[Pair, Operator]) -> Objective:
        metrics = None
        if objective.metrics is not None:
            pairs = zip(self.parts, objective.metrics, strict=True)
            metrics = tuple(part.metric(metric) for part, metric in pairs)
        return replace(
            objective,
            sizes=tuple(part.size for part in self.parts),
            operators=operators,
            metrics=metrics,
            whole_cost=max(objective.cost, objective.whole_cost),
        )

    def sparsity(self, whole: BoundSparsity) -> BoundSparsity:
        """Return the same constraints on the parts."""
        return tuple(each.on(part.size) for each, part in zip(whole, self.parts, strict=True))

    def _coefficients(self, solved: Solved) -> np.ndarray:
        """Return C, (n_views, n_views): view i's gradient is the sum of C[i, j] X_i'X_j u_j."""
        objective = self.objectives[solved.number]
        lengths = objective.lengths(solved.solution.weights)
        products = objective.pair_values(solved.solution.weights)
        coefficients = np.zeros((len(lengths), len(lengths)))
        values = np.zeros(len(lengths))  # of the pairs that each view is in
        for (i, j), weight in objective.pair_weights(solved.sparsity).items():
            coefficients[i, j] = coefficients[j, i] = weight
            values[[i, j]] += weight * products[i, j] / lengths[i] / lengths[j]
        if objective.metrics is not None:
            coefficients -= np.diag(values * [metric.factor for metric in objective.metrics])
        return np.asarray(coefficients / lengths)

    def _links_of(self, view: int) -> dict[int, Operator]:
        """Return X_view'X_j on the whole views, for each j whose coefficient may be nonzero."""
        objective = self.whole[-1]
        links = {j: A for (i, j), A in objective.operators.items() if i == view}
        links |= {i: A.T for (i, j), A in objective.operators.items() if j == view}
        if objective.metrics is not None:
            links[view] = objective.metrics[view].covariance_operator
        return links

    def gradients(self, view: int, solved: Sequence[Solved]) -> np.ndarray:
        """Return a view's gradients, (n_solutions, n_variables). Its part must be `Columns`."""
        part = self.parts[view]
        assert isinstance(part, Columns)
        coefficients = np.array([self._coefficients(each)[view] for each in solved])
        weights = list(zip(*(each.solution.weights for each in solved), strict=True))
        if has_views(self.whole[-1]):  # then one pass over the view is enough
            pairs = zip(self.parts, weights, strict=True)
            scores = [each.view.scores(np.array(own)) for each, own in pairs]
            return part.whole.view.loadings(np.einsum("sj,jsk->sk", coefficients, scores))
        gradients = np.zeros((len(solved), part.whole.size))
        for j, A in self._links_of(view).items():
            gradients += A.times(self.parts[j].lifted(weights[j]) * coefficients[:, [j]])
        return gradients
