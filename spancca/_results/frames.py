"""Results as pandas objects. pandas is an extra, so it is imported only when asked for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas


def _import_pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame and as_frame need pandas: pip install pandas") from error
    return pandas


def data_frame(columns: dict[str, Any]) -> "pandas.DataFrame":
    return _import_pandas().DataFrame(columns)


def labels_index(names: np.ndarray | None) -> Any:
    """Return a result's sample names as a pandas Index of their own type, or None for none."""
    return None if names is None else _import_pandas().Index(names.tolist())


def sample_frame(values: np.ndarray, index: Any, columns: Any) -> Any:
    """Return a frame with a row for each sample, or a Series if `values` is flat.

    `index` and `columns` may be None, for default numbers.
    """
    pandas = _import_pandas()
    if values.ndim == 1:
        name = None if columns is None else columns[0]
        return pandas.Series(values, index=index, name=name)
    return pandas.DataFrame(values, index=index, columns=columns)


def score_frame(scores: np.ndarray, index: Any) -> Any:
    """Return a frame of samples by components, whose columns are component_0 and so on."""
    return sample_frame(scores, index, [f"component_{number}" for number in range(scores.shape[1])])


def variable_frame(
    names: Mapping[Any, np.ndarray], n_components: int, columns: Mapping[str, Mapping[Any, Any]]
) -> "pandas.DataFrame":
    """Return a frame with one row for each view, component and variable.

    `names` holds each view's variables. Each of the `columns` holds, for each view, an array that
    broadcasts to (n_variables, n_components).
    """
    sizes = [len(own) for own in names.values()]
    views = np.fromiter(names, object, len(names))
    stacked = {
        "view": np.repeat(views, [size * n_components for size in sizes]),
        "component": np.concatenate([np.repeat(np.arange(n_components), size) for size in sizes]),
        "variable": np.concatenate([np.tile(own, n_components) for own in names.values()]),
    }
    for title, by_view in columns.items():
        tables = [
            np.broadcast_to(by_view[view], (len(own), n_components)) for view, own in names.items()
        ]
        stacked[title] = np.concatenate([table.T.ravel() for table in tables])
    return data_frame(stacked)
