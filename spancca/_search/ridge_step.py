"""One view's half-step under shrinkage: raise a'u / sqrt(u'Bu) over the feasible directions u.

That is a ridge regression on a cone. A projected gradient step proposes new weights, under any
constraint. Where only the support is constrained, the regression is then solved on the proposed
variables: for a small count by exact exchanges among a few more than it allows, and otherwise by
conjugate gradients. A proposal that loses is made again with a shorter step.
"""

import numpy as np

from .._constraints import Projector, RowProjector
from .._constraints.sparse import sparse_projector
from .._data.views.base import DenseView
from .._linalg.metric import QUICK_WHITENING, Metric
from .._linalg.spectrum import unit_rows
from ..kernels._refinement.conjugate_gradients import solve_rows
from ..kernels._refinement.exchange import exchange_rows
from .batch import row_dots
from .objective import Objective

_MOST_EXCHANGED = 64  # an exact exchange is cubic in the count
_FEWEST_ENTRANTS = 12  # variables that an exchange tries beside the support
_MOST_ENTRANTS = 24
_SHORTEST_STEP = 1e-6
_LONGEST_STEP = 1e3  # steps grow while they gain, and must stay finite
ROUNDING = 1e-14  # relative; a step that loses less has not lost


def _dense_root(metric: Metric) -> np.ndarray | None:
    """Return X'X if it is formed, or else a root of it, or None if the view is no dense array."""
    if metric.formed_covariance is not None:
        return metric.formed_covariance
    root = metric.covariance.root
    return root.values if isinstance(root, DenseView) else None


