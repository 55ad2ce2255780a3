"""Encode covariates, numeric or categorical, as a design matrix."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._runtime.checks import require_memory, some
from .labels import is_missing, matching_rows, sample_index
from .tables import Table, is_instance, is_sparse


@dataclass(frozen=True)
class Encoding:
    """The training covariates' columns: their names, and the levels of the categorical ones."""

    names: tuple[Any, ...] | None
    levels: tuple[tuple[Any, ...] | None, ...]


@dataclass(frozen=True)
class _Column:
    name: Any
    cells: list[Any]
    categorical: bool


def _read_columns(covariates: Any) -> tuple[list[_Column], bool]:
    """The columns, and whether the caller named them."""
    if is_instance(covariates, "pandas", "Series") or is_instance(covariates, "polars", "Series"):
        named, series = False, [(covariates.name or 0, covariates)]
    elif is_instance(covariates, "pandas", "DataFrame") or isinstance(covariates, dict):
        named, series = True, list(covariates.items())
    elif is_instance(covariates, "polars", "DataFrame"):
        named, series = True, list(covariates.to_dict().items())
    elif is_instance(covariates, "pandas", "Categorical"):
        named, series = False, [(0, covariates)]
    else:
        array = covariates.toarray() if is_sparse(covariates) else covariates
        array = array if isinstance(array, np.ndarray) else np.asarray(array, object)
        if array.ndim not in (1, 2):
            raise ValueError(
                f"covariates has {array.ndim} dimensions: pass one row for each sample"
            )
        named, series = False, list(enumerate(array.reshape(len(array), -1).T))
    columns = []
    for name, values in series:
        cells = values.tolist() if hasattr(values, "tolist") else list(values)
        if n_missing := sum(map(is_missing, cells)):
            raise ValueError(
                f"covariates column {name!r} has {n_missing} missing values: fill them in or drop "
                "those samples"
            )
        numeric = all(isinstance(cell, Real | np.bool_) for cell in cells)
        declared = str(getattr(values, "dtype", "")) == "category"
        columns.append(_Column(name, cells, declared or not numeric))
    return columns, named


def _encode(column: _Column, levels: tuple[Any, ...] | None) -> np.ndarray:
    if levels is None:
        values = None if column.categorical else np.array(column.cells, np.float64)
        if values is None or not np.isfinite(values).all():
            raise ValueError(
                f"covariates column {column.name!r} has infinite or non-numeric values: pass "
                "finite numbers"
            )
        return values[:, None]
    position = {level: code for code, level in enumerate(levels)}
    if unseen := list(dict.fromkeys(cell for cell in column.cells if cell not in position)):
        raise ValueError(
            f"covariates column {column.name!r} has levels that the fit did not see: "
            f"{some(unseen)}. Use the training levels ({some(levels)}), or refit"
        )
    require_memory(
        32.0 * len(column.cells) * len(levels),
        f"covariates column {column.name!r}, with {len(levels)} levels,",
        "drop it if it is a sample ID",
    )
    codes = np.array([position[cell] for cell in column.cells])
    return (codes[:, None] == np.arange(1, len(levels))).astype(np.float64)


def _match_columns(columns: list[_Column], named: bool, encoding: Encoding) -> list[_Column]:
    if named and encoding.names is not None:
        by_name = {column.name: column for column in columns}
        if absent := [name for name in encoding.names if name not in by_name]:
            raise ValueError(
                f"covariates lacks columns that the fit used: {some(absent)}. Add them"
            )
        return [by_name[name] for name in encoding.names]
    if len(columns) != len(encoding.levels):
        raise ValueError(
            f"covariates has {len(columns)} columns and the fit used {len(encoding.levels)}: pass "
            "the same ones"
        )
    return columns


def design_matrix(
    covariates: Any, reference: Table, encoding: Encoding | None = None
) -> tuple[np.ndarray, Encoding]:
    """The covariates as numbers, in the reference's row order. Learns an encoding if given none."""
    order = matching_rows(reference, sample_index(covariates), "covariates")
    columns, named = _read_columns(covariates)
    if encoding is None:
        levels = tuple(tuple(dict.fromkeys(c.cells)) if c.categorical else None for c in columns)
        encoding = Encoding(tuple(c.name for c in columns) if named else None, levels)
    else:
        columns = _match_columns(columns, named, encoding)
    n_samples = reference.shape[0]
    blocks = [np.empty((n_samples, 0))]
    for column, column_levels in zip(columns, encoding.levels, strict=True):
        if len(column.cells) != n_samples:
            raise ValueError(
                f"covariates has {len(column.cells)} rows for {n_samples} samples: pass one row "
                "for each"
            )
        blocks.append(_encode(column, column_levels))
    design = np.hstack(blocks)
    return design if order is None else design[order], encoding


@dataclass(frozen=True)
class Regression:
    """An orthonormal basis of the centred design: `basis = weights @ (design - mean).T`."""

    mean: np.ndarray
    weights: np.ndarray
    basis: np.ndarray


def regression(design: np.ndarray) -> Regression:
    """Redundant and constant covariates drop out."""
    mean = design.mean(axis=0)
    centred = design - mean
    spread = np.abs(centred).max(axis=0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=np.ptp(design, axis=0) > 0)
    left, values, right = np.linalg.svd(centred * scale, full_matrices=False)
    kept = values > 1e-10 * values.max(initial=0)
    return Regression(mean, right[kept] * scale / values[kept, None], left.T[kept])
