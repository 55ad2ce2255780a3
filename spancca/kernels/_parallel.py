"""Run a serial worker on several threads, which share its tasks through a counter."""

from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np
from numba import prange

from .._runtime.threads import launch
from ._addresses import call_compiled, function_address
from ._compile import allocating_helper, helper, kernel
from ._simd import claim


@helper
def count_blocks(size: int, block_size: int) -> int:
    return (size + block_size - 1) // block_size


@allocating_helper
def tasks(queue: np.ndarray, count: int) -> Iterator[int]:
    """The task numbers below `count` that this thread is first to claim."""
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
    by address, for the reason in `_addresses`.
    """

    def __init__(self, function: Any, *, cached: bool = True) -> None:
        self.__module__ = function.__module__
        self._name = function.__name__
        self._worker = kernel(function, cached=cached)
        loop = FunctionType(_prange_loop.__code__, globals())
        loop.__qualname__ = f"{self._name}_prange"  # its own cache file, for its own signatures
        self._loop = kernel(loop, cached=cached, parallel=True)
        self._addresses: dict[tuple[Any, ...], int] = {}

    def __reduce__(self) -> str:
        return self._name  # pickled by reference, so a worker process uses its own cache

    def address(self, *arguments: Any) -> int:
        """Return that of the worker, compiled for arguments like these."""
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
