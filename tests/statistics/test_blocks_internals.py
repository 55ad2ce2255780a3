"""Many blocks are subtracted at once. A covariate for each block is the oracle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import find_patterns, multiview
from spancca._statistics.design import study

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
BLOCKS = np.arange(120) // 2


def paired(rng):
    """The blocks' means and an age act on all columns, and a factor on the first five."""
    age = rng.standard_normal(120) + rng.standard_normal(60)[BLOCKS]
    views = rng.standard_normal((2, 120, 20)) + 3 * rng.standard_normal((60, 1))[BLOCKS]
    views += age[:, None]
    views[:, :, :5] += (rng.standard_normal(120) + 2 * (np.arange(120) % 2))[:, None]
    return list(views), age


@pytest.mark.parametrize("kind", ["plain", "covariate", "classes"])
def test_both_ways_give_one_fit_and_like_claims(kind, rng, monkeypatch):
    views, age = paired(rng)
    before = np.array(views)
    covariates = age if kind == "covariate" else None
    options = {"blocks": BLOCKS, "covariates": covariates, "shrinkage": 1.0, "n_permutations": 19}
    if kind == "classes":
        options |= {"outcome": np.arange(120) % 2 == 0, "n_components": 1}
    slow = multiview.validate(views, [5], **options)
    monkeypatch.setattr(study, "_MOST_AS_COVARIATES", 15)
    monkeypatch.setattr(study, "within_blocks", None)
    fast = multiview.validate(views, [5], **options)
    assert_array_equal(views, before)
    assert_allclose(fast.result.weights[0], slow.result.weights[0], atol=0.01)
    assert_allclose(*(v.result.transform(views, covariates)[0] for v in (fast, slow)), atol=0.5)
    assert_allclose(fast.held_out_interval, slow.held_out_interval, atol=0.04)
    assert_array_equal(fast.qvalues[0] < 0.001, slow.qvalues[0] < 0.001)


def test_a_table_of_the_blocks_alone_is_refused(rng, monkeypatch):
    monkeypatch.setattr(study, "_MOST_AS_COVARIATES", 15)
    (X, _), _ = paired(rng)
    with pytest.raises(ValueError, match="hardly varies there"):
        find_patterns(X, rng.standard_normal((60, 4))[BLOCKS], blocks=BLOCKS)
