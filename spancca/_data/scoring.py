"""Score new samples with what a fit learned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checks import some
from .._runtime.threads import thread_budget
from .covariates import Encoding, design_matrix
from .labels import paired_tables
from .moments import check_cells
from .preprocess import Prepared
from .tables import Table, as_table
from .views import lazy_view


@dataclass(frozen=True)
class Scorer:
    """Scores are `(table - centre) @ weights.T - (design - design_mean) @ design_weights`."""

    names: np.ndarray | None
    centre: np.ndarray
    weights: np.ndarray
    missing: str
    design_mean: np.ndarray | None = None
    design_weights: np.ndarray | None = None

    def _positions(self, table: Table) -> np.ndarray:
        """Where each training column stands in the table."""
        width = len(self.centre)
        if self.names is None or table.columns is None or list(self.names) == list(table.columns):
            if table.shape[1] != width:
                raise ValueError(
                    f"{table.name} has {table.shape[1]} columns and the fit used {width}: pass the "
                    "same variables, with one row for each sample"
                )
            return np.arange(width)
        position = {name: j for j, name in enumerate(table.columns)}
        if absent := [name for name in self.names if name not in position]:
            raise ValueError(
                f"{table.name} lacks {len(absent)} columns that the fit used: {some(absent)}. Add "
                "them, or pass an array to match columns by position"
            )
        if len(position) < table.shape[1] or len(set(self.names)) < width:
            raise ValueError(
                f"{table.name} cannot be matched by name, as some column names are duplicated: "
                "make them unique, or keep the training order"
            )
        return np.array([position[name] for name in self.names])

    def scores(self, table: Table, design: np.ndarray | None) -> np.ndarray:
        positions, width = self._positions(table), table.shape[1]
        has_gaps = check_cells(table, positions, self.missing)
        centre, weights = np.zeros(width), np.zeros((len(self.weights), width))
        centre[positions], weights[:, positions] = self.centre, self.weights
        scores = lazy_view(table, centre, np.ones(width), has_gaps).scores(weights).T
        if design is not None and self.design_weights is not None:
            scores = scores - (design - self.design_mean) @ self.design_weights
        return np.ascontiguousarray(scores)


def make_scorer(prepared: Prepared, rotations: np.ndarray, missing: str) -> Scorer:
    weights = rotations * (prepared.scale * prepared.unit)
    learned = prepared.table.columns, prepared.centre, weights, missing
    if prepared.nuisance is None or prepared.coefficients is None:
        return Scorer(*learned)
    design_weights = prepared.nuisance.weights.T @ (prepared.coefficients @ weights.T)
    return Scorer(*learned, prepared.nuisance.mean, design_weights)


@dataclass(frozen=True)
class Transformer:
    x: Scorer
    y: Scorer
    encoding: Encoding | None

    def __call__(self, X: Any, Y: Any, covariates: Any) -> tuple[Any, Any]:
        if X is None and Y is None:
            raise ValueError("X and Y are both None: pass at least one")
        if covariates is None and self.encoding is not None:
            raise ValueError("the fit used covariates: pass covariates= for the new samples too")
        if covariates is not None and self.encoding is None:
            raise ValueError("the fit used no covariates: leave covariates out, or refit with them")
        x: Table | None
        y: Table | None
        if X is not None and Y is not None:
            x, y = paired_tables(X, Y, self.x.names, self.y.names)
        else:
            x = None if X is None else as_table(X, "X", self.x.names)
            y = None if Y is None else as_table(Y, "Y", self.y.names)
        first: Any = x or y
        design = None if covariates is None else design_matrix(covariates, first, self.encoding)[0]
        with thread_budget(None):
            return x and self.x.scores(x, design), y and self.y.scores(y, design)


def unit_columns(scores: Any) -> np.ndarray:
    """Centred and of unit length, so that products are correlations; zero where constant."""
    scores = scores / np.maximum(np.abs(scores).max(axis=0), 1e-305)
    scores = scores - scores.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", scores, scores))
    return scores / np.where(lengths > 1e-12, lengths, np.inf)


def correlations(x_scores: np.ndarray, y_scores: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", unit_columns(x_scores), unit_columns(y_scores)).clip(-1, 1)
