"""Measure, clip and copy a plain dense table in one pass."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.checks import EPSILON
from ..storage.passes import standardised_rows
from ..storage.tables import Table
from .cleaning import clip_limits
from .gross_cells import SoundRange, have_heavy_tails, sound_range
from .moments import SAFE_RANGE, Moments


@dataclass(frozen=True)
class StandardisedCopy:
    """A table's columns as rows: clipped, centred, and divided by their raw spread."""

    rows: np.ndarray
    raw: Moments  # without any gross cells
    clipped: Moments
    sound: SoundRange | None


def _redo_gross_columns(
    table: Table, suspects: np.ndarray, clip: float, copy: StandardisedCopy
) -> SoundRange | None:
    """Overwrite the copy's columns that have gross cells, and return all the columns' ranges."""
    cells = table.cells(suspects)
    raw = Moments(mean=copy.raw.mean[suspects], spread=copy.raw.spread[suspects], has_gaps=False)
    sound, moments = sound_range(Table(table.name, cells), raw)
    if sound is None:
        return None
    columns = suspects[sound.columns]
    mean = moments.mean[sound.columns]
    spread = moments.spread[sound.columns]
    limit = clip_limits(spread, clip)
    offsets = (cells[:, sound.columns] - mean).clip(-limit, limit)
    copy.raw.mean[columns] = mean
    copy.raw.spread[columns] = spread
    copy.clipped.mean[columns] = mean + offsets.mean(axis=0)
    copy.clipped.spread[columns] = offsets.std(axis=0, ddof=1)
    copy.rows[columns] = ((offsets - offsets.mean(axis=0)) / spread).T
    return sound.placed(suspects, table.shape[1])


def standardised_copy(table: Table, clip: float | None, kind: type) -> StandardisedCopy | None:
    """Return a dense array's copy from one pass, unless a column needs `column_moments`' care."""
    rows, moments, tail_squares = standardised_rows(table, clip or 0.0, kind)
    (mean, spread), (clipped_mean, clipped_spread) = moments.transpose(1, 2, 0).copy()
    least = np.maximum(4 * EPSILON * np.abs(mean), 1 / SAFE_RANGE)
    is_safe = (clipped_spread > least) & (spread < SAFE_RANGE)
    if not is_safe.all():
        are_constant = not (spread[~is_safe].any() or rows[~is_safe].any())
        if not (are_constant and is_safe.any()):
            return None
    copy = StandardisedCopy(
        rows=rows,
        raw=Moments(mean=mean, spread=spread, has_gaps=False),
        clipped=Moments(mean=clipped_mean, spread=clipped_spread, has_gaps=False),
        sound=None,
    )
    suspects = np.flatnonzero(have_heavy_tails(tail_squares, table.shape[0]))
    if clip is None or not len(suspects):
        return copy
    return replace(copy, sound=_redo_gross_columns(table, suspects, clip, copy))
