"""Patterns among more than two views, which may lack samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca
from benchmarks.real_data import adrenal_tumours, data_folder
from spancca.multiview import MultiResult, find_patterns
from studies.many_views import LINKS, five_views


def labelled(views):
    """Return frames by name, without the rows that a view lacks."""
    samples = [f"s{number}" for number in range(len(views[0]))]
    frames = (pd.DataFrame(view, samples).dropna(how="all") for view in views)
    return {name: frame.add_prefix(name) for name, frame in zip("abcdef", frames, strict=False)}


@pytest.fixture(scope="module")
def views():
    rng = np.random.default_rng(0)
    return labelled([*five_views(rng, slope=1.5), rng.standard_normal((160, 10))])


@pytest.fixture(scope="module")
def found(views):
    return find_patterns(views)


@pytest.mark.parametrize("design", [{}, {"blocks": np.arange(160) // 2}], ids=["plain", "pairs"])
def test_each_link_appears_once_with_exactly_its_views(design):
    lists = [
        find_patterns(five_views(np.random.default_rng(s), 2), **design).views for s in range(6)
    ]
    assert sum(own.count(link) == 1 for own in lists for link in LINKS) >= 15
    assert sum(map(len, lists)) <= 22


def test_unrelated_views_that_lack_unusual_samples_seldom_give_a_pattern():
    assert (
        sum(len(find_patterns(five_views(np.random.default_rng(s), 0))) > 0 for s in range(20)) <= 3
    )


def test_two_views_give_what_the_call_for_two_gives(small):
    pair = spancca.find_patterns(small.X, small.Y)
    many = find_patterns([small.X, small.Y])
    assert isinstance(many.result, MultiResult)
    assert (pair.views, many.views) == ([("X", "Y")] * len(pair), [(0, 1)] * len(pair))
    assert_array_equal(many.result.weights[1], pair.result.v)
    assert_array_equal(many.held_out, pair.held_out)


def test_every_report_agrees_on_the_views(found):
    assert sorted(found.views) == [tuple("ab"), tuple("acde"), tuple("bcd")]
    summary = found.summary()
    assert list(summary)[4:7] == ["a_count", "a_share", "a_leaders"]
    for name, weights in found.result.weights.items():
        takes_part = [name in own for own in found.views]
        assert weights.any(axis=0).tolist() == takes_part
        assert (summary[f"{name}_share"] > 0).tolist() == takes_part
    listed = found.to_frame(followers=True).groupby("component")["view"].unique()
    assert list(map(tuple, listed)) == found.views
    lines = repr(found).splitlines()
    assert lines[0].startswith("3 patterns link a, b, c, d and e in 160 samples")
    assert "No link was found for f." in " ".join(lines)
    assert [line[26] for line in lines[3:12]] == [view for own in found.views for view in own]
    assert not any("Neighbouring" in note for note in found.notes)


def test_correlations_are_over_the_pairs_that_take_part(found):
    for component, names in enumerate(found.views):
        scores = pd.DataFrame({name: found.result.scores[name][:, component] for name in names})
        counts = np.triu(scores.notna().T.astype(int) @ scores.notna(), 1)
        expected = np.average(scores.corr(), weights=counts)
        assert_allclose(found.result.correlation[component], expected)


def test_held_out_counts_a_view_that_joins_weakly(rng):
    views = rng.standard_normal((3, 600, 20))
    views[:, :, :4] += rng.standard_normal((600, 1)) * np.reshape([2, 2, 0.3], (3, 1, 1))
    found = find_patterns(list(views[:, :300]))
    assert found.views[0] == (0, 1, 2)
    unseen = found.replicate(list(views[:, 300:]))["correlation"][0]
    assert abs(found.held_out[0] - unseen) < 0.1
    assert unseen < 0.75


def test_a_joining_view_gets_no_members_from_chance_among_few_subjects():
    n_unrelated = 0
    groups = np.arange(160) // 8
    for seed in range(5):
        rng = np.random.default_rng(seed)
        views = rng.standard_normal((3, 20, 200))[:, groups] + 0.2 * rng.standard_normal(
            (3, 160, 200)
        )
        views[:, :, :5] += rng.standard_normal((20, 1))[groups] * np.reshape([6, 6, 3], (3, 1, 1))
        found = find_patterns(list(views), groups=groups, max_patterns=1)
        n_unrelated += (found.to_frame(followers=True)["variable"] >= 5).sum()
    assert n_unrelated <= 3


def test_transform_needs_only_the_members(found, views):
    members = found.to_frame().groupby("view")["variable"].unique()
    scores = found.result.transform({name: views[name][own] for name, own in members.items()})
    assert list(scores) == list("abcde")
    for name, own in scores.items():
        assert_allclose(own, found.result.scores[name], atol=1e-8)


def test_a_sample_has_a_score_if_it_has_any_of_the_views(found, views):
    scores = found.sample_scores()
    for own, names in zip(scores, found.views, strict=True):
        assert set(scores[own].dropna().index) == {s for name in names for s in views[name].index}
    assert_allclose(scores.agg(["mean", "std"]), [[0] * 3, [1] * 3], atol=1e-12)


def test_scores_are_on_one_scale_where_a_view_has_only_unusual_samples(rng):
    factor = np.sort(rng.standard_normal(300))
    views = rng.standard_normal((2, 300, 10)) + 3 * factor[:, None]
    views[0, 240:] = np.nan
    views[1, :150] = np.nan
    scores = find_patterns(list(views)).sample_scores()["component_0"]
    assert np.corrcoef(scores, factor)[0, 1] > 0.98


def test_two_views_may_share_no_sample_if_a_third_links_them(rng):
    views = rng.standard_normal((3, 200, 10))
    views[:, :, :3] += 2 * rng.standard_normal((200, 1))
    views[0, :100] = views[1, 100:] = np.nan
    found = find_patterns(list(views))
    assert found.views == [(0, 1, 2)]
    assert found.held_out[0] > 0.8
    assert found.replicate(list(views))["n_samples"].tolist() == [200]


def test_no_pattern_leaves_every_report_empty(rng):
    found = find_patterns(labelled(rng.standard_normal((3, 40, 5))))
    assert repr(found).startswith("No pattern was found between a, b and c in 40 samples")
    assert found.views == []
    assert found.sample_scores().index[-1] == "s39"
    assert found.summary().shape == (0, 13)
    assert found.relate(rng.random(40)).empty
    assert "qvalue" in found.replicate([None] * 3)


def test_bad_views_are_refused(views):
    with pytest.raises(ValueError, match=r"views has 1 table.*two or more"):
        find_patterns({"a": views["a"]})
    with pytest.raises(ValueError, match=r"view 'f' shares at most 0 samples.*same labels"):
        find_patterns({**views, "f": views["f"].rename(str.upper)})
    with pytest.raises(ValueError, match="view 0 shares at most 5 samples"):
        find_patterns([views["f"][:50], views["f"][45:]])
    with pytest.raises(TypeError, match="block_scaling is no option of find_patterns"):
        find_patterns(views, block_scaling=True)


@pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")
@pytest.mark.parametrize("seed", range(3))
def test_the_subtype_of_the_adrenal_tumours_is_one_pattern(seed):
    views, annotations = adrenal_tumours()
    found = find_patterns(views, rng=seed)
    ties = found.relate(annotations).query("annotation == 'C1A.C1B' and qvalue < 0.05")
    assert [len(found.views[component]) for component in ties["component"]] == [4]
    assert not found.result.weights["mutations"].any()
