"""Follow a new sample beyond the clip, where its selected variables move out together.

The clip guards against single wild cells. So a cell may pass its limit as far as the other selected
variables expect it to. Cells are in units of their limit, about their expected value.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..preprocessing.preprocess import Prepared, reciprocal
from ..storage.tables import Table
from .scorer import Scorer
from .selected import column_values

_MOST_ROWS = 5000
_LONG_TAIL = 1.5  # limits; a fit that clipped such cells knows nothing of what they mean
_FAR_OUT = 2 / 3  # of its limit, where a cell that is expected further out gets more room
_ROOM = 2  # for each limit that it is expected further out
_MOST_LEVERAGE = 0.9  # a variable with more is expected only by itself
_N_STEPS = 8  # each may double a limit


def _cells(
    scorer: Scorer, table: Table, columns: np.ndarray, design: np.ndarray | None
) -> np.ndarray:
    """Return the selected variables, which stand in these columns. Gaps are zero."""
    cleaning = scorer.cleaning
    assert cleaning is not None and cleaning.limit is not None
    selected = scorer.is_selected
    cells = column_values(table, columns) - cleaning.centre[selected]
    if design is not None and cleaning.effects is not None:
        cells -= (design - cleaning.design_mean) @ cleaning.effects[:, selected]
    return np.asarray(np.nan_to_num(cells) * reciprocal(cleaning.limit[selected]))


@dataclass(frozen=True)
class Excursions:
    """What training showed of one clipped view's selected variables."""

    slopes: np.ndarray  # (n_components, n_selected): of the clipped cells on the scores
    reach: np.ndarray  # (n_selected,): of the furthest cell that was not gross, and at least 1

    @classmethod
    def of(
        cls, prepared: Prepared, scorer: Scorer, scores: np.ndarray, design: np.ndarray | None
    ) -> "Excursions":
        """The scores and the design are those of the samples that have the view."""
        columns = np.flatnonzero(scorer.is_selected)
        n_rows = int(np.clip(8 * BLOCK_ELEMENTS // len(columns), 100, _MOST_ROWS))
        rows = np.arange(0, len(scores), -(-len(scores) // n_rows))
        table = prepared.table.take(rows)
        if prepared.sound is not None:
            table = prepared.sound.as_gaps(table)
        cells = _cells(scorer, table, columns, None if design is None else design[rows])
        slopes = np.linalg.pinv(scores[rows], rcond=1e-10) @ cells.clip(-1, 1)
        return cls(slopes=slopes, reach=np.maximum(np.abs(cells).max(axis=0), 1))

    def with_signs(self, signs: np.ndarray) -> "Excursions":
        return replace(self, slopes=self.slopes * signs[:, None])

    def _followed(self, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the cells, each limited to the room that the others give it."""
        leverages = (weights * self.slopes).sum(axis=0)
        may_follow = (leverages < _MOST_LEVERAGE) & (self.reach < _LONG_TAIL)
        factors = may_follow * reciprocal(1 - leverages)
        followed = cells.clip(-1, 1)
        for _ in range(_N_STEPS):
            expected = (followed @ weights.T @ self.slopes - leverages * followed) * factors
            limits = 1 + _ROOM * np.maximum(np.sign(cells) * expected - _FAR_OUT, 0)
            followed = cells.clip(-limits, limits)
        return np.asarray(followed)

    def gains(self, scorer: Scorer, table: Table, design: np.ndarray | None) -> np.ndarray:
        """Return (2, n_samples, n_components), to add to the clipped scores of new samples.

        The first follows their excursions. The second is what the clip then still holds back, of
        cells beyond all in training.
        """
        assert scorer.cleaning is not None and scorer.cleaning.limit is not None
        weights = (scorer.weights * scorer.cleaning.limit)[:, scorer.is_selected]
        columns = scorer.positions(table)[scorer.is_selected]
        gains = np.zeros((2, table.shape[0], len(weights)))
        for part in slices(table.shape[0], 8 * BLOCK_ELEMENTS // len(columns)):
            rows = np.arange(part.start, part.stop)
            cells = _cells(
                scorer, table.take(rows), columns, None if design is None else design[rows]
            )
            is_clipped = (np.abs(cells) > 1).any(axis=1)
            cells = cells[is_clipped]
            followed = self._followed(cells, weights)
            known = np.maximum(np.abs(followed), self.reach)
            parts = followed - cells.clip(-1, 1), cells - cells.clip(-known, known)
            gains[:, rows[is_clipped]] = np.array(parts) @ weights.T
        return gains
