"""All inputs of one call, checked and aligned, with nothing learned from them yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..._runtime.checks import warn
from ..._runtime.memory import require_memory
from ..storage.tables import MIN_SAMPLES, Table
from ..views.maps import Merging
from .covariates import Encoding, design_matrix, read_covariates, regression
from .labels import ABSENT, Rows, align, are_among, is_default_index, label_cells, label_codes
from .quantities import inspect_column, with_gaps_as_none
from .reading import as_table, is_categorical, names_of, object_array, sample_index

BYTES_PER_VARIABLE = 200.0  # the vectors that a search keeps, whatever the table's storage


@dataclass(frozen=True)
class Samples:
    """The tables of one call, on the same `count` samples. `design` holds their covariates."""

    tables: tuple[Table, ...]
    count: int
    # For each table, None, or a mask of the samples that it has rows for.
    present: tuple[np.ndarray | None, ...]
    labels: Mapping[str, np.ndarray]  # by argument, such as "groups": an object for each sample
    index: Any = None
    design: np.ndarray | None = None
    encoding: Encoding | None = None
    merging: Merging | None = None  # of repeated samples, in the views
    # For samples to be scored: a column for each effect, such as a new subject's, that the fit
    # could not estimate. There is an array (count, n_effects) for each table, or none at all.
    unseen: tuple[np.ndarray, ...] = ()

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(table.shape[1] for table in self.tables)

    @property
    def names(self) -> np.ndarray | None:
        return names_of(self.index)

    def codes(self, argument: str) -> np.ndarray | None:
        """Return each sample's label in this argument as a number from zero, if it was given."""
        cells = self.labels.get(argument)
        return None if cells is None else label_codes(cells.tolist(), argument)

    @property
    def units(self) -> np.ndarray:
        """Each sample's independent unit, as a number from zero: its group, or else itself."""
        groups = self.codes("groups")
        return np.arange(self.count) if groups is None else groups

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    def has(self, view: int) -> np.ndarray:
        """Return a mask of the samples that this table has rows for."""
        present = self.present[view]
        return np.ones(self.count, bool) if present is None else present.copy()

    def design_of(self, view: int) -> np.ndarray | None:
        """Return the covariates of the samples that this table has rows for."""
        present = self.present[view]
        return self.design if self.design is None or present is None else self.design[present]

    def covariate_basis(self) -> np.ndarray:
        """Orthonormal, centred rows that span the design."""
        return np.empty((0, self.count)) if self.design is None else regression(self.design).basis

    @property
    def is_out_of_core(self) -> bool:
        """Whether a table is in a file or on a cluster, so that resamples must run right here.

        An open file cannot be sent, and a cluster is kept busy by each pass already.
        """
        return any(table.is_out_of_core for table in self.tables)

    def take(self, rows: np.ndarray) -> "Samples":
        """Return these samples, in this order and without their names."""
        tables = []
        for table, present in zip(self.tables, self.present, strict=True):
            if present is None:
                tables.append(table.take(rows))
            else:
                table_rows = np.cumsum(present) - 1
                tables.append(table.take(table_rows[rows[present[rows]]]))
        return Samples(
            tables=tuple(tables),
            count=len(rows),
            present=tuple(None if mask is None else mask[rows] for mask in self.present),
            labels={argument: cells[rows] for argument, cells in self.labels.items()},
            design=None if self.design is None else self.design[rows],
            encoding=self.encoding,
        )

    def resampled(self, rows: np.ndarray) -> "Samples":
        """`take`, for rows that may repeat. Views in memory will merge repeats that are sorted."""
        drawn = self.take(rows)
        if any(table.is_stored for table in self.tables) or np.diff(rows).min(initial=1) != 0:
            return drawn
        _, firsts, copies = np.unique(rows, return_index=True, return_counts=True)
        return replace(drawn, merging=Merging(firsts, copies))

    def without_rows(self, view: int, unwanted: np.ndarray) -> "Samples":
        """With some rows of one table, given as a mask, counted as absent."""
        if not unwanted.any():
            return self
        tables = list(self.tables)
        present = list(self.present)
        has = self.has(view)
        has[has] = ~unwanted
        tables[view] = tables[view].take(np.flatnonzero(~unwanted))
        present[view] = has
        return replace(self, tables=tuple(tables), present=tuple(present))


