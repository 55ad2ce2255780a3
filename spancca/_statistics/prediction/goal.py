"""The steps in which the validation of an outcome differs from that of views alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..._search.effort import ROUGH
from ..design.schemes import SIGNIFICANT
from ..design.splits import Split
from ..design.study import StudyDesign
from ..null.removal import reduction
from ..resampling.fold import Fold
from ..tuning.tuner import components_up_to
from ..validation.cross_fitting import HeldOut, Scored, SplitFitter
from ..validation.estimates import Estimate
from ..validation.goal import Goal, Removal
from ..validation.result import Validation
from .errors import error_estimate, error_in
from .fields import outcome_fields
from .marks import outcome_marks


class _SplitPredictor(SplitFitter):
    """It also predicts the held-out samples."""

    effort = ROUGH

    def _unfitted(self, split: Split) -> Scored:
        train, test = split
        guess = self.problem.take(train).constant_guess
        predictions = np.tile(guess, (len(test), self.n_components, 1))
        return replace(super()._unfitted(split), predictions=predictions)

    def _scored(self, fold: Fold, fit: int, train: np.ndarray, n_chosen: int) -> Scored:
        counts = components_up_to(self.n_components, n_chosen)
        predictions = np.stack([fold.predictions(fit, count) for count in counts], axis=1)
        return replace(super()._scored(fold, fit, train, n_chosen), predictions=predictions)


def _with_distinct_outcomes(scores: np.ndarray) -> np.ndarray:
    """Return `HeldOut.scores`, with the outcome's free of its own in earlier components."""
    freed = scores.copy()
    for outcome in freed[-1]:  # in each round
        rows = ~np.isnan(outcome[:, 0])
        for earlier in range(outcome.shape[1] - 1):
            own = outcome[rows, earlier] - outcome[rows, earlier].mean()
            later = outcome[rows, earlier + 1 :]
            outcome[rows, earlier + 1 :] = reduction(own, own).forward(later.T).T
    return freed


class Prediction(Goal):
    """A low error on new samples."""

    fitter = _SplitPredictor
    is_correlation = False

    def n_testable(self, problem: Problem, result: MultiResult) -> int:
        """There is one for each column or contrast. Later ones only refine the prediction."""
        return min(result.n_components, problem.samples.widths[-1] - problem.has_classes)

    def removal(self, design: StudyDesign, result: MultiResult, options: Options) -> Removal:
        """An outcome has all its columns in every component, so it is enough to reduce those."""
        return _with_distinct_outcomes

    def estimate(self, problem: Problem, held_out: HeldOut) -> Estimate:
        assert held_out.predictions is not None
        return error_estimate(problem, held_out.predictions)

    def comparable(self, tuned: np.ndarray, estimate: Estimate) -> np.ndarray:
        return tuned

    def score_in(self, problem: Problem, held_out: HeldOut, rows: np.ndarray) -> np.ndarray:
        assert held_out.predictions is not None
        return error_in(problem, held_out.predictions, rows)

    def fields(
        self,
        design: StudyDesign,
        result: MultiResult,
        held_out: HeldOut,
        prepared: Sequence[Prepared],
    ) -> dict[str, Any]:
        marks = outcome_marks(design, result, prepared)
        return marks | outcome_fields(design.problem, held_out)

    def listed(self, validation: Validation[Any], short: MultiResult) -> dict[Any, np.ndarray]:
        """A prediction needs every marker of the panel."""
        is_found = validation.pvalue[0] <= SIGNIFICANT
        return {
            view: np.full(short.n_components, is_found and view not in short.left_out_views)
            for view in validation.view_pvalues
        }
