"""Replace many samples by a few rows that have the same cross-products."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._data.products import joint_gram, places_of
from .._data.views import CondensedView, View
from .._runtime.memory import can_afford
from .spectrum import gram_root

_SAMPLES_PER_VARIABLE = 3  # with fewer, too few rows would go
_LEAST_WORK = 1e8  # multiply-adds of the cross-products; fewer are quickly taken again
_MOST_VARIABLES = 5000  # their decomposition takes a few seconds
_SINGLE_ROUNDING = 1e-6  # of a correlation that is summed in float32


def is_tall(n_samples: int, n_variables: int) -> bool:
    """Whether condensing pays, for views with so many variables together."""
    has_shape = _SAMPLES_PER_VARIABLE * n_variables <= n_samples and n_variables <= _MOST_VARIABLES
    is_large = n_samples * n_variables**2 >= _LEAST_WORK
    return has_shape and is_large and can_afford(40 * n_variables**2)


def condensed(views: Sequence[View], kind: type) -> list[View]:
    """Return views with the same products X'Y, and no more samples than all have variables.

    Products are taken in this `kind`. float32 takes half the time, and keeps six digits.
    """
    gram = joint_gram(views, kind)
    root = gram_root(gram, _SINGLE_ROUNDING if kind is np.float32 else None)
    places = places_of(views)
    products = {}
    for i, j in combinations_with_replacement(range(len(views)), 2):
        products[i, j] = gram[places[i], places[j]].copy()
        products[j, i] = products[i, j] if i == j else products[i, j].T
    return [CondensedView(root[place], number, products) for number, place in enumerate(places)]
