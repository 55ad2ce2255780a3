"""Each sample's pattern in a table, to see which samples resemble each other."""

import numpy as np

from ..._data.inputs.samples import Samples
from ..._data.scoring.scorer import unit_columns
from ..._data.scoring.selected import column_values
from ..._data.views.maps import residuals
from ..._linalg.spectrum import unit_rows
from ..._runtime.memory import BLOCK_ELEMENTS
from .cohort import Cohort

_MOST_READ = 500  # columns
_FEWEST_READ = 50
_ROUNDING = 1e-9  # of a unit column's cell


def spread_columns(samples: Samples, view: int, fewest: int = _FEWEST_READ) -> np.ndarray:
    """Return the cells of some columns from all over a table, for the samples that have it."""
    table = samples.tables[view]
    count = int(np.clip(BLOCK_ELEMENTS // samples.count, fewest, _MOST_READ))
    width = table.shape[1]
    return column_values(table, np.arange(0, width, 1 + (width - 1) // count))


def sample_deviations(samples: Samples, cohort: Cohort, view: int) -> np.ndarray:
    """Return a row for each sample: its deviations in some columns, free of the covariates.

    A sample that lacks the table gets zeros.
    """
    values = spread_columns(samples, view)
    is_gap = np.isnan(values)
    means = np.where(is_gap, 0, values).sum(axis=0) / np.maximum((~is_gap).sum(axis=0), 1)
    columns = unit_columns(np.where(is_gap, means, values))
    rows = np.flatnonzero(samples.has(view))
    adjusted = residuals(cohort.basis(rows)).forward(columns.T).T
    deviations = np.zeros((samples.count, columns.shape[1]))
    deviations[rows] = adjusted * (np.linalg.norm(adjusted, axis=1, keepdims=True) > _ROUNDING)
    return deviations


def sample_profiles(samples: Samples, cohort: Cohort, view: int) -> np.ndarray:
    """Return the same rows at unit length, so that the product of two is their likeness."""
    return unit_rows(sample_deviations(samples, cohort, view))[0]
