"""Sparse and masked arrays, told apart without importing their libraries."""

from typing import Any

import numpy as np

from ..._runtime.checks import is_instance


def is_sparse(data: Any) -> bool:
    return is_instance(data, "scipy.sparse", "sparray", "spmatrix")


def is_masked_array(data: Any) -> bool:
    return is_instance(data, "numpy.ma", "MaskedArray")


def masked_as_nan(cells: Any) -> np.ndarray:
    """Return numbers as a plain array. `np.asarray` alone would show the values under a mask."""
    if is_masked_array(cells) and cells.mask.any():
        return np.where(cells.mask, np.nan, cells.data)
    return np.asarray(cells)


def as_array(data: Any, dtype: Any = None) -> np.ndarray:
    """`np.asarray`, but a mask is kept: that of a Dask array, an xarray or a list of rows too."""
    if is_instance(data, "xarray", "DataArray"):
        data = data.data
    if is_instance(data, "dask.array", "Array"):
        data = data.compute()
    if isinstance(data, list | tuple) and any(map(is_masked_array, data)):
        return np.ma.array(data, dtype)
    array = np.asanyarray(data, dtype)
    return array if is_masked_array(array) else np.asarray(array)
