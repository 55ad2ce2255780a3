"""Working sets, with the search on all variables and plain NumPy as oracles."""

from dataclasses import replace

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spancca import L1, Sparse, fit, fit_path, multiview
from spancca._data.preprocessing import preprocess
from spancca._data.views import lazy
from spancca._search import effort, principal_axes, scouting, stages, working_set
from spancca.datasets import simulate

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


@pytest.fixture
def tiny_sets(monkeypatch):
    """Start from so few columns that the checks have to find the rest. Gives the sets' sizes."""
    for name in ("SPARE_COLUMNS", "ENTRANTS", "LARGE_COST", "SMALL_COST"):
        monkeypatch.setattr(scouting, name, 0)
    for module in (scouting, principal_axes):
        monkeypatch.setattr(module, "NARROWEST", 50)
    monkeypatch.setattr(stages, "ENTRANTS", 1)
    monkeypatch.setattr(effort, "FULL", replace(effort.FULL, n_checks=50))
    sizes = []
    checked = stages.Stages._checked

    def noting(self, *arguments):
        paths = checked(self, *arguments)
        if self._working_set.columns:
            sizes.append(self._working_set.objectives[0].sizes)
        return paths

    monkeypatch.setattr(stages.Stages, "_checked", noting)
    return sizes


@pytest.fixture
def poor_first_sets(monkeypatch):
    """The first 70 columns, whatever the candidates select."""

    def scout(landscape, batch, views, count):
        return batch, dict.fromkeys(views, np.arange(70))

    monkeypatch.setattr(stages, "scout", scout)


def on_all_variables(monkeypatch, call):
    with monkeypatch.context() as patch:
        for module in (scouting, principal_axes):
            patch.setattr(module, "NARROWEST", np.inf)
        return call()


@pytest.mark.parametrize("seed", range(8))
def test_no_column_outside_the_set_would_enter_a_covariance_fit(tiny_sets, poor_first_sets, seed):
    data = simulate(60, 900, 700, sx=40, sy=30, signal=2, rng=seed)
    result = fit(data.X, data.Y, 30, Sparse(20, nonnegative=True))
    A = naive.cross_correlation(data.X, data.Y)
    assert_allclose(result.u[:, 0], naive.top(A @ result.v[:, 0], 30), atol=1e-6)
    assert_allclose(result.v[:, 0], naive.top(np.maximum(result.u[:, 0] @ A, 0), 20), atol=1e-6)
    assert min(tiny_sets[0]) > 70 and max(tiny_sets[0]) < 700 and result.converged


@pytest.mark.parametrize("sx", [6, 80, None, L1(3.0), Sparse(8, nonnegative=True)], ids=str)
@pytest.mark.parametrize("deflation", ["scores", "projection"])
def test_shrunk_fits_reach_what_all_variables_give(tiny_sets, monkeypatch, sx, deflation):
    data = simulate(40, 600, 300, sx=12, sy=9, n_components=2, signal=2)
    X, Y = map(naive.standardise, (data.X, data.Y))

    def call():
        return fit(X, Y, sx, 7, shrinkage=(0.3, 0.6), n_components=2, deflation=deflation)

    result = call()
    assert len(tiny_sets) >= 1 and tiny_sets[0][0] < 600 and tiny_sets[0][1] < 300
    u, v = result.u[:, 0], result.v[:, 0]
    assert_allclose([u @ u, result.objective[0]], [1, naive.shrunk_value(X, Y, u, v, 0.3, 0.6)])
    assert (result.objective >= 0.997 * on_all_variables(monkeypatch, call).objective).all()


def test_a_path_keeps_its_order_when_its_levels_take_different_routes(tiny_sets, monkeypatch):
    data = simulate(40, 600, 300, sx=12, sy=9, signal=2)
    grid = [(5, 5), (None, None), (500, 250), (20, 10), (None, 4)]

    def call():
        return [each.objective for each in fit_path(data.X, data.Y, grid, shrinkage=0.5)]

    assert_allclose(call(), on_all_variables(monkeypatch, call), rtol=2e-3)
    assert len(tiny_sets) == 2  # the two small entries share one, and the last has its own


@pytest.mark.parametrize("block_scaling", [False, True])
def test_three_views_and_an_outcome(tiny_sets, monkeypatch, rng, block_scaling):
    factor = rng.standard_normal((50, 1))
    views = [
        rng.standard_normal((50, n)) + 1.5 * factor * (np.arange(n) < 9) for n in (400, 300, 20)
    ]
    options = {"outcome": factor[:, 0], "shrinkage": 0.4, "block_scaling": block_scaling}

    def call():
        return multiview.fit(views, 6, **options).objective

    assert_allclose(call(), on_all_variables(monkeypatch, call), rtol=1e-3)
    assert tiny_sets


def test_a_tall_sparse_views_set_stays_sparse(tiny_sets, monkeypatch, rng):
    data = simulate(400, 500, 12, sx=12, sy=4, signal=2)
    X = data.X * (data.X > 1)
    X[:, 0] += 100  # it has no zeros
    options = {"shrinkage": 0.2, "covariates": rng.standard_normal(400)}
    expected = on_all_variables(monkeypatch, lambda: fit(X, data.Y, 10, 4, **options))
    monkeypatch.setattr(preprocess, "_can_copy", lambda table: not table.is_sparse)
    monkeypatch.setattr(lazy, "SMALL_TABLE", 0)
    assert_allclose(fit(sparse.csr_array(X), data.Y, 10, 4, **options).u, expected.u, atol=1e-6)
    assert tiny_sets


def test_a_fit_whose_checks_ran_out_has_not_converged(tiny_sets, poor_first_sets, monkeypatch):
    monkeypatch.setattr(effort, "FULL", replace(effort.FULL, n_checks=1))
    data = simulate(60, 900, 700, sx=40, sy=30, signal=2)
    assert not fit(data.X, data.Y, 30, 20, shrinkage=0.5).converged


@pytest.mark.parametrize("deflation", ["scores", "projection"])
def test_at_an_optimum_the_weights_are_proportional_to_the_gradients(
    tiny_sets, monkeypatch, deflation
):
    cosines = []
    entrants = working_set._entrants

    def noting(columns, projector, u, gradient, n_spare):
        support = np.flatnonzero(u)
        own = gradient[columns[support]]
        cosines.append(own @ u[support] / np.linalg.norm(own))
        return entrants(columns, projector, u, gradient, n_spare)

    monkeypatch.setattr(working_set, "_entrants", noting)
    data = simulate(40, 600, 300, sx=12, sy=9, n_components=2, signal=2)
    fit(data.X, data.Y, 15, 9, shrinkage=(0.2, 0.6), n_components=2, deflation=deflation)
    assert len(cosines) >= 4
    assert_allclose(cosines, 1)
