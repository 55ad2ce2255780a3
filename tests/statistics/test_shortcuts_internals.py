import io
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca import multiview, validate
from spancca._runtime import progress
from spancca._statistics.permutation import components, statistics
from spancca.datasets import simulate

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
UNTUNED = {"grid": [(3, 3)], "shrinkage": 1.0}


@pytest.fixture
def searches(monkeypatch):
    """A list that grows with each permutation that is searched."""
    seen = []
    values = statistics.Searcher.values
    monkeypatch.setattr(
        statistics.Searcher, "values", lambda *given: seen.append(1) or values(*given)
    )
    return seen


def test_a_strong_link_needs_no_search_unless_the_count_is_given(small, searches):
    assert validate(small.X, small.Y, **UNTUNED).pvalue == 0.005 and not searches
    validate(small.X, small.Y, n_permutations=199, **UNTUNED)
    assert len(searches) == 199 + 2 * 10  # with a first look at each kind of draw


def test_unrelated_tables_stop_early(rng, searches):
    pvalues = [validate(*rng.standard_normal((2, 30, 10)), **UNTUNED).pvalue[0] for _ in range(10)]
    assert np.median(pvalues) > 0.2 and len(searches) < 600


@pytest.mark.parametrize("seed", range(12))
def test_a_sparse_link_gets_the_full_tests_pvalue_and_the_price_of_the_first_try(seed, monkeypatch):
    monkeypatch.setattr(components, "has_dense_link", lambda *_: False)
    data = simulate(40, 20, 20, sx=3, sy=3, signal=0.6, rng=seed)
    (full,) = validate(data.X, data.Y, n_permutations=199, **UNTUNED).pvalue
    (early,) = validate(data.X, data.Y, **UNTUNED).pvalue
    assert early == pytest.approx(full + 0.005) if full <= 0.05 else early > 0.05


def test_the_first_try_is_the_rv_coefficient(rng, monkeypatch):
    X = rng.standard_normal((25, 60))
    Y = rng.standard_normal((25, 8))
    found = []
    values = statistics._rv
    monkeypatch.setattr(
        statistics,
        "_rv",
        lambda *given: found.append(values(*given)) or found[-1],
    )
    validate(X, Y, clip=None, **UNTUNED)
    x, y = (np.inner(*[(own - own.mean(axis=0)) / own.std(axis=0)] * 2) for own in (X, Y))
    assert_allclose(found[0], np.vdot(x, y) / np.linalg.norm(x) / np.linalg.norm(y))


def test_the_first_try_holds_its_level_beside_a_confounder(rng, monkeypatch):
    passed = []
    first_try = components.has_dense_link
    monkeypatch.setattr(
        components, "has_dense_link", lambda *own: passed.append(first_try(*own)) or True
    )
    for _ in range(20):
        age = rng.standard_normal(40)
        X, Y = np.exp(rng.standard_normal((2, 40, 15))) + 2 * age[:, None]
        validate(X, Y, covariates=age, **UNTUNED)
    assert len(passed) == 20 and sum(passed) <= 1


def test_one_bar_names_each_stage_and_never_goes_back(rng, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(progress, "_REDRAW_INTERVAL", 0)
    labels = np.arange(60) % 3
    X = rng.standard_normal((60, 90)) + (labels[:, None] == np.arange(90) % 3)
    multiview.validate([X], outcome=labels, progress=True)
    drawn = re.findall(r"\r([\w -]+): +(\d+)%", sys.stderr.getvalue())
    stages = list(dict.fromkeys(stage for stage, _ in drawn))
    assert stages[:4] == ["tuning", "nested tuning", "held-out scores", "permutations"]
    moves = np.diff([0, *(int(percent) for _, percent in drawn)])
    assert moves.min() >= 0 and moves.max() <= 10 and moves.sum() >= 95
