"""One rule tells quantities from labels, for outcomes, covariates and strata."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from spancca import fit, multiview

DAYS = np.random.default_rng(1).permutation(900)[:50]
WORDS = np.array(["a", "b"] * 25, object)
RECORDS = np.array([(day % 2, day / 7) for day in DAYS], [("event", "?"), ("time", "f8")])


@pytest.fixture
def roles(small):
    """Calls that read a column of labels or numbers."""
    X, Y, grid = small.X, small.Y, [(6, 4)]
    return {
        "outcome": lambda column: multiview.fit([X], 6, outcome=column),
        "covariates": lambda column: fit(X, Y, 6, 4, covariates={"z": column}),
        "strata": lambda column: spancca.cross_validate(X, Y, grid, cv=2, strata=column),
        "groups": lambda column: spancca.cross_validate(X, Y, grid, cv=2, groups=column),
        "blocks": lambda column: spancca.permutation_test(
            X, Y, grid, n_permutations=2, blocks=column
        ),
    }


@pytest.mark.parametrize(
    "text", [DAYS.astype(str), pd.Series(DAYS / 8).astype(str), DAYS.astype("S")]
)
def test_an_outcome_of_numbers_as_text_is_numeric(small, roles, text):
    numbers = np.asarray(text).astype(float)
    expected = roles["outcome"](numbers).predict([small.X])
    with pytest.warns(UserWarning, match="50 different numbers as text, taken as quantities"):
        assert_allclose(roles["outcome"](text).predict([small.X]), expected)
    confirmed = multiview.fit([small.X], 6, outcome=text, outcome_type="numeric")
    assert_allclose(confirmed.predict([small.X]), expected)


DURATIONS = pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "times",
    [
        pd.Series(DURATIONS),
        pd.DataFrame({"survival": DURATIONS}),
        DAYS.astype("m8[D]"),
        list(DURATIONS.to_pytimedelta()),
        pl.Series(DURATIONS.to_numpy()),
        pd.Series(pd.Timestamp(0) + DURATIONS),
        DAYS.astype("M8[D]"),
    ],
)
def test_an_outcome_of_times_is_predicted_as_times(small, roles, times):
    predicted = roles["outcome"](times).predict([small.X]).ravel()
    if predicted.dtype.kind == "M":
        predicted = predicted - np.datetime64(0, "s")
    expected = roles["outcome"](DAYS / 1).predict([small.X])
    assert_allclose(predicted / np.timedelta64(1, "D"), expected)


def test_an_outcome_of_decimals_is_numeric(roles):
    assert roles["outcome"]([Decimal(int(day)) / 10 for day in DAYS]).classes is None


@pytest.mark.parametrize("role", ["outcome", "covariates", "strata"])
def test_what_is_neither_labels_nor_a_quantity_is_refused(roles, role):
    for cells in (DAYS.tolist(), (DAYS / 8).tolist(), DAYS.astype(str).tolist()):
        with pytest.raises(ValueError, match=rf"{role}.* mixes numbers with text \('unknown'\)"):
            roles[role](pd.Series(["unknown", *cells[1:]]))
    for records in (RECORDS, pd.Series(RECORDS.tolist())):
        with pytest.raises(ValueError, match=f"{role}.* holds records with a measurement"):
            roles[role](records)


def test_records_can_be_labels_or_covariates(small, roles):
    pairs = pd.Series([(word, day % 2) for word, day in zip(WORDS, DAYS.tolist(), strict=True)])
    assert list(roles["outcome"](pairs).classes) == sorted(set(pairs))
    assert_array_equal(
        fit(small.X, small.Y, 6, 4, covariates=RECORDS).u,
        fit(small.X, small.Y, 6, 4, covariates=pd.DataFrame(RECORDS)).u,
    )


@pytest.mark.parametrize("role", ["outcome", "covariates", "strata", "groups", "blocks"])
def test_a_gap_that_became_text_is_no_class(roles, role):
    def with_first(label):
        return np.r_[np.array([label] * 4, object), WORDS[4:]]

    for gap in (np.nan, pd.NA, pd.NaT):
        with pytest.raises(ValueError, match=f"{role}.* missing"):
            roles[role](with_first(str(gap)))
    for doubtful in (with_first("NA"), with_first(""), pd.Categorical(with_first("nan"))):
        with pytest.warns(UserWarning, match=f"{role}.* may stand for a missing value"):
            roles[role](doubtful)
    roles[role](pd.Categorical(with_first("NA")))


def test_a_group_of_variables_called_nan_is_pointed_out():
    with pytest.warns(UserWarning, match="labels has the label 'nan'"):
        spancca.Groups(["a", "nan", "nan"], 1)


def test_labels_that_hardly_repeat_are_no_classes(small, roles):
    with pytest.raises(ValueError, match="50 different labels for 50 samples"):
        roles["outcome"]([f"{day} kg" for day in DAYS])
    for column in (DAYS, DAYS % 20 / 8):
        with pytest.warns(UserWarning, match="strata has .* each is taken as a class"):
            roles["strata"](column)
    with pytest.raises(ValueError, match="all resamples would be the same"):
        spancca.stability(small.X, small.Y, 6, 4, strata=pd.Categorical(DAYS))


def test_many_repeated_integers_stay_classes_but_not_in_silence(rng):
    ages = np.arange(400) % 20 + 30
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(multiview.fit([rng.random((400, 5))], 2, outcome=ages).classes) == 20
    assert "20 different whole numbers, taken as classes" in str(caught[0].message)


@pytest.mark.parametrize("role", ["outcome", "covariates", "strata"])
def test_plain_labels_are_read_quietly_and_alike(roles, role):
    codes = DAYS % 2
    forms = codes, codes.astype(str), codes.astype(bool), WORDS[codes], pd.Categorical(codes / 2)
    results = [roles[role](column) for column in forms]
    objectives = [getattr(each, "result", each).objective for each in results]
    assert_allclose(objectives, [objectives[0]] * len(forms))
