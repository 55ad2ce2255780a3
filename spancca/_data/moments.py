"""Each column's mean and standard deviation, and the checks for missing and infinite cells."""

import numpy as np

from .._runtime.progress import slices
from .passes import offset_sums
from .tables import Table
from .views import BLOCK_ELEMENTS

_EPSILON = np.finfo(np.float64).eps


def _refuse_bad_cells(
    table: Table, n_missing: np.ndarray, n_infinite: np.ndarray, missing: str
) -> None:
    """The counts are by column."""
    if n_infinite.any():
        raise ValueError(
            f"{table.name} has {int(n_infinite.sum())} infinite values, first in columns "
            f"{table.labels(np.flatnonzero(n_infinite))}: replace them with finite numbers"
        )
    if n_missing.any() and missing == "raise":
        raise ValueError(
            f"{table.name} has {int(n_missing.sum())} missing (NaN) cells, first in columns "
            f"{table.labels(np.flatnonzero(n_missing))}: fill them in, or fit with "
            'missing="mean" to impute the column means'
        )


def _quick_moments(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """One pass. Measuring from the first row keeps the digits when a mean dwarfs its spread."""
    k = table.shape[0]
    origin = table.values[0 if table.rows is None else table.rows[0]].astype(np.float64)
    total, squares = offset_sums(table, origin)
    with np.errstate(all="ignore"):
        return origin + total / k, np.sqrt((squares - total**2 / k) / (k - 1))


def _careful_moments(block: np.ndarray) -> np.ndarray:
    """Mean, spread, missing and infinite counts, for columns with gaps or of extreme scale."""
    n_missing, n_infinite = np.isnan(block).sum(axis=0), np.isinf(block).sum(axis=0)
    absent = ~np.isfinite(block)
    block[absent] = 0
    exponent = np.frexp(np.abs(block).max(axis=0))[1]
    block = np.ldexp(block, -exponent)
    origin = block[absent.argmin(axis=0), np.arange(block.shape[1])]
    block = np.where(absent, 0, block - origin)
    shift = block.sum(axis=0) / np.maximum(len(block) - n_missing, 1)
    spread = np.linalg.norm(np.where(absent, 0, block - shift), axis=0) / np.sqrt(len(block) - 1)
    return np.array([*np.ldexp([origin + shift, spread], exponent), n_missing, n_infinite])


def _dense_moments(table: Table) -> np.ndarray:
    k, m = table.shape
    moments = np.array([*_quick_moments(table), np.zeros(m), np.zeros(m)])
    suspect = np.flatnonzero(~((moments[1] > 1e-140) & (moments[1] < 1e140)))
    for part in slices(len(suspect), BLOCK_ELEMENTS // k):
        moments[:, suspect[part]] = _careful_moments(table.columns_at(suspect[part]))
    return moments


def _sparse_moments(table: Table) -> np.ndarray:
    k, m = table.shape
    moments = np.empty((4, m))
    pointers = table.values.indptr
    for part in slices(m, BLOCK_ELEMENTS * m // (table.values.nnz + 1)):
        width, counts = part.stop - part.start, np.diff(pointers[part.start : part.stop + 1])
        cells = table.values.data[pointers[part.start] : pointers[part.stop]]
        column = np.repeat(np.arange(width), counts)
        n_missing = np.bincount(column, np.isnan(cells), width)
        n_infinite = np.bincount(column, np.isinf(cells), width)
        present = np.isfinite(cells)
        cells, column = cells[present], column[present]
        exponent = np.frexp(np.bincount(column, np.abs(cells) / k, width))[1]
        cells = np.ldexp(cells, -exponent[column])
        n_present, n_zeros = np.maximum(k - n_missing, 1), k - counts
        mean = np.bincount(column, cells, width) / n_present
        # A second pass corrects the first, so that a constant column has no spread at all.
        mean += (np.bincount(column, cells - mean[column], width) - n_zeros * mean) / n_present
        squares = np.bincount(column, (cells - mean[column]) ** 2, width) + n_zeros * mean**2
        moments[:, part] = (
            *np.ldexp([mean, np.sqrt(squares / (k - 1))], exponent),
            n_missing,
            n_infinite,
        )
    return moments


def column_moments(table: Table, missing: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """Means, standard deviations (zero for constant columns), and whether cells are missing."""
    moments = _sparse_moments(table) if table.is_sparse else _dense_moments(table)
    mean, spread, n_missing, n_infinite = moments
    _refuse_bad_cells(table, n_missing, n_infinite, missing)
    spread[spread <= np.maximum(2 * _EPSILON * np.abs(mean), 1e-305)] = 0  # rounding, not variation
    return mean.copy(), spread, bool(n_missing.any())


def check_cells(table: Table, columns: np.ndarray, missing: str) -> bool:
    """Refuse bad cells in these columns, and say whether any cell is missing."""
    with np.errstate(all="ignore"):  # a single row has no spread, which is not needed here
        moments = _sparse_moments(table) if table.is_sparse else _dense_moments(table)
    counts = np.zeros_like(moments[2:])
    counts[:, columns] = moments[2:, columns]
    _refuse_bad_cells(table, counts[0], counts[1], missing)
    return bool(moments[2].any())
