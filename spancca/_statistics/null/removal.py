"""Remove a link by Wedderburn's reduction, before a further one is tested.

A variable x becomes x - s cov(x, t) / cov(s, t), where s is the link's scores in the view itself
and t those in the others. That lowers the rank of the cross-covariance by exactly one, whatever the
weights (Chu, Funderlic and Golub, 1995), and new samples need only the view itself. Regressing on s
and t instead would link the views' private factors.
"""

import numpy as np

from ..._data.views.maps import SampleMap
from ..._linalg.spectrum import unit_rows
from ..._search.objective import Design


def reduction(own: np.ndarray, partner: np.ndarray) -> SampleMap:
    """Return the map that takes a view's `own` scores out, until none covaries with `partner`."""
    instrument = partner / (own @ partner or np.inf)
    return SampleMap(measure=instrument[None], subtract=own[None], rows=slice(None))


def reductions(design: Design, directions: np.ndarray) -> list[SampleMap]:
    """Return that map for each view, from a link's scores at unit length, (n_views, n_samples)."""
    partners = np.zeros_like(directions)
    for (i, j), weight in design.items():
        partners[i] += weight * directions[j]
        partners[j] += weight * directions[i]
    return list(map(reduction, directions, partners))


def without_earlier_links(held_out: np.ndarray, fitted: np.ndarray, design: Design) -> np.ndarray:
    """Return `HeldOut.scores`, with each component's free of the links before it.

    `fitted` holds the final fit's scores, (n_views, n_samples, n_components).
    """
    freed = held_out.copy()
    links = np.nan_to_num(fitted).transpose(2, 0, 1)
    for later in range(1, len(links)):
        link, _ = unit_rows(links[later - 1])
        for view, whole in enumerate(reductions(design, link)):
            links[later:, view] = whole.forward(links[later:, view])
            for scores in freed[view, :, :, later:]:  # in each round
                rows = ~np.isnan(scores[:, 0])
                partner = whole.measure[0, rows]
                own = reduction(link[view, rows], partner - partner.sum() / max(len(partner), 1))
                scores[rows] = own.forward(scores[rows].T).T
    return freed
