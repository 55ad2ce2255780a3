"""From the caller's `sx`, `sy` and grids to projectors."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._data.tables import as_table
from .._runtime.checks import is_number, require_memory
from .._runtime.threads import thread_budget
from ._base import Constraint, Projector, check_sparsity
from ._custom import bind_callable
from ._sparse import Sparse

Level = list[tuple[Projector, Projector]]  # one pair for each component


def resolve(given: Any, size: int, name: str) -> Projector:
    if given is None or is_number(given):
        check_sparsity(name, given)
        given = Sparse(given)
    if isinstance(given, Constraint):
        return given._bind(size, name)
    if callable(given) and not isinstance(given, type):
        return bind_callable(given, size, name)
    raise TypeError(
        f"{name}={given!r} is not a constraint: pass a count, a share in (0, 1], None, an object "
        "such as Sparse(10), or a function that projects a vector"
    )


def _is_sequence(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or (
        isinstance(given, np.ndarray) and given.ndim > 0
    )


def _per_component(given: Any, size: int, name: str, n_components: int) -> list[Projector]:
    if not _is_sequence(given):
        return [resolve(given, size, name)] * n_components
    if len(given) != n_components:
        raise ValueError(
            f"{name} lists {len(given)} constraints for n_components={n_components}: pass one for "
            "each component, or use fit_path for several sparsities"
        )
    return [resolve(each, size, name) for each in given]


def resolve_level(
    sx: Any, sy: Any, shape: tuple[int, int], n_components: int, where: str = ""
) -> Level:
    if n_components > min(shape):
        raise ValueError(
            f"n_components={n_components} is more than the data hold, with {shape[0]} and "
            f"{shape[1]} variables: pass at most {min(shape)}"
        )
    cause = f"n_components={n_components}"
    require_memory(48.0 * n_components * sum(shape), cause, "ask for fewer components")
    xs = _per_component(sx, shape[0], f"sx{where}", n_components)
    ys = _per_component(sy, shape[1], f"sy{where}", n_components)
    return list(zip(xs, ys, strict=True))


def resolve_grid(
    grid: Any, shape: tuple[int, int], n_components: int
) -> tuple[list[tuple[Any, Any]], list[Level]]:
    """The grid's entries as pairs, and their projectors."""
    entries = list(grid) if isinstance(grid, Iterable) else []
    if not entries or not all(_is_sequence(entry) and len(entry) == 2 for entry in entries):
        raise ValueError(
            "grid is empty or not a list of (sx, sy) pairs: pass, say, [(10, 5), (20, 10)]"
        )
    pairs = [tuple(e.tolist() if isinstance(e, np.ndarray) else e) for e in entries]
    levels = [
        resolve_level(sx, sy, shape, n_components, f" of grid[{position}]")
        for position, (sx, sy) in enumerate(pairs)
    ]
    return pairs, levels


def project(a: Any, constraint: Any) -> np.ndarray:
    """The feasible unit vector u that maximises a'u.

    Parameters
    ----------
    a : array_like, shape (n,)
        Finite numbers. If all are zero, any feasible vector is returned.
    constraint : int, float, None, constraint object or callable
        As `sx` in `fit`.

    Examples
    --------
    >>> from spancca import project
    >>> project([3, 1, -4], 2)
    array([ 0.6,  0. , -0.8])
    """
    if np.ndim(a) != 1:
        raise ValueError(f"a has {np.ndim(a)} dimensions: pass a 1-D vector")
    table = as_table(a, "a")
    row = np.array((table.values.toarray() if table.is_sparse else table.values).T, np.float64)
    if not np.isfinite(row).all():
        raise ValueError("a holds NaN or infinity: pass finite numbers")
    exponent = np.frexp(np.abs(row).max())[1]
    if abs(exponent) > 100:  # the squares could leave float64's range
        row = np.ldexp(row, -exponent)
    with thread_budget(1):
        resolve(constraint, row.size, "constraint").project(row)
    return row[0]
