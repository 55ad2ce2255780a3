"""Tables that share only their noise, or have factors of their own, give no false claim."""

import warnings

import numpy as np
import pytest

from spancca import ConfoundingWarning, find_patterns, multiview, permutation_test, plot, validate
from studies import dependent_designs, designs

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
QUICK = {"shrinkage": 1.0, "n_permutations": 19}


def text_of(validation):
    return " ".join(repr(validation).split())


@pytest.mark.parametrize("call", [permutation_test, validate])
def test_samples_that_are_noisy_in_both_tables_are_no_link(call, rng):
    cases = [designs.noisy_samples(rng) for _ in range(12)]
    pvalues = [call(*case.views, [(15, 15)], **QUICK).pvalue[0] for case in cases]
    assert np.count_nonzero(np.less_equal(pvalues, 0.05)) <= 2


def test_a_rare_class_needs_no_more_than_shuffles(rng):
    is_rare = np.arange(60) < 4
    tables = rng.standard_normal((10, 60, 30))
    tables[:, is_rare, :8] += 1.2
    tests = [multiview.permutation_test([X], [8], outcome=is_rare, **QUICK) for X in tables]
    assert np.mean([test.pvalue[0] <= 0.05 for test in tests]) >= 0.8


def test_the_tables_own_levels_are_no_second_component(rng):
    cases = [designs.own_levels(rng) for _ in range(8)]
    tests = [permutation_test(*case.views, [(10, 10)], n_components=2, **QUICK) for case in cases]
    first, second = np.transpose([test.pvalue <= 0.05 for test in tests])
    assert first.all() and second.sum() <= 1


