"""Test each variable and each view against the held-out scores of the rest."""

from dataclasses import dataclass

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._data.views.base import View
from ..._data.views.maps import residuals
from ..._linalg.spectrum import unit_rows
from ..._runtime.progress import map_blocks
from ..design.partners import partner_scores
from ..design.study import FEWEST_UNITS, StudyDesign
from .own_factors import own_factors, without_chance_shifts

# Each fold's scores come from weights that the other folds gave. So every pair of samples counts
# twice in a correlation of held-out scores, which doubles its variance under the null.
_CROSS_FITTING = np.sqrt(2)
# Over the root of the samples: about how far chance moves one variable's jackknife variance.
_JACKKNIFE_NOISE = 3
_SMALL_GROUPS = 1.5  # the size of a sample's group, on average; as if half were in pairs
_NOTHING_LEFT = 1e-7  # of a vector's length
_CLIP = 3  # standard deviations
_N_CLIPPINGS = 5  # a gross outlier inflates the deviation, so that one would leave it far out


def _without_long_tails(values: np.ndarray) -> np.ndarray:
    """Return the values standardised and clipped, so that no few samples decide a test.

    Ranks would do that too. But where most samples score alike, as those without an amplicon do,
    ranks magnify their noise, and the findings then change with the folds.
    """
    for _ in range(_N_CLIPPINGS):
        values = (values - values.mean()) * reciprocal(values.std())
        values = values.clip(-_CLIP, _CLIP)
    return values


