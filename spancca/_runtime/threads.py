"""Share a call's work among its cores, safely under every threading layer and after a fork.

There is one rule: a thread does its own work, and idle cores help it. So folds run side by side,
and once a core has no fold left, it helps with the products of another's. `thread_map` applies the
rule to Python tasks, and `launch` to a compiled `prange` loop.
"""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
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

# Work is counted in array elements touched, each of which takes about half a nanosecond.
_WORK_FOR_HELP = 2_000_000  # for less, waking a thread costs what it saves
_RUNS_FOR_A_THREAD = 4  # so that a late or slow thread holds up little
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags of a Linux process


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
    _team.set(None)  # its threads stayed with the parent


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


class _Team:
    """The threads of one call. They start when work first needs them."""

    def __init__(self, n_jobs: int | None) -> None:
        self._n_jobs = n_jobs
        self._size = 0  # not known yet, since asking starts Numba's threads
        self._n_busy = 1
        self._lock = threading.Lock()
        self._pool: ThreadPoolExecutor | None = None

    @property
    def size(self) -> int:
        """The number of cores that it may use."""
        self._size = self._size or _cores_for(self._n_jobs)
        return self._size

    def take_idle(self, most: int) -> int:
        """Mark up to so many idle cores as busy, and return their number."""
        with self._lock:
            count = max(0, min(most, self.size - self._n_busy))
            self._n_busy += count
        return count

    def add_busy(self, count: int) -> None:
        with self._lock:
            self._n_busy += count

    def recruit(self, task: Callable[[], None], most: int) -> None:
        """Start the task on each idle core, up to so many."""
        for _ in range(self.take_idle(most)):
            # A thread that waits has left its core, so there can be more threads than cores.
            self._pool = self._pool or ThreadPoolExecutor(2 * self.size)
            self._pool.submit(self._run, task)

    def _run(self, task: Callable[[], None]) -> None:
        _team.set(self)
        try:
            task()
        finally:
            self.add_busy(-1)

    def wait_for(self, outcome: Future[Output]) -> Output:
        """Return a task's result, and meanwhile leave this thread's core to the others."""
        self.add_busy(-1)
        try:
            return outcome.result()
        finally:
            self.add_busy(1)

    def disband(self) -> None:
        """Let the threads end. A task that Ctrl-C left running gets no more help."""
        self.add_busy(self._size)
        self._pool = None  # a pool's threads end with the last reference to it


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


def _cores_for(n_jobs: int | None) -> int:
    """Return the cores that `n_jobs` stands for. A negative one counts back, as in joblib."""
    if n_jobs == 1 or _process.prange_is_fatal:
        return 1
    _start_numba_threads()
    available = int(numba.get_num_threads())
    if n_jobs is None:
        return available
    return min(n_jobs, available) if n_jobs > 0 else max(1, available + 1 + n_jobs)


def _current_team() -> _Team:
    return _team.get() or _Team(n_jobs=None)


@contextmanager
def thread_budget(n_jobs: int | None) -> Iterator[None]:
    """Let the enclosed work use `n_jobs` threads. Within another budget, None keeps that."""
    outer = _team.get()
    team = outer if outer is not None and n_jobs is None else _Team(n_jobs)
    token = _team.set(team)
    try:
        with single_threaded_blas():
            yield
    finally:
        _team.reset(token)
        if team is not outer:
            team.disband()


def thread_count() -> int:
    """Return how many threads the current call may use."""
    return _current_team().size


def thread_map(
    function: Callable[[Item], Output], items: Sequence[Item], *, work: float
) -> Iterator[Output]:
    """Return `map`'s results in order. Idle cores take some items, if all are worth the `work`."""
    if work < _WORK_FOR_HELP or len(items) < 2 or thread_count() == 1:
        return map(function, items)
    return _shared_map(function, items, _current_team())


def _shared_map(
    function: Callable[[Item], Output], items: Sequence[Item], team: _Team
) -> Iterator[Output]:
    """Yield the results in order. This thread and its helpers each claim the next free item."""
    outcomes: deque[Future[Output]] = deque(Future() for _ in items)
    unclaimed = deque(zip(items, outcomes, strict=True))

    def run_next(kept: type[BaseException]) -> None:
        """Claim an item, if one is left. An error of the `kept` kind is raised in its turn."""
        try:
            item, outcome = unclaimed.popleft()
        except IndexError:
            return
        try:
            outcome.set_result(function(item))
        except kept as error:
            outcome.set_exception(error)

    def run_all() -> None:
        while unclaimed:
            run_next(BaseException)

    try:
        while outcomes:
            while unclaimed and not outcomes[0].done():
                team.recruit(run_all, most=len(unclaimed) - 1)
                run_next(Exception)  # Ctrl-C does not wait for its turn
            yield team.wait_for(outcomes.popleft())
    finally:
        unclaimed.clear()


def for_each(function: Callable[[Item], None], items: Sequence[Item], *, work: float) -> None:
    """Call the function on each item, through `thread_map`."""
    for _ in thread_map(function, items, work=work):
        pass


def share_rows(function: Callable[[slice], None], n_rows: int, *, work: float) -> None:
    """Call the function on runs of rows. Its results must not depend on where the runs end."""
    if work < _WORK_FOR_HELP:
        function(slice(0, n_rows))
        return
    run_length = math.ceil(n_rows / (_RUNS_FOR_A_THREAD * thread_count()))
    for_each(function, slices(n_rows, run_length), work=work)


def launch(
    work: float,
    serial: Callable[..., None],
    parallel: Callable[..., None],
    arguments: Sequence[Any],
) -> None:
    """Call `parallel` with the idle cores if that is worthwhile and safe, and else `serial`."""
    process = _process
    # A second caller does not wait for the lock, but runs serially.
    if work >= _WORK_FOR_HELP and process.launch_lock.acquire(blocking=False):
        try:
            if _run_with_idle_cores(parallel, arguments):
                return
        finally:
            process.launch_lock.release()
    serial(*arguments)


def _run_with_idle_cores(parallel: Callable[..., None], arguments: Sequence[Any]) -> bool:
    """Return whether any core was idle, so that the loop was run."""
    team = _current_team()
    n_helpers = team.take_idle(team.size)
    if not n_helpers:
        return False
    before = numba.get_num_threads()
    try:
        numba.set_num_threads(1 + n_helpers)  # for the calling thread alone
        parallel(*arguments)
    finally:
        numba.set_num_threads(before)
        team.add_busy(-n_helpers)
    return True


def launches_may_overlap() -> bool:
    return _layer() in ("omp", "tbb")


def foreign_code() -> AbstractContextManager[object]:
    """Around the caller's functions, which may launch parallel loops of their own."""
    return nullcontext() if launches_may_overlap() else _process.launch_lock
