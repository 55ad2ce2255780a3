"""From the observed and the permuted objectives to a statistic and its p-value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_TIE = 1e-9  # relative; a permutation that reaches the statistic up to rounding counts against it


@dataclass(frozen=True)
class Draw:
    """The objectives under one permutation, at each sparsity."""

    permuted: list[float]
    # Those of the observed order under this permutation's own adjustment, if it has one.
    observed: list[float] | None = None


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


def compare(observed: np.ndarray, draws: Sequence[Draw], unit: float) -> Comparison:
    """Compare the `observed` objectives, (n_sparsities,), with the draws'.

    At one sparsity the statistic is the objective, times `unit`. Objectives grow with the support,
    so with several sparsities each gives a z-score, and the statistic is the largest. The observed
    row helps to set the scale like any other, which keeps the test exact.
    """
    permuted = np.array([draw.permuted for draw in draws])
    adjusted = None if draws[0].observed is None else np.array([draw.observed for draw in draws])
    if len(observed) == 1:
        centre = np.zeros(1)
        spread = np.array([1 / unit])
        statistic = observed[0] * unit
        best_index = 0
    else:
        typical = observed if adjusted is None else adjusted.mean(axis=0)
        pooled = np.vstack([typical, permuted])
        centre = pooled.mean(axis=0)
        spread = pooled.std(axis=0)
        spread[spread <= _TIE * np.abs(pooled).max(axis=0)] = np.inf
        z_scores = (typical - centre) / spread
        statistic = z_scores.max()
        best_index = int(z_scores.argmax())
    null = ((permuted - centre) / spread).max(axis=1)
    if adjusted is not None:  # a draw stands as far from the statistic as from its own observed one
        null = statistic + null - ((adjusted - centre) / spread).max(axis=1)
    return Comparison(statistic=float(statistic), null=null, best_index=best_index)
