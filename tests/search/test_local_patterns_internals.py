import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from test_local_patterns import COUNTS, best, tables

from benchmarks.common import local_patterns
from spancca import fit
from spancca._data.preprocessing import preprocess
from spancca._search import local_optima, variables
from spancca.kernels._refinement.distinct import pick_distinct

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


@pytest.mark.parametrize("counts", [(3, 3), (10, 40), (80, 200)])
def test_steps_on_the_variables_of_high_leverage_find_what_those_on_all_do(counts, monkeypatch):
    X, Y = local_patterns(100, 1200, 20_000)
    assert local_optima._SCREEN_RATIO * counts[1] < 10_000
    screened = fit(X, Y, *counts)
    monkeypatch.setattr(local_optima, "_NARROWEST_SCREEN", 20_000)
    assert screened.rank > 8 and screened.objective >= 0.999 * fit(X, Y, *counts).objective


@pytest.mark.parametrize("wrap", [sparse.csc_array, da.from_array], ids=["sparse", "dask"])
def test_views_that_are_not_held(monkeypatch, wrap):
    X, Y = tables()
    monkeypatch.setattr(preprocess, "_can_copy", lambda table: table.shape == X.shape)
    assert fit(X, wrap(Y), *COUNTS).objective[0] >= 0.999 * best()


def test_without_memory_for_a_wider_span_the_fit_still_ends(monkeypatch):
    monkeypatch.setattr(variables, "can_afford", lambda n_bytes: False)
    assert fit(*tables(), *COUNTS).rank == 8


@pytest.mark.parametrize("fold_signs", [False, True])
def test_distinct_picks_are_those_of_a_greedy_loop(rng, fold_signs):
    for count in (1, 5, 40):
        vectors = rng.standard_normal((40, 3))
        values = rng.integers(10, size=40).astype(float)
        units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        cosines = np.abs(units @ units.T) if fold_signs else units @ units.T
        expected = []
        for index in sorted(range(40), key=lambda index: -values[index]):
            if (cosines[index, expected] <= 0.8).all():
                expected.append(index)
        picks = pick_distinct(vectors, values, count, 0.8, fold_signs=fold_signs)
        assert picks.tolist() == expected[:count]


def test_each_group_gets_its_own_picks_and_far_values_are_not_compared(rng):
    vectors = rng.standard_normal((60, 2))
    values, groups = rng.random(60) + 1, rng.integers(4, size=60)
    picks = pick_distinct(vectors, values, 3, 0.9, fold_signs=True, groups=groups)
    expected = []
    for rows in (np.flatnonzero(groups == group) for group in range(4)):
        expected += rows[
            pick_distinct(vectors[rows], values[rows], 3, 0.9, fold_signs=True)
        ].tolist()
    assert picks.tolist() == expected
    same, values = np.ones((3, 2)), np.array([1, 1.005, 2])
    assert pick_distinct(same, values, 3, 0.9, fold_signs=True, window=0.01).tolist() == [2, 1]
