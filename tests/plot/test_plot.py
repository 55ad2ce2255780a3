import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spancca
from spancca import plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_every_plot_renders_with_dollars_in_the_names(small):
    # Read as mathematics, these names would fail to draw.
    X, Y = pd.DataFrame(small.X).add_prefix(r"_$\oops{$"), small.Y
    grid = [(3, 2), (6, 4), (20, 10)]
    result = spancca.fit(X, Y, 6, 4)
    for draw, what, options in [
        (plot.weights, result, {}),
        (plot.scores, result, {"labels": [r"$\oops{$", "b"] * 25}),
        (plot.path, spancca.fit_path(X, Y, grid), {}),
        (plot.cross_validation, spancca.cross_validate(X, Y, grid), {}),
        (plot.null_distribution, spancca.permutation_test(X, Y, grid, n_permutations=9), {}),
        (plot.stability, spancca.stability(X, Y, 6, 4, n_resamples=5), {}),
    ]:
        given = plt.subplots()[1]
        assert draw(what, ax=given, **options) is given
        for ax in (given, draw(what, **options)):
            ax.figure.canvas.draw()
            assert ax.has_data() and ax.get_xlabel()


def test_bars_are_the_largest_weights_by_name(small):
    result = spancca.fit(small.X, pd.DataFrame(small.Y).add_prefix("m"), 6, 4)
    ax, largest = plot.weights(result, "Y", top=3), np.argsort(-np.abs(result.v[:, 0]))[:3]
    assert [label.get_text() for label in ax.get_yticklabels()] == [f"m{j}" for j in largest]
    assert_allclose([bar.get_width() for bar in ax.patches], result.v[largest, 0])
    with pytest.raises(ValueError, match="component=1 does not exist"):
        plot.weights(result, component=1)
