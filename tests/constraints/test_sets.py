import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spancca import Groups, fit, project
from studies import structure


def test_the_projection_is_near_brute_force():
    ratios = structure.set_ratios(300)
    assert ratios.max() < 1 + 1e-12 and ratios.min() > 0.9 and np.mean(ratios > 1 - 1e-9) > 0.9


def test_disjoint_sets_are_plain_groups(rng):
    labels = rng.integers(6, size=40)
    sets = {label: np.flatnonzero(labels == label) for label in range(6)}
    for a in rng.standard_normal((30, 40)):
        for flag in (False, True):
            expected = project(a, Groups(labels, 2, size_correction=flag))
            assert_allclose(project(a, Groups.from_sets(sets, 2, size_correction=flag)), expected)


def test_sets_go_by_name_and_the_chosen_ones_are_reported(rng):
    factor = rng.standard_normal((80, 1))
    X = pd.DataFrame(rng.standard_normal((80, 30)) + 2 * factor * (np.arange(30) < 8)).add_prefix(
        "g"
    )
    X["g2"] = 1.0
    members = {
        "first": range(5),
        "part": [0, 1],
        "second": [4, 5, 6, 7, 99],
        "other": range(10, 20),
        "absent": [98],
    }
    sets = Groups.from_sets({name: [f"g{j}" for j in own] for name, own in members.items()}, 2)
    result = fit(X.iloc[:, ::-1], factor, pickle.loads(pickle.dumps(sets)), 1, certify=True)
    assert sorted(result.x_sets[0]) == ["first", "second"] and result.y_sets is None
    assert sorted(result.x_names[result.u[:, 0] != 0]) == [f"g{j}" for j in (0, 1, 3, 4, 5, 6, 7)]
    assert "sets in X: " in repr(result)
    with pytest.raises(ValueError, match="0 have a member among"):
        fit(X.to_numpy(), factor, sets, 1)
