"""Large tables are searched in float32 where that changes no answer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from spancca import _pipeline
from spancca._data.views.base import DenseView


@pytest.fixture(scope="module")
def tables():
    data = spancca.datasets.simulate(90, 7000, 8000, sx=12, sy=12, n_components=2, rng=3)
    return np.exp(data.X / 3), np.asfortranarray(data.Y)


@pytest.mark.parametrize("shape", [(9000, 70), (70, 9000), (60, 50)])
@pytest.mark.parametrize("stored", [np.float64, np.float32])
@pytest.mark.parametrize("n_vectors, density", [(1, 1), (3, 1), (12, 1), (12, 0.02)])
def test_rounded_products_equal_the_plain_ones(rng, shape, stored, n_vectors, density):
    values = rng.standard_normal(shape)
    weights = rng.standard_normal((n_vectors, shape[0]))
    weights *= rng.random(weights.shape) < density
    scores = rng.standard_normal((n_vectors, shape[1]))
    view = DenseView(values.astype(stored)).rounded
    for found, expected in [
        (view.scores(weights), weights @ values),
        (view.loadings(scores), scores @ values.T),
        (view.variables(slice(5)), values[:5]),
    ]:
        assert found.dtype == np.float64
        assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    "options",
    [{}, {"shrinkage": 0.1, "clip": 3}, {"n_components": 2}, {"covariates": np.arange(90.0)}],
)
def test_folds_score_as_in_float64(tables, options, monkeypatch):
    kinds = set()
    objectives = _pipeline.Training.objectives

    def noting_kinds(training, *arguments):
        kinds.update(view.kind for view in training.views)
        return objectives(training, *arguments)

    monkeypatch.setattr(_pipeline.Training, "objectives", noting_kinds)
    grid = [(12, 12), (None, None)]
    rounded = spancca.cross_validate(*tables, grid, **options)
    assert np.float32 in kinds
    monkeypatch.setattr(_pipeline, "_precision", lambda *_: np.float64)
    exact = spancca.cross_validate(*tables, grid, **options)
    assert_allclose(rounded.scores, exact.scores, atol=2e-3)


def test_a_tuning_is_the_same_on_any_threads_and_without_kept_analyses(tables):
    alone = spancca.tune(*tables, n_jobs=1)
    assert len(alone.grid) > 24  # so the folds had a second grid
    with ThreadPoolExecutor(1) as executor:
        others = spancca.tune(*tables, n_jobs=2), spancca.tune(*tables, executor=executor)
    for other in others:
        assert_array_equal(other.scores, alone.scores)
        assert_array_equal(other.result.u, alone.result.u)


def _of_rank_three(rng, first_factor):
    noise = np.random.default_rng(0).standard_normal((60, 6))
    factors = np.linalg.qr(noise - noise.mean(axis=0))[0]
    return factors[:, first_factor : first_factor + 3] @ rng.standard_normal((3, 5000))


def test_rounding_is_not_taken_for_a_link(rng):
    X = _of_rank_three(rng, 0)
    with pytest.raises(ValueError, match="zero matrix"):
        spancca.fit(X, _of_rank_three(rng, 3), 20, 20)
    with pytest.raises(ValueError, match="Pass n_components=3"):
        spancca.fit(X, _of_rank_three(rng, 0), 20, 20, n_components=4)


def test_the_rounding_of_a_rough_span_is_not_taken_for_a_link(rng):
    noise = rng.standard_normal((400, 380))  # too many samples for their Gram matrices
    halves = np.split(np.linalg.qr(noise - noise.mean(axis=0))[0], 2, axis=1)
    X, Y = (half @ rng.standard_normal((190, 3000)) for half in halves)
    with pytest.raises(ValueError, match="zero matrix"):
        spancca.fit(X, Y, 20, 20)


def test_a_link_fainter_than_float32_is_found(rng):
    X = _of_rank_three(rng, 0)
    Y = _of_rank_three(rng, 3)
    Y[:, 7] += 1e-6 * X[:, 11]
    result = spancca.fit(X, Y, 1, 1)
    assert (result.u.nonzero()[0], result.v.nonzero()[0]) == (11, 7)
