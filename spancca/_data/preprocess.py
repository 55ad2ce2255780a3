"""Learn the centring, covariate adjustment and scaling of both views."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.checks import machine_memory, require_memory
from .._runtime.options import Options
from .._runtime.progress import slices
from .covariates import Encoding, Regression, design_matrix, regression
from .labels import paired_tables
from .moments import column_moments
from .tables import MIN_SAMPLES, Table
from .views import BLOCK_ELEMENTS, MappedView, SampleMap, View, lazy_view

_LARGEST_MAPPED_COPY = 2**25  # bytes; a larger memory map stays on disk


class ConstantViewError(ValueError):
    """No column of a view varies. In a resample that is bad luck, not bad input."""


@dataclass(frozen=True)
class Data:
    """The caller's inputs, checked and aligned, with nothing learned from them yet."""

    x: Table
    y: Table
    design: np.ndarray | None = None
    encoding: Encoding | None = None

    @property
    def n_samples(self) -> int:
        return self.x.shape[0]

    @property
    def widths(self) -> tuple[int, int]:
        return self.x.shape[1], self.y.shape[1]

    def take(self, rows: np.ndarray) -> "Data":
        design = None if self.design is None else self.design[rows]
        return replace(self, x=self.x.take(rows), y=self.y.take(rows), design=design)


def read_data(X: Any, Y: Any, covariates: Any) -> Data:
    x, y = paired_tables(X, Y)
    if x.shape[0] < MIN_SAMPLES:
        raise ValueError(
            f"X and Y have {x.shape[0]} sample(s), too few: pass at least {MIN_SAMPLES}, "
            "one to a row"
        )
    for table in (x, y):
        cause = f"{table.name}, of shape {table.shape},"
        require_memory(200.0 * max(table.shape), cause, "use fewer rows or columns")
    return Data(x, y) if covariates is None else Data(x, y, *design_matrix(covariates, x))


@dataclass(frozen=True)
class Prepared:
    """One view, ready for the search, and what was learned on the way.

    `view` is (table - centre) * scale, less the covariates' share. Its columns are of order one:
    times `unit` they are in the caller's terms. `reach` bounds the length of a column at any step
    of that, which sets the size of rounding errors.
    """

    table: Table
    view: View
    centre: np.ndarray
    scale: np.ndarray
    unit: float
    reach: float
    nuisance: Regression | None
    coefficients: np.ndarray | None  # of the unscaled columns on the nuisance basis

    @property
    def can_hold(self) -> bool:
        """Whether a dense float64 copy is affordable."""
        n_bytes = 8 * self.view.n_samples * self.view.n_variables
        limit = _LARGEST_MAPPED_COPY if self.table.is_memory_mapped else machine_memory() / 4
        return not self.table.is_sparse and n_bytes <= limit


def _reciprocal(spread: np.ndarray) -> np.ndarray:
    return np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)


def _share_left(standard: View, coefficients: np.ndarray, residual: SampleMap) -> np.ndarray:
    """The share of each standardised column's variance that the covariates leave."""
    degrees = standard.n_samples - 1
    share = 1 - np.einsum("ij,ij->j", coefficients, coefficients) / degrees
    cancelled = np.flatnonzero(share < 1e-4)
    for part in slices(len(cancelled), BLOCK_ELEMENTS // standard.n_samples):
        block = residual.forward(standard.variables(cancelled[part]))
        share[cancelled[part]] = np.einsum("ij,ij->i", block, block) / degrees
    return np.where(share > 1e-13, share, 0)


def _prepare_view(table: Table, nuisance: Regression | None, options: Options) -> Prepared:
    centre, raw_spread, has_gaps = column_moments(table, options.missing)
    spread, coefficients = raw_spread, None
    if nuisance is not None:
        residual = SampleMap(nuisance.basis, nuisance.basis, slice(None))
        standard = lazy_view(table, centre, _reciprocal(raw_spread), has_gaps)
        coefficients = standard.loadings(nuisance.basis)
        spread = raw_spread * np.sqrt(_share_left(standard, coefficients, residual))
        coefficients = coefficients * raw_spread
    if not spread.any():
        cause = "" if nuisance is None else " once the covariates are removed"
        raise ConstantViewError(
            f"every column of {table.name} is constant{cause}, so the cross-covariance is a zero "
            "matrix: pass columns that vary"
        )
    if options.standardize:
        unit, scale = 1.0, _reciprocal(spread)
    else:
        unit = math.ldexp(0.5, math.frexp(spread.max())[1])
        scale = (spread > 0) / unit
    view = lazy_view(table, centre, scale, has_gaps)
    if nuisance is not None:
        view = MappedView(view, residual)
    magnitude = raw_spread
    if table.is_sparse:  # centred only after its products are taken
        offset = np.minimum(np.abs(centre), raw_spread * view.n_samples**0.5)
        magnitude = np.hypot(raw_spread, offset)
    reach = (magnitude * scale).max() * view.n_samples**0.5
    return Prepared(table, view, centre, scale, unit, float(reach), nuisance, coefficients)


def prepare(data: Data, options: Options) -> tuple[Prepared, Prepared]:
    nuisance = None if data.design is None else regression(data.design)
    if nuisance is not None and data.n_samples - len(nuisance.basis) < MIN_SAMPLES:
        raise ValueError(
            f"covariates take {len(nuisance.basis)} degrees of freedom from {data.n_samples} "
            "samples and leave too few: drop some, such as a sample ID, or add samples"
        )
    degrees = data.n_samples - 1 - (0 if nuisance is None else len(nuisance.basis))
    if options.n_components > degrees:
        raise ValueError(
            f"n_components={options.n_components} is more than the data hold, with "
            f"{data.n_samples} samples: pass at most {degrees}"
        )
    return _prepare_view(data.x, nuisance, options), _prepare_view(data.y, nuisance, options)
