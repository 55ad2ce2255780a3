"""Turn what the caller passes into tables of numbers."""

import mmap
import sys
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .._runtime.checks import some

MIN_SAMPLES = 3
_SMALL_TABLE = 2**20


@dataclass(frozen=True)
class Table:
    """Samples by variables. `values` may be the caller's own array and is never written."""

    name: str
    values: Any  # a two-dimensional array of any real dtype, or a float64 CSC array
    columns: np.ndarray | None = None
    index: Any = None  # a pandas Index
    rows: np.ndarray | None = None  # a selection of dense rows, applied as blocks are read

    @property
    def shape(self) -> tuple[int, int]:
        n_rows, n_columns = self.values.shape
        return n_rows if self.rows is None else len(self.rows), n_columns

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def is_memory_mapped(self) -> bool:
        base = self.values
        while isinstance(base, np.ndarray):
            base = base.base
        return isinstance(base, mmap.mmap)

    def take(self, rows: np.ndarray) -> "Table":
        if self.is_sparse:
            return replace(self, values=self.values[rows], index=None)
        return replace(self, rows=rows if self.rows is None else self.rows[rows], index=None)

    def columns_at(self, positions: np.ndarray) -> np.ndarray:
        """A float64 copy of some dense columns."""
        rows = slice(None) if self.rows is None else self.rows[:, None]
        return np.asarray(self.values[rows, positions], np.float64, order="C")

    def labels(self, positions: np.ndarray) -> str:
        return some(positions if self.columns is None else self.columns[positions])


def is_instance(data: Any, module: str, *classes: str) -> bool:
    """`isinstance` without an import: a library that is not loaded made none of the inputs."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, c) for c in classes))


def is_sparse(data: Any) -> bool:
    return is_instance(data, "scipy.sparse", "sparray", "spmatrix")


def object_array(items: Any) -> np.ndarray:
    return np.fromiter(items, object, len(items))


def _refuse_text(name: str, columns: list[Any]) -> None:
    if columns:
        raise TypeError(
            f"{name} has columns that are not numeric: {some(columns)}. Drop them, or make a "
            "sample ID the index"
        )


def _holds_numbers(column: Any) -> bool:
    return all(cell is None or isinstance(cell, Real | np.bool_) for cell in column)


def _from_pandas(data: Any, name: str) -> Table:
    frame = data.to_frame() if data.ndim == 1 else data
    dtypes = set(frame.dtypes)
    if any(dtype.kind not in "biuf" for dtype in dtypes):
        text = [
            label
            for label, column in frame.items()
            if column.dtype.kind not in "biuf"
            and not (column.dtype == object and _holds_numbers(column.dropna()))
        ]
        _refuse_text(name, text)
        frame = frame.astype("Float64")
    if len(dtypes) == 1 and all(isinstance(d, np.dtype) and d.kind != "O" for d in dtypes):
        values = frame.to_numpy()
    else:
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    unnamed = data.ndim == 1 and data.name is None
    return Table(name, values, None if unnamed else object_array(frame.columns), frame.index)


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
    return Table(
        name, frame.to_numpy(), None if frame.columns == [""] else object_array(frame.columns)
    )


def _from_sparse(data: Any, name: str) -> Table:
    from scipy.sparse import csc_array

    _refuse_dtype(name, data.dtype)
    values = csc_array(data.reshape(-1, 1) if data.ndim == 1 else data, dtype=np.float64)
    if not values.has_canonical_format:
        values = values.copy()  # merging duplicates works in place
        values.sum_duplicates()
    return Table(name, values)


def _refuse_dtype(name: str, dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise TypeError(
            f"{name} has dtype {dtype}, which is not real and numeric: pass real numbers"
        )


def _from_array(data: Any, name: str) -> Table:
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: give every row the same length") from error
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{name} ({type(data).__name__}) has {values.ndim} dimensions: pass a 2-D array or "
            "data frame with one row for each sample"
        )
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype == object:
        _refuse_text(name, [j for j, column in enumerate(values.T) if not _holds_numbers(column)])
        values = values.astype(np.float64)
    _refuse_dtype(name, values.dtype)
    if is_instance(data, "numpy.ma", "MaskedArray") and data.mask.any():
        values = np.where(data.mask.reshape(values.shape), np.nan, values)
    return Table(name, values)


def _readable(values: np.ndarray) -> np.ndarray:
    """A read-only view for the kernels. Copying a small table saves compiling for its type."""
    exotic = values.dtype.char in "eg" or not (values.dtype.isnative and values.flags.aligned)
    if exotic or values.size <= _SMALL_TABLE:
        values = np.ascontiguousarray(values, np.float64)
    values = values.view()
    values.flags.writeable = False
    return values


def _without_extras(data: Any, wanted: np.ndarray | None) -> Any:
    if wanted is None or not any(is_instance(data, m, "DataFrame") for m in ("pandas", "polars")):
        return data
    names = set(wanted)
    kept = [label for label in dict.fromkeys(data.columns) if label in names]
    return data[kept] if len(names) == len(kept) < len(set(data.columns)) else data


def as_table(data: Any, name: str, wanted: np.ndarray | None = None) -> Table:
    """If a frame has all the `wanted` columns, its others are left out, whatever they hold."""
    data = _without_extras(data, wanted)
    if is_instance(data, "pandas", "DataFrame", "Series"):
        table = _from_pandas(data, name)
    elif is_instance(data, "polars", "DataFrame", "Series"):
        table = _from_polars(data, name)
    else:
        table = _from_sparse(data, name) if is_sparse(data) else _from_array(data, name)
    if not table.is_sparse:
        table = replace(table, values=_readable(table.values))
    if 0 in table.shape:
        raise ValueError(f"{name} is empty, with shape {table.shape}: pass some rows and columns")
    return table
