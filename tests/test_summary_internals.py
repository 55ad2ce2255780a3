import numpy as np
from numpy.testing import assert_allclose

from spancca._results.influence import influence


def test_the_samples_named_make_up_most_of_the_squared_products():
    products = np.r_[1, [0.3] * 4, [0.001] * 195]  # the first has 74%, and with the next 80.1%
    effective, named = influence(products / 3)
    assert_allclose(effective, products.sum() ** 2 / (products**2).sum())
    assert named == [0, 1]
