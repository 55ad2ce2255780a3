"""Findings follow the fit, where several patterns are about equally strong."""

from functools import cache

import numpy as np
import pytest

import spancca
from spancca import validate
from studies import claims, designs

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
QUICK = {"shrinkage": 1.0, "n_permutations": 19}


def four_patterns(rng):
    """Each has ten columns a view. Their factors are exactly uncorrelated and equally strong."""
    factors = np.linalg.qr(rng.standard_normal((100, 4)))[0] * 10
    views = 0.5 * rng.standard_normal((2, 100, 60))
    views[:, :, :40] += factors.repeat(10, axis=1)
    return views


@cache
def rivalled(seed):
    return validate(*four_patterns(np.random.default_rng(1)), [(10, 10)], rng=seed, **QUICK)


@pytest.mark.parametrize("seed", range(3))
def test_the_variables_are_those_of_the_pattern_that_the_fit_shows(seed):
    validation = rivalled(seed)
    is_selected = validation.result.u[:, 0] != 0
    strengths = np.abs(validation.correlations["X"][:, 0])
    assert strengths[is_selected].min() > 0.8 and strengths[~is_selected].max() < 0.35
    text = " ".join(repr(validation).split())
    assert "this pattern involves" in text and "find_patterns" in text


def test_all_patterns_are_significant_when_all_are_asked_for():
    views = four_patterns(np.random.default_rng(1))
    validation = validate(*views, [(10, 10)], n_components=4, **QUICK)
    assert (validation.pvalue <= 0.05).all() and validation.notes == ()


@pytest.mark.parametrize("design", ["rival patterns", "weak rival patterns"])
def test_few_findings_are_false(design):
    settings = {"grid": [10], "shrinkage": 1.0}
    summary = claims.summarise([claims.measure(design, settings, seed) for seed in range(10)])
    assert summary["true in X"] > 5 and summary["false share"] < 0.15


def test_a_short_list_keeps_to_the_tuned_pattern_when_its_own_optimum_shows_another(rng):
    broad, local = rng.standard_normal((2, 300, 1))
    views = rng.standard_normal((2, 300, 100))
    views[:, :, :60] += 1.3 * broad
    views[:, :, 60:72] += 1.5 * local
    validation = validate(*views, [(12, 12), (60, 60)], **QUICK)
    assert (validation.tuning.best, validation.tuning.sparsest) == ((60, 60), (12, 12))
    assert np.flatnonzero(spancca.fit(*views, 12, 12).u).min() >= 60
    selected = np.flatnonzero(validation.shortlist.result.u)
    assert len(selected) == 12 and selected.max() < 60


def test_a_steady_broad_pattern_does_not_give_way_to_a_local_one(rng):
    case = designs.planted(rng, 80, 0.4, count=80, widths=(100, 100))
    views = np.array(case.views)[:, :80]
    views[:, :, -2:] += 2.4 * rng.standard_normal((80, 1))
    assert all(min(spancca.tune(*views, shrinkage=1.0, rng=seed).best) > 30 for seed in range(6))
