"""Fit on a split's training samples, and score its held-out ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._constraints import Plan
from .._data.preprocess import Prepared, reciprocal
from .._data.scoring import make_scorer, view_scores
from .._pipeline import Fit, Problem, fit_plans, rotations
from .._runtime.checks import DegenerateError
from .._runtime.options import Options
from .residuals import orthonormal
from .splits import Split


@dataclass(frozen=True)
class Fold:
    """The fits on one training set, and the samples held out from it.

    Scores are a list with an array (n_samples, n_fits, n_components) for each view but the outcome.
    """

    train: Problem
    test: Problem
    prepared: Sequence[Prepared]
    fits: Sequence[Fit]
    missing: str

    @classmethod
    def fitted(
        cls,
        problem: Problem,
        split: Split,
        plans: Sequence[Plan],
        options: Options,
        shrinkages: Sequence[Sequence[float]] = (),
    ) -> "Fold | None":
        """Return the split's fits, as in `fit_plans`, or None if its training rows allow none."""
        train, test = map(problem.take, split)
        try:
            prepared, fits = fit_plans(train, plans, options, shrinkages)
        except DegenerateError:
            return None
        return cls(train=train, test=test, prepared=prepared, fits=fits, missing=options.missing)

    def _by_fit(self, scores: np.ndarray) -> np.ndarray:
        return scores.reshape(len(scores), len(self.fits), -1)

    @property
    def views(self) -> Sequence[Prepared]:
        return self.prepared[: len(self.train.names)]

    @cached_property
    def training_scores(self) -> list[np.ndarray]:
        found = []
        for view, prepared in enumerate(self.views):
            scores = prepared.view.scores(rotations(self.fits, view)).T * prepared.unit
            if prepared.present is not None:
                scores[~prepared.present] = np.nan
            found.append(self._by_fit(scores))
        return found

    @cached_property
    def test_scores(self) -> list[np.ndarray]:
        """A category that training never saw has its offset estimated on the held-out samples."""
        scorers = [
            make_scorer(prepared, rotations(self.fits, view), self.missing)
            for view, prepared in enumerate(self.views)
        ]
        found = view_scores(scorers, self.test.samples)
        for view, scores in enumerate(found):
            train_design = self.train.samples.design_of(view)
            test_design = self.test.samples.design_of(view)
            if train_design is not None and test_design is not None and test_design.size:
                unseen = _unseen_effects(train_design, test_design)
                has_view = self.test.samples.has(view)
                scores[has_view] -= unseen.T @ (unseen @ scores[has_view])
        return [self._by_fit(scores) for scores in found]

    @cached_property
    def _spreads(self) -> list[np.ndarray]:
        """Each view's standard deviations of the training scores, (n_fits, n_components)."""
        return [
            np.sqrt(np.nanmean((own / prepared.unit) ** 2, axis=0)) * prepared.unit
            for own, prepared in zip(self.training_scores, self.views, strict=True)
        ]

    @property
    def standard_test_scores(self) -> list[np.ndarray]:
        """The held-out scores in standard deviations of the training ones, as folds can share."""
        pairs = zip(self.test_scores, self._spreads, strict=True)
        return [own * reciprocal(spread) for own, spread in pairs]

    @property
    def training_skews(self) -> list[np.ndarray]:
        """Each view's skewness of the training scores, (n_fits, n_components)."""
        pairs = zip(self.training_scores, self._spreads, strict=True)
        return [np.nanmean((own * reciprocal(spread)) ** 3, axis=0) for own, spread in pairs]


def _unseen_effects(train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis, (n_effects, n_test), of what training cannot estimate."""
    both = np.vstack([train, test]) - train.mean(axis=0)
    both *= reciprocal(np.abs(both).max(axis=0))
    known = orthonormal(both[: len(train)])
    new = both[len(train) :]
    return orthonormal((new - new @ known.T @ known).T)
