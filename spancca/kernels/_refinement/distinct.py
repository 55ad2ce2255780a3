"""Pick the best vectors that differ from each other: of rounds, variables or candidates."""

import math

import numpy as np

from .._compiling.decorators import kernel
from .._products.dense import dot


@kernel
def _pick(
    vectors: np.ndarray,
    values: np.ndarray,
    groups: np.ndarray,
    order: np.ndarray,
    count: int,
    cosine: float,
    window: float,
    fold_signs: bool,
    squares: np.ndarray,
) -> int:
    """Move the picks to the front of the `order`, and count them. `squares` is workspace."""
    n_picked = 0
    first = 0  # the place of the group's first pick
    for place in range(len(order)):
        row = order[place]
        if groups[row] != groups[order[first]]:
            first = n_picked
        if n_picked - first == count:
            continue
        order[n_picked] = row
        is_distinct = True
        # The first product is with itself.
        for earlier in range(n_picked, first - 1, -1):
            if values[order[earlier]] - values[row] > window * abs(values[row]):
                break
            product = dot(vectors[row], vectors[order[earlier]])
            if earlier == n_picked:
                squares[earlier] = product
                continue
            lengths = math.sqrt(squares[earlier] * squares[n_picked])
            if (abs(product) if fold_signs else product) > cosine * lengths:
                is_distinct = False
                break
        n_picked += is_distinct
    return n_picked


def pick_distinct(
    vectors: np.ndarray,
    values: np.ndarray,
    count: int,
    cosine: float,
    *,
    fold_signs: bool,
    groups: np.ndarray | None = None,
    window: float = math.inf,
) -> np.ndarray:
    """Return up to `count` rows of each group, best first, and none too near a better pick.

    With `fold_signs`, a vector is near its negative. Rows are compared only if their values lie
    within the relative `window`.
    """
    groups = np.zeros(len(values), np.int64) if groups is None else groups
    order = np.lexsort((-values, groups))
    squares = np.empty(len(order))
    return order[
        : _pick(vectors, values, groups, order, count, cosine, window, fold_signs, squares)
    ]
