"""Which samples may trade places. Each kind gives `order(number)`, a permutation.

No sample leaves its stratum, except under the caller's own permutations.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .streams import resample_rng

_PLENTY = 20  # units, whose orders no test could use up


def _n_orders_of(sizes: Iterable[int]) -> int:
    """Return in how many ways sets of these sizes can be ordered, or a lower bound if plenty."""
    largest = sorted(sizes)[-3 * _PLENTY :]
    return math.prod(math.factorial(min(size, _PLENTY)) for size in largest)


@dataclass(frozen=True)
class WithinStrata:
    """Samples trade places with others of the same code."""

    codes: np.ndarray
    seed: int

    @property
    def freedom(self) -> int:
        """How many units can move, beyond one in each stratum."""
        return len(self.codes) - len(np.unique(self.codes))

    @property
    def n_orders(self) -> int:
        """The distinct ones, with the samples' own."""
        return _n_orders_of(np.bincount(self.codes).tolist())

    def order(self, number: int) -> np.ndarray:
        keys = resample_rng(self.seed, number).random(len(self.codes))
        order = np.empty(len(keys), np.intp)
        order[np.argsort(self.codes, kind="stable")] = np.lexsort((keys, self.codes))
        return order


@dataclass(frozen=True)
class WholeBlocks:
    """Blocks trade places, keeping their inner order. Each table has alike blocks as its rows."""

    n_samples: int
    tables: list[np.ndarray]
    seed: int

    @classmethod
    def from_codes(cls, blocks: np.ndarray, strata: np.ndarray, seed: int) -> "WholeBlocks":
        """Blocks are alike if their samples' strata are the same, in the same order."""
        alike: dict[tuple[int, ...], list[np.ndarray]] = {}
        edges = np.cumsum(np.bincount(blocks))[:-1]
        for members in np.split(np.argsort(blocks, kind="stable"), edges):
            alike.setdefault(tuple(strata[members].tolist()), []).append(members)
        tables = [np.array(alike[pattern]) for pattern in sorted(alike, key=len)]
        return cls(n_samples=len(blocks), tables=tables, seed=seed)

    @property
    def freedom(self) -> int:
        return sum(len(table) - 1 for table in self.tables)

    @property
    def n_orders(self) -> int:
        return _n_orders_of(map(len, self.tables))

    def order(self, number: int) -> np.ndarray:
        rng = resample_rng(self.seed, number)
        order = np.arange(self.n_samples)
        for table in self.tables:
            order[table] = rng.permutation(table)
        return order


@dataclass(frozen=True)
class GivenOrders:
    """The caller's own permutations, (n_permutations, n_samples), each of them once."""

    orders: np.ndarray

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
        orders = np.array(rows, np.intp)
        _, firsts = np.unique(orders, axis=0, return_index=True)  # a repeat is no new evidence
        return cls(orders[np.sort(firsts)])

    @property
    def n_orders(self) -> int:
        identity = np.arange(self.orders.shape[1])
        return 1 + int((self.orders != identity).any(axis=1).sum())

    @property
    def are_shifts(self) -> bool:
        """Whether each only moves the samples on, from the end round to the beginning."""
        return bool((np.diff(self.orders, axis=1) % self.orders.shape[1] == 1).all())

    def order(self, number: int) -> np.ndarray:
        """Numbers beyond the last pick at random, so that several views do not move in step."""
        if number >= len(self.orders):
            number = int(resample_rng(0, number).integers(len(self.orders)))
        return self.orders[number]


Exchange = WithinStrata | WholeBlocks | GivenOrders


def order_among(order: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return the order that a permutation of all samples gives to these sorted ones."""
    places = np.full(len(order), -1)
    places[samples] = np.arange(len(samples))
    return np.asarray(places[order][places[order] >= 0])
