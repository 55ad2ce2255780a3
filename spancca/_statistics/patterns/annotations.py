"""Test each pattern's scores against what else is known of the samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.inputs.covariates import (
    Covariate,
    encoded,
    levels_of,
    orthonormal,
    read_covariates,
    regression,
)
from ..._data.inputs.labels import ABSENT, Rows, align, is_missing
from ..._data.inputs.quantities import with_gaps_as_none
from ..._data.inputs.reading import object_array
from ..._data.preprocessing.terms import freedom_between
from ..._results.frames import labels_index
from ..._runtime.checks import some
from ..design.cohort import Cohort
from ..resampling.jackknife import NEARLY_ONE, jackknife_variance, left_out_correlations
from .error_rate import qvalues
from .overlap import FEWEST_FREE

_ARGUMENT = "annotations"


@dataclass(frozen=True)
class _Annotation:
    values: np.ndarray  # (n_samples, n_columns): a quantity, or indicators; NaN in the gaps
    levels: tuple[Any, ...] | None  # of categories; the first has no indicator

    @classmethod
    def of(cls, column: Covariate) -> "_Annotation":
        """Encode a column as a covariate would be, except that True is more than False."""
        cells = with_gaps_as_none(column.cells, column.title, column.is_declared)
        known = np.flatnonzero([not is_missing(cell) for cell in cells])
        column = replace(column, cells=cells).take(known)
        is_boolean = all(isinstance(cell, bool | np.bool_) for cell in column.cells)
        levels = None if is_boolean else levels_of(column)
        columns = encoded(column, levels)
        values = np.full((len(cells), max(columns.shape[1], 1)), np.nan)
        values[known] = columns if columns.shape[1] else 0
        return cls(values=values, levels=levels)

    def highest(self, scores: np.ndarray, rows: np.ndarray) -> list[Any]:
        """Return the category with the highest mean, for each row of scores over these samples."""
        if self.levels is None:
            return [None] * len(scores)
        indicators = self.values[rows]
        indicators = np.column_stack([1 - indicators.sum(axis=1), indicators])
        present = np.flatnonzero(indicators.any(axis=0))
        means = scores @ indicators[:, present] / indicators[:, present].sum(axis=0)
        return [self.levels[code] for code in present[means.argmax(axis=1)]]


def _matched(column: Covariate, samples: Rows) -> Covariate:
    """Return the column with a cell for each of these samples: None for those that it lacks."""
    labels = None if samples.index is None else column.index
    _, (_, order) = align([samples, replace(column.rows, index=labels, is_view=True)], "outer")
    if order is None:
        return column
    order = order[: samples.count]
    if (n_matched := np.count_nonzero(order != ABSENT)) <= FEWEST_FREE:
        raise ValueError(
            f"{_ARGUMENT} has {n_matched} of the patterns' {samples.count} samples, too few for a "
            f"test. It has [{some(column.index)}], and they have [{some(samples.index)}]: give "
            "both the same labels, or pass arrays to pair rows by position"
        )
    return replace(column, cells=[None if row == ABSENT else column.cells[row] for row in order])


def _test(
    scores: np.ndarray, values: np.ndarray, cohort: Cohort
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each adjusted row's correlations with a basis of the values, and its p-value.

    This is the F test of a regression, on as many independent samples as the jackknife finds the
    cohort to be worth. Returns None if no test is possible.
    """
    from scipy.special import fdtrc

    basis = orthonormal(cohort.adjusted(regression(values).basis))
    size = len(basis)
    free_units = cohort.free_units(basis)
    freedom = free_units - freedom_between(basis, cohort.units)
    if not size or cohort.n_free - size < FEWEST_FREE - 1 or freedom < 1:
        return None
    if values.shape[1] == 1:
        basis *= np.sign(basis @ (values - values.mean()))
    left_out = (
        left_out_correlations(scores.T[None], row[None, :, None], cohort.units)[1] for row in basis
    )
    variance = np.mean([jackknife_variance(own) for own in left_out], axis=0)
    variance *= cohort.widening(free_units)
    variance = np.maximum(variance, cohort.least_variance(scores, basis))
    n_free = np.maximum(1 / variance + 1 - size, 1)
    correlations = scores @ basis.T
    explained = np.minimum((correlations**2).sum(axis=1), NEARLY_ONE)
    statistic = explained / (1 - explained) * n_free / size
    if size == 1:  # a mean of several variances is steady enough
        freedom = cohort.steady_freedom(freedom)
    return correlations, fdtrc(size, np.minimum(n_free, freedom), statistic)


def _alike_columns(scores: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the positions of each set of patterns that score the same samples."""
    alike: dict[bytes, list[int]] = {}
    for component, is_gap in enumerate(np.isnan(scores).T):
        alike.setdefault(is_gap.tobytes(), []).append(component)
    return map(np.array, alike.values())


def relations(scores: np.ndarray, annotations: Any, cohort: Cohort) -> dict[str, Any]:
    """Return the columns of `Patterns.relate`, for scores of shape (n_samples, n_patterns)."""
    if annotations is None or not (columns := read_covariates(annotations, _ARGUMENT)):
        raise ValueError(f"{_ARGUMENT} has no columns: pass a table with a row for each sample")
    samples = Rows("the patterns", len(scores), labels_index(cohort.names), is_view=True)
    shape = scores.shape[1], len(columns)
    correlation = np.full(shape, np.nan)
    pvalue = np.full(shape, np.nan)
    n_samples = np.zeros(shape, np.intp)
    highest = np.full(shape, None)
    alike = list(_alike_columns(scores))
    for place, column in enumerate(columns):
        annotation = _Annotation.of(_matched(column, samples))
        for components in alike:
            rows = np.flatnonzero(~np.isnan(scores[:, components[0]] + annotation.values[:, 0]))
            n_samples[components, place] = len(rows)
            if len(rows) <= FEWEST_FREE:
                continue
            own = cohort.take(rows)
            adjusted = own.adjusted(scores[np.ix_(rows, components)].T)
            if test := _test(adjusted, annotation.values[rows], own):
                along, pvalue[components, place] = test
                is_quantity = annotation.levels is None
                ratio = np.linalg.norm(along, axis=1)
                correlation[components, place] = along[:, 0] if is_quantity else ratio
                highest[components, place] = object_array(annotation.highest(adjusted, rows))
    return {
        "component": np.arange(shape[0]).repeat(shape[1]),
        "annotation": [column.name for column in columns] * shape[0],
        "correlation": correlation.clip(-1, 1).ravel(),
        "pvalue": pvalue.ravel(),
        "qvalue": qvalues(pvalue.ravel()),
        "n_samples": n_samples.ravel(),
        "highest": highest.ravel(),
    }
