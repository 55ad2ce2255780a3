"""A bound on the optimum, as a result reports it."""

from dataclasses import dataclass

import numpy as np

OPTIMAL_GAP = 1e-8  # above the allowance for rounding in a bound, and below any gain of interest


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """How far from the optimum each component can be. It says nothing of significance.

    Attributes
    ----------
    upper_bound : ndarray, shape (n_components,)
        No feasible pair has a higher objective. Later components refer to the deflated matrix.
    gap : ndarray, shape (n_components,)
        ``upper_bound / objective - 1``; infinite if the objective is not positive.
    optimal : ndarray of bool, shape (n_components,)
        Whether the gap is at most 1e-8.
    """

    upper_bound: np.ndarray
    gap: np.ndarray
    optimal: np.ndarray

    def _in_words(self, component: int) -> str:
        if self.optimal[component]:
            return "proven optimal"
        percent = 100 * self.gap[component]
        if not np.isfinite(percent):
            return f"the optimum is at most {self.upper_bound[component]:.4g}"
        digits = max(1 - int(np.floor(np.log10(percent))), 0)
        rounded_up = np.ceil(percent * 10**digits) / 10**digits  # never claim more than is proven
        return f"within {rounded_up:.{digits}f}% of the optimum"

    def __repr__(self) -> str:
        return f"Certificate({'; '.join(map(self._in_words, range(len(self.gap))))})"


def make_certificate(upper_bound: np.ndarray, objective: np.ndarray) -> Certificate:
    ratio = np.divide(
        upper_bound, objective, out=np.full_like(objective, np.inf), where=objective > 0
    )
    gap = ratio - 1
    return Certificate(upper_bound=upper_bound, gap=gap, optimal=gap <= OPTIMAL_GAP)
