"""What else may explain a finding: `validate` adjusts for it or notes it, and the others warn."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spancca
from benchmarks.real_data import data_folder, field
from spancca import ConfoundingWarning, multiview

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
GRID = [(5, 5)]
validate = partial(spancca.validate, grid=GRID, shrinkage=1.0, n_permutations=19)


def following(cause, rng):
    """Two views that share nothing but this cause."""
    views = rng.standard_normal((2, len(cause), 25))
    views[:, :, :5] += 1.5 * (cause / cause.std())[:, None]
    return views


def interaction(rng):
    site, sex = np.arange(80) % 2, np.arange(80) // 2 % 2
    covariates = {"site": np.array(["u", "v"])[site], "sex": sex}
    return following(site ^ sex, rng), {"covariates": covariates}


def curve(rng):
    age = rng.uniform(0, 3, 80)
    return following(np.sin(age), rng), {"covariates": {"age": age}}


def slope_by_sex(rng):
    age, sex = rng.standard_normal(80), np.arange(80) % 2
    return following(age * (sex - 0.5), rng), {"covariates": {"age": age, "sex": sex}}


def visits(rng):
    return following(np.arange(80) // 20, rng), {"groups": np.arange(80) % 20}


def depth(rng):
    return rng.poisson(rng.uniform(10, 60, (80, 1)), (2, 80, 25)), {}


def _log_normalised(counts):
    """Logs of counts per 10,000, of which only some columns are kept."""
    return np.log1p(1e4 * counts / counts.sum(axis=-1, keepdims=True))[..., :100]


def depth_after_normalising(rng):
    return _log_normalised(rng.poisson(np.exp(rng.normal(-1.5, 0.9, (80, 1))), (2, 80, 300))), {}


def skew(rng):
    return np.round(100 * np.exp(following(rng.standard_normal(80), rng))), {}


CAUSES = {
    interaction: "interaction of 'site' and 'sex'",
    curve: "curved effect of 'age'",
    slope_by_sex: "interaction of 'age' and 'sex'",
    visits: "order of each group's samples",
    depth: "row totals of X",
    depth_after_normalising: "sequencing depth of X",
    skew: "X and Y are very skewed",
}


@pytest.mark.parametrize("design", CAUSES)
def test_cross_validation_warns(design, rng):
    views, options = design(rng)
    with pytest.warns(ConfoundingWarning, match=CAUSES[design]):
        spancca.cross_validate(*views, GRID, **options)


def test_the_other_statistics_warn_too(rng):
    (X, Y), options = visits(rng)
    for call in (
        partial(spancca.tune, X, Y, GRID, **options),
        partial(spancca.stability, X, Y, 5, 5, n_resamples=2, **options),
        partial(spancca.permutation_test, X, Y, blocks=options["groups"], n_permutations=19),
        partial(multiview.cross_validate, [X], [5], outcome=Y[:, 0], **options),
    ):
        with pytest.warns(ConfoundingWarning, match=CAUSES[visits]):
            call()


@pytest.mark.parametrize("design", [interaction, curve])
def test_validate_adjusts_for_the_usual_causes(design, rng):
    (X, Y), options = design(rng)
    validation = validate(X, Y, **options)
    assert validation.pvalue > 0.05 and validation.held_out_interval[0] < 0
    assert CAUSES[design] in validation.adjusted_for[0] and not validation.notes
    covariates = {name: values[:9] for name, values in options["covariates"].items()}
    scores, _ = validation.result.transform(X[:9], covariates=covariates)
    assert_allclose(scores, validation.result.x_scores[:9], atol=1e-9)


@pytest.mark.parametrize("design", [slope_by_sex, visits, depth, depth_after_normalising, skew])
def test_validate_notes_the_others(design, rng):
    views, options = design(rng)
    validation = validate(*views, **options)
    assert any(CAUSES[design] in note for note in validation.notes)
    assert "Note:" in repr(validation)


def test_too_few_samples_for_an_interaction_get_a_note_instead(rng):
    a, b = np.arange(48) % 4, np.arange(48) // 4 % 4
    views = 3 * rng.standard_normal((2, 16, 25))[:, 4 * a + b] + rng.standard_normal((2, 48, 25))
    validation = validate(
        *views, covariates={"a": np.array(list("pqrs"))[a], "b": np.array(list("pqrs"))[b]}
    )
    assert not validation.adjusted_for and "interaction of 'a' and 'b'" in validation.notes[0]


@pytest.mark.parametrize("design", [interaction, curve, slope_by_sex, visits])
def test_a_real_link_beside_the_same_arguments_is_left_in_peace(design, rng):
    for _ in range(5):
        _, options = design(rng)
        logs = 8 + following(rng.standard_normal(80), rng)
        assert spancca.cross_validate(*logs, GRID, **options).mean > 0.7  # a warning is an error


def test_totals_of_normalised_counts_that_follow_biology_are_no_depth(rng):
    cell_type = rng.standard_normal((150, 1))
    rates = np.exp(rng.normal(-1.5, 0.3, (150, 1)) + 0.8 * cell_type * (np.arange(1000) < 60))
    X = _log_normalised(rng.poisson(rates))
    assert np.corrcoef(X.sum(axis=1), cell_type[:, 0])[0, 1] > 0.7
    assert not validate(X, following(cell_type[:, 0], rng)[0]).notes


@pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")
def test_the_single_cells_have_no_note():
    assert not spancca.validate(*field("citeseq"), n_permutations=19).notes


def test_new_subjects_are_centred_beside_a_curve(rng):
    age = rng.uniform(0, 3, 120)
    subject = np.char.add("s", (np.arange(120) // 6).astype(str))
    X, Y = following(rng.standard_normal(120), rng) + 9 * np.sin(age)[:, None]
    known, new = (
        {"age": age[rows], "subject": subject[rows]} for rows in np.split(np.arange(120), [90])
    )
    result = validate(X[:90], Y[:90], covariates=known, groups=known["subject"]).result
    scores, _ = result.transform(X[90:], covariates=new, new_levels="centre")
    assert scores.std() < 1.5 * result.x_scores.std()
