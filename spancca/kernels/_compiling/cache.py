"""Numba's disk cache, guarded so that any fault in it costs a compilation and nothing else.

The cache classes are private to Numba. They are wrapped, not subclassed, and first touched when a
kernel is called, so a change in them cannot stop the import.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite
import numba

from ..._runtime.caching import cached_property
from ..._runtime.progress import announce_compilation


class _CheckedFiles:
    """Numba's index and data files, where each entry says what it is and carries a checksum.

    Numba writes the index first and reuses file numbers. After a failed save, the index can point
    at the machine code of another signature, processor or version.
    """

    def __init__(self, files: Any, dumps: Callable[[Any], bytes]) -> None:
        self._files = files
        self._dumps = dumps

    @staticmethod
    def _label(key: Any) -> str:
        """Numba's key holds the signature, the target and a hash of the function."""
        return repr((key, numba.__version__, llvmlite.__version__))

    def save(self, key: Any, entry: Any) -> None:
        payload = self._dumps(entry)
        self._files.save(key, (self._label(key), zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        """Return the entry, or None if it is absent, damaged or made for another key."""
        stored = self._files.load(key)
        if stored is None:
            return None
        label, checksum, payload = stored
        if label != self._label(key) or checksum != zlib.crc32(payload):
            return None
        return pickle.loads(payload)

    def flush(self) -> None:
        self._files.flush()


class _OptionalCache:
    """Takes the place of a dispatcher's `null_cache`, which still answers any other request."""

    def __init__(self, function: Any, null_cache: Any) -> None:
        self._function = function
        self._null_cache = null_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._null_cache, name)

    @cached_property
    def _disk(self) -> Any:
        from numba.core import caching, serialize

        disk = caching.FunctionCache(self._function)
        disk._cache_file = _CheckedFiles(disk._cache_file, serialize.dumps)
        return disk

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        compiled = None
        try:
            compiled = self._disk.load_overload(*arguments, **keywords)
        except Exception:
            with suppress(Exception):
                self._disk.flush()  # a damaged index would block the new entry too
        if compiled is None:
            announce_compilation()
        return compiled

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(*arguments, **keywords)


def enable_cache(dispatcher: Any) -> None:
    """Cache this `njit` function on disk, if Numba's dispatchers still work as we know them."""
    with suppress(AttributeError):
        dispatcher._cache = _OptionalCache(dispatcher.py_func, dispatcher._cache)