def test_held_out_scores_show_no_second_link_beside_own_levels(rng):
    X, Y = designs.own_levels(rng).views
    validation = validate(X, Y, [(10, 10)], n_components=2, groups=np.arange(300) // 2, **QUICK)
    assert validation.pvalue[0] <= 0.05 < validation.pvalue[1] and validation.held_out[1] < 0.2


def level_with_correlation(rng, correlation):
    """One link of ten columns. Y's level has just this correlation with it, as if by chance."""
    link, level = np.linalg.qr(rng.standard_normal((300, 2)))[0].T[:, :, None] * np.sqrt(300)
    X, Y = rng.standard_normal((2, 300, 80))
    Y += level + correlation * link
    X[:, :10] += link
    Y[:, :10] += link
    return X, Y


@pytest.mark.parametrize("correlation, counts", [(0.14, range(10, 14)), (0.4, range(75, 81))])
def test_a_level_is_listed_only_if_chance_cannot_explain_its_correlation(correlation, counts, rng):
    validation = validate(*level_with_correlation(rng, correlation), [(10, 10)], **QUICK)
    assert np.count_nonzero(validation.qvalues["Y"] <= 0.1) in counts


def test_a_tuning_puts_the_link_first():
    rng = np.random.default_rng(4)
    link, x_level, y_level = rng.standard_normal((3, 300, 1))
    X = rng.standard_normal((300, 100)) + x_level
    Y = rng.standard_normal((300, 80)) + y_level
    X[:, :10] += link
    Y[:, :10] += link
    validation = validate(X, Y, n_components=2)
    assert validation.held_out[0] > 0.8 and validation.pvalue[1] > 0.05


@pytest.mark.parametrize("is_broad", [False, True])
def test_of_many_covariates_only_the_curved_one_gets_a_curve(is_broad, rng):
    covariates = rng.standard_normal((200, 35))
    X, Y = rng.standard_normal((2, 200, 300))
    for view in X, Y:
        view[:, : 300 if is_broad else 1] += (0.08 if is_broad else 1) * covariates[:, [30]] ** 2
    validation = validate(X, Y, [(3, 3)], covariates=covariates, **QUICK)
    assert "a curved effect of covariate 30" in validation.adjusted_for
    assert len(validation.adjusted_for) <= 2


def test_an_unlinked_view_is_left_out_of_the_headline_and_the_scatter(rng):
    a, b, c, noise = rng.standard_normal((4, 90, 20))
    factor = 1.5 * rng.standard_normal((90, 1))
    for view, absent in (a, slice(0, 10)), (b, slice(10, 20)), (c, slice(20, 50)):
        view[:, :5] += factor
        view[absent] = np.nan
    b[:2] = np.nan
    views = {"noise": noise, "a": a, "b": b, "c": c}
    validation = multiview.validate(views, [5], join="outer", **QUICK)
    linked = [own for pair, own in validation.pair_correlations.items() if "noise" not in pair]
    assert validation.held_out == pytest.approx(np.mean(linked))
    assert validation.shortlist.held_out > 0.8
    assert "88 samples that have at least two of them, of which 40 have all" in text_of(validation)
    figure = plot.report(validation)
    (scatter,) = (ax for ax in figure.axes if ax.get_title() == "Held-out scores")
    assert (scatter.get_xlabel(), scatter.get_ylabel()) == ("score in a", "score in b")
    figure.clear()


def test_lesions_get_no_advice_on_logs(rng):
    burden = rng.uniform(0, 0.3, (150, 1))
    lesions = (rng.random((150, 60)) < burden).astype(float)
    response = rng.standard_normal((150, 20)) + 10 * burden
    notes = " ".join(validate(lesions, response, [(30, 10)], **QUICK).notes)
    assert "pass the totals as a covariate" in notes
    assert "log ratios" not in notes and "sequencing" not in notes


@pytest.mark.parametrize("n_mutations, is_copy", [(0, False), (12, True)])
def test_a_row_without_mutations_confirms_no_copy(n_mutations, is_copy, rng):
    numbers = rng.integers(-2, 3, (80, 100)).astype(float)
    mutations = (rng.random((80, 60)) < 0.1).astype(float)
    numbers[1] = numbers[0]
    mutations[:2] = np.arange(60) < n_mutations
    assert any("copies" in note for note in find_patterns(numbers, mutations).notes) == is_copy


@pytest.mark.parametrize("n_shared, is_copy", [(10, False), (60, True)])
def test_binary_columns_are_the_same_only_on_enough_samples(n_shared, is_copy, rng):
    X, Y = (rng.random((2, n_shared, 3)) < 0.5).astype(float)
    X[:, 0] = Y[:, 0] = np.arange(n_shared) % 2
    notes = validate(X, Y, [(3, 3)], **QUICK).notes
    assert any("nearly the same" in note for note in notes) == is_copy


@pytest.mark.parametrize("n_shared, is_copy", [(10, False), (60, True)])
def test_binary_columns_with_gaps_are_the_same_only_on_enough_samples(n_shared, is_copy, rng):
    X, Y = (rng.random((2, 60, 3)) < 0.5).astype(float)
    X[:, 0] = Y[:, 0] = np.arange(60) % 2
    X[n_shared + 4 :, 0] = np.nan
    Y[n_shared : n_shared + 4, 0] = np.nan
    notes = validate(X, Y, [(3, 3)], missing="mean", **QUICK).notes
    assert any("nearly the same" in note for note in notes) == is_copy


@pytest.mark.parametrize("shared, is_declared", [(0.5, False), (0.5, True), (0, False)])
def test_relatives_get_a_note_if_both_tables_show_them(shared, is_declared, rng):
    case = designs.families(rng, shared, is_declared)
    notes = find_patterns(*case.views, **case.options).notes
    assert any("relatives" in note for note in notes) == (shared and not is_declared)


def test_the_jump_where_a_shift_joins_the_ends_is_no_link(rng):
    time = np.arange(80)
    options = {"covariates": time, "permutations": [np.roll(time, by) for by in range(4, 80, 4)]}
    walks = [dependent_designs.series(rng, 0.97, 80).views for _ in range(30)]
    with warnings.catch_warnings(action="ignore", category=ConfoundingWarning):
        pvalues = [permutation_test(*views, [(15, 15)], **options).pvalue[0] for views in walks]
    assert np.mean(pvalues) > 0.35
