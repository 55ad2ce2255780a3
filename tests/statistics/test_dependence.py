"""Validation of samples that depend on each other: the notes, and the remedies they name."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import spancca
from spancca import multiview

QUICK = {"n_permutations": 19, "shrinkage": 0.5}


def validate(X, Y, count=15, **options):
    return spancca.validate(X, Y, [(count, count)], **QUICK | options)


def words(validation):
    return " ".join(repr(validation).split())


def has_note(validation, start):
    return any(note.startswith(start) for note in validation.notes)


def series(seed, n_views=2, memory=0.9, strength=0.0):
    """Tables of 100 rows in time, with a shared series in their first ten columns."""
    shocks = np.random.default_rng(seed).standard_normal((n_views + 1, 200, 40))
    *views, shared = lfilter([1], [1, -memory], shocks, axis=1)[:, 100:]
    for view in views[:2]:
        view[:, :10] += strength * shared[:, :1]
    return views


def clustered(seed, sizes, between=1.0, strength=0.0):
    """Tables with an offset for each group, and a shared factor in their first ten columns."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    views = rng.standard_normal((2, len(groups), 40))
    views += between * rng.standard_normal((2, len(sizes), 40))[:, groups]
    views[..., :10] += strength * rng.standard_normal((len(groups), 1))
    return *views, groups


ROWS = np.arange(100)
SHIFTS = [np.roll(ROWS, by) for by in range(5, 100, 5)]
STRETCHES = ROWS * 6 // 100


@pytest.mark.parametrize("memory", [0.5, 0.9, 1])
def test_unrelated_series_get_a_note(memory):
    validation = validate(*series(0, memory=memory))
    assert validation.pvalue[0] <= 0.05
    assert has_note(validation, "Neighbouring rows")