def freed_directions(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the rows free of the basis and at unit length, or zero where only rounding is left."""
    directions, lengths = unit_rows(residuals(basis).forward(vectors))
    return np.asarray(
        directions * (lengths > _NOTHING_LEFT * np.linalg.norm(vectors, axis=1))[:, None]
    )


@dataclass(frozen=True)
class _Partner:
    """One round's held-out scores of the rest, ready to be correlated with a view's."""

    rows: np.ndarray  # the samples that have both, sorted by unit
    nuisance: np.ndarray  # orthonormal rows over those
    directions: np.ndarray  # (n_components, n_rows), free of the nuisance
    unit_starts: np.ndarray  # where each independent sample or group begins, among the rows
    # (n_components, n_orders, n_rows): the directions in the orders of the caller's null, if any.
    reordered: np.ndarray

    @property
    def _has_groups(self) -> bool:
        return len(self.unit_starts) < len(self.rows)

    @property
    def _has_large_groups(self) -> bool:
        sizes = np.diff([*self.unit_starts, len(self.rows)])
        return bool(sizes @ sizes > _SMALL_GROUPS * len(self.rows))

    @property
    def _n_residual(self) -> int:
        return max(len(self.rows) - len(self.nuisance) - 1, 1)

    def _sums_by_unit(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.unit_starts, axis=-1) if self._has_groups else values

    def _leverage(self, direction: np.ndarray) -> np.ndarray:
        """Return each unit's, in the regression on the nuisance and this direction, along it."""
        own = self._sums_by_unit(direction**2)
        in_nuisance = (self._sums_by_unit(self.nuisance * direction) ** 2).sum(axis=0)
        return np.asarray(own + in_nuisance * reciprocal(own))

    def _degrees_of_freedom(self) -> np.ndarray:
        """Return Satterthwaite's for each direction, since a few groups may hold much of it."""
        if not self._has_large_groups:
            return np.full(len(self.directions), self._n_residual)
        shares = self._sums_by_unit(self.directions**2)
        n_effective = shares.sum(axis=1) ** 2 * reciprocal((shares**2).sum(axis=1))
        return np.asarray(np.clip(n_effective - 1, 1, self._n_residual))

    def regress(self, vectors: np.ndarray) -> np.ndarray:
        """Regress each of the vectors, which are rows over `rows`, on each direction.

        Returns (3, n_vectors, n_components): the correlations, their variances by a jackknife over
        the units, and their mean squares under the caller's null, or zeros.
        """
        own = freed_directions(self.nuisance, vectors)
        correlations = own @ self.directions.T
        variances = np.empty_like(correlations)
        by_chance = np.empty_like(correlations)
        for component, direction in enumerate(self.directions):
            errors = own - np.outer(correlations[:, component], direction)
            share_left = 1 - self._leverage(direction).round(9)
            effects = self._sums_by_unit(errors * direction) * reciprocal(share_left)
            variances[:, component] = (effects**2).sum(axis=1)
            squares = (own @ self.reordered[component].T) ** 2
            by_chance[:, component] = squares.sum(axis=1) / max(squares.shape[1], 1)
        return np.array([correlations, variances, by_chance])

    def _samples_worth(self, by_chance: np.ndarray) -> np.ndarray | int:
        """Return the degrees of freedom of independent samples that would correlate as much.

        That is Clifford, Richardson and Hemon's (1989) effective sample size. One vector's estimate
        is noisy, so none gets more than the view's typical one.
        """
        if not by_chance.any():
            return self._n_residual
        typical = np.median(by_chance[by_chance.any(axis=1)], axis=0)
        n_effective = reciprocal(np.maximum(by_chance, typical))
        return np.asarray(np.clip(n_effective - 1, 1, self._n_residual))

    def z_scores(
        self, correlations: np.ndarray, jackknife: np.ndarray, by_chance: np.ndarray
    ) -> np.ndarray:
        """Return the z-scores, from what `regress` gave for all vectors of a view.

        The textbook variance is too small for groups, for rare values, and where the same samples
        are noisy on both sides. The jackknife's is right but noisy. So without large groups, a
        vector gets the view's typical excess over the textbook, unless its own is clearly larger.
        """
        from scipy.special import ndtri, stdtr

        textbook = np.maximum((1 - correlations**2) / self._n_residual, 1e-30)
        excess = jackknife / textbook
        if not self._has_large_groups and excess.any():
            typical = np.median(excess[excess.any(axis=1)], axis=0)
            excess = np.maximum(excess / (1 + _JACKKNIFE_NOISE / np.sqrt(len(self.rows))), typical)
        n_free = self._samples_worth(by_chance)
        t = correlations / np.sqrt(textbook * np.maximum(excess, self._n_residual / n_free))
        tail = stdtr(np.minimum(self._degrees_of_freedom(), n_free), -np.abs(t))
        return np.asarray(-np.sign(t) * ndtri(np.maximum(tail, 1e-300)))


def _reordered(
    directions: np.ndarray, rows: np.ndarray, nuisance: np.ndarray, orders: np.ndarray | None
) -> np.ndarray:
    """Return `_Partner.reordered`. The orders are of all samples, the directions over `rows`."""
    if orders is None:
        return np.empty((len(directions), 0, len(rows)))
    placed = np.zeros((len(directions), orders.shape[1]))
    placed[:, rows] = directions
    return np.array([freed_directions(nuisance, own[orders[:, rows]]) for own in placed])


def _partners(design: StudyDesign, scores: np.ndarray, view: int) -> list[_Partner | None]:
    """Return the partner in each round of `HeldOut.scores`; None where its samples are too few."""
    problem = design.problem
    units = design.cohort.units
    partners: list[_Partner | None] = []
    for rest in partner_scores(problem, list(scores), view):
        rows = np.flatnonzero(~np.isnan(rest[:, 0]) & problem.samples.has(view))
        rows = rows[np.argsort(units[rows], kind="stable")]
        _, starts = np.unique(units[rows], return_index=True)
        if len(starts) < FEWEST_UNITS:
            partners.append(None)
            continue
        nuisance = design.cohort.basis(rows)
        directions = freed_directions(nuisance, rest[rows].T)
        if not problem.has_classes:
            directions = freed_directions(
                nuisance, np.array(list(map(_without_long_tails, directions)))
            )
        partner = _Partner(
            rows=rows,
            nuisance=nuisance,
            directions=directions,
            unit_starts=starts,
            reordered=_reordered(directions, rows, nuisance, design.cohort.orders),
        )
        partners.append(partner)
    return partners


def view_pvalues(design: StudyDesign, scores: np.ndarray, view: int) -> np.ndarray:
    """Return, for each component, the p-value that the view's held-out scores follow the rest's."""
    from scipy.special import ndtr

    partners = _partners(design, scores, view)
    if all(partner is None for partner in partners):
        return np.ones(scores.shape[-1])
    z = np.zeros(scores.shape[-1])
    for partner, own in zip(partners, scores[view], strict=True):
        if partner is not None:
            for component, vector in enumerate(own[partner.rows].T):
                z[component] += partner.z_scores(*partner.regress(vector[None]))[0, component]
    return np.asarray(ndtr(-z / len(scores[view]) / _CROSS_FITTING))


def variable_pvalues(
    design: StudyDesign, scores: np.ndarray, view: int, variables: View
) -> tuple[np.ndarray, np.ndarray]:
    """Return each variable's p-value and its correlation with the rest's held-out scores.

    Both are (n_variables, n_components). `variables` is the prepared view.
    """
    from scipy.special import ndtr

    partners = [each for each in _partners(design, scores, view) if each is not None]
    regressions = np.empty((len(partners), 3, variables.n_variables, scores.shape[-1]))

    directions = np.zeros((scores.shape[-1], variables.n_samples))
    for partner in partners:
        directions[:, partner.rows] += partner.directions
    factors = own_factors(design, view, unit_rows(directions)[0])
    loadings = np.empty((variables.n_variables, len(factors)))

    def regress(strip: slice) -> None:
        block = variables.variables(strip)
        loadings[strip] = unit_rows(block)[0] @ factors.T
        for partner, own in zip(partners, regressions, strict=True):
            own[:, strip] = partner.regress(block[:, partner.rows])

    work = 16 * variables.n_stored if variables.has_cheap_passes else 0  # one thread reads a file
    list(map_blocks(regress, variables.strips(), "testing variables", work=work))
    z = np.zeros(regressions.shape[2:])
    for partner, own in zip(partners, regressions, strict=True):
        z += partner.z_scores(*own) / len(partners)
    z = without_chance_shifts(z, loadings, design.cohort.units.max() + 1)
    correlations = regressions[:, 0].sum(axis=0) / max(len(partners), 1)
    return 2 * ndtr(-np.abs(z)), correlations
