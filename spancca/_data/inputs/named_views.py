"""Read several views by name, some of which a sample may lack."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._runtime.checks import is_instance, some
from ..storage.gaps import gaps_times
from ..storage.tables import Table
from .labels import Rows
from .samples import Samples


def named_views(views: Any, argument: str = "views") -> dict[Any, Any]:
    """A list's views are named 0, 1, and so on, and a lone table is view 0."""
    if is_instance(views, "mudata", "MuData"):
        return dict(views.mod)
    if isinstance(views, Mapping):
        return dict(views)
    if isinstance(views, list | tuple):
        return dict(enumerate(views))
    if hasattr(views, "shape"):
        return {0: views}
    raise TypeError(
        f"{argument} is a {type(views).__name__}: pass a dict or a list of tables, or a MuData"
    )


def container_rows(views: Any) -> Rows | None:
    """Return a MuData's own samples, whose order need not be that of any modality."""
    if not is_instance(views, "mudata", "MuData"):
        return None
    return Rows("the MuData", len(views.obs_names), views.obs_names)


def known_views(views: Any, names: Sequence[Any], argument: str = "views") -> dict[Any, Any]:
    """Return the given ones among a fit's views, in the caller's order. Lists go by position."""
    given = named_views(views, argument)
    if is_instance(views, "mudata", "MuData"):
        given = {name: view for name, view in given.items() if name in names}
    elif not isinstance(views, Mapping):
        if len(given) != len(names):
            raise ValueError(
                f"{argument} has {len(given)} tables and the fit used {len(names)}: pass a dict by "
                f"name ({some(names)}), or None in place of an absent view"
            )
        given = dict(zip(names, given.values(), strict=True))
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"the fit has no view {some(unknown)}: use {some(names)}")
    if not (known := {name: view for name, view in given.items() if view is not None}):
        raise ValueError(f"{argument} holds none of the fit's views: pass some of {some(names)}")
    return known


def view_title(name: Any) -> str:
    return f"view {name!r}"


def empty_rows(table: Table, columns: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that are NaN in all these columns."""
    k, m = table.shape
    if not table.is_stored and not np.isnan(table.cells(columns[:1])).any():
        return np.zeros(k, bool)
    is_counted = np.zeros((m, 1))
    is_counted[columns] = 1
    return np.asarray(gaps_times(table, is_counted)[:, 0] == len(columns))


def without_empty_rows(samples: Samples, n_views: int, missing: str, join: str) -> Samples:
    """Count a row that is all NaN as absent from its view.

    In a view of one column it could as well be a cell to impute. It is, unless the join is outer.
    """
    imputes_lone_cells = missing == "mean" and join != "outer"
    for view, table in enumerate(samples.tables[:n_views]):
        if table.shape[1] == 1 and imputes_lone_cells:
            continue
        samples = samples.without_rows(view, empty_rows(table, np.arange(table.shape[1])))
    return samples


def sample_list(samples: Samples, mask: np.ndarray) -> str:
    """Some samples, for an error message."""
    names = samples.names
    return some(np.flatnonzero(mask) if names is None else names[mask])
