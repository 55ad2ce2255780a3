"""Learn each view's centring, covariate adjustment, clipping and scaling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.checks import DegenerateError
from ..._runtime.memory import BLOCK_ELEMENTS, can_afford
from ..._runtime.options import Options
from ..._runtime.slicing import slices
from ..inputs.covariates import Regression, regression
from ..inputs.samples import Samples
from ..storage.tables import MIN_SAMPLES, SMALL_TABLE, Table
from ..views.base import DenseView, MappedView, View
from ..views.lazy import lazy_view
from ..views.maps import Merging, Placement, residuals
from .cleaning import Cleaning, clip_limits, gap_filling
from .gross_cells import SoundRange, sound_range
from .moments import Moments, column_moments
from .standardised import StandardisedCopy, standardised_copy

_LARGEST_MAPPED_COPY = 2**25  # bytes; a larger table that the caller keeps on disk stays there
_FEW_DIGITS_LEFT = 1e-4  # a smaller share of the variance is measured, not found by subtraction
_NOTHING_LEFT = 1e-13  # a smaller share is rounding error


@dataclass(frozen=True)
class Prepared:
    """One view, ready for the search, and what was learned on the way.

    `view` is (cleaned table - centre) * scale, less the covariates' share. Its columns are of order
    one: times `unit` they are in the caller's terms.
    """

    table: Table  # before cleaning
    view: View
    centre: np.ndarray
    scale: np.ndarray
    unit: float
    lengths: np.ndarray  # of the view's columns
    longest: float  # bounds a column's length at any step, which sets the size of rounding errors
    nuisance: Regression | None = None  # the covariates
    coefficients: np.ndarray | None = None  # of the unscaled columns on the nuisance basis
    cleaning: Cleaning | None = None
    has_gaps: bool = False
    is_standardised: bool = True
    present: np.ndarray | None = None  # the view is zero on the other samples
    objective_unit: float = 1.0  # what the objective takes for `unit`
    sound: SoundRange | None = None  # if the table was clipped, and has gross cells

    @property
    def is_clipped(self) -> bool:
        return self.cleaning is not None and self.cleaning.limit is not None

    @property
    def spreads(self) -> np.ndarray:
        """The standard deviations of the view's columns."""
        return np.asarray(self.lengths / (self.table.shape[0] - 1) ** 0.5)


def _can_copy(table: Table) -> bool:
    """Whether a dense float64 copy is affordable, and in the spirit of the input."""
    if table.size <= SMALL_TABLE:
        return True
    if table.is_sparse or (table.is_stored and table.values.is_on_cluster):
        return False
    return (table.is_in_memory or 8 * table.size <= _LARGEST_MAPPED_COPY) and can_afford(
        8 * table.size
    )


def reciprocal(values: np.ndarray) -> np.ndarray:
    """Return 1 / values, with zero where a value is not positive."""
    return 1 / np.where(values > 0, values, np.inf)


def power_of_two(value: float) -> float:
    """Return the nearest one below the value. Dividing by it rounds nothing."""
    return math.ldexp(0.5, math.frexp(value)[1])


@dataclass(frozen=True)
class _Columns:
    """What was measured of each column."""

    centre: np.ndarray
    raw_spread: np.ndarray  # standard deviations
    spread: np.ndarray  # that the covariates leave
    coefficients: np.ndarray | None  # on the covariates' basis
    has_gaps: bool


