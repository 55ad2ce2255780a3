"""Under shrinkage, replace a wide view that has no constraint by its scores on its principal axes.

Its best weights lie in the span of those few axes, so nothing is lost. Each step on the view itself
would take several passes over it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._constraints import BoundSparsity
from .._data.views.base import DenseView
from .._linalg.metric import LARGEST_WHITENING, Covariance
from .._linalg.operator import product_of
from .._linalg.spectrum import unit_rows
from .effort import NARROWEST
from .objective import Objective, Solution


def views_to_rotate(objective: Objective, sparsity: BoundSparsity) -> tuple[int, ...]:
    """Return the views that have no constraint, and far fewer axes than variables."""
    if not objective.has_views or objective.block_sizes:
        return ()
    views = []
    for view, (metric, own) in enumerate(zip(objective.metrics or (), sparsity, strict=True)):
        covariance = metric.covariance
        most_axes = own.size // 2 if covariance.view.has_cheap_passes else own.size - 1
        has_few_axes = covariance.order <= min(most_axes, LARGEST_WHITENING)
        if own.is_free and own.size >= NARROWEST and has_few_axes and metric.scales is None:
            views.append(view)
    return tuple(views)


def rotated(objectives: Sequence[Objective], views: Sequence[int]) -> list[Objective]:
    """Return the objectives, which differ in shrinkage alone, on these views' principal axes."""
    last = objectives[-1]
    covariances = [metric.covariance for metric in last.metrics or ()]
    for view in views:
        scores = np.ascontiguousarray(covariances[view].principal_scores())
        covariances[view] = Covariance(DenseView(scores))
    operators = dict(last.operators)
    for (i, j), A in last.operators.items():
        if i in views or j in views:
            operators[i, j] = product_of(covariances[i].view, covariances[j].view, A.noise)
    sizes = tuple(covariance.view.n_variables for covariance in covariances)
    found = []
    for objective in objectives:
        metrics = None
        if objective.metrics is not None:
            pairs = zip(objective.metrics, covariances, strict=True)
            metrics = tuple(replace(metric, covariance=own) for metric, own in pairs)
        found.append(replace(objective, sizes=sizes, operators=operators, metrics=metrics))
    return found


def unrotated(
    solutions: Sequence[Solution], objective: Objective, views: Sequence[int]
) -> list[Solution]:
    """Return solutions on principal axes as weights on the variables, in one pass over a view."""
    assert objective.metrics is not None
    by_view = list(zip(*(solution.weights for solution in solutions), strict=True))
    for view in views:
        covariance = objective.metrics[view].covariance
        values, vectors = covariance.eigenpairs
        combinations = np.array(by_view[view]) / np.sqrt(values) @ vectors
        by_view[view] = tuple(unit_rows(covariance.view.loadings(combinations))[0])
    by_solution = zip(*by_view, strict=True)
    return [replace(each, weights=own) for each, own in zip(solutions, by_solution, strict=True)]
