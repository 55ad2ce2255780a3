"""find_patterns: what it finds, what it must not find, and how it reports."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from benchmarks.common import local_patterns
from benchmarks.real_data import data_folder, field
from spancca import find_patterns
from spancca.datasets import simulate
from studies import pattern_designs as designs
from studies import patterns as study
from studies.calibration import highest_allowed

needs_real_data = pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")


@pytest.fixture(scope="module")
def data():
    data = simulate(80, 60, 40, sx=6, sy=5, n_components=2)
    data.X.flags.writeable = data.Y.flags.writeable = False
    return data


@pytest.fixture(scope="module")
def found(data):
    return find_patterns(data.X, data.Y)


@pytest.fixture(scope="module")
def buried():
    """A factor in all columns hides a link between the first four of each view."""
    rng = np.random.default_rng(0)
    broad, local = rng.standard_normal((2, 600, 1))
    views = [rng.standard_normal((600, width)) + 3 * broad for width in (30, 50)]
    for view in views:
        view[:, :4] += 1.2 * local
    return views


def supports(weights):
    return {frozenset(np.flatnonzero(column).tolist()) for column in weights.T}


def assert_same_patterns(first, second):
    assert_allclose(first.result.u, second.result.u, atol=1e-4)
    assert_allclose(first.result.v, second.result.v, atol=1e-4)


def test_each_planted_link_is_one_pattern_of_its_own_size(data, found):
    assert supports(found.result.u) == supports(data.u)
    assert supports(found.result.v) == supports(data.v)
    assert_array_equal(found.layer, [0, 0])
    assert_array_equal(found.pvalue, [0.01, 0.01])
    assert not found.notes


def test_many_regions_are_each_found():
    assert set(study.planted_regions(seed=0, n_regions=8)) >= set(range(8))


def test_a_lone_pair_among_many_variables_is_found(rng):
    X, Y = rng.standard_normal((60, 3000)), rng.standard_normal((60, 2000))
    Y[:, 5] = X[:, 2907] + 0.6 * Y[:, 5]
    assert find_patterns(X, Y).to_frame()["variable"].tolist() == [2907, 5]


def test_there_can_be_more_patterns_than_samples_and_few_are_false(rng):
    X, Y, _ = designs.planted_pairs(300, rng, shape=(200, 900, 800))
    found = find_patterns(X, Y)
    n_true = study.count_true(found, 300)
    assert n_true >= 290 and 0.02 < 1 - n_true / len(found) < 0.08
    assert np.mean(found.layer == 0) > 0.85
    assert (np.diff(found.pvalue) >= 0).all() and 0.01 == found.pvalue[0] < found.pvalue[-1] <= 0.05


def test_a_larger_alpha_gives_more_patterns(rng):
    X, Y, _ = designs.planted_pairs(60, rng, shape=(60, 200, 200))
    strict, usual, lax = (find_patterns(X, Y, alpha=alpha) for alpha in (0.01, 0.05, 0.3))
    assert len(strict) < len(usual) < len(lax)
    assert "at a false discovery rate of 30%." in repr(lax).splitlines()[0]


def test_a_link_too_thin_for_any_pair_is_found_once():
    counts = []
    for seed in range(6):
        X, Y, _ = designs.thin_link(80, 300, 100, 0.33, np.random.default_rng(seed))
        counts.append(len(find_patterns(X, Y, n_permutations=19)))
    assert counts.count(1) >= 5


def test_covariates_of_noise_cost_only_their_freedom(rng):
    X, Y = rng.standard_normal((2, 200, 100))
    Y[:, :15] += 0.9 * X[:, :15]
    found = find_patterns(X, Y, covariates=rng.standard_normal((200, 60)))
    assert study.count_true(found, 15) == 15


def test_two_tissues_do_not_hide_a_link_within_them(rng):
    tissue = (np.arange(160) % 2)[:, None]
    X, Y = (rng.standard_normal((160, 60)) + 30 * tissue * np.resize([-1, 1], 60) for _ in "XY")
    link = rng.standard_normal((160, 1))
    X[:, :8] += link
    Y[:, :8] += link
    found = find_patterns(X, Y)
    assert supports(found.result.u[:, 1:]) == {frozenset(range(8))}
    assert not any("constant sum" in note for note in found.notes)


def test_a_view_can_be_used_up(rng):
    X = rng.standard_normal((150, 80))
    found = find_patterns(X, X[:, :12] + rng.standard_normal((150, 12)))
    assert len(found) == study.count_true(found, 12) == 12 and not found.notes


def test_nothing_lies_beneath_one_link_between_tables_with_factors_of_their_own():
    counts = []
    for rng in map(np.random.default_rng, range(20)):
        X, Y = rng.standard_normal((2, 200, 50)) + rng.standard_normal((2, 200, 1))
        link = rng.standard_normal((200, 1))
        X[:, :8] += link
        Y[:, :8] += link
        counts.append(len(find_patterns(X, Y, n_permutations=19)))
    assert counts.count(1) >= 17


def test_a_deeper_pattern_holds_on_new_samples_as_well_as_it_says(buried):
    X, Y = buried
    found = find_patterns(X[:200], Y[:200], alpha=0.01)
    assert_array_equal(found.layer, [0, 1])
    assert (
        supports(found.result.u[:, 1:]) == supports(found.result.v[:, 1:]) == {frozenset(range(4))}
    )
    x, y = found.result.transform(X[200:], Y[200:])
    correlations = np.corrcoef(x.T, y.T)
    assert_allclose(correlations[[0, 1], [2, 3]], found.held_out, atol=0.06)
    assert abs(correlations[0, 1]) < 0.15  # the broad factor is gone from its scores


def test_the_first_layer_is_scored_from_its_own_members(data, found):
    X = data.X.copy()
    X[:, found.result.u[:, 1] == 0] = 0
    assert_allclose(found.result.transform(X)[0][:, 1], found.result.x_scores[:, 1])


def test_a_variable_that_a_layer_used_up_does_not_return(rng):
    factors = rng.standard_normal((3000, 3))
    X = factors.repeat(10, axis=1) + rng.standard_normal((3000, 30))
    Y = factors @ [[2, 0.3, 0.3], [0, 0.3, 0], [0, 0, 0.2]] + rng.standard_normal((3000, 3))
    found = find_patterns(X, Y, n_permutations=19)
    assert (
        len(found) == 3 and found.layer.max() > 0 and not found.result.v[0, found.layer > 0].any()
    )


def test_unrelated_tables_seldom_give_a_pattern():
    """One design's sets show only a gross excess, but all together show a doubling."""
    names = [name for name in designs.NULLS if "shuffled" not in name]
    rates = [np.mean([study.count_under_null(own, s) > 0 for s in range(25)]) for own in names]
    assert max(rates) <= highest_allowed(25, 0.999)
    assert np.mean(rates) <= highest_allowed(25 * len(rates), 0.99)


