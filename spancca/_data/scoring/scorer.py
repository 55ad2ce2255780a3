"""Score new samples with what a fit learned."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._runtime.checks import TINY, check_choice, is_instance, some
from ..inputs.covariates import Encoding, read_covariates
from ..inputs.labels import ABSENT, Rows
from ..inputs.named_views import empty_rows
from ..inputs.reading import as_table
from ..inputs.samples import Samples, aligned
from ..preprocessing.cleaning import Cleaning, placed
from ..preprocessing.moments import check_cells
from ..preprocessing.preprocess import Prepared
from ..storage.arrays import as_array, is_sparse
from ..storage.tables import Table
from ..views.lazy import lazy_view
from .new_levels import unseen_effects, without_new_levels


@dataclass(frozen=True)
class Scorer:
    """Scores are `(table - centre) @ weights.T - (design - design_mean) @ design_weights`."""

    names: np.ndarray | None
    centre: np.ndarray
    weights: np.ndarray
    missing: str
    design_mean: np.ndarray | None = None
    design_weights: np.ndarray | None = None
    cleaning: Cleaning | None = None  # applied to the table first

    @property
    def is_selected(self) -> np.ndarray:
        """A mask of the variables that the scores depend on."""
        return np.asarray(self.weights.any(axis=0))

    def row_totals(self, table: Table) -> np.ndarray:
        """Return each sample's sum over a training table. A gap counts as its column's mean."""
        ones = np.ones(len(self.centre))
        deviations = lazy_view(table, self.centre, ones, has_gaps=True).scores(ones[None])
        return np.asarray(deviations[0] + self.centre.sum())

    def is_one_sample(self, data: Any) -> bool:
        """Whether this is a vector over the variables, and not one variable over samples."""
        if len(getattr(data, "shape", ())) != 1:
            return False
        if self.names is not None and is_instance(data, "pandas", "Series"):
            is_indexed_by_variable = self.names[0] in data.index and data.name != self.names[0]
            return len(self.names) > 1 or is_indexed_by_variable
        return len(self.centre) > 1

    def read(self, data: Any, name: str) -> Table:
        """Return new data as a table, without any columns that the fit did not have."""
        if self.is_one_sample(data):
            is_series = is_instance(data, "pandas", "Series")
            data = data.to_frame().T if is_series else as_array(data)[None]
        return as_table(data, name, self.names)

    def matched(self, table: Table) -> np.ndarray:
        """Return where each training column stands in the table, or ABSENT."""
        width = len(self.centre)
        if self.names is None or table.columns is None or list(self.names) == list(table.columns):
            if table.shape[1] != width:
                raise ValueError(
                    f"{table.name} has {table.shape[1]} columns and the fit used {width}: pass the "
                    "same variables, with one row for each sample. Unselected ones may be all NaN"
                )
            return np.arange(width)
        position = {name: j for j, name in enumerate(table.columns)}
        if len(position) < table.shape[1] or len(set(self.names)) < width:
            raise ValueError(
                f"{table.name} cannot be matched by name, as some column names are duplicated: "
                "make them unique, or keep the training order"
            )
        return np.array([position.get(name, ABSENT) for name in self.names])

    def positions(self, table: Table) -> np.ndarray:
        """Return the `matched` positions, once it is known that no selected column is ABSENT."""
        positions = self.matched(table)
        if self.names is None or ABSENT not in positions:  # spares a pass over all the weights
            return positions
        if (is_absent := self.is_selected & (positions == ABSENT)).any():
            raise ValueError(
                f"{table.name} lacks {is_absent.sum()} columns that the fit used: "
                f"{some(self.names[is_absent])}. Add them, or pass an array to match columns by "
                "position"
            )
        return positions

    def imputed_rows(self, table: Table) -> np.ndarray:
        """Return a mask of the rows in which every selected variable would be imputed."""
        if self.missing != "mean" or not table.shape[0]:
            return np.zeros(table.shape[0], bool)
        return empty_rows(table, self.positions(table)[self.is_selected])

    def scores(
        self, table: Table, design: np.ndarray | None, unseen: np.ndarray | None = None
    ) -> np.ndarray:
        """Return (n_samples, n_components). `design` holds the samples' covariates, if any.

        `unseen` has orthonormal rows over the samples, for effects that training could not
        estimate. Those are estimated on these samples, and removed.
        """
        positions = self.positions(table)
        width = table.shape[1]
        is_known = placed(np.ones(len(positions)), positions, width) > 0
        is_needed = placed(self.is_selected, positions, width) > 0
        has_gaps = check_cells(table, is_known, is_needed, self.missing)
        centre = placed(self.centre, positions, width)
        weights = placed(self.weights, positions, width)
        cleaning = None if self.cleaning is None else self.cleaning.placed(positions, width)
        if cleaning is not None and not (table.is_sparse or table.is_stored):
            scores = np.zeros((table.shape[0], len(weights)))
            for columns, cells in cleaning.strips(table, np.flatnonzero(is_needed), design, unseen):
                cells -= centre[columns]
                scores += cells @ weights[:, columns].T
        else:
            table = table if cleaning is None else cleaning.apply(table, design, unseen)
            scores = lazy_view(table, centre, np.ones(width), has_gaps).scores(weights).T
        if design is not None and self.design_weights is not None:
            scores = scores - (design - self.design_mean) @ self.design_weights
        if unseen is not None:
            scores = scores - unseen.T @ (unseen @ scores)
        return np.ascontiguousarray(scores)


def make_scorer(prepared: Prepared, rotations: Any, missing: str) -> Scorer:
    """Return the scorer for `rotations`, (n_components, n_variables), of the prepared view.

    They may be sparse, which spares a dense copy of thousands.
    """
    weights = rotations * (prepared.scale * prepared.unit)
    weights = weights.toarray(order="C") if is_sparse(weights) else weights
    design_mean = None
    design_weights = None
    cleaning = prepared.cleaning
    if prepared.nuisance is not None and prepared.coefficients is not None:
        design_mean = prepared.nuisance.mean
        design_weights = prepared.nuisance.weights.T @ (prepared.coefficients @ weights.T)
        if cleaning is None and missing == "mean":  # new samples may have gaps, if these had none
            effects = prepared.nuisance.weights.T @ prepared.coefficients
            cleaning = Cleaning(centre=prepared.centre, design_mean=design_mean, effects=effects)
    return Scorer(
        names=prepared.table.columns,
        centre=prepared.centre,
        weights=weights,
        missing=missing,
        design_mean=design_mean,
        design_weights=design_weights,
        cleaning=cleaning,
    )


def _as_one_row(covariates: Any, encoding: Encoding) -> Any:
    """Return one sample's covariates in a form that is not taken for one covariate's column."""
    is_series = is_instance(covariates, "pandas", "Series")
    if is_series and encoding.names is not None and covariates.name not in encoding.names:
        return covariates.to_dict()
    if np.ndim(covariates) < 2 and not isinstance(covariates, dict):
        return np.array(covariates, object).reshape(1, -1)
    return covariates


def new_samples(
    inputs: Sequence[tuple[Scorer, Any, str]],
    covariates: Any,
    encoding: Encoding | None,
    join: str,
    container: Rows | None = None,
    new_levels: str = "raise",
) -> Samples:
    """Read and align new data. Each input is a view's scorer, its data and its name in messages."""
    if covariates is None and encoding is not None:
        raise ValueError("the fit used covariates: pass covariates= for the new samples too")
    if covariates is not None and encoding is None:
        raise ValueError("the fit used no covariates: leave covariates out, or refit with them")
    tables = [scorer.read(data, name) for scorer, data, name in inputs]
    scorer, first, _ = inputs[0]
    if scorer.is_one_sample(first) and encoding is not None:
        covariates = _as_one_row(covariates, encoding)
    allows_new = check_choice("new_levels", new_levels, ("raise", "centre")) == "centre"
    if encoding is None or not allows_new:
        return aligned(tables, covariates, join, {}, encoding, container)
    extended = encoding.with_levels_of(read_covariates(covariates))
    samples = aligned(tables, covariates, join, {}, extended, container)
    return without_new_levels(samples, encoding, scorer.design_mean)