def test_classes_that_follow_a_drift_get_a_note():
    validation = multiview.validate(series(0)[:1], [15], outcome=ROWS // 50, **QUICK)
    assert has_note(validation, "Neighbouring rows")


@pytest.mark.parametrize("n_classes", [2, 4])
def test_tables_that_are_sorted_by_class_get_none(n_classes):
    rng = np.random.default_rng(n_classes)
    labels = ROWS * n_classes // 100
    X, Y = rng.standard_normal((2, 100, 40)) + 0.4 * rng.standard_normal((2, 4, 40))[:, labels]
    for validation in (validate(X, Y), multiview.validate([X], [15], outcome=labels, **QUICK)):
        assert validation.pvalue[0] <= 0.05
        assert validation.notes == ()


def test_stretches_are_held_out_with_a_margin():
    validations = [validate(*series(seed), groups=STRETCHES) for seed in range(8)]
    assert np.mean([each.held_out[0] for each in validations]) < 0.3
    assert all(each.pvalue[0] > 0.05 for each in validations)


def test_stretches_do_not_pass_for_whole_blocks():
    X, Y = series(0)
    options = {"blocks": ROWS // 10, "exchange": "whole", **QUICK}
    assert spancca.permutation_test(X, Y, [(15, 15)], **options).pvalue[0] <= 0.05
    assert validate(X, Y, **options).pvalue[0] > 0.05


def test_stretches_shorter_than_the_memory_get_no_interval():
    validation = validate(*series(0), groups=ROWS // 5)
    assert validation.held_out_interval.tolist() == [[-1], [1]]
    assert "fewer and longer stretches" in words(validation)


def test_shifts_are_not_fooled_by_a_shared_trend():
    rng = np.random.default_rng(0)
    pvalues = []
    for _ in range(6):
        X, Y = rng.standard_normal((2, 100, 40)) + ROWS[:, None] * rng.normal(0, 0.02, (2, 1, 40))
        pvalues.append(validate(X, Y, permutations=SHIFTS).pvalue[0])
    assert np.median(pvalues) > 0.2


def test_variables_are_tested_against_the_given_permutations():
    X, Y = series(1, memory=0.8, strength=1.2)
    plain = validate(X, Y)
    shifted = validate(X, Y, permutations=SHIFTS)
    assert (shifted.qvalues["X"][:10] <= 0.1).all()
    assert (shifted.qvalues["X"][10:] <= 0.1).sum() <= 2 < (plain.qvalues["X"][10:] <= 0.1).sum()


def test_given_permutations_give_an_interval_only_with_groups_that_suit_them():
    X, Y = series(0, memory=0.5, strength=1)
    alone = validate(X, Y, permutations=SHIFTS)
    assert alone.held_out_interval.tolist() == [[-1], [1]]
    assert alone.why_no_interval in words(alone)
    assert "95%" not in words(alone)
    assert validate(X, Y, permutations=SHIFTS, groups=STRETCHES).held_out_interval[0, 0] > 0
    anyhow = np.random.default_rng(0).random((19, 100)).argsort(axis=1)
    assert validate(X, Y, permutations=anyhow, groups=STRETCHES).why_no_interval is not None


@pytest.mark.parametrize("has_outcome", [False, True])
def test_an_unrelated_smooth_view_is_not_linked_under_shifts(has_outcome):
    X, Y, Z = series(2, n_views=3, memory=0.8, strength=1.5)
    views = {"x": X, "z": Z} if has_outcome else {"x": X, "y": Y, "z": Z}
    outcome = Y[:, :10].mean(axis=1) if has_outcome else None
    shifts = [np.roll(ROWS, by) for by in range(2, 100, 2)]
    validation = multiview.validate(views, [10], outcome=outcome, permutations=shifts, shrinkage=1)
    assert validation.view_pvalues["x"][0] <= 0.05 < validation.view_pvalues["z"][0]
    assert (validation.qvalues["z"] == 1).all()


@pytest.mark.parametrize("exchange", ["within", "whole"])
@pytest.mark.parametrize("size", [4, 10])
def test_the_means_of_blocks_are_no_link_for_either_test(exchange, size):
    X, Y, blocks = clustered(size, [size] * (80 // size))
    options = {"blocks": blocks, "exchange": exchange, "clip": 3, **QUICK}
    validation = validate(X, Y, **options)
    test = spancca.permutation_test(X, Y, [(15, 15)], **options)
    assert min(validation.pvalue, test.pvalue) > 0.05
    low, high = validation.held_out_interval[:, 0]
    assert -1 < low < 0 < high < 1


def test_a_fit_within_blocks_ignores_their_means_and_needs_no_blocks_later():
    X, Y, blocks = clustered(0, [20] * 4, between=0, strength=1)
    offsets = 5 * np.random.default_rng(1).standard_normal((4, 40))[blocks]
    age = {"age": np.arange(80) % 7}
    plain = validate(X, Y, blocks=blocks, covariates=age)
    moved = validate(X + offsets, Y + offsets, blocks=blocks, covariates=age)
    assert np.allclose(plain.held_out, moved.held_out)
    assert np.allclose(plain.qvalues["X"], moved.qvalues["X"])
    assert "tested within blocks" in words(moved)
    scores, _ = plain.result.transform(X, covariates=age)
    assert np.corrcoef(scores[:, 0], plain.result.x_scores[:, 0])[0, 1] > 0.9


@pytest.mark.parametrize("has_classes", [False, True])
def test_a_predictor_within_blocks_can_be_rebuilt_without_them(has_classes):
    X, Y, blocks = clustered(0, [20] * 4, between=0.3, strength=1)
    y = Y[:, :10].mean(axis=1)
    outcome = y > 0 if has_classes else y
    options = {"blocks": blocks, "clip": None, **QUICK}
    result = multiview.validate([X], [10], outcome=outcome, **options).result
    by_hand = X @ result.coefficients[0] + result.intercept
    expected = result.classes[by_hand.argmax(axis=1)] if has_classes else by_hand[:, 0]
    assert np.allclose(result.predict([X]), expected)
    assert np.corrcoef(expected, outcome)[0, 1] > 0.6


@pytest.mark.parametrize("noise", [0, 0.4])
def test_repeated_samples_are_named_until_they_are_groups(noise):
    rng = np.random.default_rng(0)
    subject = np.arange(40) % 37
    values = rng.standard_normal((2, 37, 100))[:, subject] + rng.normal(0, noise, (2, 40, 100))
    X, Y = (pd.DataFrame(own, [f"s{row}" for row in range(40)]) for own in values)
    (note,) = validate(X, Y).notes
    assert "'s0' and 's37'; 's1' and 's38'; 's2' and 's39'." in note
    assert validate(X, Y, groups=subject).notes == ()


def test_rows_that_repeat_in_one_table_or_by_chance_are_not_named():
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((2, 40, 100))
    assert not has_note(validate(X[np.arange(40) % 37], Y), "These samples")
    two_factors = rng.standard_normal((300, 2)) @ rng.standard_normal((2, 2, 30))
    assert not has_note(validate(*two_factors), "These samples")
    assert not has_note(validate(*rng.integers(2, size=(2, 100, 4)), count=2), "These samples")


def test_large_groups_do_not_raise_the_held_out_correlation():
    estimates = []
    for seed in range(8):
        X, Y, groups = clustered(seed, [25, 10] + [1] * 25, between=0.65)
        estimates.append(validate(X, Y, groups=groups).held_out[0])
    assert abs(np.mean(estimates)) < 0.15


def test_the_interval_is_a_jackknife_over_the_groups():
    X, Y, groups = clustered(0, [30, 12, 6, 4, 4, 2, 2, 2], between=1.5)
    validation = validate(X, Y, groups=groups, outer_cv=8)
    x, y = (own[:, 0] for own in validation.scores.values())
    left_out = [np.corrcoef(x[groups != each], y[groups != each])[0, 1] for each in range(8)]
    reach = 1.55 * stats.t.ppf(0.975, 7) * np.sqrt(7 * np.arctanh(left_out).var())
    expected = np.tanh(np.arctanh(np.corrcoef(x, y)[0, 1]) - reach)
    assert validation.held_out_interval[0, 0] == pytest.approx(expected)


def test_a_few_relatives_keep_the_permutation_test():
    X, Y, groups = clustered(0, [2] * 3 + [1] * 54, between=0, strength=1)
    options = {"blocks": groups, "exchange": "whole", "clip": 3, **QUICK}
    expected = spancca.permutation_test(X, Y, [(15, 15)], **options).pvalue
    assert validate(X, Y, groups=groups).pvalue == expected


def test_curves_of_a_subjects_covariates_are_budgeted_by_the_subjects():
    X, Y, subjects = clustered(0, [8] * 24)
    values = np.random.default_rng(0).standard_normal((192, 3))
    of_visits = validate(X, Y, groups=subjects, covariates=values)
    of_subjects = validate(X, Y, groups=subjects, covariates=values[subjects])
    assert len(of_subjects.adjusted_for) == 1 < len(of_visits.adjusted_for)


def test_four_studies_are_left_out_in_turn():
    X, Y, studies = clustered(0, [30, 25, 15, 10], strength=1)
    labels = np.array(list("abcd"))[studies]
    validation = validate(X, Y, groups=labels)
    for label, (score,) in validation.held_out_by_group.items():
        own = labels == label
        others = {"covariates": {"study": labels[~own]}, "shrinkage": 0.5, "clip": 3}
        fit = spancca.fit(X[~own], Y[~own], 15, 15, **others)
        x, y = fit.transform(X[own], Y[own], {"study": labels[own]}, new_levels="centre")
        assert score == pytest.approx(np.corrcoef(x[:, 0], y[:, 0])[0, 1], abs=0.02)
        assert f"{score:.2f} in group '{label}'" in words(validation)
    assert list(validation.held_out_by_group) == list("abcd")
    assert validation.pvalue[0] <= 0.05
    assert (validation.qvalues["X"][:10] <= 0.1).all()
    assert "no interval, because 4 groups are too few" in words(validation)


def test_each_study_gets_its_own_error():
    X, Y, studies = clustered(0, [30, 25, 15], between=0.3, strength=1)
    y = Y[:, :10].mean(axis=1) > 0
    validation = multiview.validate([X], [10], outcome=y, groups=studies, **QUICK)
    is_wrong = pd.Series(validation.predictions != y)
    expected = is_wrong.groupby([studies, y]).mean().groupby(level=0).mean()
    assert np.allclose([own[-1] for own in validation.held_out_by_group.values()], expected)
    assert validation.held_out_interval[:, -1].tolist() == [0, 1]


@pytest.mark.parametrize("groups", [None, np.arange(150) // 3], ids=["permuted", "groups"])
def test_what_a_sparse_component_leaves_of_its_factor_is_no_second_one(groups):
    rng = np.random.default_rng(0)
    pvalues = []
    for _ in range(6):
        X, Y = rng.standard_normal((2, 150, 120)) + 0.7 * rng.standard_normal((150, 1))
        pvalues.append(validate(X, Y, 3, n_components=2, groups=groups).pvalue)
    first, second = np.transpose(pvalues)
    assert first.max() <= 0.05
    assert np.median(second) > 0.25


@pytest.mark.parametrize("groups", [None, np.arange(150) // 3], ids=["permuted", "groups"])
def test_a_real_second_factor_is_found_beside_a_broad_first(groups):
    rng = np.random.default_rng(0)
    views = rng.standard_normal((2, 150, 120))
    views[..., :80] += rng.standard_normal((150, 1))
    views[..., 100:] += 0.8 * rng.standard_normal((150, 1))
    assert validate(*views, n_components=2, groups=groups).pvalue[1] <= 0.05


def test_one_strong_pair_is_named_among_many_variables():
    X, Y = np.random.default_rng(0).standard_normal((2, 60, 500))
    Y[:, 0] = 0.8 * X[:, 0] + 0.6 * Y[:, 0]
    validation = spancca.validate(X, Y, **QUICK)
    assert validation.tuning.best == (1, 1)
    assert validation.qvalues["X"][0, 0] <= 0.1


def test_a_pair_that_the_folds_miss_is_named_by_its_own_correlation():
    X, Y = np.random.default_rng(0).standard_normal((2, 60, 500))
    Y[:, 0] = -0.8 * X[:, 0] + 0.6 * Y[:, 0]
    tiny_folds = [
        (np.roll(np.arange(60), by)[30:40], np.roll(np.arange(60), by)[:30]) for by in (0, 30)
    ]
    validation = validate(X, Y, 1, outer_cv=tiny_folds)
    assert validation.held_out[0] < 0.3
    found = validation.to_frame()
    assert found["variable"].tolist() == [0, 0]
    assert found["correlation"].prod() == pytest.approx(-0.64, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": SHIFTS[:5]}, "permutations has 5 rows.*at least 19"),
        ({"permutations": SHIFTS, "blocks": STRETCHES}, "pass only one"),
        ({"exchange": "whole"}, "pass blocks="),
        ({"blocks": STRETCHES, "exchange": "whole", "groups": ROWS % 10}, "keep each group whole"),
        ({"blocks": ROWS}, 'hardly varies there.*exchange="whole"'),
        ({"groups": ROWS > 2}, "only 3 of the 100 samples lie outside the largest"),
    ],
)
def test_designs_that_allow_no_claim_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        validate(*series(0), **options)


def test_an_outcome_that_only_tells_few_groups_apart_is_refused():
    with pytest.raises(ValueError, match=r"within groups.*pass at least 6"):
        multiview.validate(series(0), [5], outcome=ROWS // 50, groups=ROWS // 25, **QUICK)
