"""Which samples may trade places.

Each kind gives `order(number)`, and `adjusted(nuisance)`: the map to residuals that it may
exchange, with itself restricted to the samples that the map keeps. Variation between blocks and
within them differs in size, so the two are never rotated into one another.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.views import SampleMap, unit_vectors
from ._resampling import resample_rng
from ._residuals import BlockCentring, orthonormal, pivots, theil_map


def _with_intercept(nuisance: np.ndarray) -> np.ndarray:
    n_samples = nuisance.shape[1]
    return orthonormal(np.vstack([np.full(n_samples, n_samples**-0.5), nuisance]))


def _contrasts(centring: BlockCentring, samples: np.ndarray) -> np.ndarray:
    """A basis of these samples' differences from their blocks' means."""
    return orthonormal(centring.forward(unit_vectors(samples, centring.n_outputs)))


@dataclass(frozen=True)
class WithinBlocks:
    codes: np.ndarray
    seed: int

    def adjusted(self, nuisance: np.ndarray) -> tuple[SampleMap, "WithinBlocks"]:
        """For views whose blocks are already centred."""
        centring = BlockCentring(self.codes)
        basis = orthonormal(centring.forward(nuisance))
        dropped = pivots(basis)
        kept = np.setdiff1d(np.arange(len(self.codes)), dropped)
        mapping = theil_map([(basis, _contrasts(centring, dropped))], kept)
        return mapping, WithinBlocks(self.codes[kept], self.seed)

    @property
    def can_move(self) -> bool:
        return bool(np.bincount(self.codes).max() > 1)

    def order(self, number: int) -> np.ndarray:
        keys = resample_rng(self.seed, number).random(len(self.codes))
        order = np.empty(len(keys), np.intp)
        order[np.argsort(self.codes, kind="stable")] = np.lexsort((keys, self.codes))
        return order


@dataclass(frozen=True)
class WholeBlocks:
    """Blocks of equal size trade places, keeping their inner order. `tables` has one per size."""

    codes: np.ndarray
    tables: list[np.ndarray]
    seed: int

    @classmethod
    def from_codes(cls, codes: np.ndarray, seed: int) -> "WholeBlocks":
        members = np.argsort(codes, kind="stable")
        sizes = np.bincount(codes)[codes[members]]
        return cls(codes, [members[sizes == n].reshape(-1, n) for n in np.unique(sizes)], seed)

    def adjusted(self, nuisance: np.ndarray) -> tuple[SampleMap, "WholeBlocks"]:
        """Whole blocks are dropped: one for each nuisance vector, and one for the intercept."""
        codes, centring = self.codes, BlockCentring(self.codes)
        inside = centring.forward(nuisance)
        within, between = orthonormal(inside), _with_intercept(nuisance - inside)
        sizes, firsts = np.bincount(codes), np.unique(codes, return_index=True)[1]
        blocks = pivots(between[:, firsts])
        indicators = (codes == blocks[:, None]) / np.sqrt(sizes[blocks, None])
        others = np.setdiff1d(np.flatnonzero(sizes > 1), blocks)
        while (sizes[blocks] - 1).sum() < len(within):  # too little room inside these blocks
            blocks, others = np.append(blocks, others[0]), others[1:]
        spare = np.setdiff1d(np.flatnonzero(np.isin(codes, blocks)), firsts)
        contrasts = _contrasts(centring, spare[pivots(within[:, spare])])
        kept = np.flatnonzero(~np.isin(codes, blocks))
        mapping = theil_map([(between, indicators), (within, contrasts)], kept)
        return mapping, WholeBlocks.from_codes(codes[kept], self.seed)

    @property
    def can_move(self) -> bool:
        return any(len(table) > 1 for table in self.tables)

    def order(self, number: int) -> np.ndarray:
        rng, order = resample_rng(self.seed, number), np.arange(len(self.codes))
        for table in self.tables:
            order[table] = rng.permutation(table)
        return order


@dataclass(frozen=True)
class GivenOrders:
    orders: np.ndarray
    can_move = True

    @classmethod
    def checked(cls, permutations: Any, n_samples: int) -> "GivenOrders":
        rows = [np.asarray(row) for row in permutations] if np.iterable(permutations) else []
        identity = np.arange(n_samples)
        if not rows or not all(
            row.dtype.kind in "iu" and row.ndim == 1 and np.array_equal(np.sort(row), identity)
            for row in rows
        ):
            raise ValueError(
                "permutations is not a list of permutations: give each row the integers from 0 to "
                f"{n_samples - 1}, once each"
            )
        return cls(np.array(rows, np.intp))

    def adjusted(self, nuisance: np.ndarray) -> tuple[SampleMap, "GivenOrders"]:
        """A sample sent to a dropped one goes on to where that one was sent."""
        basis, n_samples = _with_intercept(nuisance), nuisance.shape[1]
        dropped = pivots(basis)
        kept = np.setdiff1d(np.arange(n_samples), dropped)
        mapping = theil_map([(basis, unit_vectors(dropped, n_samples))], kept)
        orders = self.orders[:, kept]
        while (lost := ~np.isin(orders, kept)).any():
            orders[lost] = self.orders[np.nonzero(lost)[0], orders[lost]]
        return mapping, GivenOrders(np.searchsorted(kept, orders))

    def order(self, number: int) -> np.ndarray:
        return self.orders[number]


Exchange = WithinBlocks | WholeBlocks | GivenOrders
