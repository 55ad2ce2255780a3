"""The caller's own projection: compiled if it is an `@njit` function, else called from Python."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from .._runtime.threads import foreign_code, launches_may_overlap, share_rows
from ..kernels._compiling.decorators import helper, kernel
from .base import Projector

_UNIT_TOLERANCE = 1e-6  # admits a result in float32


@lru_cache(maxsize=32)
def _compiled_loop(function: Any) -> Callable[[np.ndarray], None]:
    """Return a kernel that overwrites each row with the function's result for it."""

    @helper
    def project_row(row: np.ndarray) -> None:
        try:  # a failure is marked with NaN, and Python then repeats the call to report it
            u = function(row.copy())
            for i in range(len(row)):
                row[i] = u[i] if len(u) == len(row) else np.nan
        except Exception:
            row[0] = np.nan

    def project_rows(rows: np.ndarray) -> None:
        for row in range(len(rows)):
            project_row(rows[row])

    return kernel(project_rows, cached=False)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class CustomProjector(Projector):
    """`kernel` is the caller's function, which came in the argument `name`."""

    name: str = ""

    @property
    def shared_work(self) -> float:
        # It may call a parallel function, and the workqueue layer runs only one at a time.
        return super().shared_work if _can_compile(self.kernel) and launches_may_overlap() else 0

    def _call(self, a: np.ndarray) -> np.ndarray:
        """Call the function from Python, and refuse a result that is no unit vector."""
        u = np.asarray(self.kernel(a.copy()))
        if u.shape != a.shape or u.dtype.kind not in "biuf":
            problem = f"an array of shape {u.shape} and dtype {u.dtype}"
        elif not np.isfinite(u).all():
            problem = "NaN or infinity"
        elif abs((length := np.linalg.norm(u.astype(np.float64))) - 1) > _UNIT_TOLERANCE:
            problem = f"a vector of norm {length:.6g}"
        else:
            return u
        raise ValueError(
            f"the projection passed as {self.name} returned {problem}: it must return a "
            f"finite unit vector of length {self.size}"
        )

    def _project(self, rows: np.ndarray) -> np.ndarray:
        unchecked = np.arange(len(rows))
        inputs = rows.copy()
        if _can_compile(self.kernel):
            loop = _compiled_loop(self.kernel)
            share_rows(lambda run: loop(rows[run]), len(rows), work=len(rows) * self.shared_work)
            is_unit = np.abs(np.linalg.norm(rows, axis=1) - 1) <= _UNIT_TOLERANCE
            unchecked = np.flatnonzero(~is_unit)
        for position in unchecked:
            rows[position] = self._call(inputs[position])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return np.einsum("ij,ij->i", inputs, rows)

    def project(self, rows: np.ndarray) -> np.ndarray:
        blank = ~rows.any(axis=1)
        rows[blank] = 1  # few projections expect a zero vector, for which all answers tie
        with foreign_code():
            return np.where(blank, 0, self._project(rows))


@lru_cache(maxsize=32)
def _returns_vector(function: Any) -> bool:
    """Whether Numba finds that this `njit` function maps a float64 vector to a real one."""
    try:
        signature = function.typingctx.resolve_function_type(
            types.Dispatcher(function), (types.float64[::1],), {}
        )
    except NumbaError:
        return False  # calling it from Python shows the caller why
    result = getattr(signature, "return_type", None)
    return (
        isinstance(result, types.Array)
        and result.ndim == 1
        and isinstance(result.dtype, types.Float | types.Integer)
    )


def _can_compile(function: Any) -> bool:
    # A parallel function uses the cores itself.
    return (
        is_jitted(function)
        and not function.targetoptions.get("parallel")
        and _returns_vector(function)
    )


def bind_callable(function: Callable[[np.ndarray], Any], size: int, name: str) -> Projector:
    # The cost is a fixed guess, since timing the function would make results depend on the machine.
    cost = 40 * size + 20_000
    return CustomProjector(
        size=size,
        kernel=function,
        parameters=(),
        max_nonzeros=size,
        cost=cost,
        symmetric=False,
        exact=False,
        name=name,
    )
