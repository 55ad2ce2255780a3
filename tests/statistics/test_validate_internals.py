from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from test_validate import QUICK

from spancca import validate
from spancca._data.inputs import reading
from spancca._data.inputs.samples import read_pair
from spancca._data.views.base import DenseView
from spancca._pipeline import Problem
from spancca._runtime.options import DEFAULTS
from spancca._statistics.design.cohort import Cohort
from spancca._statistics.design.outer_parts import outer_parts
from spancca._statistics.design.study import StudyDesign
from spancca._statistics.validation.discoveries import variable_pvalues
from spancca._statistics.validation.estimates import Estimate

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_no_fit_or_tuning_sees_a_group_that_it_scores(rng):
    groups = rng.integers(11, size=60)
    problem = Problem.of_pair(read_pair(*np.ones((2, 60, 2)), None, "exact", groups=groups))
    n_times = np.zeros(60)
    for part in outer_parts(problem, None, DEFAULTS):
        for train, test in part.splits:
            assert not set(groups[test]) & {*groups[train], *groups[part.tuning_rows]}
            n_times[test] += 1
    assert (n_times == 2).all()


@pytest.mark.parametrize("has_groups", [False, True])
def test_qvalues_are_those_of_a_jackknifed_regression(rng, has_groups):
    units = rng.permutation(np.arange(40) // 4) if has_groups else np.arange(40)
    y = rng.uniform(size=40) ** 2 * 3
    X = rng.standard_normal((40, 9)) * np.sqrt(y)[:, None] + np.outer(y, np.arange(9) / 12)
    X -= X.mean(axis=0)
    problem = Problem.of_pair(read_pair(X, y, None, "exact", groups=units))
    scores = np.array([np.zeros(40), y])[:, None, :, None]
    design = StudyDesign(problem=problem, cohort=Cohort.of(problem.samples), scheme=None)
    found, _ = variable_pvalues(design, scores, 0, DenseView(X.T.copy()))
    qvalues = stats.false_discovery_control(found)
    normal = stats.zscore(y)
    shares = np.bincount(units, normal**2)
    n_free = shares.sum() ** 2 / (shares @ shares) - 1 if has_groups else 38
    fits = [stats.linregress(normal, x) for x in X.T]
    excess = []
    for x, whole in zip(X.T, fits, strict=True):
        rests = [units != unit for unit in set(units)]
        slopes = np.array([stats.linregress(normal[rest], x[rest]).slope for rest in rests])
        excess.append(np.sum((slopes - whole.slope) ** 2) / whole.stderr**2)
    if not has_groups:
        excess = np.maximum(np.divide(excess, 1 + 3 / 40**0.5), np.median(excess))
    t = [abs(whole.slope) / whole.stderr for whole in fits] / np.sqrt(np.maximum(excess, 1))
    expected = stats.false_discovery_control(2 * stats.t.sf(t, n_free))
    assert_allclose(np.log(qvalues[:, 0]), np.log(expected), rtol=0.1, atol=0.05)


def test_the_interval_leaves_room_for_settings_that_only_all_samples_showed():
    estimate = Estimate(value=np.array([0.5, 0.5]), interval=np.array([[0.25, 0.25], [0.5, 0.5]]))
    tuned = np.array([0.7, 0.3])
    assert_allclose(estimate.with_room_for(tuned, "correlation").interval, [[0.25] * 2, [0.7, 0.5]])
    assert_allclose(estimate.with_room_for(tuned, "RMSE").interval, [[0.25, 0.15], [0.5] * 2])


def test_storage_executors_and_row_order_change_nothing(small, monkeypatch):
    def run(X, Y=small.Y, **options):
        return validate(X, Y, [(6, 4)], outer_cv=3, cv=2, **QUICK, **options).qvalues["X"]

    expected = run(small.X)
    with ThreadPoolExecutor(2) as executor:
        assert_allclose(run(small.X, executor=executor), expected)
    frames = [pd.DataFrame(view).rename(index=str) for view in (small.X, small.Y)]
    assert_allclose(run(frames[0], frames[1][::-1]), expected)
    assert_allclose(run(sparse.csr_array(small.X)), expected, atol=1e-3)
    monkeypatch.setattr(reading, "SMALL_TABLE", 0)
    assert_allclose(run(da.from_array(small.X.copy(), (50, 20))), expected, atol=1e-3)
