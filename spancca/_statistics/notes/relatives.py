"""Notice small sets of samples that resemble each other far more than they do the rest.

Links between variables make all samples more or less alike, by degrees. Kinship sets a few apart.
"""

from collections.abc import Sequence

import numpy as np

from ..._linalg.spectrum import unit_rows
from ..._runtime.memory import BLOCK_ELEMENTS

_MOST_CHECKED = 300  # samples, each against all others
_FEWEST_SAMPLES = 24
_OUTSIDE = 0.85  # the quantile of a sample's likenesses that lies outside any family
_GAP = 3.5  # how much more alike a relative is than that; in chance likenesses, as many deviations
_MANY_CELLS = 4  # standard errors of a sum of products, which a few rare cells cannot reach
_FEWEST_RELATED = 0.35  # of the samples; those at the far end of a skewed factor stand out too
_CLEAR = 4  # standard errors, of the pairs' likeness in another table


def _close_pairs(profiles: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Return samples with their nearest one of another unit, if many stand out, (n_pairs, 2)."""
    rows = np.flatnonzero(profiles.any(axis=1))
    if len(rows) < _FEWEST_SAMPLES:
        return np.empty((0, 2), np.intp)
    checked = rows[:: 1 + max(len(rows) // _MOST_CHECKED, len(rows) ** 2 // BLOCK_ELEMENTS)]
    likeness = profiles[checked] @ profiles[rows].T
    usual = np.quantile(likeness, _OUTSIDE, axis=1)
    nearest = rows[np.where(units[checked, None] == units[rows], -1, likeness).argmax(axis=1)]
    products = profiles[checked] * profiles[nearest]
    by_chance = np.sqrt(2 * np.log(len(rows)))  # the largest of so many
    least = np.maximum(max(_GAP, by_chance) * usual, _MANY_CELLS * np.linalg.norm(products, axis=1))
    stands_out = products.sum(axis=1) > least
    pairs = np.unique(np.sort(np.column_stack([checked, nearest])[stands_out]), axis=0)
    return pairs if stands_out.mean() >= _FEWEST_RELATED else pairs[:0]


def _are_alike(pairs: np.ndarray, profiles: np.ndarray) -> bool:
    likeness = (profiles[pairs[:, 0]] * profiles[pairs[:, 1]]).sum(axis=1)
    return bool(likeness.sum() > _CLEAR * np.linalg.norm(likeness))


def related_pairs(
    deviations: Sequence[np.ndarray], n_views: int, units: np.ndarray
) -> list[tuple[int, int]]:
    """Return the pairs that stand out in one view, if they are alike in another table too.

    `deviations` has the `sample_deviations` of each table.
    """
    tables = [unit_rows(own)[0] for own in deviations]
    for own in tables[:n_views]:
        pairs = _close_pairs(own, units)
        if any(_are_alike(pairs, other) for other in tables if other is not own):
            return [(a, b) for a, b in pairs.tolist()]
    return []
