"""find_patterns: what it finds, what it must not find, and how it reports."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from benchmarks.real_data import data_folder, field
from spancca import find_patterns
from spancca.datasets import simulate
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


def test_many_regions_are_each_found_once():
    regions = study.planted_regions(seed=0, n_regions=8)
    assert sorted(region for region in regions if region >= 0) == list(range(8))


def test_a_lone_pair_among_many_variables_is_found(rng):
    X, Y = rng.standard_normal((60, 900)), rng.standard_normal((60, 600))
    Y[:, 5] = X[:, 7] + 0.5 * Y[:, 5]
    members = find_patterns(X, Y, n_permutations=19).to_frame()
    assert members["variable"].tolist() == [7, 5]


def test_a_deeper_pattern_holds_on_new_samples_as_well_as_it_says(buried):
    X, Y = buried
    found = find_patterns(X[:200], Y[:200])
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
    assert found.layer.max() > 0 and not found.result.v[0, found.layer > 0].any()


def test_unrelated_tables_seldom_give_a_pattern():
    """One design's sets show only a gross excess, but all together show a doubling."""
    designs = [name for name in study.NULLS if "shuffled" not in name]
    rates = [np.mean([study.count_under_null(own, s) > 0 for s in range(25)]) for own in designs]
    assert max(rates) <= highest_allowed(25, 0.999)
    assert np.mean(rates) <= highest_allowed(25 * len(rates), 0.99)


def test_repeated_subjects_give_patterns_only_if_they_are_not_declared(rng):
    X, Y, options = study.NULLS["16 subjects of 2 to 17"](rng)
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
        {"permutations": [np.roll(np.arange(80), shift) for shift in range(10, 70)]},
    ],
)
def test_real_links_are_found_under_every_design(data, design):
    found = find_patterns(data.X, data.Y, **design)
    assert supports(found.result.u) == supports(data.u)
    assert found.result.transform(data.X)[0].shape == (80, 2)  # it asks for no blocks
    assert any("held_out" in note for note in found.notes) == ("permutations" in design)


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
    assert_allclose(first.result.u, found.result.u[:, :1])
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
        ({"alpha": 1.5}, "alpha"),
        ({"max_patterns": 0}, "max_patterns"),
        ({"shrinkage": 0.5}, "shrinkage is no option of find_patterns"),
        ({"join": "outer"}, "third view"),
        ({"covariates": np.random.default_rng(0).random((80, 40))}, "drop some covariates"),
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
    assert chromosomes.tolist() == [{"c1"}, {"c5"}, {"c4"}]
