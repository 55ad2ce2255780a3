import numpy as np
from numpy.testing import assert_array_equal
from scipy import sparse

from spancca import solve


def test_tied_singular_values_give_the_same_variables_every_time():
    A = sparse.kron(sparse.eye_array(1500), np.ones((2, 2)))
    first, *others = (solve(A, 2, 2, rank=3, refine=False).u for _ in range(4))
    for other in others:
        assert_array_equal(other, first)