def test_repeated_subjects_give_patterns_only_if_they_are_not_declared(rng):
    X, Y, options = designs.NULLS["16 subjects of 2 to 17"](rng)
    assert len(find_patterns(X, Y, n_permutations=19)) > 0
    assert len(find_patterns(X, Y, n_permutations=19, **options)) == 0


def test_one_broad_factor_is_one_pattern():
    assert sum(study.count_for_one_factor(seed) == 1 for seed in range(10)) >= 9


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.repeat(np.arange(16), [2, 3, 5, 10] * 4)},
        {"groups": np.arange(80) % 3},
        {"blocks": np.arange(80) % 8},
        {"blocks": np.arange(80) // 4, "exchange": "whole"},
        {"blocks": np.arange(80) // 16, "exchange": "whole"},
        {"permutations": [np.roll(np.arange(80), shift) for shift in range(10, 70)]},
    ],
)
def test_real_links_are_found_under_every_design(data, design):
    found = find_patterns(data.X, data.Y, **design)
    assert supports(found.result.u[:, :2]) == supports(data.u) and len(found) <= 3
    assert found.result.transform(data.X)[0].shape == (80, len(found))  # it asks for no blocks
    assert any("held_out" in note for note in found.notes) == ("permutations" in design)


def test_a_design_with_few_moves_finds_pairs_and_says_what_it_cannot(data, rng):
    orders = [rng.permutation(80) for _ in range(19)]
    for design in {"permutations": orders}, {"groups": np.arange(80) % 6}:
        assert supports(find_patterns(data.X, data.Y, **design).result.u) >= supports(data.u)
        unrelated = find_patterns(data.X, np.roll(data.Y, 1, axis=0), **design)
        assert "too few to look for thinly spread links" in unrelated.notes[-1]


