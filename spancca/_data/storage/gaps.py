"""Products with a table's mask of missing cells, which is never formed."""

from functools import partial
from typing import Any

import numpy as np

from .blocks import by_rows
from .tables import Table


def _gap_products(vectors: np.ndarray, block: Table, rows: np.ndarray, columns: slice) -> Any:
    if not block.is_sparse:
        return np.isnan(block.cells()) @ vectors[columns]
    mask = block.values.copy()
    mask.data = np.isnan(mask.data).astype(np.float64)
    return mask @ vectors[columns]


def gaps_times(table: Table, vectors: np.ndarray) -> np.ndarray:
    """The table's mask of missing cells, times an array of variables by vectors."""
    return by_rows(table, partial(_gap_products, vectors), vectors.shape[1], "gaps")
