"""`validate` against plain loops, and on data whose truth is known."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.metrics import confusion_matrix, roc_auc_score
from sklearn.model_selection import KFold, ShuffleSplit

import spancca
from spancca import multiview, validate
from spancca._data.inputs import reading
from spancca._data.inputs.samples import read_pair
from spancca._data.views.base import DenseView
from spancca._pipeline import Problem
from spancca._runtime.options import DEFAULTS
from spancca._statistics.validation.cross_fitting import outer_parts
from spancca._statistics.validation.discoveries import variable_pvalues
from spancca._statistics.validation.estimates import Estimate
from spancca.datasets import simulate
from studies import claims

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
QUICK = {"shrinkage": 1.0, "n_permutations": 19}
UNTUNED = {"grid": [10], "shrinkage": 1.0, "clip": 3}


def test_planted_variables_are_found_and_the_account_says_so():
    data = simulate(60, 40, 30, sx=5, sy=4)
    X = pd.DataFrame(data.X).add_prefix("<b>")
    validation = validate(X, data.Y, n_permutations=19, fdr=0.01)
    assert validation.result is validation.tuning.result
    assert_array_equal(validation.result.u, spancca.tune(X, data.Y).result.u)
    frame = validation.to_frame()
    assert set(frame.query("view == 'X'")["variable"]) == set(X.columns[data.u[:, 0] != 0])
    assert (np.sign(frame["correlation"]) == np.sign(frame["weight"])).all()
    assert len(validation.to_frame(fdr=1)) == 70
    text = " ".join(repr(validation).split())
    assert "An association was found" in text and "5 of the 40 variables of X" in text
    assert "<b>" not in validation._repr_html_() and "&lt;b&gt;" in validation._repr_html_()
    assert repr(pickle.loads(pickle.dumps(validation))) == repr(validation)
    assert validation.notes == ()


def test_nothing_is_claimed_of_unrelated_views(rng):
    validation = validate(*rng.standard_normal((2, 40, 50)), [(5, 5), (20, 20)], **QUICK)
    assert repr(validation).startswith("No association was found")
    assert validation.to_frame().empty and (validation.qvalues["X"] == 1).all()
    low, high = validation.held_out_interval
    assert low < 0 < high < validation.result.correlation


def test_held_out_scores_are_a_plain_loop_over_tune(small):
    grid = [(2, 2), (6, 4), (20, 20)]
    validation = validate(small.X, small.Y, grid, outer_cv=KFold(3), **QUICK)
    expected = np.empty((2, 50))
    for train, test in KFold(3).split(small.X):
        result = spancca.tune(small.X[train], small.Y[train], grid, shrinkage=1.0).result
        sign = np.sign(np.vdot(result.x_scores, validation.result.x_scores[train]))
        spreads = np.std([result.x_scores, result.y_scores], axis=1)
        expected[:, test] = (
            sign * np.hstack(result.transform(small.X[test], small.Y[test])).T / spreads
        )
    assert_allclose(np.hstack(list(validation.scores.values())).T, expected, atol=1e-5)
    assert_allclose(validation.held_out, np.corrcoef(expected)[0, 1], atol=1e-5)


def test_the_pvalue_is_a_test_of_the_whole_grid(rng):
    X, Y = rng.standard_normal((2, 30, 8))
    grid = [(2, 2), (8, 8)]
    options = {"n_permutations": 39, "clip": 3}
    test = spancca.permutation_test(X, Y, grid, option_grid={"shrinkage": [1, 0.5]}, **options)
    assert validate(X, Y, grid, **options).pvalue == test.pvalue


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
    found, _ = variable_pvalues(problem, scores, 0, DenseView(X.T.copy()))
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


@pytest.mark.parametrize("design", ["very weak", "covariates", "repeated subjects", "classes"])
def test_few_findings_are_false_and_the_interval_covers(design):
    summary = claims.summarise([claims.measure(design, UNTUNED, seed) for seed in range(8)])
    assert summary["true in X"] > 3 and summary["false share"] < 0.17
    assert summary["covered"] > 0.8 and summary["noted"] < 0.2


def test_the_interval_leaves_room_for_settings_that_only_all_samples_showed():
    estimate = Estimate(value=np.array([0.5, 0.5]), interval=np.array([[0.25, 0.25], [0.5, 0.5]]))
    tuned = np.array([0.7, 0.3])
    assert_allclose(estimate.with_room_for(tuned, "correlation").interval, [[0.25] * 2, [0.7, 0.5]])
    assert_allclose(estimate.with_room_for(tuned, "RMSE").interval, [[0.25, 0.15], [0.5] * 2])


def test_repeated_samples_are_no_evidence(rng):
    n_rejected = 0
    for _ in range(6):
        subject = np.repeat(np.arange(12), rng.integers(1, 9, 12))
        X, Y = rng.standard_normal((2, 12, 20))[:, subject]
        X = X + 0.1 * rng.standard_normal(X.shape)
        assert validate(X, Y, [(5, 5)], **QUICK).pvalue <= 0.05
        n_rejected += validate(X, Y, [(5, 5)], groups=subject, **QUICK).pvalue[0] <= 0.05
    assert n_rejected <= 1


def test_an_unrelated_view_and_an_absent_component_are_told_apart(rng):
    data = simulate(70, 30, 30, sx=6, sy=6)
    views = {"a": data.X, "b": data.Y, "noise": rng.standard_normal((70, 200))}
    validation = multiview.validate(views, [6], n_components=2, **QUICK)
    assert validation.result.pair_correlations["a", "noise"][0] > 0.4
    assert abs(validation.pair_correlations["a", "noise"][0]) < 0.25
    assert [own[0] <= 0.05 for own in validation.view_pvalues.values()] == [True, True, False]
    assert set(validation.to_frame()["view"]) == {"a", "b"}
    assert set(validation.to_frame()["component"]) == {0}
    text = " ".join(repr(validation).split())
    assert "between a and b in" in text and "No link of noise" in text and "No further" in text


def test_components_that_swap_places_in_a_fold_are_matched():
    data = simulate(80, 30, 30, sx=5, sy=5, n_components=2, decay=1, rng=4)
    validation = validate(data.X, data.Y, [(5, 5)], n_components=2, **QUICK)
    agreement = np.corrcoef(validation.scores["X"].T, validation.result.x_scores.T)[:2, 2:]
    assert (np.diagonal(agreement) > 0.95).all()


def test_classes_get_errors_and_curves_from_held_out_samples(rng):
    labels = np.repeat(list("abc"), [30, 20, 10])
    X = rng.standard_normal((60, 50))
    X[:, :6] += 1.2 * (labels[:, None] == np.array(list("aabbcc")))
    validation = multiview.validate([X], [6], outcome=labels, n_components=3, **QUICK)
    assert_array_equal(validation.confusion, confusion_matrix(labels, validation.predictions))
    assert_allclose(validation.held_out[-1], validation.class_errors.mean())
    assert validation.held_out[-1] > np.mean(validation.result.predict([X]) != labels)
    expected = roc_auc_score(labels, validation.probabilities, multi_class="ovr", average=None)
    assert_allclose(validation.auc, expected)
    assert_allclose(validation.baseline, 2 / 3)
    assert validation.pvalue[0] == 0.05 and validation.pvalue[2] == 1
    assert validation.qvalues[0].shape == (50, 3)


def test_unrelated_genes_do_no_better_than_the_covariates(rng):
    age = rng.standard_normal(80)
    y = age + 0.6 * rng.standard_normal(80)
    genes = rng.standard_normal((80, 60))
    validation = multiview.validate([genes], [10], outcome=y, covariates=age, **QUICK)
    assert_allclose(
        validation.held_out[-1], np.std(validation.predictions - y) / y.std(), rtol=0.02
    )
    assert 0.4 < validation.baseline < 0.65 and validation.baseline < validation.held_out[-1]
    assert "No association" in repr(validation) and "the covariates" in repr(validation)
    with pytest.raises(ValueError, match="no classes"):
        validation.roc()


def test_a_class_of_one_sample_and_absent_views_leave_no_nan(rng):
    labels = np.array(["rare", *["a", "b"] * 25])
    views = rng.standard_normal((2, 51, 10)) + (labels == "a")[:, None]
    views[0, 10:25] = np.nan
    validation = multiview.validate(list(views), [3], outcome=labels, join="outer", **QUICK)
    for values in (*validation.qvalues.values(), validation.held_out_interval, validation.auc):
        assert np.isfinite(values).all()
    assert_allclose(validation.probabilities.sum(axis=1), 1)
    assert validation.class_errors[-1] == 1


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


@pytest.mark.parametrize(
    "constraint",
    [
        spancca.L1(2.0),
        spancca.Sparse(5, nonnegative=True),
        spancca.Groups(np.arange(20) // 5, 1),
        spancca.Segments(1, 5),
        spancca.Connected(sparse.eye_array(20, k=1), 5),
    ],
    ids=lambda constraint: type(constraint).__name__,
)
def test_constraints_are_validated_too(constraint):
    data = simulate(50, 20, 10, sx=np.arange(20) < 5, sy=3)
    validation = validate(data.X, data.Y, [(constraint, 3)], **QUICK)
    assert (validation.qvalues["X"][:5] < 0.001).all() and validation.held_out > 0.8


@pytest.mark.parametrize(
    "options, message",
    [
        ({"fdr": 10}, "fdr=10 is out of range"),
        ({"n_permutations": 9}, "n_permutations=9 is too small"),
        ({"groups": np.zeros(50, int)}, "outside the largest of the groups"),
        ({"cv": [(range(40), range(40, 50))]}, "cv lists rows"),
        ({"outer_cv": ShuffleSplit(2, random_state=0)}, "never holds out some samples"),
    ],
)
def test_bad_arguments_are_named(small, options, message):
    with pytest.raises(ValueError, match=message):
        validate(small.X, small.Y, **options)
