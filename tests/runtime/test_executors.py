import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spancca

DATA = spancca.datasets.simulate(40, 900, 1800, signal=0.4)
GRID = [(70, 80), (spancca.L1(9.0), 200)]
CALLS = {
    "u": partial(spancca.fit, DATA.X, DATA.Y, 0.1, 0.1, n_rounds=200_000, rank=3, refine=False),
    "scores": partial(spancca.cross_validate, DATA.X, DATA.Y, GRID),
    "null": partial(spancca.permutation_test, DATA.X, DATA.Y, GRID, n_permutations=30),
    "x_interval": partial(spancca.stability, DATA.X, DATA.Y, 70, 80, n_resamples=8),
}


def assert_same(actual, expected):
    """Up to rounding: in older Numba, cached code rounds differently from freshly compiled code."""
    assert_array_equal(actual != 0, expected != 0)
    assert_allclose(actual, expected, rtol=0, atol=1e-10)


def assert_same_as_local(executor, compare=assert_same):
    for field, call in CALLS.items():
        expected = getattr(call(n_jobs=1), field)
        compare(getattr(call(executor=executor), field), expected)


def test_local_threads_change_nothing():
    assert_same_as_local(None, assert_array_equal)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_pools_change_nothing(pool):
    with pool(2) as executor:
        assert_same_as_local(executor)


def test_dask_changes_nothing_and_gets_the_data_once_a_call(client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(client, "scatter", lambda *a, **k: sent.append(k) or scatter(*a, **k))
    assert_same_as_local(client)
    assert [each["broadcast"] for each in sent] == [True] * len(CALLS)


def test_a_worker_closed_midway_changes_nothing(client):
    call = partial(CALLS["null"], n_permutations=200)
    expected, victim, closed_while_busy = call().null, next(iter(client.nthreads())), []

    def close_once_busy():
        for _ in range(6000):
            if len(client.has_what().get(victim, ())) > 1:  # the data and a first result
                closed_while_busy.append(True)
                client.sync(client.cluster.scheduler.remove_worker, victim, stimulus_id="test")
                return
            time.sleep(0.01)

    closer = threading.Thread(target=close_once_busy)
    closer.start()
    test = call(executor=client)
    closer.join()
    assert closed_while_busy and victim not in client.nthreads()
    assert_same(test.null, expected)
