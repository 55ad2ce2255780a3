"""Launch kernels on as many threads as the call may use, or on one without starting any."""

from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np
from numba import get_num_threads, prange, set_num_threads, types
from numba.extending import is_jitted

from ..._runtime.threads import launch, thread_count
from .addresses import call_compiled, function_address
from .decorators import cache_on_disk, helper, kernel
from .simd import claim

_CACHED: list["ParallelLoop | ParallelKernel"] = []


def compile_for_threads() -> None:
    """Give each kernel a threaded form, for all the types that it has been called with."""
    thread_count()  # starts Numba's threads in our own way, before the compiler would
    for each in _CACHED:
        each.compile_for_threads()


def _copy_of(function: Any, name: str) -> Any:
    """Return a function's code under another name, which gives it a cache file of its own."""
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = name
    return copy


class ParallelLoop:
    """An `@njit(parallel=True)` function, and the same compiled with `prange` as a plain range.

    The plain one serves small work, `n_jobs=1` and forked children, in which threads are not safe.
    """

    def __init__(self, parallel: Any) -> None:
        function = parallel.py_func if is_jitted(parallel) else parallel  # NUMBA_DISABLE_JIT
        self.serial = kernel(_copy_of(function, f"{function.__name__}_serial"))
        self.parallel = parallel if is_jitted(parallel) else self.serial
        if is_jitted(parallel):
            cache_on_disk(parallel)
        _CACHED.append(self)

    def compile_for_threads(self) -> None:
        for signature in self.serial.signatures:
            self.parallel.compile(signature)

    def _on_threads(self, n_threads: int, arguments: tuple[Any, ...]) -> None:
        before = get_num_threads()
        set_num_threads(n_threads)  # for the calling thread alone
        try:
            self.parallel(*arguments)
        finally:
            set_num_threads(before)

    def __call__(self, *arguments: Any, work: float) -> None:
        """`work` is about the number of array elements touched. Little work gets one thread."""
        launch(
            work,
            lambda: self.serial(*arguments),
            lambda n_threads: self._on_threads(n_threads, arguments),
        )


@helper
def count_blocks(size: int, block_size: int) -> int:
    return (size + block_size - 1) // block_size


@helper
def tasks(queue: np.ndarray, count: int) -> Iterator[int]:
    """Yield the task numbers below `count` that this thread is first to claim.

    Numba never finalises a generator, so one that counted references would leak its queue.
    """
    task = claim(queue)
    while task < count:
        yield task
        task = claim(queue)


def _prange_loop(n_threads: int, address: int, arguments: tuple[Any, ...]) -> None:
    for _ in prange(n_threads):
        call_compiled(address, arguments)


class ParallelKernel:
    """A kernel `worker(queue, *arguments)` that loops over `tasks(queue, count)`.

    One thread calls the worker directly; several each call it from the `prange` loop. Each task
    writes its own outputs, so the result does not depend on who ran it. The loop gets the worker
    by address, for the reason in `addresses`.
    """

    def __init__(self, function: Any, *, cached: bool = True) -> None:
        self.__module__ = function.__module__
        self._name = function.__name__
        self._worker = kernel(function, cached=cached)
        loop = _copy_of(_prange_loop, f"{self._name}_prange")
        self._loop = kernel(loop, cached=cached, parallel=True)
        self._addresses: dict[tuple[Any, ...], int] = {}
        if cached:
            _CACHED.append(self)

    def compile_for_threads(self) -> None:
        for signature in self._worker.signatures:
            self._loop.compile((types.intp, types.intp, types.Tuple(signature)))

    def __reduce__(self) -> str:
        return self._name  # pickled by reference, so a worker process uses its own cache

    def address(self, *arguments: Any) -> int:
        """Return the address of the worker, compiled for arguments like these."""
        # All that decides a Numba type, at a fraction of the cost of `typeof`.
        key = tuple(
            (a.dtype, a.ndim, a.flags.num) if isinstance(a, np.ndarray) else type(a)
            for a in arguments
        )
        if key not in self._addresses:
            self._addresses[key] = function_address(self._worker, *arguments)
        return self._addresses[key]

    def __call__(self, *arguments: Any, work: float) -> None:
        """`work` is about the number of array elements touched. Little work gets one thread."""
        arguments = (np.zeros(1, np.int64), *arguments)
        launch(
            work,
            lambda: self._worker(*arguments),
            lambda n_threads: self._loop(n_threads, self.address(*arguments), arguments),
        )
