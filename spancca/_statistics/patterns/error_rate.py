"""How many findings chance may give beside each pattern, so that about alpha of all are false."""

from dataclasses import dataclass

import numpy as np

_CLIMB_SHARE = 0.5  # of alpha; the pairs of variables get the rest
_VIEW_SHARE = 0.5  # of alpha, for any unrelated view to join a pattern


@dataclass(frozen=True)
class ErrorRate:
    """Benjamini and Hochberg's rule, with one finding to spare for the sake of short lists."""

    alpha: float
    n_permutations: int
    n_moves: float  # distinct ones, that the design allows

    def __post_init__(self) -> None:
        if self._least_count > self.alpha:
            raise ValueError(
                f"the design allows only {self.most_draws} draws of the null, so no p-value could "
                f"reach alpha={self.alpha:g}: pass a larger alpha, or add groups or permutations"
            )

    @property
    def most_draws(self) -> int:
        """Half of alpha needs twice the draws to reach the same smallest p-value."""
        return int(min(2 * self.n_permutations + 1, self.n_moves))

    @property
    def _least_count(self) -> float:
        return 1 / (self.most_draws + 1)

    @property
    def has_room_for_a_climb(self) -> bool:
        """Whether the moves are enough to test at a part of alpha."""
        return self._least_count <= _CLIMB_SHARE * self.alpha

    def _multiples(self, n_found: np.ndarray | int) -> np.ndarray:
        """Return the multiple of alpha that is allowed after so many patterns."""
        return np.asarray(np.maximum(n_found, 1) - _CLIMB_SHARE * self.has_room_for_a_climb)

    def for_pairs(self, n_found: int) -> float:
        return self.alpha * float(self._multiples(n_found))

    def for_a_climb(self, n_found: int) -> float:
        """Return a share that does not grow with the list: a false climb has many false members."""
        if self.has_room_for_a_climb:
            return _CLIMB_SHARE * self.alpha
        return self._least_count if n_found else 0.0

    def for_a_view(self, n_views: int) -> float:
        """Return the level for each of so many views that may join a pattern."""
        return max(_VIEW_SHARE * self.alpha / n_views, self._least_count)

    def pvalues(self, by_chance: np.ndarray) -> np.ndarray:
        """Return the least false share of any list that runs from the first pattern past each one.

        `by_chance` has the number of findings that chance gives beyond each pattern's level.
        """
        shares = np.maximum.accumulate(by_chance) / self._multiples(np.arange(len(by_chance)))
        least = np.minimum.accumulate(shares[::-1])[::-1]
        return np.asarray(least.clip(1 / (self.n_permutations + 1), self.alpha))


def qvalues(pvalues: np.ndarray) -> np.ndarray:
    """Return Benjamini and Hochberg's adjusted p-values. A NaN is no test, and stays."""
    from scipy.stats import false_discovery_control

    adjusted = pvalues.copy()
    is_tested = ~np.isnan(pvalues)
    adjusted[is_tested] = false_discovery_control(pvalues[is_tested])
    return adjusted
