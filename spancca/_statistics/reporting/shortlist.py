"""The few variables of a validation that are worth following up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from ..._results.frames import variable_frame
from ..._results.pair import as_core
from ..tuning.cross_validation import Fitted

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Shortlist(Generic[Fitted]):
    """A small fit that should keep about 95% of what the tuned one scores on new samples.

    With an outcome, that is 95% of the gain over the baseline, and the fit is a panel of markers.
    Without one, and below 200 samples, no view is cut to under 8 variables, except by dropping
    unconfirmed ones. A grid of your own has no such floor.

    Attributes
    ----------
    result : Result or MultiResult
        The fit on all samples at ``tuning.sparsest``. Its components have the links, the order
        and the signs of the tuned fit's. Without an outcome, each has dropped the variables that
        are neither confirmed nor needed.
    held_out : ndarray, shape (n_components,)
        What it will score on new samples, like the validation's own `held_out`. The estimate allows
        for the choice of its size, and is that of the list before any were dropped.
    held_out_interval : ndarray, shape (2, n_components)
        The ends of a 95% interval for it. If there can be none, it spans all that is possible.
    """

    result: Fitted
    held_out: np.ndarray
    held_out_interval: np.ndarray
    _metric: str
    _is_listed: dict[Any, np.ndarray]  # by view, for each component: whether it may be named
    _columns: dict[str, dict[Any, np.ndarray]]  # the variables' figures, for `to_frame`

    def _variables(self, view: Any, component: int) -> np.ndarray:
        """Return the positions of the variables that may be named, the heaviest first."""
        weights = as_core(self.result).weights[view][:, component]
        n_listed = np.count_nonzero(weights) if self._is_listed[view][component] else 0
        return np.argsort(-np.abs(weights), kind="stable")[:n_listed]

    def _n_unconfirmed(self, view: Any, components: Sequence[int], fdr: float) -> int:
        """Return how many of these components' variables are found in none of them."""
        named = np.unique(np.concatenate([self._variables(view, each) for each in components]))
        qvalues = self._columns["qvalue"][view][named][:, components]
        return int(np.count_nonzero(qvalues.min(axis=1) > fdr))

    def to_frame(self) -> pandas.DataFrame:
        """The short list's variables, the heaviest of each view and component first.

        Returns
        -------
        pandas.DataFrame
            view, component, variable and weight, and then columns like the validation's: qvalue,
            the correlation with this component's held-out scores, and what a variable `marks` of an
            outcome. A variable with a high q-value helps the fit, but was not confirmed on its own.

            It is empty if nothing was found. Without an outcome, it also leaves out components that
            are not significant, and views that take no part.
        """
        result = as_core(self.result)
        columns = {"weight": result.weights, **self._columns}
        frame = variable_frame(result._variables(), result.n_components, columns)
        rows = []
        n_before = 0
        for view, weights in result.weights.items():
            for component in range(result.n_components):
                rows.append(n_before + self._variables(view, component))
                n_before += len(weights)
        return frame.iloc[np.concatenate(rows)].reset_index(drop=True)

    def _count(self, view: Any) -> int:
        """Return the number of a view's variables that are named in any component."""
        weights = as_core(self.result).weights[view]
        return int(weights[:, self._is_listed[view]].any(axis=1).sum())

    def __repr__(self) -> str:
        counts = ", ".join(f"{self._count(view):,} in {view}" for view in self._is_listed)
        scores = ", ".join(f"{value:.3f}" for value in self.held_out)
        return f"Shortlist: variables {counts}; held-out {self._metric} {scores}"