def _with_entrants(projector: Projector) -> Projector:
    """Return the count that proposes the variables of an exchange."""
    count = projector.max_nonzeros
    n_entrants = min(max(count // 2, _FEWEST_ENTRANTS), _MOST_ENTRANTS)
    return sparse_projector(projector.size, min(count + n_entrants, projector.size))


class RidgeStep:
    """The half-step of a view with this metric, under each entry's constraint.

    Its weights have u'Bu = 1, or else they are zero, which stands for no start yet.
    """

    def __init__(self, metric: Metric, projector: RowProjector) -> None:
        first = projector.by_entry[0]
        self._metric = metric
        self._size_corrected = first.size_corrected
        self._scales = metric.scales if first.is_scale_free else None
        self._root = _dense_root(metric) if first.support_only else None
        self._preconditioner = np.ones(first.size) if metric.scales is None else metric.scales**-2
        can_exchange = self._root is not None and first.is_plain_count
        exchanges = [can_exchange and p.max_nonzeros <= _MOST_EXCHANGED for p in projector.by_entry]
        pairs = list(zip(projector.by_entry, exchanges, strict=True))
        self._exchanges = exchanges
        self._counts = np.array([own.max_nonzeros * does for own, does in pairs], np.int64)
        self._proposer = RowProjector([_with_entrants(own) if does else own for own, does in pairs])
        # The shortest step proposes the support itself, and the steepest variables outside it.
        self._longest_steps = np.where(exchanges, _SHORTEST_STEP, _LONGEST_STEP)

    def _regress(
        self, proposals: np.ndarray, fitted: np.ndarray, targets: np.ndarray, entries: np.ndarray
    ) -> np.ndarray:
        """Solve the regression on each row's proposed variables, in place. Return sqrt(u'Bu)."""
        metric = self._metric
        B = self._root, metric.formed_covariance is not None, metric.factor, metric.ridge
        counts = self._counts[entries]
        squares = np.zeros(len(proposals))
        if any(self._exchanges):
            exchange_rows(*B, targets, counts, fitted, proposals, squares)
        if not all(self._exchanges):
            solve_rows(*B, self._preconditioner, targets, counts, proposals, squares)
        has_solved = np.count_nonzero(squares) == len(squares)  # a target of zero has no solution
        return np.sqrt(squares) if has_solved else metric.lengths(proposals)

    def _proposals(
        self, fitted: np.ndarray, moves: np.ndarray, targets: np.ndarray, entries: np.ndarray
    ) -> np.ndarray:
        """Return feasible weights near `fitted + moves`.

        The move and the projection are taken on the columns' own scales, if the view has any.
        """
        scales = self._scales
        proposals = fitted + moves if scales is None else fitted * scales + moves / scales
        values = self._proposer.project(proposals, entries)
        if np.count_nonzero(values) < len(values):
            # Any weights tie for a row of zeros, but those on constant columns would linger.
            blank = np.flatnonzero(~(fitted + moves).any(axis=1))
            varying = np.tile(self._metric.covariance.varying, (len(blank), 1))
            self._proposer.project(varying, entries[blank])
            proposals[blank] = varying
        if scales is not None:
            proposals /= scales
        if self._root is None:
            proposals /= self._metric.lengths(proposals)[:, None]
        else:
            proposals /= self._regress(proposals, fitted, targets, entries)[:, None]
        return proposals

    def _losers(
        self, reached: np.ndarray, new: np.ndarray, values: np.ndarray, old: np.ndarray
    ) -> np.ndarray:
        """Return the rows whose new weights are worse than their old ones."""
        if self._size_corrected:
            reached = reached * np.sqrt(
                np.count_nonzero(old, axis=1) / np.count_nonzero(new, axis=1)
            )
        (rows,) = (values - reached > ROUNDING * np.abs(values)).nonzero()
        return rows[old[rows].any(axis=1)] if len(rows) else rows

    def _next_steps(
        self, steps: np.ndarray, old: np.ndarray, images: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        """Return twice the steps; or for plain gradient steps, Barzilai and Borwein's."""
        longer = 2 * steps
        if self._root is not None:
            return longer
        moves = new - old if self._scales is None else (new - old) * self._scales
        curvatures = 2 - 2 * row_dots(new, images)  # d'Bd, for the move d
        is_measured = (curvatures > 1e-13) & (curvatures < 2)
        return np.divide(row_dots(moves, moves), curvatures, out=longer, where=is_measured)

    def __call__(
        self, targets: np.ndarray, weights: np.ndarray, steps: np.ndarray, entries: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return weights u that are no worse for each row a of the targets, and a'u.

        The `steps` are updated in place.
        """
        images = self._metric.times(weights)
        values = row_dots(targets, weights)
        multiples = np.maximum(values, 0)[:, None]  # of u, that solve the regression along u
        fitted = multiples * weights
        gradients = targets - multiples * images
        np.minimum(steps, self._longest_steps[entries], out=steps)
        new = self._proposals(fitted, steps[:, None] * gradients, targets, entries)
        reached = row_dots(targets, new)
        while len(rows := self._losers(reached, new, values, weights)):
            new[rows] = weights[rows]
            reached[rows] = values[rows]
            rows = rows[steps[rows] > _SHORTEST_STEP]
            if not len(rows):
                break
            steps[rows] /= 4
            moves = steps[rows, None] * gradients[rows]
            new[rows] = self._proposals(fitted[rows], moves, targets[rows], entries[rows])
            reached[rows] = row_dots(targets[rows], new[rows])
        steps[:] = self._next_steps(steps, weights, images, new)
        return new, reached


class WhitenedStep:
    """The half-step of a view without a constraint. It is exact: u solves Bu = a."""

    def __init__(self, metric: Metric) -> None:
        self._metric = metric

    def __call__(
        self, targets: np.ndarray, weights: np.ndarray, steps: np.ndarray, entries: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what `RidgeStep` does."""
        coordinates = self._metric.to_whitened(targets)
        values = np.sqrt(row_dots(coordinates, coordinates))
        coordinates[values == 0] = 1  # any weights tie for a target of zero
        return self._metric.from_whitened(unit_rows(coordinates)[0]), values


def is_whitened(objective: Objective, view: int, projector: Projector) -> bool:
    """Whether a view has no constraint, too many variables to exchange, and a quick whitening."""
    metric = objective.shrinking_metric(view)
    if metric is None or not projector.is_free or projector.size <= _MOST_EXCHANGED:
        return False
    return metric.can_whiten(QUICK_WHITENING) and metric.whitens(objective.is_plain)
