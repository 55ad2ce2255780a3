"""Quick predictions on a tuning's first folds, which tell what else is worth a search.

More components, no clipping and fewer views each help a few tables greatly, and cost the others
time. A ridge regression on some of the variables shows at once what a table can give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._data.inputs.samples import Samples
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.scoring.selected import column_values, heaviest
from ..._pipeline import Problem
from ..resampling.fold import Fold
from ..tuning.choice import USUAL_CLIP
from ..tuning.folds import Probe
from .scorer import ErrorScorer, OutcomeFolds

# Columns of all views together, so that the regressions take a millisecond.
_N_HEAVIEST = 48
_N_SPREAD = 80  # over each whole view, since a spectrum's heaviest columns are all neighbours
_MOST_ROWS = 2000  # to train them on
_PENALTIES = np.array([1, 1e-2, 1e-4, 1e-6])  # of a column's variance; the first is the strong one


@dataclass(frozen=True)
class Probes:
    """One split's errors, with a last axis of the scorer's sums; or the skills over all splits."""

    ridge: np.ndarray  # (n_penalties,)
    clipped_ridge: np.ndarray  # the same, on clipped cells
    alone: np.ndarray  # (n_views,): predicting from each view's components


def _cells(samples: Samples, columns: Sequence[np.ndarray]) -> np.ndarray:
    """Return these columns of each view side by side, with NaN for gaps and absent views."""
    parts = []
    for view, own in enumerate(columns):
        part = np.full((samples.count, len(own)), np.nan)
        if samples.tables[view].shape[0]:
            part[samples.has(view)] = column_values(samples.tables[view], own)
        parts.append(part)
    return np.hstack(parts)


def _probed_columns(fold: Fold, view: int) -> np.ndarray:
    n_views = len(fold.train.names)
    weights = np.vstack([fit.weights(view) for fit in fold.fits]).T
    spread = np.linspace(0, len(weights) - 1, _N_SPREAD // n_views).astype(int)
    return np.union1d(heaviest(weights, None, max(_N_HEAVIEST // n_views, 1)), spread)


def _standard_cells(fold: Fold, train: Problem) -> list[np.ndarray]:
    """Return some variables in the training and in the held-out samples. Gaps are zero."""
    columns = []
    centres = []
    scales = []
    for view, prepared in enumerate(fold.views):
        own = _probed_columns(fold, view)
        columns.append(own)
        centres.append(prepared.centre[own])
        scales.append(prepared.scale[own] * reciprocal(prepared.spreads[own]))
    both = [_cells(each.samples, columns) for each in (train, fold.test)]
    return [np.nan_to_num((own - np.hstack(centres)) * np.hstack(scales)) for own in both]


def _design(samples: Samples) -> np.ndarray:
    """Return a constant and the covariates."""
    covariates = [] if samples.design is None else [samples.design]
    return np.column_stack([np.ones(samples.count), *covariates])


def _ridge_errors(fold: Fold, scorer: ErrorScorer) -> list[np.ndarray]:
    """Return the errors under each penalty, on the cells as they are and on clipped ones."""
    count = fold.train.samples.count
    train = fold.train.take(np.arange(0, count, -(-count // _MOST_ROWS)))
    known, new = _standard_cells(fold, train)
    design = _design(train.samples)
    new_design = _design(fold.test.samples)
    solver = np.linalg.pinv(design)
    effects = solver @ known
    known -= design @ effects
    new -= new_design @ effects
    target = train.target
    if train.has_classes:  # with equal priors
        target = target * reciprocal(target.mean(axis=0))
    guess = target.mean(axis=0)
    if not train.has_classes or train.classifies_with_covariates:
        guess = new_design @ (solver @ target)
    residuals = target - design @ (solver @ target)
    ridges = len(known) * _PENALTIES[:, None, None] * np.eye(known.shape[1])
    by_limit = []
    for limit in np.inf, USUAL_CLIP:
        x = known.clip(-limit, limit)
        centre = x.mean(axis=0)
        x -= centre
        slopes = np.linalg.solve(x.T @ x + ridges, (x.T @ residuals)[None])
        predictions = guess + (new.clip(-limit, limit) - centre) @ slopes
        by_limit.append(np.array([scorer.errors(own, fold.test.target) for own in predictions]))
    return by_limit


def _errors_alone(fold: Fold, scorer: ErrorScorer, view: int) -> np.ndarray:
    """Return the errors from one view in the last fit, with as few components as can serve."""
    n_contrasts = fold.train.samples.widths[-1] - fold.train.has_classes
    held_out = fold.out_of_fold(-1, n_contrasts)
    has_view = fold.test.samples.has(view)
    predicted = np.tile(fold.train.constant_guess, (len(has_view), 1))
    if has_view.any():
        design = None if held_out.design is None else held_out.design[has_view]
        predicted[has_view] = held_out.predictor({view: held_out.scores[view][has_view]}, design)
    return scorer.errors(predicted, fold.test.target)


def _probes_of(fold: Fold, scorer: ErrorScorer) -> Probes:
    """Return the errors on the fold's held-out samples. A lone view is not probed by itself."""
    ridge, clipped_ridge = _ridge_errors(fold, scorer)
    n_views = len(fold.train.names)
    alone = np.zeros((n_views, ridge.shape[1]))
    if n_views > 1:
        alone[:] = [_errors_alone(fold, scorer, view) for view in range(n_views)]
    return Probes(ridge=ridge, clipped_ridge=clipped_ridge, alone=alone)


class ProbedFolds(OutcomeFolds):
    """Their first grid also gives the probes."""

    def _probe(self) -> Probe:
        return partial(_probes_of, scorer=self.scorer(self.splits))

    def _first_probes(self, number: int, scorer: ErrorScorer) -> Probes:
        """Return a split's errors. If it allowed no fit, they are all those of a guess."""
        first_grid, _ = next(iter(self._measures))
        probes: Probes | None = self._measures[first_grid, number][0].probes
        if probes is not None:
            return probes
        errors = scorer.failed(*map(self.problem.take, self.splits[number]))
        ridge = np.tile(errors, (len(_PENALTIES), 1))
        alone = np.tile(errors, (len(self.problem.names), 1))
        return Probes(ridge=ridge, clipped_ridge=ridge, alone=alone)

    def probes(self, numbers: Sequence[int] | None) -> Probes:
        """Return the probes' skills on the splits with these numbers, or on all."""
        numbers = numbers or range(len(self.splits))
        scorer = self.scorer([self.splits[number] for number in numbers])
        by_split = [self._first_probes(number, scorer) for number in numbers]

        def skills(errors: Sequence[np.ndarray]) -> np.ndarray:
            return scorer.combine(np.stack(errors, axis=1)[:, :, None]).skill[:, 0]

        return Probes(
            ridge=skills([own.ridge for own in by_split]),
            clipped_ridge=skills([own.clipped_ridge for own in by_split]),
            alone=skills([own.alone for own in by_split]),
        )
