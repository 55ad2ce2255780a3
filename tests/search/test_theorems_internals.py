import numpy as np
from test_theorems import margins

from spancca._search import algorithm1


def test_a_sampler_that_misses_part_of_the_sphere_breaks_them(rng, monkeypatch):
    right = algorithm1.algorithm_1

    def near_the_first_axis(span, x, y, c):
        return right(span, x, y, np.c_[np.ones(len(c)), 0.2 * np.tanh(c[:, 1])])

    monkeypatch.setattr(algorithm1, "algorithm_1", near_the_first_axis)
    assert all(margin < 0 for margin, _ in margins(rng))
