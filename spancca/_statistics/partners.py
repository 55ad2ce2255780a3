"""What each view's scores are compared with, and how to free both of the covariates."""

from collections.abc import Sequence

import numpy as np

from .._data.covariates import regression
from .._pipeline import Problem


def partner_scores(problem: Problem, scores: Sequence[np.ndarray], view: int) -> np.ndarray:
    """Return the scores of the rest: the outcome's, or the design-weighted sum of the other views'.

    `scores` has an array for each table, all on one scale. A sample without the rest gets NaN.
    """
    if problem.outcome is not None:
        return scores[-1]
    linked = [(i + j - view, weight) for (i, j), weight in problem.design.items() if view in (i, j)]
    terms = np.array([weight * scores[other] for other, weight in linked])
    return np.where(np.isnan(terms).all(axis=0), np.nan, np.nansum(terms, axis=0))


def nuisance_basis(problem: Problem, rows: np.ndarray) -> np.ndarray:
    """Return orthonormal rows over these samples, for their mean and their covariates."""
    constant = np.full((1, len(rows)), len(rows) ** -0.5)
    design = problem.samples.design
    return constant if design is None else np.vstack([constant, regression(design[rows]).basis])
