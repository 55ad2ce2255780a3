"""What a release pickled opens in every later one. The stored files are never regenerated."""

import pickle
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import spancca


@pytest.fixture(params=sorted(Path(__file__).parent.glob("stored/*.pickle")), ids=lambda p: p.stem)
def stored(request):
    """Simulated inputs, one result of each kind, and one constraint of each kind."""
    return pickle.loads(request.param.read_bytes())


def test_a_result_still_transforms(stored):
    result = stored["fit"]
    scores = result.transform(stored["X"], stored["Y"], stored["covariates"])
    assert_allclose(scores, (result.x_scores, result.y_scores), atol=1e-10)
    assert "proven optimal" in repr(result) and len(result.to_frame()) == 10


@pytest.mark.parametrize("name", ["cross_validate", "permutation_test", "stability"])
def test_statistics_open_whole(stored, name):
    assert repr(stored[name]) == stored["reprs"][name]
    assert len(stored[name].to_frame()) and stored[name].result.u.shape == (6, 1)


def test_constraints_still_project(stored):
    for constraint, expected in zip(stored["constraints"], stored["projections"], strict=True):
        assert_array_equal(np.sign(spancca.project(stored["X"][0], constraint)), np.sign(expected))


def test_fields_that_a_stored_result_lacks_have_their_defaults(stored):
    assert stored["fit"].effective_samples is None and stored["cross_validate"].best_options == {}
    with pytest.raises(ValueError, match="older version"):
        stored["fit"].to_frame(include_correlations=True)
    assert len(stored["fit"].edges(stored["X"], stored["Y"], threshold=0))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_estimator_still_transforms_and_refits():
    model, X, Y = pickle.loads(
        (Path(__file__).parent / "stored/estimators/0.1.0.pickle").read_bytes()
    )
    assert_allclose(model.transform(X), model.x_scores_, atol=1e-10)
    assert_allclose(clone(model).fit(X, Y).x_weights_, model.x_weights_, atol=1e-7)


VERSION_2 = Path(__file__).parent / "stored/version_2"
# Simulated views with gaps and covariates, every kind of result, and what each gave when stored.
SECOND = pickle.loads((VERSION_2 / "results.pickle").read_bytes())


def frames_of(stored):
    return {
        view: pd.DataFrame(table, stored["sample_names"]).add_prefix(view)
        for view, table in stored["tables"].items()
    }


def assert_same_columns(frame, expected):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected), check_dtype=False)


@pytest.mark.parametrize("name", SECOND["results"])
def test_every_result_of_version_2_reports_the_same(name):
    result = SECOND["results"][name]
    expected = SECOND["expected"][name]
    assert repr(result) == expected["repr"]
    assert_same_columns(result.to_frame(), expected["frame"])
    assert spancca.plot.weights(getattr(result, "result", result)).patches
    plt.close("all")


@pytest.mark.parametrize("name", [name for name in SECOND["results"] if name != "solve"])
def test_every_result_of_version_2_treats_new_samples_the_same(name):
    result = getattr(SECOND["results"][name], "result", SECOND["results"][name])
    expected = SECOND["expected"][name]
    covariates = SECOND["covariates"]
    views = frames_of(SECOND)
    if name.startswith("multiview"):
        given = [views]
        for view, scores in result.transform(views, covariates).items():
            assert_allclose(scores, expected["transform"][view], atol=1e-10)
    else:
        given = [views["rna"], views["protein"]]
        assert_allclose(result.transform(*given, covariates), expected["transform"], atol=1e-10)
    assert_same_columns(result.edges(*given, threshold=0.3), expected["edges"])
    if "predict_proba" in expected:
        assert_array_equal(result.predict(views, covariates), expected["predict"])
        assert_allclose(result.predict_proba(views, covariates), expected["predict_proba"])
    elif "predict" in expected:
        assert_allclose(result.predict(views, covariates), expected["predict"])


def test_every_constraint_of_version_2_still_projects():
    vector = SECOND["simulated"].X[0]
    for constraint, expected in zip(SECOND["constraints"], SECOND["projections"], strict=True):
        assert_allclose(spancca.project(vector, constraint), expected)


VERSION_3 = Path(__file__).parent / "stored/version_3"
# Simulated views, their validations, tunings and a calibrated predictor, and what each gave.
THIRD = pickle.loads((VERSION_3 / "results.pickle").read_bytes())


@pytest.mark.parametrize("name", THIRD["results"])
def test_every_result_of_version_3_reports_the_same(name):
    stored = THIRD["results"][name]
    expected = THIRD["expected"][name]
    assert_same_columns(stored.to_frame(), expected["frame"])
    figures = re.compile(r"\d[\d.]*\d")
    assert figures.findall(repr(stored)) == figures.findall(expected["repr"])
    for field, value in expected.get("fields", {}).items():
        np.testing.assert_equal(getattr(stored, field), value)
    if "validate" in name:
        assert stored.shortlist is None and spancca.plot.report(stored).axes
    plt.close("all")


def test_a_stored_validation_says_what_its_figures_meant():
    def text(name):
        return " ".join(repr(THIRD["results"][f"multiview.validate with {name}"]).split())

    assert "error of the views alone" in text("classes and curved covariates")
    assert "with minus the outcome" in text("numbers and curved covariates")
    assert "Note" not in text("classes")


