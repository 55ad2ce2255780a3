"""Launch kernels on as many threads as the call may use, or on one without starting any."""

from types import FunctionType
from typing import Any

from numba.extending import is_jitted

from ..._runtime.threads import launch, thread_count
from .decorators import PickledByName, cache_on_disk, kernel

_CACHED: list["ParallelLoop"] = []


def compile_for_threads() -> None:
    """Give each kernel a threaded form, for all the types that it has been called with."""
    thread_count()  # starts Numba's threads in our own way, before the compiler would
    for loop in _CACHED:
        for signature in loop.serial.signatures:
            loop.parallel.compile(signature)


class ParallelLoop(PickledByName):
    """An `@njit(parallel=True)` function, and the same compiled with `prange` as a plain range.

    The plain one serves small work, `n_jobs=1` and forked children, in which threads are not safe.
    """

    def __init__(self, parallel: Any) -> None:
        function = parallel.py_func if is_jitted(parallel) else parallel  # NUMBA_DISABLE_JIT
        super().__init__(function)
        twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        twin.__qualname__ = f"{self._name}_serial"  # which gives it a cache file of its own
        self.serial = kernel(twin)
        self.parallel = parallel if is_jitted(parallel) else self.serial
        if is_jitted(parallel):
            cache_on_disk(parallel)
            _CACHED.append(self)

    def __call__(self, *arguments: Any, work: float) -> None:
        """`work` is about the number of array elements touched. Little work gets one thread."""
        launch(work, self.serial, self.parallel, arguments)
