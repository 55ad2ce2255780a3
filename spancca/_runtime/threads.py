"""Who may use how many threads, safely under every threading layer and after a fork."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from .blas import single_threaded_blas
from .slicing import slices

Item = TypeVar("Item")
Output = TypeVar("Output")

# Work is counted in array elements touched. Below these, waking threads costs more than it saves.
_WORK_FOR_PRANGE = 2_000_000
_WORK_FOR_SHARES = 1_500_000
_WORK_FOR_POOL = 4_000_000
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags of a Linux process

_n_jobs: ContextVar[int | None] = ContextVar("n_jobs", default=None)


def _layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:  # not started yet
        return None


@cache
def _start_numba_threads() -> None:
    """Numba fixes multiprocessing's start method as it starts, which is the host's to choose."""
    import multiprocessing

    unset = multiprocessing.get_start_method(allow_none=True) is None
    numba.get_num_threads()
    if unset:
        multiprocessing.set_start_method(None, force=True)


class _Process:
    """State that all threads of one process share."""

    def __init__(self, *, forked: bool) -> None:
        # GNU OpenMP kills a forked child that uses a pool its parent started.
        self.prange_is_fatal = forked and _layer() == "omp"
        # The workqueue layer aborts the interpreter on concurrent launches.
        self.launch_lock = threading.RLock()


def _reset_after_fork() -> None:
    global _process
    _process = _Process(forked=True)


def _was_forked() -> bool:
    """Whether this process is a fork of another, perhaps from before spancca was imported."""
    try:
        _, _, fields = Path("/proc/self/stat").read_bytes().rpartition(b")")
    except OSError:  # without Linux's flags, only multiprocessing can tell
        multiprocessing = sys.modules.get("multiprocessing")
        return bool(multiprocessing and multiprocessing.parent_process())
    return bool(int(fields.split()[6]) & _FORKED_WITHOUT_EXEC)


_process = _Process(forked=_was_forked())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


@contextmanager
def thread_budget(n_jobs: int | None) -> Iterator[None]:
    """Let the enclosed work use `n_jobs` threads."""
    token = _n_jobs.set(n_jobs or _n_jobs.get())
    try:
        with single_threaded_blas():
            yield
    finally:
        _n_jobs.reset(token)


def thread_count() -> int:
    """Threads the current call may use. Negative `n_jobs` counts back from all, as in joblib."""
    n_jobs = _n_jobs.get()
    if n_jobs == 1 or _process.prange_is_fatal:
        return 1
    _start_numba_threads()
    available = int(numba.get_num_threads())
    if n_jobs is None:
        return available
    return min(n_jobs, available) if n_jobs > 0 else max(1, available + 1 + n_jobs)


def thread_map(
    function: Callable[[Item], Output], items: Sequence[Item], *, work: float
) -> Iterator[Output]:
    """`map` on Python threads, in order, for coarse tasks that release the GIL."""
    n_threads = min(thread_count(), len(items)) if work >= _WORK_FOR_POOL else 1
    if n_threads <= 1:
        yield from map(function, items)
        return

    pool = ThreadPoolExecutor(n_threads, initializer=_n_jobs.set, initargs=(1,))
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def share_out(function: Callable[[Item], None], items: Sequence[Item], *, work: float) -> None:
    """Call the function on each of some quick items, a run of them on each thread.

    This thread takes a run too, since others are slow to start.
    """

    def run(share: slice) -> None:
        for item in items[share]:
            function(item)

    n_threads = thread_count() if work >= _WORK_FOR_SHARES else 1
    own, *others = slices(len(items), math.ceil(len(items) / n_threads))
    if not others:
        run(own)
        return
    with ThreadPoolExecutor(len(others)) as pool:
        futures = [pool.submit(run, share) for share in others]
        run(own)
    for future in futures:
        future.result()


def launch(
    work: float,
    serial: Callable[..., None],
    parallel: Callable[..., None],
    arguments: Sequence[Any],
) -> None:
    """Call `parallel` on the call's threads if that is worthwhile and safe, and else `serial`."""
    n_threads = thread_count() if work >= _WORK_FOR_PRANGE else 1
    process = _process
    # A second caller does not wait for the lock, but runs serially.
    if n_threads == 1 or not process.launch_lock.acquire(blocking=False):
        serial(*arguments)
        return
    before = numba.get_num_threads()
    try:
        numba.set_num_threads(n_threads)  # for the calling thread alone
        parallel(*arguments)
    finally:
        numba.set_num_threads(before)
        process.launch_lock.release()


def launches_may_overlap() -> bool:
    return _layer() in ("omp", "tbb")


def foreign_code() -> AbstractContextManager[object]:
    """Around the caller's functions, which may launch parallel loops of their own."""
    return nullcontext() if launches_may_overlap() else _process.launch_lock
