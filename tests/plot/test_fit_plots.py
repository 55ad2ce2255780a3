"""What the plots of a fit show."""

from dataclasses import replace

import drawn
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import spancca
from spancca import plot


def test_bars_are_the_largest_weights_by_name(views, result):
    weights = pd.Series(result.weights["b"][:, 1], views["b"].columns)
    largest = weights.abs().nlargest(3).index
    ax = plot.weights(result, "b", component=1, top=3)
    assert drawn.row_names(ax) == list(largest)
    assert_allclose(drawn.bar_lengths(ax), weights[largest])
    assert ax.get_title() == "b, component 1: 4 selected, 3 shown"


def test_bars_are_coloured_by_sign_and_zeros_have_none(small):
    ax = plot.weights(spancca.fit(small.X, small.Y, 12, 4))
    lengths = drawn.bar_lengths(ax)
    assert len(lengths) == 12
    pairs = set(zip(np.sign(lengths), drawn.bar_colours(ax), strict=True))
    assert len(pairs) == len(set(drawn.bar_colours(ax))) == 2


def test_a_component_must_exist(result):
    with pytest.raises(ValueError, match="component=3 does not exist: pass 0 to 2"):
        plot.weights(result, component=3)


def test_scores_are_drawn_in_the_colour_of_each_samples_class(result, classes):
    ax = plot.scores(result, component=1, views=("c", "a"), labels=classes)
    points = np.column_stack([result.scores["c"][:, 1], result.scores["a"][:, 1]])
    aligned = classes[result.sample_names].to_numpy()
    shown = drawn.points_by_name(ax)
    assert set(shown) == set(classes)
    for name, own in shown.items():
        assert_allclose(own, points[aligned == name])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("c score", "a score")
    assert ax.get_title().endswith(f"{np.corrcoef(points.T)[0, 1]:.2f}")
    assert not ax.patches


def test_scores_default_to_the_first_component_of_the_first_two_views(result):
    ax = plot.scores(result)
    (points,) = ax.collections
    assert_allclose(points.get_offsets().T, [result.scores[view][:, 0] for view in "ab"])
    assert ax.get_legend() is None


def test_components_are_drawn_in_the_order_asked_for(result, classes):
    ax = plot.components(result, "b", components=(2, 0), labels=classes)
    aligned = classes[result.sample_names].to_numpy()
    for name, own in drawn.points_by_name(ax).items():
        assert_allclose(own, result.scores["b"][aligned == name][:, [2, 0]])
    explained = result.explained_variance["b"]
    assert ax.get_xlabel() == f"component 2 ({explained[2]:.0%} of the variance)"
    assert ax.get_ylabel() == f"component 0 ({explained[0]:.0%} of the variance)"


def test_an_ellipse_is_the_contour_that_holds_its_share_of_a_gaussian(result, classes):
    ax = plot.components(result, labels=classes, level=0.8)
    angles = np.linspace(0, 2 * np.pi, 9)
    unit_circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert len(ax.patches) == 3
    for ellipse, scatter in zip(ax.patches, ax.collections, strict=True):
        points = np.asarray(scatter.get_offsets())
        rim = ellipse.get_patch_transform().transform(unit_circle) - points.mean(axis=0)
        distances = (rim @ np.linalg.inv(np.cov(points.T)) * rim).sum(axis=1)
        assert_allclose(distances, chi2.ppf(0.8, 2))
        assert drawn.colour_of(ellipse) == drawn.colour_of(scatter)
    assert not plot.components(result, labels=classes, level=None).patches


def test_the_circle_holds_the_selected_variables_of_each_view(result):
    shown = drawn.points_by_name(plot.circle(result, components=(2, 1)))
    assert list(shown) == ["a", "b", "c"]
    for view, points in shown.items():
        is_selected = result.weights[view][:, [2, 1]].any(axis=1)
        assert_allclose(points, result.correlations[view][is_selected][:, [2, 1]])


def test_a_name_on_the_circle_leads_to_its_own_point(views, result):
    ax = plot.circle(result, top=2)
    expected = {}
    for view, table in views.items():
        correlations = pd.DataFrame(result.correlations[view], table.columns)
        for component in (0, 1):
            selected = correlations[component][result.weights[view][:, component] != 0]
            for name in selected.abs().nlargest(2).index:
                expected[name] = correlations.loc[name, [0, 1]].to_numpy()
    assert sorted(text.get_text() for text in ax.texts) == sorted(expected)
    for text, line in zip(ax.texts, ax.lines, strict=False):
        point, end = line.get_xydata()
        assert_allclose(point, expected[text.get_text()])
        assert_allclose(end, text.get_position(), atol=0.03)
        assert end[0] * point[0] > 0
    for side in (-1, 1):
        heights = [y for x, y in (text.get_position() for text in ax.texts) if x * side > 0]
        assert (np.diff(heights) > 0.1).all()
        assert (np.abs(heights) < ax.get_ylim()[1]).all()


def test_the_path_follows_each_named_weight_whatever_the_order_and_signs(views):
    steps = spancca.fit_path(views["a"], views["b"], [(3, 2), (3, 4), (3, 7)])
    weights = pd.DataFrame([step.v[:, 0] for step in steps], columns=views["b"].columns)
    assert (weights @ weights.T > 0).all(axis=None)
    flipped = replace(steps[1], u=-steps[1].u, v=-steps[1].v)
    ax = plot.path([steps[2], steps[0], flipped], "Y", top=3)
    names = drawn.legend_names(ax)
    assert names == list(weights.abs().max().nlargest(3).index)
    key = drawn.colour_key(ax)
    named = {key[colour]: line for line in ax.lines if (colour := drawn.colour_of(line)) in key}
    for name in names:
        assert_allclose(named[name].get_xydata(), np.column_stack([[2, 4, 7], weights[name]]))
    assert len(ax.lines) == weights.any().sum()
    assert ax.get_xlabel() == "variables selected in Y"


def test_labels_that_lack_a_sample_say_which(result, classes):
    with pytest.raises(ValueError, match="labels lacks the samples 's3':"):
        plot.scores(result, labels=classes.drop("s3"))
