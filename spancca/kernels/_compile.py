"""How kernels are compiled and cached. Nothing compiles until it is first called."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, wraps
from pathlib import Path
from typing import Any, NoReturn

from numba import config, njit
from numba.core import caching, serialize

from .._runtime.progress import announce_compilation

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _checksum(path: Path) -> int:
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return zlib.crc32(b"".join(file.read_bytes() for file in files if file.is_file()))


class _CheckedEntries(caching.CompileResultCacheImpl):
    """Entries carry a checksum, since loading damaged machine code would crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        payload = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(payload), payload

    def rebuild(self, context: Any, entry: tuple[int, bytes]) -> Any:
        checksum, payload = entry
        intact = zlib.crc32(payload) == checksum
        return super().rebuild(context, pickle.loads(payload)) if intact else None


class _CheckedCache(caching.FunctionCache):
    _impl_class = _CheckedEntries


class _OptionalCache(caching.NullCache):
    """A disk cache whose failures, of whatever kind, cost a compilation and nothing else."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @cached_property
    def _disk(self) -> Any:
        return _CheckedCache(self._function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = None
        try:
            compiled = self._disk.load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self._disk.flush()  # a damaged index would block the new entry too
        if compiled is None:
            announce_compilation()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(signature, compiled)


def require_jit() -> None:
    if config.DISABLE_JIT:
        raise RuntimeError(
            "NUMBA_DISABLE_JIT is set, and spancca's kernels use vector instructions that only "
            "Numba can compile: unset NUMBA_DISABLE_JIT for the tests that call spancca"
        )


def kernel(function: Any, *, cached: bool = True, parallel: bool = False) -> Any:
    """Compile an entry point that Python calls, with a disk cache where one can be written."""
    if config.DISABLE_JIT:

        @wraps(function)
        def refuse(*arguments: object, **keywords: object) -> NoReturn:
            require_jit()
            raise RuntimeError("NUMBA_DISABLE_JIT was set when spancca was imported: unset it")

        return refuse
    dispatcher = njit(**_OPTIONS, parallel=parallel, no_cfunc_wrapper=True)(function)
    if cached:
        # Numba names a cache file after the function and misses edits to callees in other files.
        stamp = _checksum(Path(__file__).parent) ^ _checksum(Path(function.__code__.co_filename))
        function.__qualname__ += f"_{stamp:08x}"
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call and that allocates nothing.

    It skips reference counts, which threads would contend for on the arrays they share.
    """
    return njit(_nrt=False, **_OPTIONS, **_NO_WRAPPERS)(function)


def allocating_helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call and that creates or returns arrays."""
    return njit(_nrt=True, **_OPTIONS, **_NO_WRAPPERS)(function)
