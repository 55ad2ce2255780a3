"""Score each pattern on samples that took no part in choosing its weights."""

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._runtime.slicing import slices
from ..._search.batch import row_dots
from ..._search.members import MemberLandscape, UnitVariables


def _on_training_samples(scores: np.ndarray, is_train: np.ndarray) -> np.ndarray:
    """Return scores whose products with unit variables are correlations in the training samples."""
    counts = is_train.sum(axis=1, keepdims=True)
    scores = scores * is_train
    scores = (scores - scores.sum(axis=1, keepdims=True) / counts) * is_train
    factors = reciprocal(np.sqrt(row_dots(scores, scores) * is_train.mean(axis=1)))
    return np.asarray(scores * factors[:, None], np.float32)


def held_out_scores(
    landscape: MemberLandscape, starts: np.ndarray, folds: np.ndarray, n_iterations: int
) -> np.ndarray:
    """Return (2, n_samples, n_patterns), for the patterns that grow from these first scores.

    `folds` has each sample's number. Every pattern is grown anew without each fold, and scores it.
    """
    is_test = np.unique(folds)[:, None] == folds
    n_folds = len(is_test)
    freedom = landscape.freedom * (1 - 1 / n_folds)
    held_out = np.empty((2, *starts.T.shape))
    for part in slices(len(starts), landscape.views[1].block_size // n_folds):
        scores = starts[part].repeat(n_folds, axis=0)
        is_train = np.tile(~is_test, (part.stop - part.start, 1)).astype(np.float32)
        for side in [1, 0] * n_iterations:
            partners = _on_training_samples(scores, is_train)
            scores = landscape.views[side].answers(partners, freedom).scores
            by_fold = scores.reshape(-1, *is_test.shape)
            held_out[side, :, part] = (by_fold * is_test).sum(axis=1).T
    return held_out


def held_out_answer(
    side: UnitVariables, partner: np.ndarray, folds: np.ndarray, freedom: float
) -> np.ndarray:
    """Return (n_samples,): each fold's scores, from members that follow `partner` in the others."""
    is_test = np.unique(folds)[:, None] == folds
    partners = _on_training_samples(partner, (~is_test).astype(np.float32))
    scores = side.answers(partners, freedom * (1 - 1 / len(is_test))).scores
    return np.asarray((scores * is_test).sum(axis=0))
