"""Fit on a split's training samples, and score its held-out ones. All statistics do it here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._constraints import Plan
from ..._data.inputs.samples import Samples
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.scoring.new_levels import held_out_from
from ..._data.scoring.scorer import make_scorer, view_scores
from ..._pipeline import Fit, Problem, Training, fit_grid, rotations
from ..._results.prediction import OutOfFold, Predictor
from ..._runtime.caching import cached_property
from ..._runtime.checks import DegenerateError
from ..._runtime.options import Options
from ..._search.effort import QUICK, Effort
from ..design.splits import Split


def _mean_of_groups(scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the mean of the groups' mean scores, over the samples that have the view."""
    has_view = ~np.isnan(scores[:, 0, 0])
    sizes = np.bincount(groups[has_view])
    return np.asarray(np.average(scores[has_view], axis=0, weights=1 / sizes[groups[has_view]]))


@dataclass(frozen=True)
class Fold:
    """The fits on one training set, and the samples held out from it.

    Scores are a list with an array (n_samples, n_fits, n_components) for each view but the outcome.
    """

    train: Problem
    test: Problem
    training: Training
    fits: Sequence[Fit]
    missing: str
    scores_outcome: bool = False  # like one more view

    def testing(self, test: Problem) -> "Fold":
        """Return the same fits, with these samples held out."""
        samples = held_out_from(self.train.samples, test.samples)
        return replace(self, test=replace(test, samples=samples))

    def _by_fit(self, scores: np.ndarray) -> np.ndarray:
        return scores.reshape(len(scores), len(self.fits), -1)

    @property
    def views(self) -> Sequence[Prepared]:
        prepared = self.training.prepared
        return prepared if self.scores_outcome else prepared[: len(self.train.names)]

    def _scores_of(self, samples: Samples) -> list[np.ndarray]:
        scorers = [
            make_scorer(prepared, rotations(self.fits, view), self.missing)
            for view, prepared in enumerate(self.views)
        ]
        return [self._by_fit(scores) for scores in view_scores(scorers, samples)]

    @cached_property
    def training_scores(self) -> list[np.ndarray]:
        if self.views[0].view.n_samples != self.train.samples.count:  # only condensed were kept
            return self._scores_of(self.train.samples)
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
        return self._scores_of(self.test.samples)

    def out_of_fold(self, fit: int, n_components: int) -> OutOfFold:
        """Return one fit's predictor of the outcome, from its first components."""
        n_views = len(self.train.names)
        known = [own[:, fit, :n_components] for own in self.training_scores[:n_views]]
        return OutOfFold(
            predictor=Predictor.of(known, self.train, self.fits[fit]),
            scores=[own[:, fit, :n_components] for own in self.test_scores[:n_views]],
            target=self.test.target,
            design=self.test.samples.design,
        )

    def predictions(self, fit: int, n_components: int) -> np.ndarray:
        """Return the held-out samples' log-odds or numbers, from one fit's first components."""
        held_out = self.out_of_fold(fit, n_components)
        return held_out.predictor(dict(enumerate(held_out.scores)), held_out.design)

    @cached_property
    def _spreads(self) -> list[np.ndarray]:
        """Each view's standard deviations of the training scores, (n_fits, n_components)."""
        return [
            np.sqrt(np.nanmean((own / prepared.unit) ** 2, axis=0)) * prepared.unit
            for own, prepared in zip(self.training_scores, self.views, strict=True)
        ]

    @property
    def standard_test_scores(self) -> list[np.ndarray]:
        """The held-out scores in standard deviations of the training ones, as folds can share.

        A large group draws the training mean toward itself. All other samples would then share an
        offset in every view, and so the centre is that of a typical group.
        """
        scores = self.test_scores
        if (groups := self.train.samples.codes("groups")) is not None:
            centres = [_mean_of_groups(own, groups) for own in self.training_scores]
            scores = [own - centre for own, centre in zip(scores, centres, strict=True)]
        return [own * reciprocal(spread) for own, spread in zip(scores, self._spreads, strict=True)]

    @property
    def training_skews(self) -> list[np.ndarray]:
        """Each view's skewness of the training scores, (n_fits, n_components)."""
        pairs = zip(self.training_scores, self._spreads, strict=True)
        return [np.nanmean((own * reciprocal(spread)) ** 3, axis=0) for own, spread in pairs]


def fit_and_score(
    problem: Problem,
    split: Split,
    plans: Sequence[Plan],
    options: Options,
    effort: Effort = QUICK,
    shrinkages: Sequence[Sequence[float]] = (),
    training: Training | None = None,
) -> Fold | None:
    """Fit each of the `shrinkages` with each plan, as one batch. The rest is as in `fit_grid`.

    Returns the fits with their scores, or None if the training rows allow no fit. Those rows may
    repeat, as in a bootstrap.
    """
    train = replace(problem, samples=problem.samples.resampled(split[0]))
    test = problem.take(split[1])
    shrinkages = shrinkages or [problem.shrinkages(options)]
    try:
        training, fits = fit_grid(train, plans, shrinkages, options, effort, training)
    except DegenerateError:
        return None
    fold = Fold(train=train, test=test, training=training, fits=fits, missing=options.missing)
    return fold.testing(test)
