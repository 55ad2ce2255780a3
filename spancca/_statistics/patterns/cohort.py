"""How a study's samples depend on each other, for tests of scores that are already fixed."""

from dataclasses import dataclass

import numpy as np

from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.preprocessing.terms import freedom_between
from ..._data.views.maps import BlockCentring, residuals, sums_by_code
from ..._linalg.spectrum import unit_rows
from ..design.dependence import MOST_ORDERS, Dependence
from ..null.moves import Reorderings
from .design import SampleDesign

# Products of scores have long tails, so the jackknife of few groups is less steady than Student's
# distribution allows for. This share of their freedom is measured.
_STEADY_SHARE = 0.6
_ROUNDING = 1e-4  # of a row's length; scores went through float32


def _renumbered(codes: np.ndarray) -> np.ndarray:
    return np.unique(codes, return_inverse=True)[1]


@dataclass(frozen=True)
class Cohort:
    """Each array is over all of its samples. Stored patterns hold one."""

    names: np.ndarray | None
    units: np.ndarray  # a code for each sample's independent unit, from zero
    nuisance: np.ndarray  # orthonormal rows: the covariates, and the mean if there are no blocks
    blocks: np.ndarray | None  # codes, if the blocks are too many to be among the covariates
    orders: np.ndarray | None  # of the caller's own null

    @classmethod
    def of(cls, dependence: Dependence, design: SampleDesign) -> "Cohort":
        samples = dependence.tested.samples
        moves = design.moves
        return cls(
            names=samples.names,
            units=design.units,
            nuisance=design.covariates,
            blocks=samples.codes("blocks") if dependence.are_blocks_subtracted else None,
            orders=moves.orders[:MOST_ORDERS] if isinstance(moves, Reorderings) else None,
        ).take(np.arange(samples.count))

    def take(self, rows: np.ndarray) -> "Cohort":
        """Return the cohort of these samples, which are sorted."""
        nuisance = self.nuisance[:, rows]
        blocks = None
        orders = None
        if self.blocks is not None:
            blocks = _renumbered(self.blocks[rows])
            nuisance = BlockCentring(blocks).forward(nuisance)
        if self.orders is not None:
            places = np.arange(len(rows))[None]
            orders = Reorderings(self.orders).moved(places, rows, range(len(self.orders)))[:, 0]
        return Cohort(
            names=None if self.names is None else self.names[rows],
            units=_renumbered(self.units[rows]),
            nuisance=orthonormal(nuisance),
            blocks=blocks,
            orders=orders,
        )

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
        if self.blocks is not None:
            rows = BlockCentring(self.blocks).forward(rows)
        rows, lengths = unit_rows(residuals(self.nuisance).forward(rows))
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
