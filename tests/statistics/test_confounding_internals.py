import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from spancca._data.preprocessing.terms import Curve

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_a_curve_spans_the_natural_cubic_splines(rng):
    knots = np.array([0.0, 1, 3, 4, 7])
    x = np.linspace(0, 7, 40)[:, None]
    basis = np.hstack([np.ones_like(x), x, Curve("", 0, knots).columns(x)])
    spline = CubicSpline(knots, rng.standard_normal(5), bc_type="natural")(x)
    assert_allclose(basis @ np.linalg.lstsq(basis, spline, rcond=None)[0], spline, atol=1e-9)
