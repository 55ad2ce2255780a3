"""Tell when a new sample is unlike every training sample, so that no prediction for it holds.

There are three ways to be far out: in the selected variables on average, in the scores, and in a
combination of variables that training never showed, as in a spectrum of another substance. Each
distance is compared with the greatest of a training sample, which allows for skew and for outliers.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..inputs.covariates import MARGIN
from ..preprocessing.moments import column_spreads
from ..preprocessing.preprocess import Prepared, reciprocal
from ..storage.tables import Table
from .selected import column_values, heaviest

_MOST_COLUMNS = 50  # the heaviest of a view stand for it
_MOST_ROWS = 5000
_RIDGE = 0.05  # of a column's variance; a smaller departure from the usual combinations is none
_HUGE = 1e100  # standard deviations, which are still safe to square
_N_FOLDS = 3


class ExtrapolationWarning(UserWarning):
    """New samples lie far outside the training samples, so their predictions may be far off."""


def _root_mean_squares(cells: np.ndarray) -> np.ndarray:
    """Return each row's, over the cells that were measured."""
    n_measured = np.count_nonzero(~np.isnan(cells), axis=1)
    return np.asarray(
        np.sqrt(np.nansum(cells.clip(-_HUGE, _HUGE) ** 2, axis=1) / np.maximum(n_measured, 1))
    )


def _mahalanobis(cells: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Return each row's distance from zero, with a ridge on the correlations."""
    ridged = correlations + _RIDGE * np.eye(len(correlations))
    return np.asarray(np.sqrt((cells.T * np.linalg.solve(ridged, cells.T)).sum(axis=0)))


def _furthest_held_out(cells: np.ndarray) -> float:
    """Return the greatest Mahalanobis distance of a row from the rows of the other folds.

    Rows with like sums share a fold, so that the replicates of a sample do not vouch for it.
    """
    distances = []
    for rows in np.array_split(np.argsort(cells.sum(axis=1)), _N_FOLDS):
        others = np.delete(cells, rows, axis=0)
        distances.append(_mahalanobis(cells[rows], others.T @ others / len(others)))
    return float(np.concatenate(distances).max())


@dataclass(frozen=True)
class Envelope:
    """Where one view's training samples lie. Cells are taken as given, without any clipping."""

    columns: np.ndarray  # positions
    centre: np.ndarray
    scale: np.ndarray
    score_scale: np.ndarray  # (n_components,)
    design_mean: np.ndarray | None = None
    effects: np.ndarray | None = None  # (design columns, columns)
    correlations: np.ndarray | None = None  # of the columns
    score_limit: float = np.inf
    mean_limit: float = np.inf
    combination_limit: float = np.inf

    @classmethod
    def of(
        cls, prepared: Prepared, weights: np.ndarray, scores: np.ndarray, design: np.ndarray | None
    ) -> "Envelope":
        """`weights` is (n_variables, n_components). The rest is of the samples with the view."""
        columns = heaviest(weights, None, _MOST_COLUMNS)
        rows = np.arange(0, len(scores), -(-len(scores) // _MOST_ROWS))
        envelope = cls(
            columns=columns,
            centre=prepared.centre[columns],
            scale=prepared.scale[columns] * reciprocal(prepared.spreads[columns]),
            score_scale=reciprocal(column_spreads(scores)),
        )
        if prepared.nuisance is not None and prepared.coefficients is not None:
            effects = prepared.nuisance.weights.T @ prepared.coefficients[:, columns]
            envelope = replace(envelope, design_mean=prepared.nuisance.mean, effects=effects)
        design = None if design is None else design[rows]
        cells = envelope._standard(prepared.table.take(rows), columns, design)
        filled = np.nan_to_num(cells)
        return replace(
            envelope,
            correlations=filled.T @ filled / len(rows),
            score_limit=MARGIN * _root_mean_squares(scores * envelope.score_scale).max(),
            mean_limit=MARGIN * _root_mean_squares(cells).max(),
            combination_limit=MARGIN * _furthest_held_out(filled),
        )

    def _standard(
        self, table: Table, positions: np.ndarray, design: np.ndarray | None
    ) -> np.ndarray:
        """Return the cells in training standard deviations from what was expected, or NaN."""
        cells = column_values(table, positions) - self.centre
        if design is not None and self.effects is not None:
            cells -= (design - self.design_mean) @ self.effects
        return np.asarray((cells * self.scale).clip(-_HUGE, _HUGE))

    def _has_new_combination(self, cells: np.ndarray) -> np.ndarray:
        """Return a mask of rows. Filled gaps can only add distance, so few need a second look."""
        assert self.correlations is not None
        is_far = _mahalanobis(np.nan_to_num(cells), self.correlations) > self.combination_limit
        is_measured = ~np.isnan(cells)
        for row in np.flatnonzero(is_far & ~is_measured.all(axis=1)):
            own = is_measured[row]
            (distance,) = _mahalanobis(cells[row, own][None], self.correlations[np.ix_(own, own)])
            is_far[row] = distance > self.combination_limit
        return is_far

    def are_outside(
        self,
        table: Table,
        positions: np.ndarray,
        scores: np.ndarray,
        design: np.ndarray | None,
        unseen: np.ndarray | None,
    ) -> np.ndarray:
        """Return a mask of the table's rows. The arguments are as in `Scorer.scores`."""
        cells = self._standard(table, positions[self.columns], design)
        if unseen is not None:
            cells -= unseen.T @ (unseen @ np.nan_to_num(cells))
        is_outside = _root_mean_squares(cells) > self.mean_limit
        is_outside |= _root_mean_squares(scores * self.score_scale) > self.score_limit
        return np.asarray(is_outside | self._has_new_combination(cells))
