"""The product of two views, wherever each is kept."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.progress import map_blocks
from ..._runtime.slicing import places_of, slices
from .base import DenseView, View, cluster_product

_ELEMENTS_PER_PASS = 16 * BLOCK_ELEMENTS  # of the view that is read, for each pass over the other
_VECTORS_FOR_SPARSE = 64  # its cells reach all over them, so they should stay in the cache
_SHORTEST_RUN = 4096  # samples; the products of fewer cost as much to add up as to take


def _dense_gram(views: Sequence[DenseView], kind: type) -> np.ndarray:
    """Return `joint_gram`, as a sum over runs of samples that the threads share."""
    places = places_of([view.n_variables for view in views])
    n_variables = places[-1].stop

    def multiply(run: slice) -> np.ndarray:
        blocks: list[np.ndarray] = [np.asarray(view.values[:, run], kind) for view in views]
        product: np.ndarray = np.empty((n_variables, n_variables), kind)
        for i, j in combinations_with_replacement(range(len(views)), 2):
            np.matmul(blocks[i], blocks[j].T, out=product[places[i], places[j]])
            if i != j:
                product[places[j], places[i]] = product[places[i], places[j]].T
        return product

    gram = np.zeros((n_variables, n_variables))
    runs = slices(views[0].n_samples, max(BLOCK_ELEMENTS // n_variables, _SHORTEST_RUN))
    work = gram.size * views[0].n_samples / 16
    for product in map_blocks(multiply, runs, "cross-products", work=work):
        gram += product
    return gram


def cross_products(x: View, y: View) -> np.ndarray:
    """Return X'Y, (variables of x, variables of y).

    One view is read into memory a part at a time: never one on a cluster, and else the narrower.
    """
    if (known := x.known_products(y)) is not None:
        return known
    if isinstance(x, DenseView) and x is y:
        return _dense_gram([x], np.float64)
    if isinstance(x, DenseView) and isinstance(y, DenseView):
        is_longer = x.n_variables >= y.n_variables
        return x.loadings(y.values).T if is_longer else y.loadings(x.values)
    x_remote = x.on_cluster()
    y_remote = y.on_cluster()
    if x_remote is not None and y_remote is not None:
        return cluster_product(x_remote, y_remote)
    if y_remote is not None or (x_remote is None and x.n_variables < y.n_variables):
        return cross_products(y, x).T
    width = _ELEMENTS_PER_PASS // y.n_samples
    if x.is_sparse and y.has_cheap_passes:
        width = min(width, _VECTORS_FOR_SPARSE)
    parts = slices(y.n_variables, width)
    blocks = [x.loadings(y.variables(part)).T for part in parts]
    return blocks[0] if len(blocks) == 1 else np.hstack(blocks)


def joint_gram(views: Sequence[View], kind: type) -> np.ndarray:
    """Return the cross-products of all the views' variables. Dense ones multiply in this `kind`."""
    dense = [view for view in views if isinstance(view, DenseView)]
    if len(dense) == len(views):
        return _dense_gram(dense, kind)
    places = places_of([view.n_variables for view in views])
    gram = np.empty((places[-1].stop, places[-1].stop))
    for i, j in combinations_with_replacement(range(len(views)), 2):
        gram[places[i], places[j]] = cross_products(views[i], views[j])
        gram[places[j], places[i]] = gram[places[i], places[j]].T
    return gram
