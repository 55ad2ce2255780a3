"""`validate` against plain loops, and on data whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import confusion_matrix, roc_auc_score
from sklearn.model_selection import KFold, ShuffleSplit

import spancca
from spancca import multiview, validate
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


@pytest.mark.parametrize("design", ["very weak", "covariates", "repeated subjects", "classes"])
def test_few_findings_are_false_and_the_interval_covers(design):
    summary = claims.summarise([claims.measure(design, UNTUNED, seed) for seed in range(8)])
    assert summary["true in X"] > 3 and summary["false share"] < 0.17
    assert summary["covered"] > 0.8 and summary["noted"] < 0.2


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
