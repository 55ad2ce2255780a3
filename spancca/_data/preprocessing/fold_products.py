"""The cross-products of every training fold, from one product of each held-out part.

A fold is the sum of the other parts, but it clips at its own limits. So the few cells that any fold
would clip are taken out, and each fold adds them back as it has them, in a sparse product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.progress import map_blocks
from ..._runtime.slicing import places_of, slices
from ..storage.tables import Table
from ..views.base import View
from .cleaning import Cleaning
from .moments import Moments, column_moments
from .preprocess import Prepared, reciprocal

_LEAST_CLIP = 2.5  # a lower one takes out so many cells that each fold is quicker by itself
_WIDEST_RATIO = 1e6  # between a column's spreads in two folds; their squares stay within float32


@dataclass(frozen=True)
class FoldProducts:
    """What a fold's `Prepared` views would give. Arrays cover the tables' columns in turn."""

    gram: np.ndarray  # of the clipped, centred and scaled columns
    centre: np.ndarray
    scale: np.ndarray
    raw_centre: np.ndarray
    limit: np.ndarray

    def prepared(self, table: Table, view: View, place: slice) -> Prepared:
        """Return the `Prepared` of the training table at this place, with a condensed view."""
        return Prepared(
            table=table,
            view=view,
            centre=self.centre[place],
            scale=self.scale[place],
            unit=1.0,
            lengths=np.sqrt(np.diagonal(self.gram)[place]),
            longest=table.shape[0] ** 0.5,
            cleaning=Cleaning(centre=self.raw_centre[place], limit=self.limit[place]),
        )


@dataclass(frozen=True)
class _Frame:
    """The scale that all folds share, and on it each one's limits, (n_folds, n_variables)."""

    origin: np.ndarray
    factor: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, means: np.ndarray, spreads: np.ndarray, clip: float) -> "_Frame":
        """A column is measured as in its tightest fold, which has the most digits to lose."""
        tightest = spreads.argmin(axis=0), np.arange(spreads.shape[1])
        origin = means[tightest]
        factor = reciprocal(spreads[tightest])
        return cls(
            origin=origin,
            factor=factor,
            low=((means - origin - clip * spreads) * factor).astype(np.float32),
            high=((means - origin + clip * spreads) * factor).astype(np.float32),
        )

    def cells(self, tables: Sequence[Table], rows: np.ndarray) -> np.ndarray:
        """Return these rows of all tables side by side, and then a column of ones."""
        cells = np.ones((len(rows), len(self.origin) + 1), np.float32)
        for table, place in zip(tables, places_of([t.shape[1] for t in tables]), strict=True):
            for run in slices(len(rows), BLOCK_ELEMENTS // 16 // table.shape[1]):
                offsets = table.take(rows[run]).cells() - self.origin[place]
                cells[run, place] = offsets * self.factor[place]
        return cells


def _shares(
    tables: Sequence[Table], frame: _Frame, task: tuple[int, np.ndarray]
) -> dict[int, np.ndarray]:
    """Return, for each other fold, an H such that H + H' is its products over these rows."""
    from scipy.sparse import csr_array

    held_out_by, rows = task
    cells = frame.cells(tables, rows)
    is_outlying = (cells[:, :-1] < frame.low.max(axis=0)) | (cells[:, :-1] > frame.high.min(axis=0))
    at_row, at_column = np.divmod(np.flatnonzero(is_outlying), is_outlying.shape[1])
    outlying = cells[at_row, at_column]
    cells[at_row, at_column] = 0
    half_of_the_rest = cells.T @ cells / 2
    shares = {}
    for fold in set(range(len(frame.low))) - {held_out_by}:
        clipped = outlying.clip(frame.low[fold, at_column], frame.high[fold, at_column])
        cells[at_row, at_column] = clipped / 2  # their products with each other are in H and in H'
        shares[fold] = csr_array((clipped, (at_column, at_row)), cells.T.shape) @ cells
        shares[fold] += half_of_the_rest
    return shares


def _centred(half: np.ndarray, frame: _Frame, moments: Moments, clip: float) -> FoldProducts:
    """Return a fold's products on its own centre and scale, from the sum of its `_shares`."""
    sums = half[-1] + half[:, -1]  # the products with the column of ones
    means = sums[:-1] / sums[-1]
    scale = reciprocal(moments.spread)
    rescaling = scale * reciprocal(frame.factor)
    half = half[:-1, :-1] - np.outer(means, sums[:-1] / 2)
    half *= rescaling
    half *= rescaling[:, None]
    return FoldProducts(
        gram=half + half.T,
        centre=frame.origin + means * reciprocal(frame.factor),
        scale=scale,
        raw_centre=moments.mean,
        limit=clip * moments.spread,
    )


def _training_moments(tables: Sequence[Table], parts: Sequence[np.ndarray], fold: int) -> Moments:
    rows = np.sort(np.concatenate([part for each, part in enumerate(parts) if each != fold]))
    by_table = [column_moments(table.take(rows), "mean") for table in tables]
    return Moments(
        mean=np.concatenate([each.mean for each in by_table]),
        spread=np.concatenate([each.spread for each in by_table]),
        has_gaps=any(each.has_gaps for each in by_table),
    )


def fold_products(
    tables: Sequence[Table], parts: Sequence[np.ndarray], clip: float | None
) -> list[FoldProducts] | None:
    """Return the products of the samples without each part in turn, to float32's precision.

    Returns None for tables that this does not suit: any but dense ones in memory, without gaps.
    """
    if clip is None or not _LEAST_CLIP <= clip <= _WIDEST_RATIO:
        return None
    if any(table.is_sparse or table.is_stored for table in tables):
        return None
    work = sum(table.size for table in tables)
    measure = partial(_training_moments, tables, parts)
    moments = list(map_blocks(measure, range(len(parts)), "scaling", work=work))
    spreads = np.array([each.spread for each in moments])
    are_alike = spreads.max(axis=0) <= _WIDEST_RATIO * spreads.min(axis=0)
    if any(each.has_gaps for each in moments) or not are_alike.all():
        return None
    frame = _Frame.of(np.array([each.mean for each in moments]), spreads, clip)
    n_variables = spreads.shape[1]
    tasks = [
        (fold, part[run])
        for fold, part in enumerate(parts)
        for run in slices(len(part), max(2 * BLOCK_ELEMENTS // n_variables, 2048))
    ]
    halves = [np.zeros((n_variables + 1, n_variables + 1)) for _ in parts]
    for shares in map_blocks(partial(_shares, tables, frame), tasks, "cross-products", work=work):
        for fold, share in shares.items():
            halves[fold] += share
    return [_centred(half, frame, own, clip) for half, own in zip(halves, moments, strict=True)]
