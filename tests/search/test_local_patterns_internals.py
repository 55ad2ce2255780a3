import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from test_local_patterns import COUNTS, best, tables

from benchmarks.common import local_patterns
from spancca import fit
from spancca._constraints.sparse import sparse_projector
from spancca._data.preprocessing import preprocess
from spancca._search import effort, starts
from spancca.kernels._sampling.clusters import pick_distinct

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


@pytest.mark.parametrize("counts", [(3, 3), (10, 40), (80, 200)])
def test_rounds_on_the_variables_of_high_leverage_find_what_those_on_all_do(counts, monkeypatch):
    X, Y = local_patterns(100, 1200, 20_000)
    assert effort.can_screen(sparse_projector(20_000, counts[1]))
    screened = fit(X, Y, *counts)
    monkeypatch.setattr(effort, "can_screen", lambda _: False)
    assert screened.rank > 8 and screened.objective >= 0.999 * fit(X, Y, *counts).objective


@pytest.mark.parametrize("wrap", [sparse.csc_array, da.from_array], ids=["sparse", "dask"])
def test_views_that_are_not_held(monkeypatch, wrap):
    X, Y = tables()
    monkeypatch.setattr(preprocess, "_can_copy", lambda table: table.shape == X.shape)
    assert fit(X, wrap(Y), *COUNTS).objective[0] >= 0.999 * best()


def test_without_memory_for_a_wider_span_the_fit_still_ends(monkeypatch):
    monkeypatch.setattr(starts, "can_afford", lambda n_bytes: False)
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
