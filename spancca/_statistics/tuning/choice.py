"""Choose among the entries that were tried, although their scores are noisy.

On 30 to 100 samples, the highest of many cross-validated scores is mostly luck. So each score is
averaged with those of like settings, as far as noise could explain their difference, and settings
far from the default need evidence. Both fade as the samples grow. Scores are compared as Fisher's
z, whose noise is much the same for all.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._pipeline import Problem
from ..._runtime.options import Options
from .cv_results import PERFECT, CVResults, fisher_z

# The default: what did best without tuning, on real tables of many kinds.
USUAL_COUNT = 80
USUAL_SHRINKAGE = 0.5
USUAL_CLIP = 3.0  # it touches 0.3% of Gaussian cells, so it seldom costs where it is not needed
# The evidence that it takes to leave the default, as the gain in z times the number of samples.
_FOR_FEWER = 5  # for each factor of e in the count of the sparsest view
_FOR_MORE = 3  # likewise, on average over the views
_FOR_SHRINKAGE = 6  # for half or twice the usual one, or beyond
NOISE = 2  # the variance of a difference in z, times the number of samples
_PRICE_OF_WEIGHTS = 0.02  # in z, for each factor of e: among equals, a short list is worth more

_ONE_SAMPLE = "its lead rests on one held-out sample"
_LONE_PEAK = "settings like it score worse, so its lead is probably luck"
_UNUSUAL = "it is further from tune's default, and its lead too small for this many samples"
_TOO_LONG = "its lead is too small to be worth more variables"


def _smoothed(
    z: np.ndarray, results: CVResults, counts: np.ndarray, shrinkages: np.ndarray, n_samples: int
) -> np.ndarray:
    """Return each entry's z, averaged with those that are near in both settings and score.

    `counts` and `shrinkages` are logarithms, (n_entries, n_views). Entries that differ in any
    other option are no neighbours.
    """
    settings = np.hstack([counts, shrinkages]) / np.sqrt(counts.shape[1])
    places = np.column_stack([settings, z * np.sqrt(n_samples / NOISE)])
    squared_distances = ((places[:, None] - places) ** 2).sum(axis=2)
    others = [repr(sorted({**entry.variant, "shrinkage": 0}.items())) for entry in results.entries]
    _, families = np.unique(others, return_inverse=True)
    closeness = np.exp(-squared_distances / 2) * (families[:, None] == families)
    return np.asarray(closeness @ z / closeness.sum(axis=1))


@dataclass(frozen=True)
class Chooser:
    """The rule of choice, for one problem."""

    problem: Problem
    options: Options

    @property
    def usual_count(self) -> int:
        """The number of variables a view that it takes evidence to leave."""
        return USUAL_COUNT

    def z(self, skill: np.ndarray) -> np.ndarray:
        """Return the skills on the scale on which they are compared."""
        return fisher_z(skill)

    def _evidence_needed(
        self, results: CVResults, counts: np.ndarray, shrinkages: np.ndarray
    ) -> np.ndarray:
        """Return the lead that each entry needs, from the logarithms of counts and shrinkages."""
        widths = self.problem.samples.widths[: len(self.problem.names)]
        excess = counts - np.log(np.minimum(widths, self.usual_count))
        needed = _FOR_FEWER * np.maximum(-excess, 0).max(axis=1)
        needed += _FOR_MORE * np.maximum(excess, 0).mean(axis=1)
        doublings = np.abs(shrinkages - np.log(USUAL_SHRINKAGE)) / np.log(2)
        return np.asarray(needed + _FOR_SHRINKAGE * np.minimum(doublings, 1).mean(axis=1))

    def _merits_by_step(self, results: CVResults) -> dict[str, np.ndarray]:
        """Return the merits after each step, under why that step sets a top score back."""
        counts = np.log(np.maximum(results.n_selected, 1))
        given = [replace(self.options, **entry.variant) for entry in results.entries]
        shrinkages = np.log([own.shrinkages(self.problem.names) for own in given])
        n_samples = results.n_samples
        z = self.z(results.skill)
        smoothed = _smoothed(z, results, counts, shrinkages, n_samples)
        doubted = smoothed - self._evidence_needed(results, counts, shrinkages) / n_samples
        priced = doubted - _PRICE_OF_WEIGHTS * np.log(np.maximum(results.n_weights, 1))
        return {_ONE_SAMPLE: z, _LONE_PEAK: smoothed, _UNUSUAL: doubted, _TOO_LONG: priced}

    def _perfect_entries(self, results: CVResults) -> np.ndarray:
        return np.flatnonzero(results.skill >= PERFECT)

    def choose(self, results: CVResults) -> int:
        """Return the number of the entry that should do best on new samples, for its size."""
        perfect = self._perfect_entries(results)
        if len(perfect):
            n_weights = np.maximum(results.n_weights, 1)
            return int(min(perfect, key=lambda entry: (n_weights[entry], -results.skill[entry])))
        *_, merits = self._merits_by_step(results).values()
        return int(merits.argmax())

    def why_not_top(self, results: CVResults, chosen: int) -> str | None:
        """Return, in words, the step at which the top score lost its lead; None if it won."""
        top = int(results.merits.argmax())
        if results.merits[top] == results.merits[chosen]:
            return None
        if len(self._perfect_entries(results)):
            return _TOO_LONG if results.skill[top] > results.skill[chosen] else _ONE_SAMPLE
        reason = None
        for step, merits in self._merits_by_step(results).items():
            has_lead = merits[top] >= merits[chosen]
            reason = None if has_lead else reason or step
        return reason or _TOO_LONG
