import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from spancca._results.linear_models import inverse_temperature

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_the_temperature_undoes_an_exaggeration(rng):
    log_odds = 1.5 * rng.standard_normal((6000, 3))
    indicators = rng.multinomial(1, softmax(log_odds, axis=1)).astype(float)
    assert_allclose(inverse_temperature(8 * log_odds, indicators), 1 / 8, rtol=0.1)
    assert inverse_temperature(log_odds / 2, indicators) == 1


def test_a_few_samples_that_are_all_right_do_not_prove_certainty():
    indicators = np.eye(2)[np.arange(9) % 2]
    assert_allclose(expit(50 * inverse_temperature(50 * indicators, indicators)), 0.9, atol=0.015)
