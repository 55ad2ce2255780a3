"""Encode covariates, numeric or categorical, as a design matrix."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..._runtime.checks import is_instance, some, warn
from ..._runtime.memory import require_memory
from ..._runtime.slicing import places_of
from ..storage.arrays import as_array, is_sparse
from .labels import Rows, cells_of, is_missing
from .quantities import as_numbers, inspect_column, with_gaps_as_none
from .reading import is_categorical, is_frame, sample_index

MARGIN = 2.5  # times the distance of the furthest training sample, where a new one is far outside


class Term(Protocol):
    """More columns of the design, made from the covariates' own. See `terms`."""

    @property
    def name(self) -> str: ...

    def columns(self, design: np.ndarray) -> np.ndarray:
        """Return the term's columns of the design, (n_samples, n_columns)."""


@dataclass(frozen=True)
class Encoding:
    """The training covariates' columns: their names, and the levels of the categorical ones."""

    names: tuple[Any, ...] | None
    levels: tuple[tuple[Any, ...] | None, ...]
    terms: tuple[Term, ...] = ()  # their columns come after the covariates'
    # For each quantity that varied, by its number: the least, the mean and the greatest value.
    ranges: tuple[tuple[int, float, float, float], ...] = ()

    @property
    def keys(self) -> Sequence[Any]:
        """Each covariate's name, or its number if they came without names."""
        return self.names or range(len(self.levels))

    @property
    def width(self) -> int:
        """The number of the covariates' own columns."""
        return sum(part.stop - part.start for part in self.parts())

    def with_terms(self, design: np.ndarray) -> np.ndarray:
        """Return the covariates' own columns, followed by the terms'."""
        return np.hstack([design, *(term.columns(design) for term in self.terms)])

    def parts(self) -> list[slice]:
        """Each covariate's columns in the design matrix."""
        return places_of(1 if levels is None else len(levels) - 1 for levels in self.levels)

    def far_outside(self, design: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield each quantity on which new samples lie far out, with a mask of those."""
        parts = self.parts()
        for number, least, mean, greatest in self.ranges:
            offsets = (design[:, parts[number].start] - mean) / MARGIN
            if (is_far := (offsets < least - mean) | (offsets > greatest - mean)).any():
                yield self.keys[number], is_far

    def term_widths(self) -> list[int]:
        """Return each term's number of columns."""
        return [term.columns(np.zeros((1, self.width))).shape[1] for term in self.terms]

    def column_names(self) -> list[Any]:
        """Return a name for each column of the design: a quantity's own, or "name=level"."""
        columns: list[Any] = []
        for name, levels in zip(self.keys, self.levels, strict=True):
            columns += [name] if levels is None else [f"{name}={level}" for level in levels[1:]]
        for term, n_columns in zip(self.terms, self.term_widths(), strict=True):
            columns += [f"{term.name}, term {number}" for number in range(n_columns)]
        return columns

    def with_levels_of(self, columns: "list[Covariate]") -> "Encoding":
        """Return the encoding with these columns' new levels after its own, and no terms."""
        extended = [
            None if levels is None else tuple(dict.fromkeys([*levels, *column.cells]))
            for levels, column in zip(self.levels, _match_columns(columns, self), strict=True)
        ]
        return replace(self, levels=tuple(extended), terms=())


@dataclass(frozen=True)
class Covariate:
    """One column of the covariates, as the caller gave it."""

    name: Any
    cells: list[Any]
    index: Any  # a pandas Index of the samples, or None
    is_named: bool  # by the caller, and not just numbered
    is_declared: bool  # as categorical, by its dtype
    was_stacked: bool  # NumPy made text of it, perhaps because another beside it is text
    argument: str  # that it came in

    @property
    def title(self) -> str:
        return f"{self.argument} column {self.name!r}"

    @property
    def rows(self) -> Rows:
        return Rows(self.argument, len(self.cells), self.index)

    def take(self, rows: np.ndarray | None) -> "Covariate":
        return self if rows is None else replace(self, cells=[self.cells[row] for row in rows])


def _named_columns(covariates: Any) -> list[tuple[Any, Any]] | None:
    """Return the names and the columns of a frame, a dict or records; or None for anything else."""
    if is_instance(covariates, "xarray", "DataArray") and covariates.ndim == 2:
        covariates = covariates.compute().to_pandas()
    if is_instance(covariates, "pandas", "DataFrame") or isinstance(covariates, Mapping):
        return list(covariates.items())
    if is_instance(covariates, "polars", "DataFrame"):
        return list(covariates.to_dict().items())
    if is_instance(covariates, "pyarrow", "Table", "RecordBatch"):
        return list(zip(covariates.column_names, covariates.columns, strict=True))
    if isinstance(covariates, np.ndarray) and covariates.dtype.names:
        return [(name, covariates[name]) for name in covariates.dtype.names]
    return None


def _numbered_columns(covariates: Any, argument: str) -> list[tuple[Any, Any]]:
    """Return the numbers and the columns of an array or a list. A Series keeps its own name."""
    if is_frame(covariates):
        return [(covariates.name or 0, covariates)]
    if is_categorical(covariates) or is_instance(covariates, "pandas", "Index"):
        return [(0, covariates)]
    array = covariates.toarray() if is_sparse(covariates) else covariates
    array = as_array(array, None if hasattr(array, "dtype") else object)
    if array.ndim not in (1, 2):
        raise ValueError(f"{argument} has {array.ndim} dimensions: pass one row for each sample")
    return list(enumerate(array.reshape(len(array), -1).T))


def read_covariates(covariates: Any, argument: str = "covariates") -> list[Covariate]:
    """Return the columns of whatever the caller passed, not yet aligned or encoded."""
    index = sample_index(covariates, argument)
    named = _named_columns(covariates)
    columns = _numbered_columns(covariates, argument) if named is None else named
    is_stack = named is None and len(columns) > 1
    read = []
    for name, values in columns:
        if isinstance(covariates, Mapping):
            index = sample_index(values, f"{argument} column {name!r}")
        is_one_cell = isinstance(values, str) or not np.iterable(values)
        covariate = Covariate(
            name=name,
            cells=[values] if is_one_cell else cells_of(values),
            index=index,
            is_named=named is not None,
            is_declared=is_categorical(values),
            was_stacked=is_stack and values.dtype.kind in "US",
            argument=argument,
        )
        read.append(covariate)
    return read


def encoded(column: Covariate, levels: tuple[Any, ...] | None) -> np.ndarray:
    """Return (n_samples, 1) for a quantity, or an indicator for each level but the first."""
    if levels is None:
        values = as_numbers(column.cells)
        if not np.isfinite(values).all():
            raise ValueError(
                f"{column.title} has infinite or non-numeric values: pass finite numbers"
            )
        return values[:, None]
    position = {level: code for code, level in enumerate(levels)}
    if unseen := list(dict.fromkeys(cell for cell in column.cells if cell not in position)):
        raise ValueError(
            f"{column.title} has levels that the fit did not see: "
            f"{some(unseen)}. Use the training levels ({some(levels)}), or pass "
            'new_levels="centre" to centre each new one on its own samples'
        )
    require_memory(
        32.0 * len(column.cells) * len(levels),
        f"{column.title}, with {len(levels)} levels,",
        "drop it if it is a sample ID",
    )
    codes = np.array([position[cell] for cell in column.cells])
    return (codes[:, None] == np.arange(1, len(levels))).astype(np.float64)


def _match_columns(columns: list[Covariate], encoding: Encoding) -> list[Covariate]:
    """Return the new samples' columns in the order of the training ones."""
    if encoding.names is not None and all(column.is_named for column in columns):
        by_name = {column.name: column for column in columns}
        if absent := [name for name in encoding.names if name not in by_name]:
            raise ValueError(
                f"covariates lacks columns that the fit used: {some(absent)}. Add them"
            )
        return [by_name[name] for name in encoding.names]
    if len(columns) != len(encoding.levels):
        raise ValueError(
            f"covariates has {len(columns)} columns and the fit used {len(encoding.levels)}: pass "
            "the same ones"
        )
    return columns


def levels_of(column: Covariate) -> tuple[Any, ...] | None:
    """Return a categorical column's levels in order of appearance, or None for a quantity."""
    levels = tuple(dict.fromkeys(column.cells))
    if column.is_declared:
        return levels
    content = inspect_column(column.cells, column.title)
    if content.form == "labels":
        return levels
    if content.form != "text":
        return None
    if content.n_distinct <= 2:  # either reading gives the same adjustment
        return levels
    # NumPy makes text of numbers that are stacked beside text, so there it is no sign of labels.
    if not content.is_whole or (column.was_stacked and not content.is_few):
        return None
    if column.was_stacked or not content.is_few:
        warn(
            f"{column.title} holds numbers as text, which are taken as categories. Pass numbers "
            "for a quantity, or a pandas Categorical for categories"
        )
    return levels


def design_matrix(
    columns: list[Covariate], n_samples: int, encoding: Encoding | None
) -> tuple[np.ndarray, Encoding]:
    """Return the aligned covariates as (n_samples, n_columns), and their encoding.

    The encoding is learned from these columns if none is given.
    """
    if encoding is None:
        columns = [
            replace(column, cells=with_gaps_as_none(column.cells, column.title, column.is_declared))
            for column in columns
        ]
    else:
        columns = _match_columns(columns, encoding)
    for column in columns:
        if n_missing := sum(map(is_missing, column.cells)):
            raise ValueError(
                f"{column.title} has {n_missing} missing values: fill them in or drop those samples"
            )
    levels = tuple(map(levels_of, columns)) if encoding is None else encoding.levels
    blocks = list(map(encoded, columns, levels))
    if encoding is None:
        names = tuple(c.name for c in columns) if all(c.is_named for c in columns) else None
        ranges = tuple(
            (number, float(own.min()), float(own.mean()), float(own.max()))
            for number, own in enumerate(blocks)
            if levels[number] is None and np.ptp(own)
        )
        encoding = Encoding(names=names, levels=levels, ranges=ranges)
    return encoding.with_terms(np.hstack([np.empty((n_samples, 0)), *blocks])), encoding


def orthonormal(vectors: np.ndarray) -> np.ndarray:
    """A basis of the span of vectors of about unit length, ignoring rounding dust."""
    _, values, basis = np.linalg.svd(vectors, full_matrices=False)
    return basis[values > 1e-9]


@dataclass(frozen=True)
class Regression:
    """An orthonormal basis of the centred design: `basis = weights @ (design - mean).T`."""

    mean: np.ndarray
    weights: np.ndarray
    basis: np.ndarray


def regression(design: np.ndarray) -> Regression:
    """Return an orthonormal basis of the design. Redundant and constant covariates drop out."""
    mean = design.mean(axis=0)
    centred = design - mean
    spread = np.abs(centred).max(axis=0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=np.ptp(design, axis=0) > 0)
    left, values, right = np.linalg.svd(centred * scale, full_matrices=False)
    kept = values > 1e-10 * values.max(initial=0)
    return Regression(
        mean=mean, weights=right[kept] * scale / values[kept, None], basis=left.T[kept]
    )
