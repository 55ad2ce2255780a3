"""Replace many samples by a few rows that have the same cross-products."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._data.views.base import DenseView, View
from .._runtime.caching import cached_property
from .._runtime.memory import can_afford
from .._runtime.slicing import places_of
from .spectrum import square_root

_SAMPLES_PER_VARIABLE = 3  # with fewer, too few rows would go
_LEAST_WORK = 1e8  # multiply-adds of the cross-products; fewer are quickly taken again
_MOST_VARIABLES = 5000  # their decomposition takes a few seconds


def is_tall(n_samples: int, n_variables: int) -> bool:
    """Whether condensing pays, for views with so many variables together."""
    has_shape = _SAMPLES_PER_VARIABLE * n_variables <= n_samples and n_variables <= _MOST_VARIABLES
    is_large = n_samples * n_variables**2 >= _LEAST_WORK
    return has_shape and is_large and can_afford(40 * n_variables**2)


@dataclass(frozen=True)
class _Products:
    """The cross-products of all variables, summed in this `kind` of number."""

    gram: np.ndarray
    kind: type

    @cached_property
    def root(self) -> np.ndarray:
        return square_root(self.gram, self.kind)


class _CondensedView(DenseView):
    """Some rows of the products' root. Most searches need only the products, so it is put off."""

    def __init__(self, products: _Products, place: slice) -> None:
        n_samples = len(products.gram)
        n_variables = place.stop - place.start
        View.__init__(self, n_samples, n_variables, n_samples * n_variables)
        self.products = products
        self.place = place

    @property
    def values(self) -> np.ndarray:  # type: ignore[override]
        return self.products.root[self.place]

    def known_products(self, other: View) -> np.ndarray | None:
        if isinstance(other, _CondensedView) and other.products is self.products:
            return self.products.gram[self.place, other.place]
        return None


def condensed(gram: np.ndarray, widths: Sequence[int], kind: type) -> list[View]:
    """Return views of these widths, whose variables' cross-products are `gram`.

    They have as many samples as variables together. `kind` is the type in which it was summed.
    """
    products = _Products(gram=gram, kind=kind)
    return [_CondensedView(products, place) for place in places_of(widths)]
