"""Search wide views on a working set of their columns, and check it against all the others.

A variable's gradient is its covariance with what a solution leaves unexplained: A v, without
shrinkage. At an optimum, the selected variables' weights are proportional to their gradients. So
one pass over a view finds the columns outside the set that would enter any of the solutions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import BoundSparsity, Projector, on_sizes
from .._data.views.base import DenseView, View
from .._data.views.maps import Index
from .._linalg.metric import Covariance, Metric
from .._linalg.operator import Operator, product_of
from .objective import Objective, Pair, Solution
from .variables import largest

SPARE_COLUMNS = 24  # for each candidate: as many as an exchange tries
ENTRANTS = 128  # columns that a check may add, which all solutions share
_NEARLY_ENTERING = 0.7  # of the weakest selected variable's gradient


@dataclass(frozen=True)
class _Part:
    """Some columns of a view, in the order in which they came.

    Without shrinkage the search knows no views, so `covariance` is None.
    """

    columns: np.ndarray
    covariance: Covariance | None

    def followed_by(self, more: np.ndarray, whole: Covariance | None) -> "_Part":
        """Return the part with these columns too. Those in hand are not read from a file again."""
        columns = np.concatenate([self.columns, more])
        if self.covariance is None or whole is None or not len(more):
            return replace(self, columns=columns)
        if whole.view.has_cheap_passes:
            view = whole.view.subset(columns)
        else:
            rows = [self.covariance.view.variables(slice(None)), whole.view.variables(more)]
            view = DenseView(np.ascontiguousarray(np.vstack(rows)))
        return _Part(columns=columns, covariance=self.covariance.grown_to(view))


def _covariance_of(objective: Objective, view: int) -> Covariance | None:
    return None if objective.metrics is None else objective.metrics[view].covariance


def _entrants(
    columns: np.ndarray, projector: Projector, u: np.ndarray, gradient: np.ndarray, n_spare: int
) -> np.ndarray:
    """Return columns outside these, if any has a larger gradient than one that u selects.

    Those whose gradient is nearly as large come along, since they are likely to enter next.
    """
    strength = gradient if projector.nonnegative else np.abs(gradient)
    is_outside = np.ones(len(gradient), bool)
    is_outside[columns] = False
    support = columns[np.flatnonzero(u)]
    has_room = projector.is_scale_free and len(support) < projector.max_nonzeros
    weakest = 0 if has_room else strength[support].min()
    if not ((strength > weakest) & is_outside).any():
        return support[:0]
    near = np.flatnonzero(strength > _NEARLY_ENTERING * weakest)
    leaders = near[largest(strength[near], len(support) + max(n_spare, projector.looseness // 2))]
    return leaders[is_outside[leaders]]


class WorkingSet:
    """Objectives that differ in shrinkage alone, and some sparsities, on `parts` of the views.

    A view that has no part is kept whole.
    """

    def __init__(
        self,
        whole: Sequence[Objective],
        whole_sparsities: Sequence[BoundSparsity],
        parts: Mapping[int, _Part],
    ) -> None:
        """Restrict the `whole` objectives and their sparsities to the parts."""
        self._whole = whole
        self._whole_sparsities = whole_sparsities
        self._parts = parts
        self.columns = {view: part.columns for view, part in parts.items()}
        self.objectives = whole
        self.sparsities = whole_sparsities
        if parts:
            operators = self._operators()
            self.objectives = [self._restricted(objective, operators) for objective in whole]
            sizes = self.objectives[0].sizes
            self.sparsities = [on_sizes(sparsity, sizes) for sparsity in whole_sparsities]

    @classmethod
    def on(
        cls,
        columns: Mapping[int, np.ndarray],
        objectives: Sequence[Objective],
        sparsities: Sequence[BoundSparsity],
    ) -> "WorkingSet":
        """Return the working set with these columns of some views."""
        parts = {}
        for view, own in columns.items():
            whole = _covariance_of(objectives[-1], view)
            covariance = None if whole is None else Covariance(whole.view.subset(own))
            parts[view] = _Part(columns=own, covariance=covariance)
        return cls(objectives, sparsities, parts)

    def _table(self, view: int) -> View:
        """Return what is kept of a view. There must be shrinkage."""
        part = self._parts.get(view)
        covariance = _covariance_of(self._whole[-1], view) if part is None else part.covariance
        assert covariance is not None
        return covariance.view

    def _index(self, view: int) -> Index:
        return self.columns.get(view, slice(None))

    def _operators(self) -> dict[Pair, Operator]:
        operators = {}
        for (i, j), A in self._whole[-1].operators.items():
            if i not in self._parts and j not in self._parts:
                operators[i, j] = A
            elif self._whole[-1].has_views and A.inner_size > 1:  # the parts have read the columns
                operators[i, j] = product_of(self._table(i), self._table(j), A.noise)
            else:
                operators[i, j] = A.within(self._index(i), self._index(j))
        return operators

    def _metric(self, view: int, whole: Metric) -> Metric:
        part = self._parts.get(view)
        if part is None or part.covariance is None:
            return whole
        scales = None if whole.scales is None else whole.scales[part.columns]
        return replace(whole, covariance=part.covariance, scales=scales)

    def _restricted(self, objective: Objective, operators: dict[Pair, Operator]) -> Objective:
        metrics = None
        if objective.metrics is not None:
            metrics = tuple(self._metric(view, own) for view, own in enumerate(objective.metrics))
        sizes = list(objective.sizes)
        for view, columns in self.columns.items():
            sizes[view] = len(columns)
        return replace(objective, sizes=tuple(sizes), operators=operators, metrics=metrics)

    def restricted(self, weights: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Return the set's columns of some rows of weights, by view."""
        return {
            view: own.take(self.columns[view], axis=1) if view in self.columns else own
            for view, own in weights.items()
        }

    def lifted(self, solution: Solution) -> Solution:
        """Return a solution with its weights over the whole views."""
        weights = list(solution.weights)
        for view, columns in self.columns.items():
            weights[view] = np.zeros(self._whole[0].sizes[view])
            weights[view][columns] = solution.weights[view]
        return replace(solution, weights=tuple(weights))

    def padded(self, solution: Solution) -> Solution:
        """Return a solution from before the set last grew, with zeros for the new columns."""
        weights = list(solution.weights)
        for view, columns in self.columns.items():
            weights[view] = np.concatenate(
                [weights[view], np.zeros(len(columns) - len(weights[view]))]
            )
        return replace(solution, weights=tuple(weights))

    def _coefficients(self, number: int, entry: int, solution: Solution) -> np.ndarray:
        """Return C, (n_views, n_views): view i's gradient is the sum of C[i, j] X_i'X_j u_j."""
        objective = self.objectives[number]
        lengths = objective.lengths(solution.weights)
        coefficients = np.zeros((len(lengths), len(lengths)))
        pair_weights = objective.pair_weights(self.sparsities[entry])
        for (i, j), weight in pair_weights.items():
            coefficients[i, j] = coefficients[j, i] = weight
        if objective.metrics is not None:
            for (i, j), product in objective.pair_values(solution.weights).items():
                value = pair_weights[i, j] * product / lengths[i] / lengths[j]
                for view in (i, j):
                    coefficients[view, view] -= value * objective.metrics[view].factor
        return np.asarray(coefficients / lengths)

    def _gradients(
        self, view: int, solutions: Sequence[Solution], coefficients: np.ndarray
    ) -> np.ndarray:
        """Return a view's gradients over all its variables, with a row for each solution."""
        whole = self._whole[-1]
        if whole.metrics is not None and whole.has_views:  # then one pass over the view is enough
            by_view = enumerate(zip(*(each.weights for each in solutions), strict=True))
            scores = [self._table(j).scores(np.array(weights)) for j, weights in by_view]
            mixed = np.einsum("sj,jsk->sk", coefficients, scores)
            return whole.metrics[view].covariance.view.loadings(mixed)
        links = {j: whole.operator(view, j) for j in whole.neighbours(view)}
        if whole.metrics is not None:
            links[view] = whole.metrics[view].covariance_operator
        lifted = [self.lifted(each).weights for each in solutions]
        gradients = np.zeros((len(solutions), whole.sizes[view]))
        for j, A in links.items():
            gradients += A.times(np.array([own[j] for own in lifted]) * coefficients[:, [j]])
        return gradients

    def grown(self, paths: Mapping[int, Sequence[Solution]]) -> "WorkingSet | None":
        """Return the set with the columns that would enter any solution, or None if none would.

        The `paths` are by the number of their objective, and have a solution for each sparsity.
        """
        solutions = {
            (number, entry): solution
            for number, path in paths.items()
            for entry, solution in enumerate(path)
        }
        coefficients = np.array([self._coefficients(*key, own) for key, own in solutions.items()])
        n_spare = max(ENTRANTS // len(solutions), SPARE_COLUMNS)
        parts = {}
        for view, part in self._parts.items():
            gradients = self._gradients(view, list(solutions.values()), coefficients[:, view])
            entrants = [
                _entrants(
                    part.columns,
                    self._whole_sparsities[entry][view],
                    solution.weights[view],
                    gradient,
                    n_spare,
                )
                for ((_, entry), solution), gradient in zip(
                    solutions.items(), gradients, strict=True
                )
            ]
            more = np.unique(np.concatenate(entrants))
            parts[view] = part.followed_by(more, _covariance_of(self._whole[-1], view))
        if all(len(part.columns) == len(self.columns[view]) for view, part in parts.items()):
            return None
        return WorkingSet(self._whole, self._whole_sparsities, parts)
