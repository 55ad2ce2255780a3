"""The candidates of a search. Each is a row, so that one product and one projection serve all."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

# Directions to start from, by view: each array is (n_starts, n_variables). They need not be
# feasible. A view that is left out will answer the others.
Starts = dict[int, np.ndarray]


@dataclass(frozen=True)
class Batch:
    """Each array has a row for each candidate. Candidates of one entry stand together."""

    entries: np.ndarray  # the number of the candidate's sparsity, in ascending order
    weights: dict[int, np.ndarray]  # by view; one that follows from the others may be left out
    merits: np.ndarray  # minus infinity before the first iteration
    n_iterations: np.ndarray
    step_sizes: np.ndarray  # under shrinkage: a column for each view

    def __len__(self) -> int:
        return len(self.entries)

    @classmethod
    def fresh(cls, entries: np.ndarray, weights: dict[int, np.ndarray], n_views: int) -> "Batch":
        """Return candidates that have not moved yet."""
        return cls(
            entries=entries,
            weights=weights,
            merits=np.full(len(entries), -np.inf),
            n_iterations=np.zeros(len(entries), np.int64),
            step_sizes=np.ones((len(entries), n_views)),
        )

    def take(self, rows: np.ndarray | slice) -> "Batch":
        return Batch(
            entries=self.entries[rows],
            weights={view: own[rows] for view, own in self.weights.items()},
            merits=self.merits[rows],
            n_iterations=self.n_iterations[rows],
            step_sizes=self.step_sizes[rows],
        )

    def by_entry(self, n_entries: int) -> list[Starts]:
        """Return each entry's weights."""
        edges = self.entries.searchsorted(np.arange(n_entries + 1))
        return [self.take(slice(start, stop)).weights for start, stop in pairwise(edges)]

    def ranking(self) -> np.ndarray:
        """Return the row numbers by entry, and within an entry from the best down."""
        return np.lexsort((-self.merits, self.entries))

    def leaders(self, count: int) -> "Batch":
        """Return each entry's best `count` candidates, best first."""
        order = self.ranking()
        entries = self.entries[order]
        places = np.arange(len(order)) - entries.searchsorted(entries)
        return self.take(order[places < count])


def joined(batches: Sequence[Batch]) -> Batch:
    """Return the candidates of all the batches, which hold the same views, in the same order."""
    if len(batches) == 1:
        return batches[0]
    return Batch(
        entries=np.concatenate([each.entries for each in batches]),
        weights={
            view: np.concatenate([each.weights[view] for each in batches])
            for view in batches[0].weights
        },
        merits=np.concatenate([each.merits for each in batches]),
        n_iterations=np.concatenate([each.n_iterations for each in batches]),
        step_sizes=np.concatenate([each.step_sizes for each in batches]),
    )


def n_starts(starts: Starts) -> int:
    return len(next(iter(starts.values()), ()))


def row_dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the product of each row with the other array's row."""
    return np.einsum("ij,ij->i", first, second)
