"""Notice when the rows resemble their neighbours, as those of a series or a map do.

Two unrelated smooth tables hold only a few independent samples, and so they seem linked. The check
sees nothing but the order of the rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._data.inputs.covariates import regression
from ..._data.scoring.scorer import unit_columns
from ..._data.views.maps import residuals, sums_by_code
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.caching import cached_property
from ..design.cohort import Cohort
from ..design.partners import partner_scores, training_scores
from ..design.profiles import sample_profiles
from ..design.series import ROWS_PER_STEP, autocorrelations, drift_left, innovations, looks_sorted
from .confounding import components_in_words

_CHANCE = 2  # standard errors of an autocorrelation
_CLEAR = 3  # standard errors
_FEWEST_ROWS = 12
_ROUNDING = 1e-6  # of a unit column's cell


def _is_sorted_by_outcome(problem: Problem) -> bool:
    if problem.outcome is None:
        return False
    changes = np.diff(problem.standard_target, axis=0)
    if problem.has_classes:
        return bool(changes.any(axis=1).sum() <= len(changes) / ROWS_PER_STEP)
    return bool(((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)).any())


@dataclass(frozen=True)
class _Sequence:
    """The independent units that have a view and the rest, in the order of their first samples."""

    problem: Problem
    cohort: Cohort
    view: int
    rows: np.ndarray  # their samples

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        """Return each unit's mean, from a row for each of the samples."""
        units = self.cohort.units[self.rows]
        _, firsts, codes = np.unique(units, return_index=True, return_inverse=True)
        means = sums_by_code(values, codes) / np.bincount(codes)[:, None]
        return np.asarray(means[np.argsort(firsts)])

    def _series(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Return the view's scores and the rest's as two unit columns, free of the covariates."""
        pair = np.array([scores[self.view], partner_scores(self.problem, scores, self.view)])
        pair = unit_columns(pair[:, self.rows].T).T
        means = self._by_unit(residuals(self.cohort.basis(self.rows)).forward(pair).T)
        return unit_columns(means * (np.abs(means) > _ROUNDING).any(axis=0))

    @cached_property
    def _profiles(self) -> list[np.ndarray]:
        """The units' profiles in the view, and then in each other one."""
        others = [view for view in range(len(self.problem.names)) if view != self.view]
        by_sample = (
            sample_profiles(self.problem.samples, self.cohort, view)
            for view in [self.view, *others]
        )
        return [self._by_unit(own[self.rows]) for own in by_sample]

    def _drifts(self, fitted: np.ndarray) -> bool:
        """Whether both series follow their neighbours, and not just because the table is sorted."""
        if autocorrelations(fitted).min() * np.sqrt(len(fitted)) <= _CHANCE:
            return False
        if not _is_sorted_by_outcome(self.problem):
            return not looks_sorted(fitted.sum(axis=1), self._profiles)
        outcome = regression(self._by_unit(self.problem.standard_target[self.rows])).basis
        centred = self._profiles[0] - self._profiles[0].mean(axis=0)
        return drift_left(residuals(outcome).forward(centred.T).T, len(outcome) + 1) > _CLEAR

    def _link_survives(self, held_out: np.ndarray) -> bool:
        """Whether held-out scores are linked in what each row adds to the one before it.

        Each of a row's two neighbours lends it some of that link, as far as the tables are smooth.
        Cross-fitting doubles the variance of a correlation that is only chance.
        """
        x, y = unit_columns(innovations(held_out)).T
        lent = 0.0
        if self.problem.outcome is None:
            own, *others = (
                max(np.vdot(each[1:], each[:-1]), 0) / len(each) for each in self._profiles
            )
            lent = 2 * own * max(others)
        return bool((x @ y - lent) * np.sqrt(len(x) / 2) >= _CLEAR)

    def is_suspect(self, fitted: Sequence[np.ndarray], held_out: Sequence[np.ndarray]) -> bool:
        """Whether smoothness may explain the link of these scores, an array for each table."""
        if len(np.unique(self.cohort.units[self.rows])) < _FEWEST_ROWS:
            return False
        if not self._drifts(self._series(fitted)):
            return False
        return not self._link_survives(self._series(held_out))


def neighbour_notes(
    problem: Problem,
    cohort: Cohort,
    result: MultiResult,
    held_out: np.ndarray,
    components: Sequence[int],
) -> Iterator[str]:
    """Yield a sentence if smoothness along the rows may explain one of these components.

    `held_out` is `HeldOut.scores`.
    """
    sequences: dict[tuple[int, bytes], _Sequence] = {}  # components often have the same rows
    suspects = []
    for component in components:
        fitted = training_scores(problem, result, component)
        unseen = list(held_out[:, 0, :, component])
        for view in range(len(problem.names)):
            rows = np.flatnonzero(~np.isnan(unseen[view] + partner_scores(problem, unseen, view)))
            sequence = _Sequence(problem=problem, cohort=cohort, view=view, rows=rows)
            if sequences.setdefault((view, rows.tobytes()), sequence).is_suspect(fitted, unseen):
                suspects.append(component)
                break
    if suspects:
        units = "groups" if cohort.units.max() + 1 < problem.samples.count else "rows"
        yield (
            f"Neighbouring {units} have like scores, as in a series or a map, and that alone could "
            f"give {components_in_words(result, suspects)}. If their order is one of time or "
            "space, the samples are not independent and the claims above are too strong. For a "
            "series, pass six stretches of rows as groups, and time as a covariate. For a map, "
            "pass rotations as permutations."
        )
