"""Turn what the caller passes into tables of numbers."""

import math
import sys
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..._runtime.checks import is_instance, some
from ..storage.arrays import as_array, is_masked_array, is_sparse, masked_as_nan
from ..storage.stores import (
    LazyDataArray,
    cluster_store,
    is_chunked,
    local_store,
    read_rows,
    with_columns,
)
from ..storage.tables import SMALL_TABLE, Table, canonical_csc


def is_frame(data: Any) -> bool:
    """Or a Series."""
    return any(is_instance(data, module, "DataFrame", "Series") for module in ("pandas", "polars"))


def is_data_frame(data: Any) -> bool:
    return is_frame(data) and len(data.shape) == 2


def is_categorical(data: Any) -> bool:
    """By its dtype: a pandas or polars Categorical, a polars Enum, or an Arrow dictionary."""
    is_arrow = is_instance(data, "pyarrow", "Array", "ChunkedArray")
    dtype = data.type if is_arrow else getattr(data, "dtype", "")
    return str(dtype).lower().startswith(("categor", "enum", "dictionary"))


def declared_order(data: Any) -> list[Any] | None:
    """Return the categories of a pandas Categorical or a polars Enum, in their order, or None."""
    dtype: Any = getattr(data, "dtype", None)
    if is_instance(dtype, "pandas", "CategoricalDtype") or is_instance(dtype, "polars", "Enum"):
        return list(dtype.categories)
    return None


def object_array(items: Any) -> np.ndarray:
    """Return a flat array of the items, even if they are tuples."""
    if is_instance(items, "pandas", "Index"):
        return np.array(items.to_numpy(object))
    return np.fromiter(items, object, len(items))


def names_of(index: Any) -> np.ndarray | None:
    return None if index is None else object_array(index)


def sample_index(data: Any, name: str = "an input") -> Any:
    """The labels along the first axis, as a pandas Index, or None if there are none.

    It refuses a container with labels that it cannot read, whose rows would be paired by position.
    """
    if is_instance(data, "pandas", "DataFrame", "Series"):
        return data.index
    if is_instance(data, "xarray", "DataArray") and data.ndim:
        return data.indexes.get(data.dims[0])
    if is_instance(data, "anndata", "AnnData", "Raw"):
        return data.obs_names
    # A list's `index` is a method, and a record array's may be a field.
    if not (isinstance(data, np.ndarray) or callable(getattr(data, "index", list))):
        kind = f"{type(data).__module__.partition('.')[0]} {type(data).__name__}"
        raise TypeError(
            f"{name} is a {kind}, whose row labels spancca cannot read: pass a pandas object, as "
            "from its compute() or to_memory(), or an array to pair rows by position"
        )
    return None


def _refuse_text(name: str, columns: list[Any]) -> None:
    if columns:
        raise TypeError(
            f"{name} has columns that are not numeric: {some(columns)}. Dummy-code categories, as "
            "pandas.get_dummies does; make a sample ID the index; and drop other text"
        )


def _holds_numbers(column: Any) -> bool:
    return all(cell is None or isinstance(cell, Real | np.bool_ | Decimal) for cell in column)


