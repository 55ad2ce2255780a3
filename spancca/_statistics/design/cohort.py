"""A study's samples as every test sees them: independent units, and what to adjust for."""

from dataclasses import dataclass, replace

import numpy as np

from ..._components.deflation import NOTHING_LEFT
from ..._data.inputs.covariates import orthonormal
from ..._data.inputs.samples import Samples
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.preprocessing.terms import freedom_between
from ..._data.views.base import View
from ..._data.views.maps import BlockCentring, residuals, sums_by_code
from ..._linalg.spectrum import unit_rows
from .exchange import order_among
from .strata import crossed

# Products of scores have long tails, so the jackknife of few groups is less steady than Student's
# distribution allows for. This share of their freedom is measured.
_STEADY_SHARE = 0.6
_ROUNDING = 1e-4  # of a row's length; scores went through float32


def _renumbered(codes: np.ndarray) -> np.ndarray:
    return np.unique(codes, return_inverse=True)[1]


def without_used_up_columns(view: View, at_first: np.ndarray) -> tuple[View, np.ndarray]:
    """Return the view with zeros for columns that hold only rounding, and its columns' lengths."""
    lengths = view.lengths()
    is_used_up = (lengths > 0) & (lengths <= NOTHING_LEFT * at_first)
    if is_used_up.any():
        view = view.scaled(np.where(is_used_up, 0.0, 1.0))
    return view, np.where(is_used_up, 0, lengths)


@dataclass(frozen=True)
class Adjustment:
    """Takes out any blocks' means, and then a basis that lacks those."""

    basis: np.ndarray
    blocks: np.ndarray | None

    def of_vectors(self, vectors: np.ndarray) -> np.ndarray:
        if self.blocks is not None:
            vectors = BlockCentring(self.blocks).forward(vectors)
        return residuals(self.basis).forward(vectors)

    def of_view(self, view: View) -> View:
        if self.blocks is not None:
            view = view.mapped(BlockCentring(self.blocks))
        return view.mapped(residuals(self.basis)) if len(self.basis) else view


@dataclass(frozen=True)
class Cohort:
    """Each array is over all of its samples. It holds no tables. Stored patterns have one."""

    names: np.ndarray | None
    units: np.ndarray  # a code for each sample's independent unit, from zero
    nuisance: np.ndarray  # orthonormal rows: the covariates, and the mean if there are no blocks
    blocks: np.ndarray | None = None  # codes, if their means are not among the covariates
    orders: np.ndarray | None = None  # of the caller's null, if that is more than the units say

    @classmethod
    def of(cls, samples: Samples, blocks: np.ndarray | None = None) -> "Cohort":
        """Return the cohort whose units are the samples' groups."""
        mean = np.full((1, samples.count), samples.count**-0.5)
        nuisance = np.vstack([mean, samples.covariate_basis()])
        if blocks is not None:
            nuisance = orthonormal(BlockCentring(blocks).forward(nuisance))
        return cls(names=samples.names, units=samples.units, nuisance=nuisance, blocks=blocks)

    def take(self, rows: np.ndarray) -> "Cohort":
        """Return the cohort of these samples, which are sorted."""
        nuisance = self.nuisance[:, rows]
        blocks = None
        orders = None
        if self.blocks is not None:
            blocks = _renumbered(self.blocks[rows])
            nuisance = BlockCentring(blocks).forward(nuisance)
        if self.orders is not None:
            orders = np.array([order_among(order, rows) for order in self.orders])
        return Cohort(
            names=None if self.names is None else self.names[rows],
            units=_renumbered(self.units[rows]),
            nuisance=orthonormal(nuisance),
            blocks=blocks,
            orders=orders,
        )

    def basis(self, rows: np.ndarray) -> np.ndarray:
        """Return orthonormal rows over these samples, for their mean and their covariates."""
        mean = np.full((1, len(rows)), len(rows) ** -0.5)
        return orthonormal(np.vstack([mean, self.nuisance[:, rows]]))

    def adjustment(self, present: np.ndarray | None, more: np.ndarray | None = None) -> Adjustment:
        """Return what frees a view of the nuisance, and of `more` rows.

        `present` marks the samples that the view has. It stays zero on the others.
        """
        nuisance = self.nuisance if more is None else np.vstack([self.nuisance, more])
        blocks = self.blocks
        if present is not None:
            nuisance = nuisance * present
            blocks = None if blocks is None else crossed(blocks, present)
        if blocks is not None:
            nuisance = BlockCentring(blocks).forward(nuisance)
        return Adjustment(basis=orthonormal(nuisance), blocks=blocks)

    def freed(self, prepared: Prepared) -> Prepared:
        """Return a prepared view without whatever of the nuisance it still has."""
        adjustment = self.adjustment(prepared.present)
        n_removed = 1 + (0 if prepared.nuisance is None else len(prepared.nuisance.basis))
        if self.blocks is None and len(adjustment.basis) <= n_removed:
            return prepared
        view, lengths = without_used_up_columns(adjustment.of_view(prepared.view), prepared.lengths)
        return replace(prepared, view=view, lengths=lengths)

    @property
    def n_free(self) -> int:
        """The degrees of freedom that the nuisance leaves."""
        n_blocks = 0 if self.blocks is None else int(self.blocks.max()) + 1
        return len(self.units) - len(self.nuisance) - n_blocks

    def free_units(self, rows: np.ndarray) -> float:
        """Return the degrees of freedom between the units, for a test of these `adjusted` rows.

        The covariates of whole units cost them only as far as the rows differ between units.
        """
        n_units = self.units.max() + 1
        between = np.square(sums_by_code(rows.T, self.units)).sum()
        within = np.square(BlockCentring(self.units).forward(rows)).sum()
        taken = max(freedom_between(self.nuisance, self.units) - 1, 0)
        return float(n_units - 1 - taken * between * reciprocal(between + within))

    def steady_freedom(self, free_units: float) -> float:
        """Return the degrees of freedom of a test whose variance rests on so many free units."""
        has_groups = self.units.max() + 1 < len(self.units)
        return _STEADY_SHARE * free_units if has_groups else free_units

    def widening(self, free_units: float) -> float:
        """Return a factor on the jackknife's variance, for the units that covariates used up."""
        return max(int(self.units.max()) / max(free_units, 1), 1)

    def adjusted(self, rows: np.ndarray) -> np.ndarray:
        """Return the rows free of the nuisance: at unit length, or zero if nothing is left."""
        rows, _ = unit_rows(rows)
        rows, lengths = unit_rows(Adjustment(self.nuisance, self.blocks).of_vectors(rows))
        return np.asarray(rows * (lengths > _ROUNDING)[:, None])

    def least_variance(self, scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the variance of Fisher's z for each row of scores, if it is unrelated to `others`.

        Both are `adjusted`. It is that of independent samples, or more by the caller's orders.
        """
        variance = np.full(len(scores), 1 / (self.n_free - 1))
        if self.orders is None:
            return variance
        squares = np.mean([(scores @ others[:, order].T) ** 2 for order in self.orders], (0, 2))
        return np.asarray(np.maximum(variance, squares * reciprocal(1 - squares)))
