import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spancca import fit


@pytest.mark.parametrize("seed", range(5))
def test_a_small_block_outside_the_span_is_found(seed):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((57, 12))
    X, Y = (
        0.5 * factors @ rng.standard_normal((12, n)) + rng.standard_normal((57, n))
        for n in (1500, 6000)
    )
    hidden = rng.standard_normal((57, 1))
    X[:, 700:704] = hidden + 0.4 * rng.standard_normal((57, 4))
    Y[:, 5000:5004] = hidden + 0.4 * rng.standard_normal((57, 4))
    assert_array_equal(np.flatnonzero(fit(X, Y, 4, 4).v), range(5000, 5004))
