"""The largest singular value over all choices of s columns of a matrix with few rows.

The cone search splits the sphere of row combinations c into cones. The length of the top s entries
of c'F is convex and homogeneous in c, so a cone's corners bound it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..kernels._selection.select import top_energies


@dataclass(frozen=True)
class NormBound:
    """No choice exceeds `bound`. `direction`, if any, combines the rows to reach `value`."""

    bound: float
    value: float = 0.0
    direction: np.ndarray | None = None


def _free(work: float) -> None:
    pass


def by_directions(
    matrix: np.ndarray,
    s: int,
    floor: float,
    tolerance: float,
    step_limit: float,
    spend: Callable[[float], None] = _free,
) -> NormBound:
    """Split the sphere of row combinations into cones. The cost does not grow with s.

    h(c), the length of the top s of c'F, is convex and homogeneous. So over a cone with corners p
    it is at most the largest h(p) / (q'p), for any unit q with all q'p positive.
    """
    d, n = matrix.shape
    axes = np.linalg.eigh(matrix @ matrix.T)[1].T[::-1]
    signs = np.array([(1, *rest) for rest in product((1, -1), repeat=d - 1)])
    corners = signs[:, :, None] * axes
    heights = np.tile(np.sqrt(top_energies(axes @ matrix, s)), (len(signs), 1))
    value = heights[0].max()
    direction = axes[heights[0].argmax()]
    while True:
        cosines = corners @ corners.swapaxes(1, 2)
        towards_centre = cosines.sum(axis=2)
        bounds = (heights / towards_centre).max(axis=1) * np.sqrt(towards_centre.sum(axis=1))
        enough = max(floor, value * (1 + tolerance))
        alive = np.flatnonzero(bounds > enough)
        work = len(alive) * (n + 20 * d * d)
        if not len(alive) or work > step_limit:
            return NormBound(max(enough, bounds.max()), value, direction)
        spend(work)
        first, second = np.divmod(cosines[alive].reshape(len(alive), -1).argmin(axis=1), d)
        middles = corners[alive, first] + corners[alive, second]  # halve the longest edge
        middles /= np.sqrt(np.einsum("ij,ij->i", middles, middles))[:, None]
        new_heights = np.sqrt(top_energies(middles @ matrix, s))
        if new_heights.max() > value:
            value = new_heights.max()
            direction = middles[new_heights.argmax()]
        corners = corners[np.tile(alive, 2)]
        heights = heights[np.tile(alive, 2)]
        replaced = np.arange(len(corners)), np.concatenate([first, second])
        corners[replaced] = np.tile(middles, (2, 1))
        heights[replaced] = np.tile(new_heights, 2)


def by_columns(
    matrix: np.ndarray, s: int, floor: float, step_limit: float, spend: Callable[[float], None]
) -> NormBound:
    """Add columns one at a time, longest first. Each adds at most its squared length."""
    d, n = matrix.shape
    energies = np.einsum("ij,ij->j", matrix, matrix)
    order = np.argsort(-energies, kind="stable")
    columns = matrix.T[order]
    running = np.concatenate([[0], np.cumsum(energies[order])])
    grams = np.zeros((1, d, d))
    norms = np.zeros(1)
    following = np.zeros(1, np.intp)
    for left in range(s, 0, -1):
        hopes = running[left:] - running[: n + 1 - left]  # from `left` columns, starting at each
        counts = np.maximum(np.searchsorted(-hopes, norms - floor**2) - following, 0)
        if not (total := int(counts.sum())):
            return NormBound(floor)
        if 20 * total * d * d > step_limit:
            return NormBound(float(np.sqrt((norms + hopes[np.minimum(following, n - left)]).max())))
        spend(20 * total * d * d)
        parents = np.repeat(np.arange(len(counts)), counts)
        added = np.arange(total) - (np.cumsum(counts) - counts - following)[parents]
        grams = grams[parents] + columns[added, :, None] * columns[added, None, :]
        norms = np.linalg.eigvalsh(grams)[:, -1]
        following = added + 1
    value = float(np.sqrt(norms.max()))
    return NormBound(max(floor, value), value, np.linalg.eigh(grams[norms.argmax()])[1][:, -1])
