"""Move a view's samples as chance might have, which breaks its links and keeps all else."""

from dataclasses import dataclass, field

import numpy as np

from ..._data.views.base import View
from ..._data.views.maps import Signs
from ..._pipeline import Problem
from ..._runtime.caching import cached_property
from ..._runtime.memory import BLOCK_ELEMENTS
from ..design.exchange import Exchange, GivenOrders, WithinStrata, order_among
from ..design.schemes import SIGNIFICANT, PermutationScheme
from ..design.streams import resample_rng

_DRAWS_PER_STREAM = 64  # a generator for each draw would take longer than a small scan
_FLIP_STREAMS = 2**10  # the first of them, beyond those of the folds
_N_ROBUST_STEPS = 10  # of Huber's regression
_SMALL_STRATUM = 4  # samples
_MOST_LISTED = 10  # units; all their flips are then drawn without repeats


def robust_errors(rows: np.ndarray, nuisance: np.ndarray) -> np.ndarray:
    """Return a copy of some residuals, about a robust fit of the nuisance's orthonormal rows.

    Least squares smears a noisy sample or a rare carrier over all the others, and moving them apart
    would then thin its tail.
    """
    errors = rows.copy()
    for _ in range(_N_ROBUST_STEPS):
        limits = np.abs(errors).mean(axis=1, keepdims=True)
        errors -= errors.clip(-limits, limits) @ nuisance.T @ nuisance
    return errors


@dataclass(frozen=True)
class SignFlips:
    """Each independent unit may change its sign (Hemerik, Goeman and Finos, 2020).

    A sample keeps its place, and so its noise, its gaps and its views. What two tables merely share
    in those is then as likely under the null.
    """

    units: np.ndarray  # a code for each sample
    seed: int
    _streams: dict[int, np.ndarray] = field(default_factory=dict, repr=False)
    are_shifts = False

    @property
    def n_distinct(self) -> float:
        """The number of moves. Flipping all units changes nothing, so the last stays as it is."""
        n_free = int(self.units.max())
        return 2**n_free - 1 if n_free < _MOST_LISTED else np.inf

    @cached_property
    def _stream_size(self) -> int:
        return int(np.clip(BLOCK_ELEMENTS // (self.units.max() + 1), 1, _DRAWS_PER_STREAM))

    def _draw_stream(self, stream: int) -> np.ndarray:
        """Return some draws' signs, by unit."""
        n_units = self.units.max() + 1
        if np.isinf(self.n_distinct):
            rng = resample_rng(self.seed, _FLIP_STREAMS + stream)
            are_flipped = rng.integers(2, size=(self._stream_size, n_units), dtype=np.int8)
        else:
            codes = 1 + resample_rng(self.seed, _FLIP_STREAMS).permutation(int(self.n_distinct))
            codes = codes[stream * self._stream_size :][: self._stream_size]
            are_flipped = ((codes[:, None] >> np.arange(n_units)) & 1).astype(np.int8)
        return 1 - 2 * are_flipped

    def _signs(self, number: int) -> np.ndarray:
        stream, place = divmod(number, self._stream_size)
        signs = self._streams.get(stream)
        if signs is None:
            signs = self._draw_stream(stream)
            if self._stream_size == _DRAWS_PER_STREAM:  # larger ones would pile up
                self._streams[stream] = signs
        return np.asarray(signs[place])

    def moved(self, rows: np.ndarray, samples: np.ndarray, numbers: range) -> np.ndarray:
        """Return a copy of the rows for each draw. They are over these of all the samples."""
        signs = np.array([self._signs(number) for number in numbers], rows.dtype)
        return np.asarray(rows * signs[:, None, self.units[samples]], order="C")

    def moved_view(self, view: View, number: int) -> View:
        return view.mapped(Signs(self._signs(number)[self.units]))


@dataclass(frozen=True)
class Shuffles:
    """Samples trade places as the exchange allows, which keeps the skew that flips would lose."""

    exchange: Exchange
    is_inverted: bool = False  # they move the other view, and pair the samples in the same ways

    @property
    def n_distinct(self) -> float:
        return len(self.exchange.orders) if isinstance(self.exchange, GivenOrders) else np.inf

    @cached_property
    def are_shifts(self) -> bool:
        return isinstance(self.exchange, GivenOrders) and self.exchange.are_shifts

    def _order(self, number: int) -> np.ndarray:
        order = self.exchange.order(number)
        return np.argsort(order) if self.is_inverted else order

    def moved(self, rows: np.ndarray, samples: np.ndarray, numbers: range) -> np.ndarray:
        """Return a copy of the rows for each draw. An order skips the samples that they lack."""
        orders = (order_among(self._order(number), samples) for number in numbers)
        return np.array([rows.take(order, axis=1) for order in orders])

    def moved_view(self, view: View, number: int) -> View:
        return view.permuted(self._order(number))


Moves = SignFlips | Shuffles


def _flipped_units(scheme: PermutationScheme, exchange: Exchange, n_samples: int) -> np.ndarray:
    """Return a code for each sample. Taking out a small stratum's mean ties its samples."""
    if scheme.blocks is not None and scheme.is_whole:
        return scheme.blocks
    assert isinstance(exchange, WithinStrata)
    sizes = np.bincount(exchange.codes)
    is_tied = sizes[exchange.codes] <= _SMALL_STRATUM
    _, units = np.unique(np.where(is_tied, ~exchange.codes, range(n_samples)), return_inverse=True)
    return units if units.max() >= _MOST_LISTED else np.arange(n_samples)


def moves_of(scheme: PermutationScheme, problem: Problem, seed: int) -> list[Moves]:
    """Return the shuffles, and the flips unless the caller gave orders or the units are few.

    Classes have no noise to share unless covariates give them some, and flips would miss rare ones.
    """
    samples = problem.samples
    exchange = scheme.exchange(samples, seed)
    shuffles = Shuffles(exchange)
    if isinstance(exchange, GivenOrders) or (problem.has_classes and samples.design is None):
        return [shuffles]
    flips = SignFlips(units=_flipped_units(scheme, exchange, samples.count), seed=seed)
    if np.isfinite(flips.n_distinct):
        return [shuffles]
    return [shuffles, flips] if exchange.n_orders * SIGNIFICANT >= 1 else [flips]
