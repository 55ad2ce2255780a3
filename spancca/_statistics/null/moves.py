"""Move a view's samples as chance might have, which breaks its links and keeps all else."""

from dataclasses import dataclass, field

import numpy as np

from ..design.streams import resample_rng

_DRAWS_PER_STREAM = 64  # a generator for each draw would take longer than a small scan
_SHUFFLE_STREAMS = 2**20  # the first of them, beyond those of the flips and the folds
_FLIP_STREAMS = 2**10
_MOST_LISTED = 10  # units; all their flips are then drawn without repeats


@dataclass(frozen=True)
class SignFlips:
    """Each independent unit may change its sign (Hemerik, Goeman and Finos, 2020).

    A sample keeps its place, and so its noise, its gaps and its views. What two tables merely share
    in those is then as likely under the null.
    """

    units: np.ndarray  # a code for each sample
    seed: int
    _streams: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def n_distinct(self) -> float:
        """The number of moves. Flipping all units changes nothing, so the last stays as it is."""
        n_free = int(self.units.max())
        return 2**n_free - 1 if n_free < _MOST_LISTED else np.inf

    def _draw_stream(self, stream: int) -> np.ndarray:
        """Return some draws' signs, by unit."""
        n_units = self.units.max() + 1
        if np.isinf(self.n_distinct):
            rng = resample_rng(self.seed, _FLIP_STREAMS + stream)
            are_flipped = rng.integers(2, size=(_DRAWS_PER_STREAM, n_units), dtype=np.int8)
        else:
            codes = 1 + resample_rng(self.seed, _FLIP_STREAMS).permutation(int(self.n_distinct))
            codes = codes[stream * _DRAWS_PER_STREAM :][:_DRAWS_PER_STREAM]
            are_flipped = ((codes[:, None] >> np.arange(n_units)) & 1).astype(np.int8)
        return 1 - 2 * are_flipped

    def _signs(self, number: int) -> np.ndarray:
        stream, place = divmod(number, _DRAWS_PER_STREAM)
        if stream not in self._streams:
            self._streams[stream] = self._draw_stream(stream)
        return np.asarray(self._streams[stream][place])

    def moved(self, rows: np.ndarray, samples: np.ndarray, numbers: range) -> np.ndarray:
        """Return a copy of the rows for each draw. They are over these of all the samples."""
        signs = np.array([self._signs(number) for number in numbers], rows.dtype)
        return np.asarray(rows * signs[:, None, self.units[samples]], order="C")


@dataclass(frozen=True)
class Shuffles:
    """Any two samples may trade places, which keeps the skew that flips would lose."""

    seed: int
    n_distinct: float = np.inf

    def moved(self, rows: np.ndarray, samples: np.ndarray, numbers: range) -> np.ndarray:
        """Return a copy of the rows for each draw."""
        rngs = (resample_rng(self.seed, _SHUFFLE_STREAMS + number) for number in numbers)
        return np.array([rows.take(rng.permutation(len(samples)), axis=1) for rng in rngs])


@dataclass(frozen=True)
class Reorderings:
    """The caller's own permutations, (n_orders, n_samples), without the identity."""

    orders: np.ndarray

    @property
    def n_distinct(self) -> float:
        return len(self.orders)

    def inverted(self) -> "Reorderings":
        """Return the moves of the other view that pair the samples in the same ways."""
        return Reorderings(np.argsort(self.orders, axis=1))

    def moved(self, rows: np.ndarray, samples: np.ndarray, numbers: range) -> np.ndarray:
        """Return a copy of the rows for each draw. An order skips the samples that they lack."""
        places = np.full(self.orders.shape[1], -1)
        places[samples] = np.arange(len(samples))
        orders = places[self.orders[numbers]]
        return np.array([rows.take(order[order >= 0], axis=1) for order in orders])


Moves = SignFlips | Shuffles | Reorderings
