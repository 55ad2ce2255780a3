"""What the folds share and remember, with folds that share nothing as the oracle."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca._runtime.options import DEFAULTS
from spancca._statistics.prediction.scorer import OutcomeFolds
from spancca._statistics.tuning import folds as module
from spancca._statistics.tuning.folds import Folds
from spancca.multiview._problem import plans_for, read_problem

VARIANTS = [{"shrinkage": 1.0}, {"clip": 2.0}]


def linked(kind, rng):
    n_samples = 78 if kind == "pooled" else 90
    factor = rng.standard_normal(n_samples)
    views = list(rng.standard_normal((2, n_samples, 12)) + factor[:, None])
    outcome = {"classes": factor > 0.4, "numbers": factor}.get(kind)
    covariates = rng.standard_normal(n_samples)
    return read_problem(views, None, outcome, None, covariates, DEFAULTS)


def without_two_parts(n_samples, rng):
    """Twelve splits, of which pairs have the same training rows."""
    parts = [np.sort(rows) for rows in np.array_split(rng.permutation(n_samples), 4)]
    everything = np.arange(n_samples)
    return [(np.setdiff1d(everything, [*a, *b]), b) for a, b in permutations(parts, 2)]


def tried(folds, grid, numbers=None, n_components=2):
    options = replace(DEFAULTS, n_components=n_components)
    plans = plans_for(grid, folds.problem, n_components)
    return folds.evaluate(*plans, VARIANTS, options, numbers)


@pytest.fixture
def fitted(monkeypatch):
    """A list that grows with each batch of fits."""
    seen = []
    plain = module.fit_and_score
    monkeypatch.setattr(module, "fit_and_score", lambda *given: seen.append(1) or plain(*given))
    return seen


@pytest.mark.parametrize("kind", ["views", "pooled", "classes", "numbers"])
def test_shared_fits_score_as_each_tunings_own_would(kind, rng):
    problem = linked(kind, rng)
    splits = without_two_parts(problem.samples.count, rng)
    folds = Folds if problem.outcome is None else OutcomeFolds
    shared = folds(problem, splits, fewest=20)
    for first in range(0, 12, 3):
        numbers = range(first, first + 3)
        own = folds(problem, splits[first : first + 3], fewest=1000 if kind == "pooled" else 0)
        for grid in ([2, 6], [3 + first % 2]):
            found = tried(shared, grid, numbers)
            assert_allclose(found.scores, tried(own, grid).scores, atol=1e-9)


def test_no_batch_is_fitted_twice(rng, fitted):
    folds = Folds(linked("views", rng), without_two_parts(90, rng), fewest=20)
    for first in range(0, 12, 3):
        tried(folds, [2, 6], range(first, first + 3))
    assert len(fitted) == 6 * len(VARIANTS)
