"""From the observed and the permuted objectives to a statistic and its p-value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_TIE = 1e-9  # relative; a permutation that reaches the statistic up to rounding counts against it


@dataclass(frozen=True)
class Comparison:
    statistic: float
    null: np.ndarray  # (n_permutations,)
    best_index: int  # the sparsity that stands out most

    @property
    def n_reached(self) -> int:
        """The permutations whose statistic is as large as the observed one."""
        largest = max(abs(self.statistic), np.abs(self.null).max())
        return int(np.count_nonzero(self.null >= self.statistic - _TIE * largest))

    @property
    def pvalue(self) -> float:
        return (self.n_reached + 1) / (len(self.null) + 1)


def _z_scores(values: np.ndarray) -> np.ndarray:
    """Return each column standardised, or zeros where it varies only by rounding."""
    spread = values.std(axis=0)
    spread[spread <= _TIE * np.abs(values).max(axis=0)] = np.inf
    return np.asarray((values - values.mean(axis=0)) / spread)


def compare(observed: np.ndarray, draws: np.ndarray, unit: float) -> Comparison:
    """Compare the `observed` objectives, (n_settings,), with the draws', (n_draws, n_settings).

    With one setting the statistic is the objective, times `unit`. Objectives grow with the support,
    so with several each gives a z-score, and the statistic is the largest. The observed row helps
    to set the scale like any other, which keeps the test exact.
    """
    pooled = np.vstack([observed, draws])
    scaled = pooled * unit if len(observed) == 1 else _z_scores(pooled)
    statistic, *null = scaled.max(axis=1).tolist()
    return Comparison(statistic=statistic, null=np.array(null), best_index=int(scaled[0].argmax()))


def hardest(by_kind: Sequence[np.ndarray]) -> int:
    """Return the number of the kind of draws that reach furthest. All kinds have equally many."""
    statistics = _z_scores(np.vstack(by_kind)).max(axis=1)
    return int(statistics.reshape(len(by_kind), -1).mean(axis=1).argmax())
