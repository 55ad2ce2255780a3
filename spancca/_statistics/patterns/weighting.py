"""How the samples enter a search for patterns: their weights, their nuisance and their null."""

from dataclasses import dataclass, field

import numpy as np

from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._search.batch import row_dots
from ..design.cohort import Cohort
from ..design.exchange import GivenOrders, WithinStrata
from ..null.moves import Moves, Shuffles, SignFlips
from ..null.remainder import Remainder

CLIP = 3.0  # or else two outliers in one sample would make the strongest pattern
_ROUNDING = 1e-3  # of a variable's length, in float32
_ONE_CARRIER = 0.8  # of a variable's variance, in one sample or group
_NO_FREEDOM = 1e-3  # of a sample that the covariates fit exactly


def without(nuisance: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Free rows of at most unit length from the nuisance and rescale them, in place.

    Returns the factors, which are zero where nothing is left.
    """
    rows -= np.dot(rows @ nuisance.T, nuisance)
    lengths = np.sqrt(row_dots(rows, rows))
    factors = reciprocal(lengths * (lengths > _ROUNDING))
    rows *= factors[:, None]
    return factors


@dataclass(frozen=True)
class Weighting:
    """Each array is over all the samples."""

    units: np.ndarray  # a code for each sample's independent unit
    weights: np.ndarray  # every unit counts alike, or else flips would miss what a large one does
    covariates: np.ndarray  # rows of unit length, with the constant
    moves: Moves
    seed: int
    _nuisances: dict[bytes, np.ndarray] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, cohort: Cohort, given: GivenOrders | None, seed: int) -> "Weighting":
        """Return the weighting of the cohort's units, or of samples if orders are `given`."""
        units = cohort.units
        everything = np.arange(len(units))
        moves: Moves = SignFlips(units=units, seed=seed)
        if given is not None:
            units = everything
            orders = given.orders[(given.orders != everything).any(axis=1)]
            # A few neighbouring shifts would be too alike for a first look.
            moves = Shuffles(GivenOrders(np.random.default_rng(seed).permutation(orders)))
        return cls(
            units=units,
            weights=np.bincount(units)[units] ** -0.5,
            covariates=cohort.basis(everything),
            moves=moves,
            seed=seed,
        )

    @property
    def has_single_samples(self) -> bool:
        """Whether each sample is independent of all others."""
        return isinstance(self.moves, SignFlips) and bool((self.weights == 1).all())

    @property
    def skewed_moves(self) -> list[Moves]:
        """Moves that keep the skew, if its own do not. No formula allows for that of a climb."""
        freely = WithinStrata(codes=np.zeros_like(self.units), seed=self.seed)
        return [Shuffles(freely)] if isinstance(self.moves, SignFlips) else []

    def nuisance(self, samples: np.ndarray) -> np.ndarray:
        """Return orthonormal float32 rows that span the weighted covariates of these samples."""
        key = samples.tobytes()
        if key not in self._nuisances:
            weighted = self.covariates[:, samples] * self.weights[samples]
            self._nuisances[key] = orthonormal(weighted).astype(np.float32)
        return self._nuisances[key]

    def _have_one_carrier(
        self, rows: np.ndarray, samples: np.ndarray, nuisance: np.ndarray
    ) -> np.ndarray:
        """Return a mask of the rows that no test can judge, as two of them may simply coincide."""
        squares = rows**2 / np.maximum(1 - (nuisance**2).sum(axis=0), _NO_FREEDOM)
        units = self.units[samples]
        if len(firsts := np.unique(np.sort(units), return_index=True)[1]) < len(units):
            squares = np.add.reduceat(squares[:, np.argsort(units)], firsts, axis=1)
        return np.asarray(squares.max(axis=1) > _ONE_CARRIER)

    def remainder(self, prepared: Prepared, samples: np.ndarray) -> Remainder:
        """Return a whole view, over the samples that it has, for the search to reduce."""
        view = prepared.view
        nuisance = self.nuisance(samples)
        weights = self.weights[samples] / self.weights[samples].max()
        variables = np.empty((view.n_variables, len(samples)), np.float32)
        scales = reciprocal(prepared.lengths)
        for part in view.strips():
            rows = variables[part]
            columns = view.variables(part)
            rows[:] = columns if prepared.present is None else columns[:, samples]
            rows *= np.outer(scales[part], weights)
            scales[part] *= without(nuisance, rows)
            is_unfit = self._have_one_carrier(rows, samples, nuisance)
            rows[is_unfit] = 0
            scales[part][is_unfit] = 0
        return Remainder.of(variables, scales)
