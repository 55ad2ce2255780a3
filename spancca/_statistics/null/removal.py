"""Remove a link by Wedderburn's reduction, before a further one is tested.

A variable x becomes x - s cov(x, t) / cov(s, t), where s is the link's scores in the view itself
and t those in the others. That lowers the rank of the cross-covariance by exactly one, whatever the
weights (Chu, Funderlic and Golub, 1995), and new samples need only the view itself. Regressing on s
and t instead would link the views' private factors.

A few variables measure a broad link with noise, and were chosen for that noise too. So the scores
that are removed come from all the variables that follow the link.
"""

from collections.abc import Sequence

import numpy as np

from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.views.base import MappedView, View
from ..._data.views.maps import SampleMap
from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._search.objective import Design
from ..design.partners import partner_scores

_CLEAR = 3  # standard errors, for a variable to belong to the factor
_N_STEPS = 2  # the second finds the variables that the fit's own noisy scores did not show
_LEAST_SHARE = 0.5  # of the component's link, which the factor must account for


def reduction(own: np.ndarray, partner: np.ndarray) -> SampleMap:
    """Return the map that takes a view's `own` scores out, until none covaries with `partner`."""
    instrument = partner / (own @ partner or np.inf)
    return SampleMap(measure=instrument[None], subtract=own[None], rows=slice(None))


def reductions(design: Design, directions: np.ndarray) -> list[SampleMap]:
    """Return each view's reduction, from a link's scores at unit length, (n_views, n_samples)."""
    partners = np.zeros_like(directions)
    for (i, j), weight in design.items():
        partners[i] += weight * directions[j]
        partners[j] += weight * directions[i]
    return list(map(reduction, directions, partners))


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


def earlier_factors(
    problem: Problem, result: MultiResult, prepared: Sequence[Prepared]
) -> np.ndarray:
    """Return the link of each component but the last, (n_links, n_views, n_samples).

    Each is what the views hold of it once those before it are removed.
    """
    views = [each.view for each in prepared]
    lengths = [each.lengths for each in prepared]
    factors = []
    for earlier in range(result.n_components - 1):
        weights = [own[:, earlier] for own in result.weights.values()]
        factors.append(score_directions(views, factor_weights(problem, views, lengths, weights)))
        maps = reductions(problem.design, factors[-1])
        views = list(map(MappedView, views, maps))
    return np.array(factors)


def without_factors(scores: np.ndarray, factors: np.ndarray, design: Design) -> np.ndarray:
    """Return `HeldOut.scores`, with each component's free of the `earlier_factors` before it."""
    freed = scores.copy()
    for n_earlier, factor in enumerate(factors, start=1):
        for view, whole in enumerate(reductions(design, factor)):
            for later in freed[view, :, :, n_earlier:]:  # in each round
                rows = ~np.isnan(later[:, 0])
                partner = whole.measure[0, rows]
                own = reduction(factor[view, rows], partner - partner.sum() / max(len(partner), 1))
                later[rows] = own.forward(later[rows].T).T
    return freed
