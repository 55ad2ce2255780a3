"""What `validate` and `tune` leave out to save time, against doing all of it."""

import io
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import multiview, tune, validate
from spancca._runtime import progress
from spancca._runtime.options import DEFAULTS
from spancca._statistics.permutation import early_stopping, null
from spancca._statistics.selection.fold_cache import FoldCache
from spancca._statistics.selection.paired_folds import PairedFolds
from spancca._statistics.selection.scorers import scorer_for
from spancca._statistics.selection.trials import try_grid
from spancca.datasets import simulate
from spancca.multiview._problem import plans_for, read_problem

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
UNTUNED = {"grid": [(3, 3)], "shrinkage": 1.0}


@pytest.fixture
def searches(monkeypatch):
    """A list that grows with each permutation that is searched."""
    seen = []
    values = null.Searcher.values
    monkeypatch.setattr(null.Searcher, "values", lambda *given: seen.append(1) or values(*given))
    return seen


def test_a_strong_link_needs_no_search_unless_the_count_is_given(small, searches):
    assert validate(small.X, small.Y, **UNTUNED).pvalue == 0.005 and not searches
    validate(small.X, small.Y, n_permutations=199, **UNTUNED)
    assert len(searches) == 199


def test_unrelated_tables_stop_early(rng, searches):
    pvalues = [validate(*rng.standard_normal((2, 30, 10)), **UNTUNED).pvalue[0] for _ in range(10)]
    assert np.median(pvalues) > 0.2 and len(searches) < 600


@pytest.mark.parametrize("seed", range(12))
def test_a_sparse_link_gets_the_full_tests_pvalue_and_the_price_of_the_first_try(seed, monkeypatch):
    monkeypatch.setattr(early_stopping, "_has_dense_link", lambda _: False)
    data = simulate(40, 20, 20, sx=3, sy=3, signal=0.6, rng=seed)
    (full,) = validate(data.X, data.Y, n_permutations=199, **UNTUNED).pvalue
    (early,) = validate(data.X, data.Y, **UNTUNED).pvalue
    assert early == pytest.approx(full + 0.005) if full <= 0.05 else early > 0.05


def test_the_first_try_is_the_rv_coefficient(rng, monkeypatch):
    X = rng.standard_normal((25, 60))
    Y = rng.standard_normal((25, 8))
    found = []
    values = early_stopping._WithoutSearch.values
    monkeypatch.setattr(
        early_stopping._WithoutSearch,
        "values",
        lambda *given: found.append(values(*given)) or found[-1],
    )
    validate(X, Y, clip=None, **UNTUNED)
    x, y = (np.inner(*[(own - own.mean(axis=0)) / own.std(axis=0)] * 2) for own in (X, Y))
    assert_allclose(found[0], np.vdot(x, y) / np.linalg.norm(x) / np.linalg.norm(y))


def test_the_first_try_holds_its_level_beside_a_confounder(rng, monkeypatch):
    passed = []
    first_try = early_stopping._has_dense_link
    monkeypatch.setattr(
        early_stopping, "_has_dense_link", lambda own: passed.append(first_try(own)) or True
    )
    for _ in range(20):
        age = rng.standard_normal(40)
        X, Y = np.exp(rng.standard_normal((2, 40, 15))) + 2 * age[:, None]
        validate(X, Y, covariates=age, **UNTUNED)
    assert len(passed) == 20 and sum(passed) <= 1


def test_later_components_are_tested_up_to_the_first_that_fails():
    data = simulate(80, 30, 30, sx=5, sy=5, n_components=2)
    pvalue = validate(data.X, data.Y, [(5, 5)], n_components=4, shrinkage=1.0).pvalue
    assert (pvalue[:2] <= 0.01).all() and pvalue[2] > 0.05 and pvalue[3] == 1


@pytest.mark.parametrize("kind", ["views", "pooled", "classes", "numbers"])
def test_shared_fits_score_as_each_tunings_own_would(kind, rng):
    n_samples = 78 if kind == "pooled" else 90
    factor = rng.standard_normal(n_samples)
    views = list(rng.standard_normal((2, n_samples, 12)) + factor[:, None])
    outcome = {"classes": factor > 0.4, "numbers": factor}.get(kind)
    covariates = rng.standard_normal(n_samples)
    problem = read_problem(views, None, outcome, None, covariates, DEFAULTS)
    parts = [np.sort(rows) for rows in np.array_split(rng.permutation(n_samples), 4)]
    paired = PairedFolds(problem, parts, fewest=20)
    options = replace(DEFAULTS, n_components=2)
    for part in range(4):
        own, splits = paired.without(part)
        assert own.samples.count == n_samples - len(parts[part])
        scorer = scorer_for(own, splits, 1000 if kind == "pooled" else 0)
        plain = partial(try_grid, FoldCache(own, splits), scorer)
        for grid in ([2, 6], [3 + part % 2]):
            request = *plans_for(grid, own, 2), [{"shrinkage": 1.0}, {"clip": 2.0}], options
            shared = paired.try_grid(part, *request)
            assert_allclose(shared.by_component, plain(*request).by_component, atol=1e-9)


def test_an_outcome_gets_larger_counts_for_as_long_as_they_help(rng):
    labels = np.arange(300) % 2
    X = rng.standard_normal((300, 500)) + 0.2 * labels[:, None]
    tuning = multiview.tune([X], outcome=labels)
    assert tuning.best[0] >= 250
    assert {own["shrinkage"] for own in tuning.options} == {1, 0.5, 0.1}
    X[:, :3] += 3 * labels[:, None]
    assert max(entry[0] for entry in multiview.tune([X], outcome=labels).grid) == 80


def test_the_number_of_threads_changes_nothing():
    data = simulate(60, 700, 300, sx=20, sy=10, n_components=2, decay=1)
    one, two = (validate(data.X, data.Y, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert repr(one) == repr(two)
    assert_array_equal(one.qvalues["X"], two.qvalues["X"])


@pytest.mark.parametrize("call, fewest", [(tune, 5), (validate, 5 + 6 + 16)])
def test_an_executor_gets_the_folds(call, fewest, small, monkeypatch):
    tasks = []
    with ThreadPoolExecutor(2) as executor:
        submit = executor.submit
        monkeypatch.setattr(executor, "submit", lambda *task: tasks.append(1) or submit(*task))
        call(small.X, small.Y, [(3, 3), (6, 4)], executor=executor)
    assert len(tasks) >= fewest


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
