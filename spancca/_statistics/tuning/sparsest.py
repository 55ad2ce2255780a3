"""Find the smallest fit that keeps nearly all of what the tuned one scores on new samples.

Single entries' scores are too noisy to read that from. But a score is a sum of noisy measures of
one factor, so its reliability grows with their number s as s / (s + c), by Spearman and Brown's
formula. The results show what c, the noise of one variable, may be. With few samples they show
little, and c stays near what is usual.
"""

from dataclasses import dataclass

import numpy as np

from .choice import NOISE
from .cv_results import CVResults, fisher_z

KEPT = 0.95  # of the tuned fit's correlation, or of its gain over the baseline
_AIM = 0.97  # for a count that is read from the curve, which errs as often down as up
_USUAL_NOISE = 0.8  # c on real tables of many kinds, where about 12 variables a view keep that
_NOISE_SPREAD = 0.7  # the standard deviation of the logarithm of c among such tables
_DEVIATIONS = np.linspace(-4, 4, 41)  # of that logarithm, at which the curve is tried
_TOP_SKILLS = np.linspace(0, 1, 101)  # likewise, for the tuned fit
_N_COUNTS = 60  # to choose from, spaced evenly in the logarithm
# One unlucky pick can spoil a correlation of fewer variables a view, unless the samples are many.
_FEWEST_SAFE = 8
_MANY_SAMPLES = 200


def _shares(sizes: np.ndarray, tuned: np.ndarray) -> np.ndarray:
    """Return the share of the tuned skill that fits keep under each c, (n_fits, n_deviations).

    `sizes` holds their counts, (n_fits, n_views), and `tuned` the tuned fit's.
    """
    noise = _USUAL_NOISE * np.exp(_NOISE_SPREAD * _DEVIATIONS)[:, None]
    reliability = sizes[:, None] / (sizes[:, None] + noise)
    relative = reliability * (tuned + noise) / tuned
    return np.asarray(np.exp(np.log(relative).mean(axis=2)))


@dataclass(frozen=True)
class SizeCurve:
    """What fits with fewer variables keep of one entry's skill."""

    results: CVResults
    best: int  # that entry
    floor: float = 0.0  # the skill without any view

    @property
    def _sizes(self) -> np.ndarray:
        return np.maximum(self.results.n_selected, 1)

    @property
    def _gains(self) -> np.ndarray:
        return (self.results.skill - self.floor) / max(1 - self.floor, 1e-12)

    def _smaller_entries(self) -> np.ndarray:
        """Return the numbers of the entries with the best one's options, and no larger count."""
        is_smaller = self._sizes.max(axis=1) <= self._sizes[self.best].max()
        return np.flatnonzero(is_smaller & self.results.has_options_of(self.best))

    def kept(self, sizes: np.ndarray) -> np.ndarray:
        """Return the share that fits of these sizes, (n_fits, n_views), are expected to keep."""
        entries = self._smaller_entries()
        tuned = self._sizes[self.best]
        curves = _shares(self._sizes[entries], tuned)[..., None] * _TOP_SKILLS
        misses = fisher_z(curves) - fisher_z(self._gains[entries])[:, None, None]
        misfit = (misses**2).sum(axis=0) * self.results.n_samples / NOISE
        deviance = misfit + _DEVIATIONS[:, None] ** 2
        posterior = np.exp((deviance.min() - deviance) / 2).sum(axis=1)
        return np.asarray(np.average(_shares(sizes, tuned), axis=1, weights=posterior))

    def may_reach(self, gain: float) -> np.ndarray:
        """Return a mask of the entries that score at most two standard errors below this."""
        shortfalls = fisher_z(np.array(gain)) - fisher_z(self._gains)
        return np.asarray(shortfalls <= 2 * np.sqrt(NOISE / self.results.n_samples))

    def sparsest_counts(self, tuned: tuple[int, ...]) -> tuple[int, ...]:
        """Return the best entry's counts, `tuned`, cut to the lowest limit that keeps enough."""
        is_fragile = self.results.metric == "correlation" and self.results.n_samples < _MANY_SAMPLES
        lowest = _FEWEST_SAFE if is_fragile else 1
        limits = np.geomspace(lowest, max(*tuned, lowest), _N_COUNTS).round().astype(int)
        sizes = np.minimum(limits[:, None], tuned)
        keeps_enough = self.kept(sizes) >= _AIM
        return tuple(sizes[keeps_enough][0].tolist()) if keeps_enough.any() else tuned

    def sparsest_entry(self) -> int:
        """Return the number of the tried entry with the fewest weights that keeps enough.

        The curve knows only sizes, so it passes over a constraint whose own score is clearly worse.
        """
        entries = self._smaller_entries()
        is_good = self.kept(self._sizes[entries]) >= KEPT
        is_good &= self.may_reach(KEPT * self._gains[self.best])[entries]
        n_weights = self.results.n_weights
        candidates = [self.best, *entries[is_good]]
        return int(min(candidates, key=lambda entry: n_weights[entry]))
