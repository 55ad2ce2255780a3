"""The plot of all patterns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spancca import find_patterns, fit, plot
from spancca.datasets import simulate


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


def test_nothing_to_draw_is_refused(small, rng):
    with pytest.raises(ValueError, match="no pattern"):
        plot.patterns(find_patterns(small.X, rng.standard_normal((50, 4))))
    with pytest.raises(TypeError, match="find_patterns"):
        plot.patterns(fit(small.X, small.Y, 3, 3))