def _refuse_dtype(name: str, dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        hint = ", with any categories dummy-coded" if dtype.kind in "OSTU" else ""
        raise TypeError(
            f"{name} has dtype {dtype}, which is not real and numeric: pass real numbers{hint}"
        )


def _from_pandas(data: Any, name: str) -> Table:
    """Refuse columns that are no numbers, and copy the cells only if their dtypes differ."""
    frame = data.to_frame() if data.ndim == 1 else data
    dtypes = set(frame.dtypes.tolist())
    if any(dtype.kind not in "biuf" for dtype in dtypes):
        text = [
            label
            for label, column in frame.items()
            if column.dtype.kind not in "biuf"
            and not (column.dtype.type in (np.object_, Decimal) and _holds_numbers(column.dropna()))
        ]
        _refuse_text(name, text)
        frame = frame.astype(object).astype("Float64")
    if len(dtypes) == 1 and all(isinstance(d, np.dtype) and d.kind != "O" for d in dtypes):
        values = frame.to_numpy()
    else:
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    unnamed = data.ndim == 1 and data.name is None
    return Table(name, _read_only(values), None if unnamed else object_array(frame.columns))


def _from_polars(data: Any, name: str) -> Table:
    polars = sys.modules["polars"]
    frame = data.to_frame() if isinstance(data, polars.Series) else data
    kinds = frame.schema.items()
    accepted = (polars.Boolean, polars.Null)
    _refuse_text(
        name, [label for label, kind in kinds if not (kind.is_numeric() or kind in accepted)]
    )
    if set(frame.dtypes) not in ({polars.Float32}, {polars.Float64}):
        frame = frame.cast(polars.Float64)
    columns = None if frame.columns == [""] else object_array(frame.columns)
    return Table(name, _read_only(frame.to_numpy()), columns)


def _backed_subset(data: Any) -> tuple[Any, np.ndarray, np.ndarray] | None:
    """For a subset of a backed AnnData, or its `raw`: the file's matrix, and the rows and columns.

    Asking such a subset for its X would load it. AnnData has no public way to learn what it is a
    subset of, so if these attributes go, the result is None and X is loaded after all.
    """
    is_raw = is_instance(data, "anndata", "Raw")
    try:
        subset = data._adata if is_raw else data
        if not (subset.isbacked and subset.is_view):
            return None
        whole = subset._adata_ref.raw if is_raw else subset._adata_ref
        rows = np.arange(whole.n_obs)[subset._oidx]
        columns = np.arange(whole.n_vars)[slice(None) if is_raw else subset._vidx]
    except AttributeError:
        return None
    if len(columns) != data.n_vars:  # a subset of raw's variables keeps only their names
        columns = whole.var_names.get_indexer(data.var_names)
    return whole.X, rows, columns


def _from_anndata(data: Any, name: str) -> Table:
    names = object_array(data.var_names)
    subset = None if 0 in data.shape else _backed_subset(data)
    if subset is None:
        values = data.X
        if values is None:
            raise ValueError(f"{name} is an AnnData without X: set its X to the layer to analyse")
        return Table(name, _values(values, name), names)
    source, rows, columns = subset
    _refuse_dtype(name, np.dtype(source.dtype))
    store = with_columns(local_store(source), columns)
    if len(rows) * len(columns) <= SMALL_TABLE:
        return Table(name, _values(read_rows(store, rows), name), names)
    return Table(name, store, names, rows=rows)


def _from_xarray(data: Any, name: str) -> Table:
    if data.ndim != 2:
        return Table(name, _values(data.data, name))
    is_in_file = data.chunks is None and not getattr(data.variable, "_in_memory", True)
    values = _values(LazyDataArray(data) if is_in_file else data.data, name)
    return Table(name, values, names_of(data.indexes.get(data.dims[1])))


def _read_only(values: np.ndarray) -> np.ndarray:
    """Return a view of the array through which nothing can be written."""
    values = values.view()
    values.flags.writeable = False
    return values


def _is_kept_elsewhere(data: Any) -> bool:
    """An HDF5, Zarr or Dask array, or the sparse matrix of a backed AnnData."""
    chunked = is_chunked(data) or hasattr(data, "to_memory")
    return chunked and len(getattr(data, "shape", ())) == 2 and hasattr(data, "dtype")


def is_more_than_an_array(data: Any) -> bool:
    """Whether `np.asarray` would lose its labels or its mask, or load it."""
    is_labelled = is_frame(data) or sample_index(data) is not None
    return is_labelled or is_masked_array(data) or is_chunked(data) or _is_kept_elsewhere(data)


def _values(data: Any, name: str) -> Any:
    """Return what a `Table` holds: a read-only array, a CSC array or a store."""
    if _is_kept_elsewhere(data):
        _refuse_dtype(name, np.dtype(data.dtype))
        on_cluster = is_instance(data, "dask.array", "Array")
        n_cells = data.shape[0] * data.shape[1]  # NaN if a Dask array's chunks are of unknown size
        if n_cells > SMALL_TABLE or math.isnan(n_cells):
            return cluster_store(data, name) if on_cluster else local_store(data)
        data = data.compute() if on_cluster else data[:, :]  # its blocks may be sparse
    if is_sparse(data):
        _refuse_dtype(name, data.dtype)
        return canonical_csc(data.reshape(-1, 1) if data.ndim == 1 else data)
    try:
        values = as_array(data)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: give every row the same length") from error
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{name} ({type(data).__name__}) has {values.ndim} dimensions: pass a 2-D array or "
            "data frame with one row for each sample"
        )
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype == object:
        values = masked_as_nan(values)
        _refuse_text(name, [j for j, column in enumerate(values.T) if not _holds_numbers(column)])
        values = values.astype(np.float64)
    _refuse_dtype(name, values.dtype)
    values = masked_as_nan(values)
    return _read_only(values if values.shape[1] > 1 else np.asarray(values, np.float64))


def _without_extras(data: Any, wanted: np.ndarray | None) -> Any:
    """Drop a frame's other columns, if it has any of the `wanted` ones."""
    if wanted is None or not is_data_frame(data):
        return data
    names = set(wanted)
    kept = [label for label in dict.fromkeys(data.columns) if label in names]
    return data[kept] if 0 < len(kept) < len(set(data.columns)) else data


def _from_container(data: Any, name: str) -> Table:
    if is_instance(data, "pandas", "DataFrame", "Series"):
        return _from_pandas(data, name)
    if is_instance(data, "polars", "DataFrame", "Series"):
        return _from_polars(data, name)
    if is_instance(data, "mudata", "MuData"):
        raise TypeError(
            f"{name} is a MuData, which holds several views: pass one of its modalities "
            f"({some(data.mod)}), or pass it to spancca.multiview"
        )
    if is_instance(data, "anndata", "AnnData", "Raw"):
        return _from_anndata(data, name)
    if is_instance(data, "xarray", "DataArray"):
        return _from_xarray(data, name)
    return Table(name, _values(data, name))


def as_table(data: Any, name: str, wanted: np.ndarray | None = None) -> Table:
    """Return any container as a table. `name` is the argument that it came in.

    If a frame has any of the `wanted` columns, its others are left out, whatever they hold.
    """
    if isinstance(data, Table):
        table = replace(data, name=name)
    elif type(data) is np.ndarray:
        table = Table(name, _values(data, name))
    else:
        index = sample_index(data, name)
        table = replace(_from_container(_without_extras(data, wanted), name), index=index)
    if 0 in table.shape:
        raise ValueError(f"{name} is empty, with shape {table.shape}: pass some rows and columns")
    return table
