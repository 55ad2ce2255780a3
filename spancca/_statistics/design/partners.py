"""What each view's scores are compared with, and how to free both of the covariates."""

from collections.abc import Sequence

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._pipeline import Problem
from ..._results.core import MultiResult


def training_scores(problem: Problem, result: MultiResult, component: int) -> list[np.ndarray]:
    """Return one component's scores in each table, (n_samples,); the views' at unit variance.

    They are NaN in a view that takes no part in it.
    """
    scores = []
    for by_component in result.scores.values():
        own = by_component[:, component]
        own = own * reciprocal(np.nanmax(np.abs(own)))
        spread = np.nanstd(own)
        scores.append(own / spread if spread else np.full(len(own), np.nan))
    if result.outcome_weights is not None:
        target = problem.target
        spread = np.sqrt(target.mean(axis=0)) if problem.has_classes else problem.target_spreads
        scores.append(target @ (result.outcome_weights[:, component] * reciprocal(spread)))
    return scores


def partner_scores(problem: Problem, scores: Sequence[np.ndarray], view: int) -> np.ndarray:
    """Return the scores of the rest: the outcome's, or the design-weighted sum of the other views'.

    `scores` has an array for each table, all on one scale. A sample without the rest gets NaN.
    """
    if problem.outcome is not None:
        return scores[-1]
    linked = [(i + j - view, weight) for (i, j), weight in problem.design.items() if view in (i, j)]
    terms = np.array([weight * scores[other] for other, weight in linked])
    return np.where(np.isnan(terms).all(axis=0), np.nan, np.nansum(terms, axis=0))
