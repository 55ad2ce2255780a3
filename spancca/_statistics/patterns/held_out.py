"""Score each pattern on samples that took no part in choosing its weights."""

from collections.abc import Sequence

import numpy as np

from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import reciprocal
from ..._data.scoring.scorer import correlations
from ..._pipeline import Problem
from ..._runtime.options import Options
from ..._search.members import MemberLandscape
from ..resampling.splits import N_FOLDS, Split, splits_of
from .remainder import LayeredView

_N_ROUNDS = 2  # of folds
_N_ITERATIONS = 2  # to forget the held-out samples; with more, weak patterns drift to strong ones


def rounds_of_folds(problem: Problem, options: Options) -> list[list[Split]]:
    """Return some divisions of the samples into folds, which keep groups whole."""
    n_folds = min(N_FOLDS, problem.samples.n_units)
    return [splits_of(problem, n_folds, options, stream=number) for number in range(_N_ROUNDS)]


def _refitted(
    landscape: MemberLandscape, starts: np.ndarray, train: np.ndarray
) -> list[np.ndarray]:
    """Return each view's weights, after climbing from the starts on the training samples alone."""
    nuisance = orthonormal(landscape.sides[0].nuisance[:, train].astype(np.float64))
    narrow, wide = (
        side.with_samples(side.columns.take(train, axis=1), nuisance) for side in landscape.sides
    )
    freedom = landscape.freedom * len(train) / starts.shape[1]
    fold = MemberLandscape(sides=(narrow, wide), freedom=freedom)
    scores = narrow.cleaned(starts.take(train, axis=1))
    for _ in range(_N_ITERATIONS):
        second = fold.answers(1, scores)
        first = fold.answers(0, second.scores)
        scores = first.scores
    return [first.weights, second.weights]


def held_out_scores(
    landscape: MemberLandscape,
    views: Sequence[LayeredView],
    starts: np.ndarray,
    rounds: Sequence[Sequence[Split]],
) -> np.ndarray:
    """Return (n_views, n_rounds, n_samples, n_patterns), for patterns with these first scores.

    The starts have seen all samples, which flatters a pattern that is only just significant.
    """
    held_out = np.empty((2, len(rounds), *starts.T.shape))
    for number, splits in enumerate(rounds):
        for train, test in splits:
            for view, weights in enumerate(_refitted(landscape, starts, train)):
                scores = views[view].side.scores(views[view].rotated(weights, train)).T
                held_out[view, number, test] = scores[test] * reciprocal(scores[train].std(axis=0))
    return held_out


def held_out_correlations(scores: np.ndarray) -> np.ndarray:
    """Return each pattern's correlation of `held_out_scores`, as a mean over the rounds."""
    return np.asarray(np.mean(list(map(correlations, *scores)), axis=0))
