"""The figures of a validation, apart from how they are shown."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Generic

import numpy as np

from ..._results.pair import as_core
from ..notes.gaps import Filled
from ..tuning.cross_validation import CrossValidation, Fitted
from .shortlist import Shortlist


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Generic[Fitted]):
    """The fields of a `Validation`, which describes them. Its verdict and paragraph read these."""

    result: Fitted
    tuning: CrossValidation[Fitted]
    pvalue: np.ndarray
    held_out: np.ndarray
    held_out_interval: np.ndarray
    qvalues: dict[Any, np.ndarray]
    view_pvalues: dict[Any, np.ndarray]
    notes: tuple[str, ...]
    fdr: float
    correlations: dict[Any, np.ndarray]
    scores: dict[Any, np.ndarray]
    n_units: int
    adjusted_for: tuple[str, ...]
    pair_correlations: dict[tuple[Any, Any], np.ndarray] | None = None
    predictions: np.ndarray | None = None
    baseline: float | None = None
    probabilities: np.ndarray | None = None
    confusion: np.ndarray | None = None
    auc: np.ndarray | None = None
    column_errors: np.ndarray | None = None
    column_baselines: np.ndarray | None = None
    marks: dict[Any, np.ndarray] | None = None
    outcome_correlations: dict[Any, np.ndarray] | None = None
    held_out_by_group: dict[Any, np.ndarray] | None = None
    why_no_interval: str | None = None
    shortlist: Shortlist[Fitted] | None = None
    _: KW_ONLY
    _units: np.ndarray  # each sample's independent unit
    _correlation_signs: np.ndarray  # by component: -1 if `correlations` run against its scores
    _filled: Filled
    _telling_views: tuple[Any, ...] = ()  # whose absence goes with the outcome
    _scope: str | None = None  # of the tests, in words
    _has_block_effects: bool = False  # the means of blocks were removed, like covariates

    # A migration overrides these.
    _is_of_linked_views: ClassVar[bool] = True  # `held_out` leaves out views that take no part
    _caveats: ClassVar[tuple[str, ...]] = ()  # on how it was stored; they print like notes

    @property
    def metric(self) -> str:
        """The kind of `held_out`: "correlation", "balanced error" or "RMSE"."""
        return self.tuning.metric

    @property
    def n_samples(self) -> dict[Any, int]:
        """By view, the samples on which its tests rest: those that also have the rest."""
        return {view: int(self._tested_rows(view).sum()) for view in self.scores}

    @property
    def class_errors(self) -> np.ndarray | None:
        """The share of each class's samples that were predicted wrongly."""
        if self.confusion is None:
            return None
        return np.asarray(1 - np.diagonal(self.confusion) / self.confusion.sum(axis=1))

    @property
    def _target(self) -> np.ndarray:
        """The true outcome, as samples by class indicators or numbers."""
        return as_core(self.result)._require_learned().require_predictor().target

    def _has(self, view: Any) -> np.ndarray:
        """Return a mask of the samples that have the view."""
        return np.asarray(~np.isnan(self.scores[view][:, 0]))

    def _tested_rows(self, view: Any) -> np.ndarray:
        """Return a mask of the samples that have the view, and the outcome or a linked view."""
        if self.pair_correlations is None:
            return self._has(view)
        pairs = [pair for pair in self.pair_correlations if view in pair]
        return np.any([self._has(a) & self._has(b) for a, b in pairs], axis=0)

    def _ranked(self, view: Any, component: int) -> np.ndarray:
        """Return the positions of all the view's variables, the clearest first."""
        strengths = np.abs(self.correlations[view][:, component])
        return np.lexsort((-strengths, self.qvalues[view][:, component]))

    def _found(self, view: Any, component: int) -> np.ndarray:
        """Return the positions of the variables that were found, the clearest first."""
        order = self._ranked(view, component)
        return order[self.qvalues[view][order, component] <= self.fdr]
