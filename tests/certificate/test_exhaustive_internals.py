from itertools import combinations

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_exhaustive import OTHER_SIDES, X_LABELS, drawn

from spancca import Groups, fit, multiview
from spancca._linalg import pencil
from spancca._search import enumeration

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


@pytest.fixture
def without_enumeration(monkeypatch):
    """Leave the search, and the certificate's quick bounds, to themselves."""
    monkeypatch.setattr(enumeration, "enumeration_limit", lambda *_: 0)
    monkeypatch.setattr("spancca._certificate.exhaustive.CHEAP_ENUMERATION", 0)


def counted(rng, X, Y):
    """Return random counts, and shrinkages of which one may be 1, with their optimum."""
    sx, sy = (rng.choice([1, 2, 3, view.shape[1] - 1, view.shape[1]]) for view in (X, Y))
    tx = rng.choice([0.9, 0.5, 0.1, 0.01])
    shrinkage = rng.permutation([tx, rng.choice([tx, 1, 0.3, 1e-3])]).tolist()
    supports = combinations(range(X.shape[1]), sx), combinations(range(Y.shape[1]), sy)
    return (sx, sy), shrinkage, naive.best_on_support_pairs(X, Y, *supports, *shrinkage)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_bound_lies_between_the_optimum_and_its_two_parts(without_enumeration, seed):
    rng = np.random.default_rng(seed)
    gains = []
    for _ in range(50):
        X, Y = drawn(rng)
        counts, (tx, ty), best = counted(rng, X, Y)
        bound = fit(X, Y, *counts, shrinkage=(tx, ty), certify=True).certificate.upper_bound[0]
        covariance = fit(X, Y, *counts, certify=True).certificate.upper_bound[0]
        parts = min(naive.ridge_cca(X, Y, tx, ty)[0], covariance / np.sqrt(tx * ty))
        assert best <= bound <= parts * (1 + 1e-7)
        gains.append(parts / bound)
    assert max(gains) > 1.1


@pytest.mark.parametrize("seed", range(4))
def test_exact_repairs_and_proves_a_poor_search(without_enumeration, monkeypatch, seed):
    monkeypatch.setattr(pencil, "_LAUNCH_WORK", 1)
    rng = np.random.default_rng(seed)
    for _ in range(40):
        X, Y = drawn(rng)
        counts, shrinkage, best = counted(rng, X, Y)
        poorly = {"refine": False, "rank": 1, "n_rounds": 1} if counts != (7, 6) else {}
        result = fit(X, Y, *counts, shrinkage=shrinkage, certify="exact", **poorly)
        assert_allclose(result.objective, best)
        assert best <= result.certificate.upper_bound[0] <= best * (1 + 1e-7)
        assert np.count_nonzero(result.u) <= counts[0] and np.count_nonzero(result.v) <= counts[1]


@pytest.mark.parametrize("most", [0, 5])  # neither view's choices can be listed, or one's
def test_groups_too_many_to_list_stay_feasible(monkeypatch, rng, most):
    monkeypatch.setattr("spancca._certificate.choices._MOST_CHOICES", most)
    sy, y_supports = OTHER_SIDES["groups"]
    for _ in range(10):
        X, Y = drawn(rng, (14, 9))
        result = fit(X, Y, Groups(X_LABELS, 1), sy, shrinkage=0.3, certify="exact")
        x_supports = [np.flatnonzero(group == X_LABELS) for group in range(5)]
        best = naive.best_on_support_pairs(X, Y, x_supports, y_supports, 0.3, 0.3)
        assert result.objective - 1e-12 <= best <= result.certificate.upper_bound


def test_a_pair_with_nothing_but_rounding_in_common_does_not_upset_the_bound(
    without_enumeration, rng
):
    for _ in range(30):
        basis = np.linalg.qr(naive.standardise(rng.standard_normal((14, 12))))[0]
        a, b = basis[:, :6], basis[:, 6:]
        views = [a @ rng.standard_normal((6, 20)), b @ rng.standard_normal((6, 20)), a + b]
        result = multiview.fit(views, None, shrinkage=0.5, certify=True)
        assert 0 <= result.certificate.gap[0] < 1
