"""The half-step that chooses a pattern's members, against plain regressions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca._search.members import MemberLandscape, Side


def unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def landscape_and_residuals(rng, n_samples, widths):
    """Return a landscape with two covariates, and each view's unit residuals in float64."""
    nuisance = np.linalg.qr(np.c_[np.ones(n_samples), rng.random((n_samples, 2))])[0].T
    factor = rng.standard_normal(n_samples)
    views = [
        unit(rng.standard_normal((width, n_samples)) + rng.random((width, 1)) ** 4 * factor)
        for width in widths
    ]
    sides = tuple(Side.of(view.astype(np.float32), nuisance) for view in views)
    residuals = [unit(view - view @ nuisance.T @ nuisance) for view in views]
    return MemberLandscape(sides=sides, freedom=n_samples - 3), residuals


@pytest.mark.parametrize("core", [0.0, 0.6])
@pytest.mark.parametrize("width", [1, 63, 200])
def test_a_half_step_is_a_soft_threshold_on_partial_correlations(rng, width, core):
    landscape, (X, Y) = landscape_and_residuals(rng, 70, (30, width))
    answers = landscape.answers(1, X.astype(np.float32), core)
    correlations = X @ Y.T
    sizes = np.abs(correlations)
    top = sizes.max(axis=1, keepdims=True)
    level = landscape.sides[1].noise_level(67)
    assert top.min() < level and (width == 1 or level < top.max())
    kept = np.sign(correlations) * (sizes - np.maximum(level, core * top).clip(max=0.95 * top))
    kept[kept * correlations < 0] = 0
    assert_allclose(answers.scores, unit(kept @ Y), atol=1e-3)
    assert_allclose(unit(landscape.sides[1].scores(answers.weights)), answers.scores, atol=1e-4)
    ratios = np.log((1 - level**2) / (1 - correlations**2))
    assert_allclose(answers.evidence, ratios.clip(min=0).sum(axis=1), atol=1e-4)


@pytest.mark.parametrize("n_samples", [20, 90])
def test_mean_squares_are_those_of_the_formed_matrix(rng, n_samples):
    landscape, (X, Y) = landscape_and_residuals(rng, n_samples, (40, 60))
    assert_allclose(landscape.mean_squares(), ((X @ Y.T) ** 2).mean(axis=1), rtol=1e-4)