@pytest.mark.parametrize("name", THIRD["results"])
def test_every_result_of_version_3_treats_new_samples_the_same(name):
    result = getattr(THIRD["results"][name], "result", THIRD["results"][name])
    expected = THIRD["expected"][name]
    covariates = THIRD["covariates"] if "covariates" in name else None
    views = frames_of(THIRD)
    if not name.startswith("multiview"):
        scores = result.transform(views["rna"], views["protein"], covariates)
        assert_allclose(scores, expected["transform"], atol=1e-10)
        return
    for view, scores in result.transform(views, covariates).items():
        assert_allclose(scores, expected["transform"][view], atol=1e-10)
    if "predict_proba" in expected:
        assert_array_equal(result.predict(views, covariates), expected["predict"])
        assert_allclose(result.predict_proba(views, covariates), expected["predict_proba"])
    elif "predict" in expected:
        assert_allclose(result.predict(views, covariates), expected["predict"])
    for field in {"coefficients", "covariate_coefficients"} & expected.keys():
        for key, values in expected[field].items():
            assert_allclose(getattr(result, field)[key], values, atol=1e-10)


# Simulated views, validations with their short lists, and what each gave.
FOURTH = pickle.loads((Path(__file__).parent / "stored/version_4/results.pickle").read_bytes())


@pytest.mark.parametrize("name", FOURTH["results"])
def test_every_short_list_of_version_4_reports_and_scores_the_same(name):
    validation = FOURTH["results"][name]
    shortlist = validation.shortlist
    expected = FOURTH["expected"][name]
    assert repr(shortlist) == expected["repr"] and "short list" in repr(validation)
    assert_same_columns(shortlist.to_frame(), expected["frame"])
    assert_same_columns(validation.to_frame(), expected["validation frame"])
    assert_array_equal(shortlist.held_out, expected["held_out"])
    assert_array_equal(shortlist.held_out_interval, expected["held_out_interval"])
    assert spancca.plot.report(validation).axes
    plt.close("all")
    views = frames_of(FOURTH)
    if not name.startswith("multiview"):
        scores = shortlist.result.transform(views["rna"], views["protein"], FOURTH["covariates"])
        assert_allclose(scores, expected["transform"], atol=1e-10)
        return
    for view, scores in shortlist.result.transform(views).items():
        assert_allclose(scores, expected["transform"][view], atol=1e-10)
    if "predict" in expected:
        compare = assert_array_equal if "classes" in name else assert_allclose
        compare(shortlist.result.predict(views), expected["predict"])


# Simulated views, their patterns under several designs, and what each gave.
FIFTH = pickle.loads((Path(__file__).parent / "stored/version_5/results.pickle").read_bytes())


@pytest.mark.parametrize("name", FIFTH["results"])
def test_all_patterns_of_version_5_report_and_score_the_same(name):
    found = FIFTH["results"][name]
    expected = FIFTH["expected"][name]
    assert repr(found) == expected["repr"]
    assert_same_columns(found.summary(), expected["summary"])
    assert_same_columns(found.to_frame(), expected["frame"])
    with pytest.raises(ValueError, match="older version"):
        found.to_frame(followers=True)
    assert repr(pickle.loads(pickle.dumps(found))) == expected["repr"]
    if len(found):
        views = frames_of(FIFTH)
        covariates = FIFTH["covariates"] if name == "covariates" else None
        scores = found.result.transform(views["rna"], views["protein"], covariates)
        assert_allclose(scores, expected["transform"], atol=1e-10)
        assert spancca.plot.patterns(found).axes
        plt.close("all")


@pytest.mark.parametrize("name", FIFTH["results"])
def test_patterns_of_version_5_have_the_later_methods_or_say_why_not(name):
    found = FIFTH["results"][name]
    views = frames_of(FIFTH)
    covariates = FIFTH["covariates"] if name == "covariates" else None
    assert found.views == [("X", "Y")] * len(found)
    assert found.sample_scores().shape == (found.n_samples, len(found))
    with pytest.raises(ValueError, match=r"older version.*call find_patterns again"):
        found.relate(views["rna"])
    again = found.replicate([views["rna"], views["protein"]], covariates=covariates)
    assert len(again) == len(found)
    if len(found):
        assert_allclose(again["correlation"], found.result.correlation, atol=0.05)
        assert found.sample_scores().index.equals(views["rna"].index)
        assert spancca.plot.overview(found).axes
        plt.close("all")


@pytest.mark.parametrize("folder", [VERSION_2, VERSION_3], ids=lambda folder: folder.name)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_every_later_estimator_gives_the_same_and_refits(folder):
    for case in pickle.loads((folder / "estimators.pickle").read_bytes()):
        model, X, y = case["model"], case["X"], case["y"]
        for method, expected in case["expected"].items():
            is_text = expected.dtype.kind == "U"
            (assert_array_equal if is_text else assert_allclose)(
                getattr(model, method)(X), expected
            )
        assert_allclose(model.score(X, y), case["score"])
        assert_allclose(clone(model).fit(X, y).transform(X), model.transform(X), atol=1e-6)


def test_pickles_open_in_a_process_that_has_not_imported_spancca(run_python):
    script = """
        import pickle, sys
        print(len(pickle.load(open(sys.argv[1], "rb"))["constraints"]))
    """
    assert run_python(script, VERSION_2 / "results.pickle") == "7\n"