def design_columns(covariates: Any, encoding: Encoding | None) -> dict[Any, np.ndarray]:
    """Return each column of a fit's design by name, for the samples of these covariates."""
    if encoding is None:
        raise ValueError("the fit used no covariates, so it has no terms: refit with covariates=")
    if not (columns := read_covariates(covariates)):
        raise ValueError("covariates has no columns: pass those that the fit used")
    rows = Table("covariates", np.empty((len(columns[0].cells), 0)), index=columns[0].index)
    design = aligned([rows], covariates, "exact", {}, encoding).design
    assert design is not None
    return dict(zip(encoding.column_names(), design.T, strict=True))


def view_scores(scorers: Sequence[Scorer], samples: Samples) -> list[np.ndarray]:
    """Return (n_samples, n_components) for each view. A sample that lacks the view gets NaN."""
    found = []
    for view, scorer in enumerate(scorers):
        table = samples.tables[view]
        present = samples.present[view]
        rows = slice(None) if present is None else present
        scores = np.full((samples.count, len(scorer.weights)), np.nan)
        if table.shape[0]:
            scores[rows] = scorer.scores(
                table, samples.design_of(view), unseen_effects(samples, view)
            )
        found.append(scores)
    return found


def unit_columns(scores: np.ndarray) -> np.ndarray:
    """Return the columns centred and of unit length, or zero where they are constant."""
    scores = scores / np.maximum(np.abs(scores).max(axis=0), TINY)
    scores -= scores.sum(axis=0) / len(scores)
    lengths = np.sqrt(np.einsum("ij,ij->j", scores, scores))
    return scores / np.where(lengths > 1e-12, lengths, np.inf)


def correlations(x_scores: np.ndarray, y_scores: np.ndarray) -> np.ndarray:
    """Correlate column with column, over the samples that have both; zero if those are too few."""
    shared = ~np.isnan(x_scores[:, 0] + y_scores[:, 0])
    if not shared.all():
        x_scores = x_scores[shared]
        y_scores = y_scores[shared]
    if len(x_scores) < 2:
        return np.zeros(x_scores.shape[1])
    return np.einsum("ij,ij->j", unit_columns(x_scores), unit_columns(y_scores)).clip(-1, 1)
