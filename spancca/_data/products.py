"""The product of two views, wherever each is kept."""

import numpy as np

from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import map_blocks, slices
from .views import HeldView, View, cluster_product

_ELEMENTS_PER_PASS = 16 * BLOCK_ELEMENTS  # of the view that is read, for each pass over the other


def _held_product(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return x y', with the longer one's rows shared among the threads."""
    if len(x) < len(y):
        return _held_product(y, x).T
    out = np.empty((len(x), len(y)))
    parts = slices(len(x), max(BLOCK_ELEMENTS // x.shape[1], 64))
    if len(parts) == 1:
        return np.matmul(x, y.T, out=out)

    def multiply(part: slice) -> None:
        np.matmul(x[part], y.T, out=out[part])

    list(map_blocks(multiply, parts, "cross-products", work=x.size * len(y) / 8))
    return out


def cross_products(x: View, y: View) -> np.ndarray:
    """Return X'Y, (variables of x, variables of y).

    One view is read into memory a part at a time: never one on a cluster, and else the narrower.
    """
    if isinstance(x, HeldView) and isinstance(y, HeldView):
        return _held_product(x.values, y.values)
    x_remote = x.on_cluster()
    y_remote = y.on_cluster()
    if x_remote is not None and y_remote is not None:
        return cluster_product(x_remote, y_remote)
    if y_remote is not None or (x_remote is None and x.n_variables < y.n_variables):
        return cross_products(y, x).T
    parts = slices(y.n_variables, _ELEMENTS_PER_PASS // y.n_samples)
    blocks = [x.loadings(y.variables(part)).T for part in parts]
    return blocks[0] if len(blocks) == 1 else np.hstack(blocks)
