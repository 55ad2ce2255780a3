"""What `validate` and `tune` leave out to save time, against doing all of it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spancca import multiview, tune, validate
from spancca.datasets import simulate

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_later_components_are_tested_up_to_the_first_that_fails():
    data = simulate(80, 30, 30, sx=5, sy=5, n_components=2)
    pvalue = validate(data.X, data.Y, [(5, 5)], n_components=4, shrinkage=1.0).pvalue
    assert (pvalue[:2] <= 0.01).all() and pvalue[2] > 0.05 and pvalue[3] == 1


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