def test_a_covariate_is_no_pattern_once_it_is_declared(data, rng):
    age = rng.standard_normal((80, 1))
    X, Y = (view + 2 * age for view in (data.X, data.Y))
    assert np.count_nonzero(find_patterns(X, Y).result.u[:, 0]) > 30
    found = find_patterns(X, Y, covariates=age)
    assert supports(found.result.u) == supports(data.u)
    assert_allclose(found.result.transform(X, covariates=age)[0], found.result.x_scores, atol=1e-9)


def test_ordered_repeated_and_confounded_rows_get_notes(rng):
    walks = find_patterns(*rng.standard_normal((2, 120, 30)).cumsum(axis=1), n_permutations=19)
    assert "could give components 0, 1" in " ".join(walks.notes)
    copies = find_patterns(*rng.standard_normal((2, 15, 40)).repeat(4, axis=1), n_permutations=19)
    assert "copies or near copies" in copies.notes[0]
    X, Y = rng.standard_normal((2, 120, 30)) + (np.arange(120) % 4)[:, None]
    assert "a trend along the order" in find_patterns(X, Y, groups=np.arange(120) // 4).notes[0]


@pytest.mark.parametrize("rows", [[3], [3, 40, 41]])
@pytest.mark.parametrize("code", [-999, 1e9])
def test_a_failed_assay_hides_nothing_and_is_named(data, rows, code):
    X = pd.DataFrame(data.X.copy()).rename("s{}".format)
    X.iloc[rows] = code
    found = find_patterns(X, data.Y)
    assert supports(found.result.v[:, :2]) == supports(data.v)
    assert ", ".join(f"'s{row}'" for row in rows) + " ha" in found.notes[0]
    assert f"{60 * len(rows)} gross cells in X" in found.notes[0]


def test_a_stray_gross_cell_is_named_only_in_a_narrow_table(data, rng):
    X = np.c_[data.X, rng.standard_normal((80, 2000))]
    X[7, 0] = 500
    assert "Sample 7 has 1 gross cell in X" in find_patterns(X[:, :60], data.Y).notes[0]
    assert not find_patterns(X, data.Y).notes


def test_an_overall_level_gets_a_note_and_a_broad_contrast_does_not(rng):
    level = rng.standard_normal((80, 1))
    X, Y = rng.standard_normal((2, 80, 60))
    signs = np.where(np.arange(60) % 4, 1, -1)
    assert "In X and Y, component 0 is just" in find_patterns(X + level, Y + level).notes[0]
    assert "In Y, component 0 is just" in find_patterns(X + signs * level, Y + level).notes[0]
    assert not find_patterns(X + signs * level, Y + signs * level).notes


def test_a_constant_row_sum_gets_a_note(rng):
    X, Y = rng.standard_normal((2, 150, 30))
    link = rng.standard_normal((150, 1))
    X[:, :6] += 4 * link
    Y[:, :6] += link
    assert not find_patterns(X, Y).notes
    (note,) = find_patterns(X - X.mean(axis=1, keepdims=True), Y).notes
    assert "rows of X have a constant sum" in note and "24 of the 30 variables" in note


def test_running_out_of_samples_gets_a_note(rng):
    factors = rng.standard_normal((10, 3)) * [100, 10, 1]
    X, Y = (factors @ rng.standard_normal((3, 30)) + 0.01 * rng.random((10, 30)) for _ in "XY")
    assert "Too few samples are left" in find_patterns(X, Y).notes[-1]


def test_held_out_is_what_new_samples_show_where_the_fit_flatters_itself():
    figures = []
    for seed in range(8):
        X, Y, _ = designs.thin_link(2050, 600, 60, 0.55, np.random.default_rng(seed))
        found = find_patterns(X[:50], Y[:50], n_permutations=19, max_patterns=1)
        x, y = found.result.transform(X[50:], Y[50:])
        figures.append([*found.result.correlation, *found.held_out, np.corrcoef(x.T, y.T)[0, 1]])
    training, held_out, unseen = np.mean(figures, axis=0)
    assert training > unseen + 0.1 and held_out < unseen + 0.05


def test_converged_says_whether_one_more_step_would_change_a_pattern(rng):
    X, Y = rng.standard_normal((2, 100, 40))
    Y[:, 0] += 2 * X[:, 0]
    assert find_patterns(X, Y).result.converged.tolist() == [True]
    X, Y = local_patterns(100, 200, 800, 4)
    result = find_patterns(X, Y).result
    assert not result.converged.all() and "not converged" in repr(result)


def test_followers_are_the_other_variables_that_clearly_follow(rng):
    X, Y = rng.standard_normal((2, 400, 50))
    link = rng.standard_normal((400, 1))
    X[:, :8] += link * [3, 3, 3, 3, 0.4, -0.4, 0.4, -0.4]
    Y[:, :4] += 3 * link
    found = find_patterns(X, Y, max_patterns=1)
    listed = found.to_frame(followers=True)
    pd.testing.assert_frame_equal(
        listed[listed["weight"] != 0].reset_index(drop=True), found.to_frame()
    )
    followers = listed[listed["weight"] == 0].set_index("variable")
    assert sorted(followers.index) == [4, 5, 6, 7] and set(followers["view"]) == {"X"}
    assert np.sign(followers["correlation"].sort_index()).tolist() == [1, -1, 1, -1]
    assert followers["correlation"].abs().is_monotonic_decreasing


def test_every_variable_with_a_significant_partner_is_listed():
    for seed in range(2):
        n_unlisted, n_significant = study.unlisted(*local_patterns(100, 300, 900, 6, seed))
        assert n_significant > 300 and n_unlisted == 0


def test_seeds_orders_threads_and_containers_change_no_pattern(data, found, rng):
    rows = rng.permutation(80)
    assert_same_patterns(find_patterns(data.X[rows], data.Y[rows], rng=1), found)
    assert_same_patterns(find_patterns(sparse.csr_array(data.X), 1e9 * data.Y), found)
    reversed_ = find_patterns(data.X[:, ::-1], data.Y)
    assert_allclose(reversed_.result.u[::-1], found.result.u, atol=1e-4)
    swapped = find_patterns(data.Y, data.X)
    assert_allclose(np.abs(swapped.result.v), np.abs(found.result.u), atol=1e-4)
    with ThreadPoolExecutor(2) as pool:
        for options in ({"n_jobs": 1}, {"executor": pool}):
            assert_array_equal(find_patterns(data.X, data.Y, **options).held_out, found.held_out)


def test_the_frames_agree_with_the_result(data):
    X, Y = pd.DataFrame(data.X).add_prefix("gene"), pd.DataFrame(data.Y).add_prefix("lipid")
    found = find_patterns(X, Y, clip=None)
    members = found.to_frame()
    assert list(members) == ["view", "component", "variable", "weight", "correlation"]
    for row in members[members["view"] == "X"].itertuples():
        partner = found.result.y_scores[:, row.component]
        assert_allclose(row.correlation, np.corrcoef(X[row.variable], partner)[0, 1])
        assert row.weight == found.result.u[X.columns.get_loc(row.variable), row.component]
    summary = found.summary()
    assert summary["x_count"].tolist() == [6, 6] and summary["y_count"].tolist() == [5, 5]
    assert summary["x_leaders"][0] == members["variable"][:3].tolist()
    assert_allclose(summary["y_share"], found.result.y_explained_variance)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_a_long_table_is_cut_and_says_so(rng):
    X = pd.DataFrame(rng.standard_normal((300, 23))).add_prefix("a very long name\n" * 5)
    Y = rng.standard_normal((300, 23)) - X.to_numpy()
    first, _, *rows, last = repr(find_patterns(X, Y, n_permutations=19)).splitlines()
    assert first.startswith("23 patterns link") and last.startswith("... and 3 more")
    assert len(rows) == 20 and max(map(len, rows)) <= 100
    assert all(row.count("+") == row.count("-") == 1 for row in rows)


def test_max_patterns_keeps_the_strongest_and_says_so(data, found):
    first = find_patterns(data.X, data.Y, max_patterns=1)
    assert_allclose(first.result.u, found.result.u[:, :1], atol=1e-5)
    assert "max_patterns=1" in first.notes[0]


def test_none_is_an_answer(data, rng):
    found = find_patterns(data.X, rng.permutation(data.Y))
    assert len(found) == 0 and found.result is None
    assert found.summary().empty and found.to_frame().empty
    assert "No pattern" in repr(found) and "validate" in repr(found)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"alpha": 0.001}, "n_permutations gives 99 .* at least 999"),
        ({"alpha": 0.01, "groups": np.arange(80) % 6}, "only 31 draws .* add groups"),
        ({"alpha": 1.5}, "alpha"),
        ({"max_patterns": 0}, "max_patterns"),
        ({"shrinkage": 0.5}, "shrinkage is no option of find_patterns"),
        ({"join": "outer"}, "third view"),
        ({"covariates": np.random.default_rng(0).random((80, 74))}, "drop some covariates"),
    ],
)
def test_bad_arguments_are_refused(data, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        find_patterns(data.X, data.Y, **arguments)


def test_tables_that_are_too_small_or_too_large_are_refused(data):
    with pytest.raises(ValueError, match="5 samples, too few to look for patterns"):
        find_patterns(data.X[:5], data.Y[:5])
    with pytest.raises(MemoryError, match="pass fewer columns"):
        find_patterns(sparse.eye_array(10**6, format="csr"), np.arange(10.0**6))


@needs_real_data
def test_the_three_loci_of_arabidopsis_come_first_and_each_alone():
    found = find_patterns(*field("arabidopsis"), missing="mean")
    markers = found.to_frame().query("view == 'X' and component < 3")
    chromosomes = markers.groupby("component")["variable"].agg(lambda own: set(own.str[:2]))
    assert sorted(map(tuple, chromosomes)) == [("c1",), ("c4",), ("c5",)]


@needs_real_data
def test_the_known_lesions_of_leukaemia_each_lead_a_pattern():
    leaders = find_patterns(*field("cll"), missing="mean").summary()["x_leaders"].str[0]
    assert {"IGHV", "TP53", "trisomy12"} <= set(leaders)


@needs_real_data
def test_chins_patterns_are_local_and_hardly_depend_on_the_seed():
    first, second = (find_patterns(*field("chin"), rng=seed) for seed in (0, 1))
    is_local = study.are_local(first)
    assert is_local.sum() >= 65 and is_local.mean() >= 0.9
    assert study.are_among(first, second)[:60].all()


def test_strong_fragments_do_not_use_up_a_broad_link_of_weaker_pairs():
    closest = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        views = rng.standard_normal((2, 80, 200))
        broad = rng.standard_normal((80, 1))
        views[:, :, :100] += broad * rng.uniform(0.3, 0.9, (2, 1, 100))
        views[:, :, :20] += 1.6 * rng.standard_normal((80, 4)).repeat(5, axis=1)
        scores = find_patterns(*views).sample_scores()
        closest.append(np.abs(np.corrcoef(broad.T, scores.T)[0, 1:]).max())
    assert min(closest) > 0.9