def _measure(table: Table, moments: Moments, nuisance: Regression | None) -> _Columns:
    """Regress the columns on the covariates, which takes one more pass if there are any."""
    spread = moments.spread
    coefficients = None
    if nuisance is not None:
        standard = lazy_view(table, moments.mean, reciprocal(spread), moments.has_gaps)
        loadings = standard.loadings(nuisance.basis)
        degrees = standard.n_samples - 1
        share_left = 1 - np.einsum("ij,ij->j", loadings, loadings) / degrees
        cancelled = np.flatnonzero(share_left < _FEW_DIGITS_LEFT)
        for part in slices(len(cancelled), BLOCK_ELEMENTS // standard.n_samples):
            block = residuals(nuisance.basis).forward(standard.variables(cancelled[part]))
            share_left[cancelled[part]] = np.einsum("ij,ij->i", block, block) / degrees
        coefficients = loadings * spread
        spread = spread * np.sqrt(np.where(share_left > _NOTHING_LEFT, share_left, 0))
    return _Columns(
        centre=moments.mean,
        raw_spread=moments.spread,
        spread=spread,
        coefficients=coefficients,
        has_gaps=moments.has_gaps,
    )


def _clipping(columns: _Columns, nuisance: Regression | None, clip: float) -> Cleaning:
    """Return the limits of each cell, about what the covariates predict for it."""
    limit = clip_limits(columns.spread, clip)
    if nuisance is None:
        return Cleaning(centre=columns.centre, limit=limit)
    effects = nuisance.weights.T @ columns.coefficients
    return Cleaning(centre=columns.centre, limit=limit, design_mean=nuisance.mean, effects=effects)


def _prepare_view(
    raw: Table,
    design: np.ndarray | None,
    nuisance: Regression | None,
    options: Options,
    holds_classes: bool,
    copy: StandardisedCopy | None,
) -> Prepared:
    """Fill the gaps, remove the covariates, learn the scale, and then clip and centre again.

    What is learned before the clipping takes gross cells for gaps. A `copy` has been through all
    passes already, and so it gives the moments and the view.
    """
    table = raw
    cleaning = None
    moments = column_moments(raw, options.missing) if copy is None else copy.raw
    has_gaps = moments.has_gaps
    sound = None if copy is None else copy.sound
    if copy is None and options.clip is not None:
        sound, moments = sound_range(raw, moments)
        table = raw if sound is None else sound.as_gaps(raw)
    if moments.has_gaps and nuisance is not None:
        cleaning = gap_filling(table, moments.mean, nuisance)
        table = cleaning.apply(table, design)
        moments = column_moments(table, options.missing)
    columns = _measure(table, moments, nuisance)
    varies = columns.spread > 0
    if not varies.any():
        cause = "" if nuisance is None else " once the covariates are removed"
        raise DegenerateError(
            f"every column of {raw.name} is constant{cause}, so the cross-covariance is a zero "
            "matrix: pass columns that vary"
        )
    unit = 1.0 if options.standardize else power_of_two(columns.spread.max())
    if holds_classes:  # then the squared covariances sum to the variance between the classes
        scale = varies * np.sqrt(reciprocal(columns.centre))
    else:
        scale = reciprocal(columns.spread) if options.standardize else varies / unit
    if options.clip is not None:  # the scale stays, so a column that is one spike fades
        cleaning = _clipping(columns, nuisance, options.clip)
        if copy is None:
            table = cleaning.apply(raw, design)
        moments = column_moments(table, options.missing) if copy is None else copy.clipped
        columns = _measure(table, moments, nuisance)
    view = lazy_view(table, columns.centre, scale, columns.has_gaps)
    if copy is not None:
        view = DenseView(copy.rows)
    elif nuisance is not None:
        view = MappedView(view, residuals(nuisance.basis))
    k = raw.shape[0]
    magnitude = columns.raw_spread
    if table.is_sparse:  # centred only after its products are taken
        magnitude = np.hypot(magnitude, np.minimum(np.abs(columns.centre), magnitude * k**0.5))
    spreads = columns.spread * scale
    objective_unit = unit
    if options.unit_free and not options.standardize:
        objective_unit = float(np.mean(spreads[varies] ** 2)) ** -0.5
    return Prepared(
        table=raw,
        view=view,
        centre=columns.centre,
        scale=scale,
        unit=unit,
        lengths=spreads * (k - 1) ** 0.5,
        longest=float((magnitude * scale).max() * k**0.5),
        nuisance=nuisance,
        coefficients=columns.coefficients,
        cleaning=cleaning,
        has_gaps=has_gaps,
        is_standardised=options.standardize,
        objective_unit=objective_unit,
        sound=sound,
    )


def _nuisance(design: np.ndarray | None, k: int) -> Regression | None:
    """Return the covariates' basis, if they have one, once k samples are known to be enough."""
    if k < MIN_SAMPLES:
        raise DegenerateError(f"a view has only {k} sample(s): pass at least {MIN_SAMPLES}")
    nuisance = None if design is None else regression(design)
    n_taken = 0 if nuisance is None else len(nuisance.basis)
    if k - n_taken < MIN_SAMPLES:
        raise DegenerateError(
            f"covariates take {n_taken} degrees of freedom from {k} samples and leave too few: "
            "drop some, such as a sample ID, or add samples"
        )
    return nuisance if n_taken else None


def require_samples_for(n_components: int, samples: Samples, n_views: int) -> None:
    """Refuse more components than the samples hold, unless a view's width is the lower limit."""
    if n_components == 1:
        return
    limits = {}  # the samples, by the components that they hold
    for view, table in enumerate(samples.tables):
        k = table.shape[0]
        nuisance = _nuisance(samples.design_of(view), k)
        limits[k - 1 - (0 if nuisance is None else len(nuisance.basis))] = k
    most = min(limits)
    if most < n_components and most <= min(samples.widths[:n_views]):
        raise DegenerateError(
            f"n_components={n_components} is more than the data hold, with {limits[most]} samples: "
            f"pass at most {most}"
        )


def _on_all_samples(view: View, present: np.ndarray | None, merging: Merging | None) -> View:
    """Return the view with zeros for the samples that it lacks, and with repeated ones merged."""
    if present is not None:
        view = MappedView(view, Placement(present))
    return view if merging is None else MappedView(view, merging)


def prepare(
    samples: Samples,
    options: Options,
    wanted: Mapping[int, type],
    outcome: int | None = None,
    has_classes: bool = False,
) -> list[Prepared]:
    """Preprocess each table. Small ones, and the `wanted` ones that can be, become dense copies.

    `wanted` has the type of each such copy, by position. The table at the position `outcome` is
    always scaled, and never clipped: its rare class is no outlier.
    """
    shared_nuisance = _nuisance(samples.design, samples.count)
    prepared = []
    for i, (table, present) in enumerate(zip(samples.tables, samples.present, strict=True)):
        design = samples.design_of(i)
        holds_classes = has_classes and i == outcome
        nuisance = shared_nuisance if present is None else _nuisance(design, table.shape[0])
        own_options = replace(options, clip=None, standardize=True) if i == outcome else options
        is_copied = (i in wanted or table.size <= SMALL_TABLE) and _can_copy(table)
        kind = wanted.get(i, np.float64)
        copy = None
        is_plain = own_options.standardize and nuisance is None and not holds_classes
        if is_copied and is_plain and isinstance(table.values, np.ndarray):
            copy = standardised_copy(table, own_options.clip, kind)
        own = _prepare_view(table, design, nuisance, own_options, holds_classes, copy)
        view = _on_all_samples(own.view, present, samples.merging)
        if is_copied:
            view = view.to_dense(kind)
        prepared.append(replace(own, view=view, present=present))
    return prepared
