"""Predict an outcome from the scores of whichever views a sample has.

The model is small, so it is fitted afresh on the training scores for each set of views.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .._pipeline import Fit, Problem
from .linear_models import (
    LinearModel,
    damped_regression,
    discriminant,
    inverse_temperature,
    log_probabilities,
)

Scores = Mapping[int, np.ndarray]  # (n_samples, n_components) by view position; NaN where absent

# A coefficient is halved where its squared t-statistic is this, times its component's number. Later
# components are weaker, and selected from what is left, so more of their fit is chance.
_DOUBT = 2.0
_SAMPLES_PER_SCORE = 4  # with fewer that have all the views, each view predicts alone


@dataclass(frozen=True)
class OutOfFold:
    """A predictor from a fit on one training fold, and the samples that it never saw."""

    predictor: "Predictor"
    scores: Sequence[np.ndarray]  # of those samples, for each view
    target: np.ndarray


@dataclass(frozen=True)
class Predictor:
    """The training samples' scores and outcome. Call it on new scores, by view position."""

    scores: Sequence[np.ndarray]  # (n_samples, n_components) for each view; NaN where it is absent
    target: np.ndarray  # samples by class indicators or numbers
    has_classes: bool
    design: np.ndarray | None  # the scores are free of the covariates, and numbers need them back
    is_selective: bool
    folds: Sequence[OutOfFold] | None = None  # to calibrate on; None leaves the probabilities raw

    @classmethod
    def of(cls, scores: Sequence[np.ndarray], problem: Problem, fit: Fit) -> "Predictor":
        return cls(
            scores=scores,
            target=problem.target,
            has_classes=problem.has_classes,
            design=None if problem.has_classes else problem.samples.design,
            is_selective=fit.is_selective,
        )

    def _are_too_few(self, features: np.ndarray, target: np.ndarray) -> bool:
        """Whether these training samples cannot support one model on all the features."""
        lacks_a_class = self.has_classes and target.sum(axis=0).min() < 2
        return lacks_a_class or len(features) < _SAMPLES_PER_SCORE * features.shape[1]

    def _doubts(self, views: Sequence[int]) -> np.ndarray:
        """Return one for each score, or none if no variables were selected."""
        if not self.is_selective:
            return np.empty(0)
        return _DOUBT * np.tile(np.arange(1, self.scores[0].shape[1] + 1), len(views))

    def model(self, views: Sequence[int]) -> LinearModel | None:
        """Return the model on these views' scores and then the covariates, side by side.

        It is None if too few training samples have all the views.
        """
        known = [self.scores[view] for view in views]
        features = np.hstack(known if self.design is None else [*known, self.design])
        is_complete = ~np.isnan(features).any(axis=1)
        features = features[is_complete]
        target = self.target[is_complete]
        if len(views) > 1 and not is_complete.all() and self._are_too_few(features, target):
            return None
        if self.has_classes:
            return discriminant(features, target)
        return damped_regression(features, target, self._doubts(views))

    def _from_views(self, new: Scores, design: np.ndarray | None) -> np.ndarray:
        """Predict for samples that all have just these views, from the training samples that do."""
        model = self.model(list(new))
        if model is None:
            by_view = [self._from_views({view: own}, design) for view, own in new.items()]
            if self.has_classes:  # the mean of the probabilities, up to a constant
                return np.asarray(np.logaddexp.reduce(by_view))
            return np.asarray(np.mean(by_view, axis=0))
        features = list(new.values())
        if self.design is not None and design is not None:
            features.append(design)
        predicted = model(np.hstack(features))
        return log_probabilities(predicted) if self.has_classes else predicted

    def __call__(self, new: Scores, design: np.ndarray | None) -> np.ndarray:
        """Return uncalibrated log-odds or numbers, a row for each sample. Each needs some view."""
        predicted = np.empty((len(next(iter(new.values()))), self.target.shape[1]))
        for rows, own in _by_views_present(new):
            predicted[rows] = self._from_views(own, None if design is None else design[rows])
        return predicted

    def calibration(self, views: Sequence[int]) -> float:
        """Return the factor that makes the log-odds from these views true to new samples."""
        if self.folds is None:
            return 1.0
        log_odds = [self.target[:0]]
        targets = [self.target[:0]]
        for fold in self.folds:
            has_any = np.any([~np.isnan(fold.scores[view][:, 0]) for view in views], axis=0)
            if has_any.any():
                scores = {view: fold.scores[view][has_any] for view in views}
                log_odds.append(fold.predictor(scores, None))
                targets.append(fold.target[has_any])
        return inverse_temperature(np.vstack(log_odds), np.vstack(targets))

    def probabilities(self, new: Scores) -> np.ndarray:
        """Return the calibrated probabilities, (n_samples, n_classes)."""
        log_odds = self(new, None)
        for rows, own in _by_views_present(new):
            log_odds[rows] *= self.calibration(list(own))
        return np.asarray(np.exp(log_probabilities(log_odds)))


def _by_views_present(scores: Scores) -> Iterator[tuple[np.ndarray, Scores]]:
    """Yield a mask of the samples that have the same views, and their scores in those."""
    has_view = np.column_stack([~np.isnan(own[:, 0]) for own in scores.values()])
    patterns = has_view[:1] if has_view.all() else np.unique(has_view, axis=0)
    for pattern in patterns:
        rows = (has_view == pattern).all(axis=1)
        yield rows, {view: scores[view][rows] for view in compress(scores, pattern)}
