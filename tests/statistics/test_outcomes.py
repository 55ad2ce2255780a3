"""What `validate` reports of an outcome: signs, baselines and errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from benchmarks.real_data import data_folder, table
from spancca import multiview

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
QUICK = {"shrinkage": 1.0, "n_permutations": 19}


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("kind", ["numbers", "two classes", "three levels"])
@pytest.mark.parametrize("sparsity", [3, spancca.Sparse(3, nonnegative=True)], ids=str)
def test_a_sign_is_the_one_with_the_outcome_as_given(rng, sign, kind, sparsity):
    X = rng.standard_normal((80, 20))
    y = sign * X[:, 0] + 0.3 * rng.standard_normal(80)
    outcomes = {"numbers": y, "two classes": y > 0, "three levels": np.digitize(y, [-0.5, 0.5])}
    validation = multiview.validate([X], [sparsity], outcome=outcomes[kind], **QUICK)
    first = validation.to_frame().iloc[0]
    assert first["variable"] == 0 and sign * first["correlation"] > 0.6
    assert first["weight"] * (sign if sparsity == 3 else 1) > 0


def test_a_fit_that_was_turned_scores_and_predicts_as_before(rng):
    X, Z = rng.standard_normal((2, 60, 20))
    batch = {"batch": np.arange(60) % 2}
    y = -X[:, 0] + batch["batch"] + 0.3 * rng.standard_normal(60)
    options = {"outcome": y, "covariates": batch, "n_components": 2, "shrinkage": 1.0}
    turned = multiview.validate([X, Z], [3], n_permutations=19, **options).result
    plain = multiview.tune([X, Z], [3], **options).result
    signs = turned.outcome_weights[0] * plain.outcome_weights[0]
    assert signs[0] == -1 and (turned.outcome_weights == 1).all()
    for field in ("weights", "scores", "correlations"):
        assert_allclose(getattr(turned, field)[1], getattr(plain, field)[1] * signs)
    assert_allclose(turned.transform([X, Z], batch)[0], turned.scores[0], atol=1e-10)
    assert_allclose(turned.predict([X, Z], batch), plain.predict([X, Z], batch))


@pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")
def test_the_liver_genes_have_the_sign_of_their_correlation_with_urea():
    genes = table("liver_gene")
    urea = table("liver_clinic")["BUN.mg.dL."]
    found = multiview.validate([genes], [30], outcome=urea, **QUICK).to_frame()
    assert len(found) > 1000
    assert_array_equal(found["correlation"] > 0, genes[found["variable"]].corrwith(urea) > 0)


def test_each_variable_names_the_class_in_which_it_is_highest(rng):
    labels = np.repeat(list("abc"), [30, 20, 10])
    X = pd.DataFrame(rng.standard_normal((60, 12)))
    X.iloc[:, :6] += np.array([2, -2, 2, -2, 2, 2]) * (labels[:, None] == np.array(list("aabbcc")))
    frame = multiview.validate([X], [2], outcome=labels, clip=None, **QUICK).to_frame(fdr=1)
    assert_array_equal(frame["marks"], X.groupby(labels).mean().idxmax()[frame["variable"]])


def test_each_column_of_an_outcome_has_its_error_and_its_variables(rng):
    X = rng.standard_normal((80, 20))
    noise = rng.standard_normal((3, 80))
    columns = {"useless": 50 * noise[0], "down": 0.2 * noise[1] - X[:, 0], "up": noise[2] + X[:, 1]}
    outcome = pd.DataFrame(columns)
    validation = multiview.validate([X], [2], outcome=outcome, clip=None, **QUICK)
    expected = np.sqrt(((validation.predictions - outcome) ** 2).mean() / outcome.var())
    assert_allclose(validation.column_errors, expected)
    assert_allclose(np.sqrt(np.mean(expected**2)), validation.held_out[-1])
    assert_allclose(np.sqrt(np.mean(validation.column_baselines**2)), validation.baseline)
    text = " ".join(repr(validation).split())
    assert all(f"{name} {error:.2f}" in text for name, error in expected.items())
    assert "do not help to predict 1 of the 3 columns" in text
    frame = validation.to_frame(fdr=1).query("component == 0").set_index("variable")
    assert frame.loc[0, "correlation"] < 0 and list(frame.loc[[0, 1], "marks"]) == ["down", "up"]
    plain = [np.corrcoef(X[:, j], outcome[name])[0, 1] for j, name in frame["marks"].items()]
    assert_allclose(frame["outcome_correlation"], plain)


@pytest.mark.parametrize("n_values, kind", [(2, "classes"), (3, "classes"), (3, "numeric")])
@pytest.mark.parametrize("batch_type", [int, "category"])
def test_batches_that_are_balanced_leave_the_baseline_at_chance(rng, n_values, kind, batch_type):
    rows = np.arange(72)
    validation = multiview.validate(
        [rng.standard_normal((72, 20))],
        [5],
        outcome=rows % n_values,
        outcome_type=kind,
        covariates=pd.Series(rows // 6).astype(batch_type),
        **QUICK,
    )
    chance = 1 - 1 / n_values if kind == "classes" else 1
    assert validation.baseline == pytest.approx(chance, abs=0.02)


def patients(rng, n_samples):
    """Age and five genes each tell the classes apart, and balanced batches do not."""
    labels = np.arange(n_samples) % 2
    age = rng.standard_normal(n_samples) + 1.7 * labels
    X = rng.standard_normal((n_samples, 30)) + 1.2 * np.outer(labels, np.arange(30) < 5)
    return [X], {"age": age, "batch": pd.Categorical(np.arange(n_samples) // 6 % 16)}, labels


def test_the_error_with_classes_is_that_of_views_and_covariates_together(rng):
    views, covariates, labels = patients(rng, 96)
    validation = multiview.validate(views, [5], outcome=labels, covariates=covariates, **QUICK)
    assert validation.baseline == pytest.approx(0.2, abs=0.06)
    assert validation.held_out[-1] < validation.baseline - 0.05
    assert "of views and covariates together" in " ".join(repr(validation).split())
    *new, truth = patients(rng, 2000)
    error = np.mean(validation.result.predict(*new) != truth)
    assert error == pytest.approx(validation.held_out[-1], abs=0.05)
    probabilities = validation.result.predict_proba(*new)
    assert np.mean(1 - probabilities.max(axis=1)) == pytest.approx(error, abs=0.06)
