"""A thread does its own work, and idle cores help it."""

import threading
import time

import numba
import numpy as np
import pytest

from spancca import fit
from spancca._runtime.threads import for_each, share_rows, thread_budget, thread_map

MUCH = 1e12
PATIENCE = 60  # seconds, after which a thread that never came fails the test
pytestmark = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")


def test_results_come_in_order_whichever_thread_is_quicker(rng):
    pauses = rng.random(40) / 500
    with thread_budget(2):
        found = list(thread_map(lambda n: time.sleep(pauses[n]) or n, range(40), work=MUCH))
    assert found == list(range(40))


@pytest.mark.parametrize("n_jobs, work", [(1, MUCH), (2, 1000)])
def test_little_work_and_one_job_stay_on_the_callers_thread(n_jobs, work):
    with thread_budget(n_jobs):
        threads = thread_map(
            lambda _: time.sleep(0.002) or threading.get_ident(), range(9), work=work
        )
        assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize("is_callers", [True, False])
def test_a_core_that_runs_out_of_folds_helps_with_the_last_one(is_callers):
    caller = threading.get_ident()
    both_have_a_fold = threading.Barrier(2, timeout=PATIENCE)
    was_helped = threading.Event()

    def fold(_):
        both_have_a_fold.wait()
        owner = threading.get_ident()

        def tile(_):
            if threading.get_ident() != owner:
                was_helped.set()
            was_helped.wait(0.01)

        if (owner == caller) == is_callers:
            for_each(tile, range(1000), work=MUCH)

    with thread_budget(2):
        for_each(fold, range(2), work=MUCH)
    assert was_helped.is_set()


def test_nested_work_starts_no_helper_while_all_cores_have_folds():
    in_step = threading.Barrier(2, timeout=PATIENCE)

    def fold(_):
        in_step.wait()
        threads = set(
            thread_map(lambda _: time.sleep(0.002) or threading.get_ident(), range(9), work=MUCH)
        )
        in_step.wait()
        return threads == {threading.get_ident()}

    with thread_budget(2):
        assert list(thread_map(fold, range(2), work=MUCH)) == [True, True]


def test_the_first_error_in_order_is_raised_and_the_rest_is_dropped():
    started = []

    def task(number):
        started.append(number)
        time.sleep(0.03 if number == 2 else 0.005)
        if number in (2, 3):
            raise ValueError(number)

    with thread_budget(2), pytest.raises(ValueError, match="2"):
        for_each(task, range(5000), work=MUCH)
    n_started = len(started)
    time.sleep(0.1)
    assert len(started) <= n_started + 1 < 5000


def test_ctrl_c_does_not_wait_for_a_helper():
    caller = threading.get_ident()
    has_started = threading.Event()
    may_end = threading.Event()
    waits = []

    def task(_):
        if threading.get_ident() != caller:
            has_started.set()
            waits.append(may_end.wait(PATIENCE))
            return
        has_started.wait(PATIENCE)
        raise KeyboardInterrupt

    with thread_budget(2), pytest.raises(KeyboardInterrupt):
        for_each(task, range(4), work=MUCH)
    assert not waits
    may_end.set()


@pytest.mark.parametrize("n_rows", [0, 1, 7, 100])
def test_shared_runs_cover_each_row_once(n_rows):
    counts = np.zeros(n_rows)
    with thread_budget(2):
        share_rows(lambda run: np.add(counts[run], 1, out=counts[run]), n_rows, work=MUCH)
    assert (counts == 1).all()


def test_a_fit_starts_few_threads_and_leaves_none(rng, monkeypatch):
    started = []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda own: started.append(own) or start(own))
    fit(*rng.standard_normal((2, 80, 12_000)), 5, 5, n_jobs=2)
    assert 1 <= len(started) <= 4
    for thread in started:
        thread.join(PATIENCE)
    assert not any(thread.is_alive() for thread in started)
