"""Read an outcome as one more table: class indicators, or numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.labels import cells_of, is_missing
from .._data.reading import (
    as_array,
    as_table,
    is_categorical,
    is_data_frame,
    object_array,
    sample_index,
)
from .._data.tables import Table
from .._runtime.checks import check_choice, is_integer, is_number, warn

OUTCOME = "outcome"
_MOST_CLASSES, _SMALLEST_CLASS = 12, 4  # whole numbers beyond both of these are hardly labels


@dataclass(frozen=True)
class Outcome:
    classes: np.ndarray | None  # None for numbers
    is_flat: bool  # it came as one column, without a second axis


def _could_be_labels(cells: list[Any]) -> bool:
    n_distinct = len(set(cells))
    return n_distinct <= min(
        _MOST_CLASSES, len(cells) // 2
    ) or n_distinct * _SMALLEST_CLASS**2 <= len(cells)


def _holds_classes(outcome: Any, cells: list[Any]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    if is_categorical(outcome) or not all(map(is_number, known)):
        return True
    are_integers, could_be = all(map(is_integer, known)), _could_be_labels(known)
    if are_integers != could_be and all(float(cell).is_integer() for cell in known):
        warn(
            f"outcome has {len(set(known))} different whole numbers, taken as quantities: "
            'pass outcome_type="classes" if they are labels, or outcome_type="numeric" to confirm'
        )
    return are_integers and could_be


def read_outcome(outcome: Any, kind: str | None) -> tuple[Table, Outcome]:
    check_choice("outcome_type", kind, (None, "classes", "numeric"))
    shape = np.shape(outcome)
    is_flat, index = len(shape) == 1, sample_index(outcome)
    if not (is_flat or shape[1:] == (1,)) or kind == "numeric":
        if kind == "classes":
            raise ValueError(f"outcome has shape {shape}: pass one class label for each sample")
        return as_table(outcome, OUTCOME), Outcome(None, is_flat)
    column = outcome
    if not is_flat:
        column = outcome[outcome.columns[0]] if is_data_frame(outcome) else as_array(outcome)[:, 0]
    cells = cells_of(column)
    if kind is None and not _holds_classes(column, cells):
        return as_table(outcome, OUTCOME), Outcome(None, is_flat)
    classes = list(dict.fromkeys(cell for cell in cells if not is_missing(cell)))
    is_uniform = len(set(map(type, classes))) == 1 or all(map(is_number, classes))
    classes.sort(key=None if is_uniform else str)
    position = {label: number for number, label in enumerate(classes)}
    rows = np.vstack([np.eye(len(classes)), np.full(len(classes), np.nan)])
    indicators = rows[[-1 if is_missing(cell) else position[cell] for cell in cells]]
    labels = np.array(classes) if is_uniform and np.ndim(classes) == 1 else object_array(classes)
    return Table(OUTCOME, indicators, object_array(classes), index), Outcome(labels, is_flat)
