"""Turn held-out predictions into the error that cross-validation compares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._data.preprocessing.moments import column_spreads
from ..._data.preprocessing.preprocess import reciprocal
from ..._pipeline import Problem
from ..design.splits import Split, rows_in
from ..resampling.fold import Fold
from ..tuning.folds import Folds
from ..tuning.scorers import (
    SplitScores,
)


@dataclass(frozen=True)
class ErrorScorer:
    """The error in predicting an outcome. A fold's sums are its errors by class or column."""

    has_classes: bool
    weights: np.ndarray  # of an error in each class, or of a squared one in each column
    scales: np.ndarray  # bring a column's errors to order one, so that their squares stay finite

    @classmethod
    def of(cls, problem: Problem, splits: Sequence[Split]) -> "ErrorScorer":
        tested = np.concatenate([test for _, test in splits])
        target = problem.target
        scales = reciprocal(problem.target_spreads)
        if problem.has_classes:
            weights = reciprocal(target[tested].sum(axis=0))
        else:
            spreads = column_spreads(target[rows_in(splits)]) * scales
            weights = reciprocal(spreads**2) / len(tested)
        weights /= np.count_nonzero(weights)
        return cls(has_classes=problem.has_classes, weights=weights, scales=scales)

    @property
    def metric(self) -> str:
        return "balanced error" if self.has_classes else "RMSE"

    def errors(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return each class's number of errors, or each column's sum of squared ones."""
        if self.has_classes:
            is_wrong = predicted.argmax(axis=1) != target.argmax(axis=1)
            return np.asarray(target[is_wrong].sum(axis=0))
        return np.asarray((((predicted - target) * self.scales) ** 2).sum(axis=0))

    def measure(self, fold: Fold) -> np.ndarray:
        """A component's error is that of predicting from it and all earlier ones."""
        _, n_fits, n_components = fold.test_scores[0].shape
        errors = np.empty((n_fits, n_components, len(self.weights)))
        for fit, last in np.ndindex(n_fits, n_components):
            errors[fit, last] = self.errors(fold.predictions(fit, last + 1), fold.test.target)
        return errors

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        """That is the error of a constant guess."""
        target = test.target
        guess = np.broadcast_to(train.target.mean(axis=0), target.shape)
        return self.errors(guess, target)

    def combine(self, sums: np.ndarray) -> SplitScores:
        sums = sums * self.weights
        n_splits = sums.shape[1]
        n_targets = int(np.count_nonzero(self.weights))
        values = sums.sum(axis=-1) * n_splits
        by_chance = 1.0
        by_column = None
        if self.has_classes:
            by_chance -= 1 / max(n_targets, 2)  # one group may hold all of the other class
        else:
            by_column = np.sqrt(sums.sum(axis=1) * n_targets)
            # The root's tangent, so that the mean is the pooled RMSE.
            pooled = np.sqrt(values.mean(axis=1, keepdims=True))
            values = (values * reciprocal(pooled) + pooled) / 2
        skill = 1 - values.mean(axis=1) / by_chance
        return SplitScores(values=values, pseudovalues=values, skill=skill, by_column=by_column)


class OutcomeFolds(Folds):
    """They score by the error of prediction."""

    def scorer(self, splits: Sequence[Split]) -> ErrorScorer:
        return ErrorScorer.of(self.problem, splits)