def _refuse_unequal_rows(x: Table, y: Table, join: str) -> None:
    """Refuse two tables whose numbers of rows differ, unless their labels may explain it."""
    labelled = x.index is not None and y.index is not None
    if x.shape[0] == y.shape[0] or (
        labelled
        and are_among(x.index, y.index).any()
        and (join != "exact" or not is_default_index(x.index))
    ):
        return
    hint = "Both need one row for each sample"
    for suspects, shared in (
        (f"{y.name} looks", x.shape[0] == y.shape[1]),
        (f"{x.name} looks", x.shape[1] == y.shape[0]),
        (f"{x.name} and {y.name} look", x.shape[1] == y.shape[1]),
    ):
        if shared:
            hint += f". {suspects} transposed: try .T"
            break
    else:
        hint += ', or sample labels and join="inner"'
    raise ValueError(f"{x.name} has {x.shape[0]} rows and {y.name} has {y.shape[0]}. {hint}")


def _checked_labels(cells: list[Any], argument: str, is_declared: bool) -> np.ndarray:
    """Groups and blocks are names, however many. Strata are classes, which a quantity is not."""
    cells = with_gaps_as_none(cells, argument, is_declared)
    if argument == "strata" and not is_declared:
        content = inspect_column(cells, argument)
        is_measured = content.form != "labels" and not (content.is_whole or content.is_few)
        if is_measured or content.is_mostly_unique:
            warn(
                f"strata has {content.n_distinct} different values for {len(cells)} samples, and "
                "each is taken as a class. If they are a quantity, bin it, as with pandas.qcut; if "
                "they are classes, pass a pandas Categorical"
            )
    return object_array(cells)


def aligned(
    tables: Sequence[Table],
    covariates: Any,
    join: str,
    labels: Mapping[str, Any],
    encoding: Encoding | None = None,
    container: Rows | None = None,
) -> Samples:
    """Put all inputs on the same samples, in the order that `labels.align` gives.

    `labels` holds the arguments such as `groups`, by name. New samples pass the `encoding` of their
    fit's covariates.
    """
    for x, y in combinations(tables, 2):
        if join == "exact" or (x.index is None and y.index is None):
            _refuse_unequal_rows(x, y, join)
    columns = [] if covariates is None else read_covariates(covariates)
    given = {name: each for name, each in labels.items() if each is not None}
    indexes = {name: sample_index(each, name) for name, each in given.items()}
    cells = {name: label_cells(each, name) for name, each in given.items()}
    inputs = [
        *(Rows(table.name, table.shape[0], table.index, is_view=True) for table in tables),
        *(column.rows for column in columns),
        *(Rows(name, len(cells[name]), indexes[name], unit="labels") for name in given),
    ]
    index, orders = align(inputs, join, container)
    count = tables[0].shape[0] if index is None else len(index)
    in_turn = iter(orders)  # of the tables, then of the covariates, then of the labels
    views, present = zip(*(_in_order(table, next(in_turn)) for table in tables), strict=True)
    columns = [column.take(next(in_turn)) for column in columns]
    checked = {}
    for name, order in zip(given, in_turn, strict=True):
        own = cells[name] if order is None else [cells[name][row] for row in order]
        checked[name] = _checked_labels(own, name, is_categorical(given[name]))
    design = None
    if covariates is not None:
        design, encoding = design_matrix(columns, count, encoding)
    return Samples(
        tables=views,
        count=count,
        present=present,
        labels=checked,
        index=index,
        design=design,
        encoding=encoding,
    )


def _in_order(table: Table, order: np.ndarray | None) -> tuple[Table, np.ndarray | None]:
    """Return the table's rows in this order, and a mask of those that it has if it lacks any."""
    if order is None:
        return table, None
    present = order != ABSENT
    return table.take(order[present]), None if present.all() else present


def training_samples(
    tables: Sequence[Table],
    covariates: Any,
    join: str,
    container: Rows | None = None,
    **labels: Any,
) -> Samples:
    """Return the aligned samples, once they are known to be enough, and to fit in memory."""
    samples = aligned(tables, covariates, join, labels, container=container)
    if samples.count < MIN_SAMPLES:
        raise ValueError(
            f"{' and '.join(table.name for table in tables)} have {samples.count} sample(s), too "
            f"few: pass at least {MIN_SAMPLES}, one to a row"
        )
    for table in tables:
        cause = f"{table.name}, of shape {table.shape},"
        require_memory(BYTES_PER_VARIABLE * max(table.shape), cause, "use fewer rows or columns")
    return samples


def read_pair(X: Any, Y: Any, covariates: Any, join: str, **labels: Any) -> Samples:
    return training_samples([as_table(X, "X"), as_table(Y, "Y")], covariates, join, **labels)
