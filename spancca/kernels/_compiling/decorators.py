"""How kernels are compiled and cached. Nothing compiles until it is first called."""

import zlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, NoReturn

from numba import config, njit

from .cache import enable_cache

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


@cache
def _checksum(path: Path) -> int:
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return zlib.crc32(b"".join(file.read_bytes() for file in files if file.is_file()))


def require_jit() -> None:
    if config.DISABLE_JIT:
        raise RuntimeError(
            "NUMBA_DISABLE_JIT is set, and spancca's kernels are written to be compiled: unset "
            "NUMBA_DISABLE_JIT for the tests that call spancca"
        )


def kernel(function: Any, *, cached: bool = True) -> Any:
    """Compile an entry point that Python calls, with a disk cache where one can be written."""
    if config.DISABLE_JIT:

        @wraps(function)
        def refuse(*arguments: object, **keywords: object) -> NoReturn:
            require_jit()
            raise RuntimeError("NUMBA_DISABLE_JIT was set when spancca was imported: unset it")

        return refuse
    dispatcher = njit(**OPTIONS)(function)
    if cached:
        cache_on_disk(dispatcher)
    return dispatcher


def cache_on_disk(dispatcher: Any) -> None:
    """Numba names a cache file after the function, and misses edits to callees in other files.

    So the name gets a checksum of all kernels' source.
    """
    function = dispatcher.py_func
    stamp = _checksum(Path(__file__).parents[1]) ^ _checksum(Path(function.__code__.co_filename))
    function.__qualname__ += f"_{stamp:08x}"
    enable_cache(dispatcher)


class PickledByName:
    """Numba would pickle a kernel's code, which a worker process must then compile anew.

    A worker that gets only the name loads the kernel from its own disk cache.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.__module__ = function.__module__
        self._name = function.__name__

    def __reduce__(self) -> str:
        return self._name


class ProjectionKernel(PickledByName):
    """A `kernel` that a constraint's `Projector` holds, and so takes to worker processes."""

    def __init__(self, function: Callable[..., None]) -> None:
        super().__init__(function)
        self._compiled = kernel(function)

    def __call__(self, *arguments: Any) -> None:
        self._compiled(*arguments)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Inlining spares most reference counts."""
    return njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function)
