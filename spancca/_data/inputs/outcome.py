"""Read an outcome as one more table: class indicators, or numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._runtime.checks import check_choice, some, warn
from ..storage.arrays import as_array, is_sparse
from ..storage.tables import Table
from .labels import are_alike, cells_of, is_missing, sorted_labels
from .quantities import Content, as_numbers, inspect_column, time_dtype, with_gaps_as_none
from .reading import (
    as_table,
    declared_order,
    is_categorical,
    is_data_frame,
    object_array,
    sample_index,
)

OUTCOME = "outcome"
_REMEDY = 'pass outcome_type="classes" if they are labels, or outcome_type="numeric" to confirm'
# In doubt, numbers lean toward labels if there are this few, or each has this many samples.
_FEW_CLASSES = 12
_LARGE_CLASS = 16


@dataclass(frozen=True)
class Outcome:
    """How to give predictions back in the form that the outcome came in."""

    classes: np.ndarray | None  # None for numbers
    is_flat: bool  # it came as one column, without a second axis
    time_dtype: str | None = None  # for durations or dates, which are fitted as nanoseconds
    columns: np.ndarray | None = None  # the names of numeric columns
    declared_order: list[Any] | None = None  # a categorical's categories, which plots follow

    def in_own_form(self, predicted: np.ndarray) -> np.ndarray:
        """From (n_samples, n_classes or n_columns): the likeliest classes, numbers or times."""
        if self.classes is not None:
            return np.asarray(self.classes[predicted.argmax(axis=1)])
        if self.time_dtype is not None:
            predicted = np.round(predicted / 1e3).astype(np.int64).astype(self.time_dtype)
        return predicted[:, 0] if self.is_flat else predicted


def _holds_classes(content: Content) -> bool:
    """Decide for an outcome whose type was not given, and warn where the other reading may hold."""
    count = content.n_distinct
    if content.form == "labels":
        if content.is_mostly_unique:
            raise ValueError(
                f"outcome has {count} different labels for {content.n_cells} samples, too many to "
                'be classes: pass numbers for a quantity, or outcome_type="classes" to confirm'
            )
        return True
    if content.form in ("floats", "times"):
        if content.could_be_codes:
            warn(f"outcome has {count} different values, taken as quantities: {_REMEDY}")
        return False
    if content.could_be_codes:
        return True
    are_few = count <= _FEW_CLASSES and not content.is_mostly_unique
    is_repeated = are_few or count * _LARGE_CLASS <= content.n_cells
    what = "numbers as text" if content.form == "text" else "whole numbers"
    if is_repeated:
        warn(
            f"outcome has {count} different {what}, taken as classes: pass "
            'outcome_type="numeric" if they are a quantity, or outcome_type="classes" to confirm'
        )
    else:
        warn(f"outcome has {count} different {what}, taken as quantities: {_REMEDY}")
    return is_repeated


def _class_table(cells: list[Any], index: Any) -> tuple[Table, np.ndarray]:
    """Return the indicators, with NaN for a missing label, and the sorted classes."""
    classes = sorted_labels(cells)
    position = {label: number for number, label in enumerate(classes)}
    indicators = np.zeros((len(cells), max(len(classes), 1)))
    for row, cell in zip(indicators, cells, strict=True):
        if is_missing(cell):
            row[:] = np.nan
        else:
            row[position[cell]] = 1
    names = object_array(classes)
    are_scalars = are_alike(classes) and not any(isinstance(label, tuple) for label in classes)
    return Table(OUTCOME, indicators, names, index), np.array(classes) if are_scalars else names


def _number_table(cells: list[Any], outcome: Any) -> Table:
    """For a column of times, text or other objects."""
    numbers = as_numbers(cells)
    gaps = [cells[row] for row in np.flatnonzero(np.isnan(numbers))]
    if words := [cell for cell in gaps if not is_missing(cell)]:
        raise TypeError(
            f"outcome has values that are not numeric: {some(dict.fromkeys(words))}. Fill in or "
            'drop those samples, or pass outcome_type="classes" for labels'
        )
    name = outcome.columns[0] if is_data_frame(outcome) else getattr(outcome, "name", None)
    names = None if name in (None, "") else object_array([name])
    return Table(OUTCOME, numbers[:, None], names, sample_index(outcome))


def _only_column(outcome: Any) -> Any:
    if is_data_frame(outcome):
        return outcome[outcome.columns[0]]
    return as_array(outcome.toarray() if is_sparse(outcome) else outcome)[:, 0]


def _numeric_outcome(
    table: Table, is_flat: bool, times: str | None = None
) -> tuple[Table, Outcome]:
    return table, Outcome(classes=None, is_flat=is_flat, time_dtype=times, columns=table.columns)


def read_outcome(outcome: Any, kind: str | None) -> tuple[Table, Outcome]:
    """Return the outcome as a table, samples by classes or columns, and its original form."""
    check_choice("outcome_type", kind, (None, "classes", "numeric"))
    index = sample_index(outcome, OUTCOME)
    shape = np.shape(outcome)
    is_flat = len(shape) == 1
    is_anndata = hasattr(outcome, "var_names")
    if is_anndata or not (is_flat or shape[1:] == (1,)):
        if kind == "classes":
            raise ValueError(f"outcome has shape {shape}: pass one class label for each sample")
        return _numeric_outcome(as_table(outcome, OUTCOME), is_flat)
    column = outcome if is_flat else _only_column(outcome)
    has_number_dtype = getattr(getattr(column, "dtype", None), "kind", "O") in "biuf"
    if kind == "numeric" and has_number_dtype:
        return _numeric_outcome(as_table(outcome, OUTCOME), is_flat)
    is_declared = is_categorical(column)
    cells = with_gaps_as_none(cells_of(column), OUTCOME, is_declared)
    if kind is None:
        holds_classes = is_declared or _holds_classes(inspect_column(cells, OUTCOME))
    else:
        holds_classes = kind == "classes"
    if holds_classes:
        table, classes = _class_table(cells, index)
        return table, Outcome(
            classes=classes, is_flat=is_flat, declared_order=declared_order(column)
        )
    if has_number_dtype or not cells:
        return _numeric_outcome(as_table(outcome, OUTCOME), is_flat)
    return _numeric_outcome(_number_table(cells, outcome), is_flat, time_dtype(cells[0]))
