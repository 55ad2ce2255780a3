"""Test each variable and each view against the held-out scores of the rest."""

from dataclasses import dataclass

import numpy as np

from .._data.preprocess import reciprocal
from .._data.views import View
from .._linalg.spectrum import unit_rows
from .._pipeline import Problem
from .._runtime.progress import track
from .partners import nuisance_basis, partner_scores, without

# Each fold's scores come from weights that the other folds gave. So every pair of samples counts
# twice in a correlation of held-out scores, which doubles its variance under the null.
_CROSS_FITTING = np.sqrt(2)
_FEWEST_UNITS = 4  # samples or groups, to test anything
_NOTHING_LEFT = 1e-7  # of a vector's length


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal quantiles of the values' ranks."""
    from scipy.special import ndtri

    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.asarray(ndtri(ranks / (2 * len(values))))


def _directions(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the rows free of the basis and at unit length, or zero where only rounding is left."""
    directions, lengths = unit_rows(without(basis, vectors))
    return np.asarray(
        directions * (lengths > _NOTHING_LEFT * np.linalg.norm(vectors, axis=1))[:, None]
    )


@dataclass(frozen=True)
class _Partner:
    """One round's held-out scores of the rest, ready to be correlated with a view's."""

    rows: np.ndarray  # the samples that have both, sorted by unit
    nuisance: np.ndarray  # orthonormal rows over those
    directions: np.ndarray  # (n_components, n_rows), free of the nuisance and of each other
    unit_starts: np.ndarray  # where each independent sample or group begins, among the rows

    def _sums_by_unit(self, values: np.ndarray) -> np.ndarray:
        has_groups = len(self.unit_starts) < len(self.rows)
        return np.add.reduceat(values, self.unit_starts, axis=-1) if has_groups else values

    def _leverage(self, direction: np.ndarray) -> np.ndarray:
        """Return each unit's, in the regression on the nuisance and this direction, along it."""
        own = self._sums_by_unit(direction**2)
        in_nuisance = (self._sums_by_unit(self.nuisance * direction) ** 2).sum(axis=0)
        return np.asarray(own + in_nuisance * reciprocal(own))

    def _degrees_of_freedom(self) -> np.ndarray:
        """Return Satterthwaite's for each direction, since a few groups may hold much of it."""
        if len(self.unit_starts) == len(self.rows):
            return np.full(len(self.directions), len(self.rows) - 1)
        shares = self._sums_by_unit(self.directions**2)
        return np.maximum(shares.sum(axis=1) ** 2 * reciprocal((shares**2).sum(axis=1)) - 1, 1)

    def correlate(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the correlations and z-scores, both (n_vectors, n_components).

        `vectors` are rows over `rows`. Each is regressed on each direction. The slope's variance is
        the textbook one, or the jackknife's over the units if that is larger: as it is for groups,
        for rare values, and where the same samples are noisy in both.
        """
        from scipy.special import ndtri, stdtr

        own = _directions(self.nuisance, vectors)
        correlations = own @ self.directions.T
        n_residual = max(len(self.rows) - len(self.nuisance) - 1, 1)
        variances = (1 - correlations**2) / n_residual
        for component, direction in enumerate(self.directions):
            residuals = own - np.outer(correlations[:, component], direction)
            leverage = self._leverage(direction)
            effects = self._sums_by_unit(residuals * direction) * reciprocal(1 - leverage.round(9))
            jackknife = (effects**2).sum(axis=1)
            variances[:, component] = np.maximum(variances[:, component], jackknife)
        t = correlations / np.sqrt(np.maximum(variances, 1e-30))
        n_free = np.minimum(n_residual, self._degrees_of_freedom())
        z = -ndtri(np.maximum(stdtr(n_free, -np.abs(t)), 1e-300))
        return correlations, np.sign(t) * z


def _partners(problem: Problem, scores: np.ndarray, view: int) -> list[_Partner | None]:
    """Return one for each round of `HeldOut.scores`, or None for a round with too few samples."""
    units = problem.samples.units
    partners: list[_Partner | None] = []
    for rest in partner_scores(problem, list(scores), view):
        rows = np.flatnonzero(~np.isnan(rest[:, 0]) & problem.samples.has(view))
        rows = rows[np.argsort(units[rows], kind="stable")]
        _, starts = np.unique(units[rows], return_index=True)
        if len(starts) < _FEWEST_UNITS:
            partners.append(None)
            continue
        nuisance = nuisance_basis(problem, rows)
        directions = _directions(nuisance, rest[rows].T)
        known = nuisance
        for direction in directions:
            values = direction if problem.has_classes else _normal_scores(direction)
            (direction[:],) = _directions(known, values[None])
            known = np.vstack([known, direction])
        partner = _Partner(
            rows=rows,
            nuisance=nuisance,
            directions=directions,
            unit_starts=starts,
        )
        partners.append(partner)
    return partners


def view_pvalues(problem: Problem, scores: np.ndarray, view: int) -> np.ndarray:
    """Return, for each component, the p-value that the view's held-out scores follow the rest's."""
    from scipy.special import ndtr

    z = np.zeros(scores.shape[-1])
    for partner, own in zip(_partners(problem, scores, view), scores[view], strict=True):
        if partner is not None:
            z += np.diagonal(partner.correlate(own[partner.rows].T)[1])
    return np.asarray(ndtr(-z / len(scores[view]) / _CROSS_FITTING))


def _benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Return the q-values of each column."""
    order = np.argsort(-pvalues, axis=0)
    ranks = np.arange(len(pvalues), 0, -1)[:, None]
    scaled = np.take_along_axis(pvalues, order, axis=0) * len(pvalues) / ranks
    qvalues = np.empty_like(pvalues)
    np.put_along_axis(qvalues, order, np.minimum.accumulate(scaled, axis=0), axis=0)
    return qvalues


def variable_qvalues(
    problem: Problem, scores: np.ndarray, view: int, variables: View
) -> tuple[np.ndarray, np.ndarray]:
    """Return each variable's q-value and its correlation with the rest's held-out scores.

    Both are (n_variables, n_components). `variables` is the prepared view.
    """
    from scipy.special import ndtr

    partners = [each for each in _partners(problem, scores, view) if each is not None]
    correlations = np.zeros((variables.n_variables, scores.shape[-1]))
    z = np.zeros_like(correlations)
    strips = variables.strips()
    for strip in track(strips, "testing variables", len(strips)):
        block = variables.variables(strip)
        for partner in partners:
            own_correlations, own_z = partner.correlate(block[:, partner.rows])
            correlations[strip] += own_correlations / len(partners)
            z[strip] += own_z / len(partners)
    return _benjamini_hochberg(2 * ndtr(-np.abs(z))), correlations
