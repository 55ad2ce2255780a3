"""What is usual for an outcome, and the evidence that it takes to leave that."""

import numpy as np

from ..._pipeline import Problem
from ..resampling.variants import Variant
from ..tuning.choice import USUAL_COUNT, Chooser
from ..tuning.cv_results import PERFECT, CVResults

_USUAL_COUNT_FOR_CLASSES = 30
_FOR_COMPONENT = 1  # for each one more or less than usual
_FOR_DAMPED_COMPONENT = 0.4  # for numbers, whose predictor damps a component that is of no use
_MOST_DOUBTED = 5  # components; a table that needs so many more may need any number
_FOR_LESS_CAUTION = 1  # for no clipping, and for predicting without some views


def usual_components(problem: Problem) -> int:
    """Return how many components an outcome usually needs: one for each contrast of classes."""
    n_columns = problem.samples.widths[-1]
    return n_columns - 1 if problem.has_classes else min(n_columns + 1, 3)


def _n_lifted(variant: Variant) -> int:
    """Return how many of these a variant gives up: the clipping, and the use of every view."""
    is_unclipped = "clip" in variant and variant["clip"] is None
    return is_unclipped + ("predict_from" in variant)


class OutcomeChooser(Chooser):
    """It also doubts unusual numbers of components, and settings that give up some caution."""

    @property
    def usual_count(self) -> int:
        return _USUAL_COUNT_FOR_CLASSES if self.problem.has_classes else USUAL_COUNT

    def z(self, skill: np.ndarray) -> np.ndarray:
        """For numbers it is the log-likelihood of a sample, so halving any error counts alike."""
        if self.problem.has_classes:
            return super().z(skill)
        return np.asarray(-np.log1p(-skill.clip(-PERFECT, PERFECT)))

    def _evidence_needed(
        self, results: CVResults, counts: np.ndarray, shrinkages: np.ndarray
    ) -> np.ndarray:
        needed = super()._evidence_needed(results, counts, shrinkages)
        n_unusual = np.abs(results.n_components - usual_components(self.problem))
        for_each = _FOR_COMPONENT if self.problem.has_classes else _FOR_DAMPED_COMPONENT
        needed += for_each * np.minimum(n_unusual, _MOST_DOUBTED)
        needed += _FOR_LESS_CAUTION * np.array([_n_lifted(own.variant) for own in results.entries])
        return needed

    def _perfect_entries(self, results: CVResults) -> np.ndarray:
        """With classes, luck gives such entries, so none counts."""
        return np.arange(0) if self.problem.has_classes else super()._perfect_entries(results)
