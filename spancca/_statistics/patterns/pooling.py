"""One score for each sample and pattern, from whichever of the pattern's views the sample has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._results.core import MultiResult
from .overlap import FEWEST_FREE


def _standard(scores: np.ndarray) -> np.ndarray:
    return np.asarray((scores - np.nanmean(scores)) / np.nanstd(scores, ddof=1))


def _pooled(by_view: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean of one pattern's scores, which are NaN where a sample lacks a view.

    The samples that have a view may be unusual ones. So each view, from the fullest down, is first
    given the mean and the spread that the others have on the same samples.
    """
    fullest, *others = sorted(by_view, key=lambda own: np.count_nonzero(np.isnan(own)))
    total = np.nan_to_num(_standard(fullest))
    counts = (~np.isnan(fullest)).astype(float)
    for own in map(_standard, others):
        has_view = ~np.isnan(own)
        is_shared = has_view & (counts > 0)
        if is_shared.sum() > FEWEST_FREE and np.ptp(own[is_shared]):
            earlier = total[is_shared] / counts[is_shared]
            own = (own - own[is_shared].mean()) / own[is_shared].std()
            own = earlier.mean() + earlier.std() * own
        total += np.nan_to_num(own)
        counts += has_view
    return _standard(total / np.where(counts > 0, counts, np.nan))


def pooled_scores(result: MultiResult, views: Sequence[Sequence[Any]]) -> np.ndarray:
    """Return (n_samples, n_patterns) with unit variance, given the views of each pattern."""
    return np.column_stack(
        [
            _pooled([result.scores[view][:, component] for view in own])
            for component, own in enumerate(views)
        ]
    )
