"""What a release pickled opens in every later one. The stored files are never regenerated."""

import pickle
from pathlib import Path

import numpy as np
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
