"""The steps of a validation that depend on its goal. By default, that is to correlate views."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..design.schemes import SIGNIFICANT
from ..design.study import StudyDesign
from ..null.removal import earlier_factors, without_factors
from ..resampling.jackknife import correlation_of, score_moments
from .cross_fitting import HeldOut, SplitFitter
from .estimates import Estimate, correlation_estimate, pair_shares
from .result import Validation

Removal = Callable[[np.ndarray], np.ndarray]  # from and to `HeldOut.scores`


class Goal:
    """Scores that correlate in new samples. An outcome has a subclass."""

    fitter = SplitFitter
    # Then a strong pair may stand for a fit, and a correlation shows what a short list needs.
    is_correlation = True

    def n_testable(self, problem: Problem, result: MultiResult) -> int:
        """Return how many of the components get tests."""
        return result.n_components

    def removal(self, design: StudyDesign, result: MultiResult, options: Options) -> Removal:
        """Return what leaves each component's held-out scores only what the earlier ones lack."""
        if result.n_components == 1:
            return np.copy
        prepared = design.prepare(options, copy=False)
        factors = earlier_factors(design.problem, result, prepared)
        return partial(without_factors, factors=factors, design=design.problem.design)

    def estimate(self, problem: Problem, held_out: HeldOut) -> Estimate:
        """Return what the fit will score on new samples."""
        return correlation_estimate(problem, held_out)[0]

    def comparable(self, tuned: np.ndarray, estimate: Estimate) -> np.ndarray:
        """Return the tuning's scores by component, where they measure what the estimate does."""
        return np.array([tuned[0], *estimate.value[1:]])  # it removed no earlier links

    def score_in(self, problem: Problem, held_out: HeldOut, rows: np.ndarray) -> np.ndarray:
        """Return the held-out score of some samples, for each component."""
        scores = held_out.scores[:, :, rows]
        moments = [score_moments(scores[i], scores[j]).sum(axis=0) for i, j in problem.design]
        shares = pair_shares(problem, held_out.is_linked)
        return np.asarray((shares * correlation_of(np.array(moments))).sum(axis=0))

    def fields(
        self,
        design: StudyDesign,
        result: MultiResult,
        held_out: HeldOut,
        prepared: Sequence[Prepared],
    ) -> dict[str, Any]:
        """Return the fields of a `Validation` that only this goal has, by name."""
        return {"pair_correlations": correlation_estimate(design.problem, held_out)[1]}

    def listed(self, validation: Validation[Any], short: MultiResult) -> dict[Any, np.ndarray]:
        """Return, by view, a mask of the short list's components whose variables may be named."""
        return {view: own <= SIGNIFICANT for view, own in validation.view_pvalues.items()}
