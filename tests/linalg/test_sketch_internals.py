import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spancca._data.views.base import DenseView
from spancca._linalg import sketch
from spancca._linalg.operator import Factored


def sketched(x, y):
    return sketch.Sketch(Factored(DenseView(x), DenseView(y), 0))


@pytest.mark.parametrize("n_samples", [9, 57, 300])
def test_differences_match_numpy(rng, n_samples):
    x, y = (rng.standard_normal((n, n_samples)) for n in (700, 37))
    signs = [own.astype(np.float32) @ sketch._directions(n_samples) > 0 for own in (x, y)]
    counts = (signs[0][:, None] != signs[1]).sum(axis=2)
    assert_array_equal(sketched(x, y).differences, np.minimum(counts, 128 - counts).min(axis=1))


@pytest.mark.parametrize("chance", [0.5, 0.9])
def test_rows_with_a_large_entry_are_kept_by_the_chance_asked_for(rng, chance):
    x, y, other = rng.standard_normal((3, 1000, 60))
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    other -= y * np.einsum("ij,ij->i", other, y)[:, None]
    x[:500] = (-0.85 * y + 0.527 * other / np.linalg.norm(other, axis=1, keepdims=True))[:500]
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    rows = sketched(x, y).rows_reaching(0.85, chance, most=len(x) + len(y))
    assert chance - 0.05 < np.sum(rows < 500) / 500 and np.sum(rows >= 500) < 25
