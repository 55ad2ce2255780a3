"""Measure the whole link behind a sparse component, before it is removed.

A few variables measure a broad link with noise, and were chosen for that noise too. Removing only
their scores would leave part of the link in all the others, to pass for a second one.
"""

from collections.abc import Sequence

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._data.views.base import View
from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..design.partners import partner_scores

_CLEAR = 3  # standard errors, for a variable to belong to the factor
_N_STEPS = 2  # the second finds the variables that the fit's own noisy scores did not show
_LEAST_SHARE = 0.5  # of the component's link, which the factor must account for


def score_directions(views: Sequence[View], weights: Sequence[np.ndarray]) -> np.ndarray:
    """Return each view's scores at unit length, (n_views, n_samples)."""
    scores = [view.scores(own[None])[0] for view, own in zip(views, weights, strict=True)]
    return unit_rows(np.array(scores))[0]


def _widened(
    view: View, lengths: np.ndarray, weights: np.ndarray, partner: np.ndarray
) -> np.ndarray:
    """Return weights on the variables that clearly follow the partner, if any are unselected."""
    correlations = view.loadings(unit_rows(partner[None])[0])[0] * reciprocal(lengths)
    is_clear = np.abs(correlations) * np.sqrt(len(partner)) > _CLEAR
    if weights[is_clear].all():
        return weights
    slopes = correlations * is_clear * reciprocal(lengths)
    return unit_rows(slopes[None])[0][0]


def _accounts_for_link(problem: Problem, whole: np.ndarray, fitted: np.ndarray) -> bool:
    """Whether these directions show the fitted link, and not a stronger one beside it."""
    along = fitted @ unit_rows(whole.sum(axis=0, keepdims=True))[0][0]
    pairs = problem.design.items()
    explained = sum(weight * along[i] * along[j] for (i, j), weight in pairs)
    link = sum(weight * fitted[i] @ fitted[j] for (i, j), weight in pairs)
    return bool(explained >= _LEAST_SHARE * link)


def factor_weights(
    problem: Problem,
    views: Sequence[View],
    lengths: Sequence[np.ndarray],
    weights: Sequence[np.ndarray],
) -> list[np.ndarray]:
    """Return, for each view, weights that measure the factor of the component with these `weights`.

    `lengths` are those of the views' columns. An outcome keeps its weights.
    """
    widened = list(weights)
    fitted = score_directions(views, weights)
    whole = fitted
    for _ in range(_N_STEPS):
        for view in range(len(problem.names)):
            partner = partner_scores(problem, list(whole), view)
            widened[view] = _widened(views[view], lengths[view], weights[view], partner)
        whole = score_directions(views, widened)
    return widened if _accounts_for_link(problem, whole, fitted) else list(weights)
