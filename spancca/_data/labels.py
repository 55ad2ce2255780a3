"""Line up the samples of several inputs by their labels, and turn labels into codes."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.checks import some
from .tables import Table, as_table, is_instance


def sample_index(data: Any) -> Any:
    return data.index if is_instance(data, "pandas", "DataFrame", "Series") else None


def matching_rows(reference: Table, index: Any, name: str) -> np.ndarray | None:
    """Where each of the reference's samples stands in `index`; None if no reordering is needed."""
    if reference.index is None or index is None or reference.index.equals(index):
        return None
    remedy = "Give both the same sample labels, or pass arrays to pair rows by position"
    only_here = reference.index[~reference.index.isin(index)]
    only_there = index[~index.isin(reference.index)]
    if len(only_here) or len(only_there):
        raise ValueError(
            f"the sample labels of {reference.name} and {name} do not match: only in "
            f"{reference.name}: [{some(only_here)}]; only in {name}: [{some(only_there)}]. {remedy}"
        )
    for labels, owner in ((reference.index, reference.name), (index, name)):
        if not labels.is_unique:
            raise ValueError(
                f"{owner} has duplicate sample labels ({some(labels[labels.duplicated()])}), so "
                f"its rows cannot be aligned. {remedy}"
            )
    return index.get_indexer(reference.index)


def _unequal_rows(x: Table, y: Table) -> ValueError:
    hint = "Both need one row for each sample"
    for suspects, shared in (
        ("Y looks", x.shape[0] == y.shape[1]),
        ("X looks", x.shape[1] == y.shape[0]),
        ("X and Y look", x.shape[1] == y.shape[1]),
    ):
        if shared:
            hint += f". {suspects} transposed: try .T"
            break
    return ValueError(f"X has {x.shape[0]} rows and Y has {y.shape[0]}. {hint}")


def paired_tables(
    X: Any, Y: Any, x_wanted: Any = None, y_wanted: Any = None
) -> tuple[Table, Table]:
    """Both views, with Y's rows in the order of X's."""
    x, y = as_table(X, "X", x_wanted), as_table(Y, "Y", y_wanted)
    share_labels = x.index is not None and y.index is not None and x.index.isin(y.index).any()
    if x.shape[0] != y.shape[0] and not (share_labels and _is_labelled(x.index)):
        raise _unequal_rows(x, y)
    if (order := matching_rows(x, y.index, "Y")) is not None:
        y = replace(y.take(order), index=x.index)
    return x, y


def _is_labelled(index: Any) -> bool:
    return not is_instance(index, "pandas", "RangeIndex")


def sample_labels(labels: Any, reference: Table, name: str) -> np.ndarray:
    """One label for each sample, as integer codes in the reference's row order."""
    order = matching_rows(reference, sample_index(labels), name)
    codes = label_codes(labels if order is None else labels.iloc[order], name)
    if len(codes) != reference.shape[0]:
        raise ValueError(
            f"{name} has {len(codes)} labels for {reference.shape[0]} samples: pass one for each"
        )
    return codes


def is_missing(cell: Any) -> bool:
    return cell is None or ((cell == cell) is not True and (cell == cell) is not np.True_)


def label_codes(labels: Any, name: str) -> np.ndarray:
    """Number any hashable labels from zero, in order of first appearance."""
    if np.ndim(labels) != 1 or not len(labels):
        raise ValueError(f"{name} is not a flat, non-empty sequence: pass one label for each item")
    seen: dict[Any, int] = {}
    cells = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], np.int64)
    if any(map(is_missing, seen)):
        raise ValueError(f"{name} has missing values: give every item a label")
    return codes
