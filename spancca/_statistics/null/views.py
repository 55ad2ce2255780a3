"""The views as chance might have given them. Any statistic of the views can be tested on these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._components.deflation import NOTHING_LEFT
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.views.base import DenseView, View
from ..._linalg.metric import Covariance
from ..._runtime.caching import cached_property
from ..design.cohort import Adjustment
from .moves import Moves, Shuffles, robust_errors

_AMPLE_SAMPLES = 500  # for each covariate; least squares then smears no sample noticeably
_END_ROWS = 2  # that show where a series begins and ends
_STREAMS_APART = 2**32  # beyond the number of any draw


@dataclass(frozen=True)
class NullViews:
    """Each moved view is adjusted again, as the real one was, and keeps its columns' lengths."""

    views: Sequence[Covariance]  # free of the nuisance
    lengths: Sequence[np.ndarray]  # of each view's columns
    adjustments: Mapping[int, Adjustment]  # of the views that move

    @cached_property
    def _errors(self) -> dict[int, View]:
        """The views that move, about a robust fit of the nuisance."""
        pairs = self.adjustments.items()
        return {view: _about_robust_fit(self.views[view].view, own.basis) for view, own in pairs}

    @cached_property
    def _closed_series(self) -> dict[int, View]:
        pairs = self.adjustments.items()
        return {view: _with_ends_joined(self.views[view].view, own) for view, own in pairs}

    def _moved(self, view: int, moves: Moves, number: int) -> View:
        adjustment = self.adjustments[view]
        if _keeps_nuisance(moves, number, adjustment):
            return moves.moved_view(self.views[view].view, number)
        errors = self._closed_series if moves.are_shifts else self._errors
        adjusted = adjustment.of_view(moves.moved_view(errors[view], number))
        lengths = self.lengths[view]
        left = adjusted.lengths()
        return adjusted.scaled(lengths * reciprocal(left * (left > NOTHING_LEFT * lengths)))

    def draw(self, moves: Moves, number: int) -> list[Covariance]:
        """Return the views under the draw with this number. Each moves in a way of its own."""
        if isinstance(moves, Shuffles) and len(self.views) == 2 and 0 in self.adjustments:
            moves = replace(moves, is_inverted=True)  # the caller's orders are those of Y
        views = list(self.views)
        for place, view in enumerate(self.adjustments):
            views[view] = Covariance(self._moved(view, moves, number + place * _STREAMS_APART))
        return views


def _about_robust_fit(view: View, basis: np.ndarray) -> View:
    if len(basis) * _AMPLE_SAMPLES <= view.n_samples or not len(basis):
        return view
    strips = map(view.variables, view.strips())
    effects = [(robust_errors(own, basis) - own) @ basis.T for own in strips]
    return view.plus(np.vstack(effects), basis)


def _with_ends_joined(view: View, adjustment: Adjustment) -> View:
    """Return a series with the trend that makes its ends meet, if trends are adjusted for.

    A shift joins the ends, and a jump there would make every draw rougher than the real series.
    It is closed as far as the series has a memory, since noise jumps everywhere.
    """
    ramp = np.linspace(0, 1, view.n_samples)[None]
    if np.abs(adjustment.of_vectors(ramp)).max() > NOTHING_LEFT:
        return view
    jumps = []
    by_lag = np.zeros(2)
    for series in map(view.variables, view.strips()):
        jumps.append((series[:, :_END_ROWS] - series[:, -_END_ROWS:]).mean(axis=1))
        by_lag += [np.vdot(series[:, lag:], series[:, :-lag]) for lag in (1, 2)]
    memory = np.clip(by_lag[1] * reciprocal(by_lag[:1]), 0, 1)  # noise lowers both lags alike
    return view.plus(np.concatenate(jumps)[:, None] * memory, ramp)


def _keeps_nuisance(moves: Moves, number: int, adjustment: Adjustment) -> bool:
    """Whether a draw leaves a view free of the nuisance, as a shuffle within categories does."""
    if not isinstance(moves, Shuffles):
        return False
    moved = moves.moved_view(DenseView(adjustment.basis), number).variables(slice(None))
    return bool(np.abs(adjustment.of_vectors(moved)).max(initial=0) < NOTHING_LEFT)
