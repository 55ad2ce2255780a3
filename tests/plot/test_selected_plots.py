"""What the heatmap and the network show."""

import drawn
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import leaves_list, linkage

from spancca import plot


def standardised(views):
    table = pd.concat(views.values(), axis=1)
    return (table - table.mean()) / table.std()


def samples_shown(ax, table):
    """Tell the heatmap's samples by their values in its first row."""
    first_row = np.asarray(ax.images[0].get_array())[0]
    values = table[drawn.row_names(ax)[0]]
    return [(values - cell).abs().idxmin() for cell in first_row]


def strip_names(ax, strip):
    key = drawn.colour_key(ax)
    return [key[to_hex(colour)] for colour in strip.images[0].get_array().reshape(-1, 3)]


def test_each_row_of_the_heatmap_holds_the_variable_that_it_names(views, result):
    ax = plot.heatmap(result, views, component=1, top=3)
    names = drawn.row_names(ax)
    weights = result.to_frame().query("component == 1").set_index("variable")
    heaviest = weights["weight"].abs().groupby(weights["view"]).nlargest(3)
    assert sorted(names) == sorted(heaviest.index.get_level_values("variable"))
    table = standardised(views)
    samples = samples_shown(ax, table)
    assert sorted(samples) == sorted(table.index)
    assert_allclose(ax.images[0].get_array(), table.loc[samples, names].T)
    assert ax.images[0].get_clim() == (-3, 3)


def test_the_strips_give_each_rows_view_and_each_columns_class(views, result, classes):
    ax = plot.heatmap(result, views, labels=classes)
    beside, above, _ = ax.child_axes
    assert strip_names(ax, beside) == [f"view {name[0]}" for name in drawn.row_names(ax)]
    assert strip_names(ax, above) == list(classes[samples_shown(ax, standardised(views))])


def test_rows_and_columns_are_clustered(views, result):
    ax = plot.heatmap(result, views)
    table = standardised(views)
    names = drawn.row_names(ax)
    assert samples_shown(ax, table) == list(table.index[leaves_list(linkage(table[names], "ward"))])
    for first, second, *_ in linkage(table[names].T, "ward"):
        if max(first, second) < len(names):  # two rows that are joined are neighbours
            assert abs(first - second) == 1


def test_each_curve_of_the_network_joins_the_two_variables_that_correlate(views, result):
    ax = plot.network(result, views, threshold=0.5)
    *scatters, curves = ax.collections
    places = np.array([text.get_position() for text in ax.texts])
    names = [text.get_text() for text in ax.texts]

    def name_at(point):
        distances = np.linalg.norm(places - point, axis=1)
        assert distances.min() < 0.06
        return names[distances.argmin()]

    key = drawn.colour_key(ax)
    for scatter in scatters:
        views_named = {name_at(point)[0] for point in scatter.get_offsets()}
        assert views_named == {key[drawn.colour_of(scatter)]}
    assert sorted(names) == sorted(set(result.to_frame()["variable"]))
    correlations = standardised(views).corr().stack()
    expected = {
        (one, other): value
        for (one, other), value in correlations.items()
        if one[0] < other[0] and {one, other} <= set(names) and abs(value) >= 0.5
    }
    pairs = [(name_at(curve[0]), name_at(curve[-1])) for curve in curves.get_segments()]
    assert pairs == sorted(expected, key=lambda pair: abs(expected[pair]))
    assert_allclose(curves.get_array(), [expected[pair] for pair in pairs])
    assert curves.get_clim() == (-1, 1)
    assert ax.get_xlabel().startswith(f"{len(expected)} correlations")
