"""The plots of all patterns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spancca import find_patterns, fit, multiview, plot
from spancca.datasets import simulate
from studies.many_views import five_views


def test_each_pattern_has_a_row_with_its_members_in_place():
    data = simulate(120, 60, 40, sx=6, sy=5, n_components=3)
    X = pd.DataFrame(data.X).add_prefix(r"$\no maths$ ")
    found = find_patterns(X, data.Y, n_permutations=19)
    figure = plot.patterns(found, view_names=["$genes", "lipids"])
    figure.canvas.draw()
    bars, *panels = figure.axes
    assert_allclose([bar.get_width() for bar in bars.containers[0]], found.held_out)
    for ax, weights in zip(panels, (found.result.u, found.result.v), strict=True):
        assert len(ax.collections) == len(found) == 3
        for row, strokes in enumerate(ax.collections):
            places, rows = np.mean(strokes.get_segments(), axis=1).T
            assert sorted(places) == np.flatnonzero(weights[:, row]).tolist()
            assert_allclose(rows, row, atol=1e-9)
            is_red = strokes.get_colors()[:, 0] > 0.5
            assert (is_red == (weights[places.astype(int), row] > 0)).all()


@pytest.mark.parametrize("draw", [plot.patterns, plot.overview])
def test_nothing_to_draw_is_refused(small, rng, draw):
    with pytest.raises(ValueError, match="no pattern"):
        draw(find_patterns(small.X, rng.standard_normal((50, 4))))
    with pytest.raises(TypeError, match="find_patterns"):
        draw(fit(small.X, small.Y, 3, 3))


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    tables = [*five_views(rng, slope=1.5), rng.standard_normal((160, 5))]
    return {
        name: pd.DataFrame(own).add_prefix(name) for name, own in zip("abcdef", tables, strict=True)
    }


@pytest.fixture(scope="module")
def found(tables):
    return multiview.find_patterns(tables, max_patterns=3)


def tick_names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


CHROMOSOMES = np.array(["chr10", "chr2", "chrX"] * 20, object)
COLUMNS = [f"a{number}" for number in range(60)]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        (CHROMOSOMES, ["chr2", "chr10", "chrX"]),
        (pd.Series(CHROMOSOMES), ["chr2", "chr10", "chrX"]),
        (pd.Series(CHROMOSOMES, COLUMNS).sort_values(), ["chr2", "chr10", "chrX"]),
        (dict(zip(COLUMNS[::-1], CHROMOSOMES[::-1], strict=True)), ["chr2", "chr10", "chrX"]),
        (pd.Categorical(CHROMOSOMES, ["chrX", "chrY", "chr2", "chr10"]), ["chrX", "chr2", "chr10"]),
    ],
)
def test_sections_order_and_name_the_columns(found, labels, order):
    figure = plot.patterns(found, sections={"a": labels})
    figure.canvas.draw()
    assert len(figure.axes) == 1 + 5  # the unrelated view has no panel
    ax = figure.axes[1]
    assert tick_names(ax) == order
    drawn = np.concatenate([np.flatnonzero(name == CHROMOSOMES) for name in order])
    for strokes, weights in zip(ax.collections, found.result.weights["a"].T, strict=True):
        places = [int(segment[0, 0]) for segment in strokes.get_segments()]
        assert sorted(drawn[places]) == np.flatnonzero(weights).tolist()


def test_columns_without_a_section_come_last(found):
    labels = [np.nan, 10, 2] * 20
    assert tick_names(plot.patterns(found, sections={"a": labels}).axes[1]) == ["2", "10", "?"]


def test_the_names_of_many_sections_do_not_overlap(found):
    figure = plot.patterns(found, sections={"a": [f"$drug_{number}$" for number in range(60)]})
    figure.canvas.draw()
    boxes = [label.get_window_extent() for label in figure.axes[1].get_xticklabels()]
    assert len(boxes) > 8
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"z": CHROMOSOMES}, "no view 'z'"),
        ({"a": CHROMOSOMES[1:]}, r"sections\['a'\] has 59 labels for 60 columns"),
        ({"b": pd.Series(CHROMOSOMES, COLUMNS)}, r"sections\['b'\] names none of the view's"),
        (list(CHROMOSOMES), "sections has 60 .* pass a dict by name"),
    ],
)
def test_sections_that_do_not_suit_are_refused(found, sections, message):
    with pytest.raises(ValueError, match=message):
        plot.patterns(found, sections=sections)


def cells(ax):
    """Return the text of each cell, by its row and its column."""
    return {text.get_position()[::-1]: text.get_text() for text in ax.texts}


def test_the_overview_shows_the_shares_and_marks_the_significant_ties(found, rng):
    scores = found.sample_scores()
    annotations = {
        r"$\no maths$": -scores["component_1"],
        "kind": np.where(scores["component_0"] > 0, "high", "low"),
        "noise": rng.standard_normal(160),
        "constant": np.ones(160),
    }
    figure = plot.overview(found, annotations, view_names={"a": "$genes"})
    figure.canvas.draw()
    shares, ties = figure.axes
    assert tick_names(shares) == ["$genes", *"bcdef"]
    assert tick_names(ties) == list(annotations)
    summary = found.summary()
    assert cells(shares) == {
        (row, "abcdef".index(view)): f"{summary[f'{view}_share'][row]:.0%}"
        for row, views in enumerate(found.views)
        for view in views
    }
    assert cells(ties)[1, 0] == "-1.00*"
    assert len(cells(ties)) == 3 * 3
    is_significant = found.relate(annotations)["qvalue"].to_numpy().reshape(3, 4) <= 0.05
    assert all(text.endswith("*") == is_significant[place] for place, text in cells(ties).items())
    assert is_significant[0, 1] and not is_significant[:, 2].any()
    assert len(plot.overview(found).axes) == 1


def test_the_plots_of_a_fit_pass_over_views_that_take_no_part(found, tables):
    component = found.views.index(("b", "c", "d"))
    assert plot.scores(found.result, component=component).get_xlabel() == "b score"
    assert plot.network(found.result, tables).collections
    edges = found.result.edges(tables, component=component)
    assert {*edges["view"], *edges["other_view"]} == {"b", "c", "d"}
