"""Project a batch whose rows have different sparsities."""

from collections.abc import Sequence

import numpy as np

from .base import Projector
from .sparse import SparseProjector


class RowProjector:
    """One view's constraint in each entry of a grid. All are of one kind."""

    def __init__(self, by_entry: Sequence[Projector]) -> None:
        self.by_entry = by_entry
        self._counts = np.array([each.max_nonzeros for each in by_entry], np.int64)

    def project(self, rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Project each row in place under its entry's constraint, and return a'u for each.

        The entries are in ascending order.
        """
        if isinstance(first := self.by_entry[0], SparseProjector):
            return first.project_to(rows, self._counts[entries])
        if len(self.by_entry) == 1:
            return first.project(rows)
        values = np.empty(len(rows))
        edges = entries.searchsorted(np.arange(len(self.by_entry) + 1))
        for projector, start, stop in zip(self.by_entry, edges, edges[1:], strict=False):
            if start < stop:
                values[start:stop] = projector.project(rows[start:stop])
        return values
