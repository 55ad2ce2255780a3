"""Predict an outcome without the views, to show what those add."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data.scoring.new_levels import held_out_from
from ..._pipeline import Problem
from ..._results.linear_models import damped_regression, discriminant
from ..design.splits import Split
from .scorer import ErrorScorer


def _predicted(train: Problem, known: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return log-odds or numbers for the `new` features, from a model on the `known` ones."""
    if not known.size:
        return np.tile(train.constant_guess, (len(new), 1))
    if train.has_classes:
        return discriminant(known, train.target)(new)
    return damped_regression(known, train.target, doubts=np.empty(0))(new)


def without_views(problem: Problem, telling: Sequence[int], split: Split) -> np.ndarray:
    """Return the test samples' log-odds or numbers, (n_test, 3, n_targets).

    They come from nothing, from the predictive covariates, and from all. The last two also know
    which of the `telling` views a sample has.
    """
    train, test = map(problem.take, split)
    both = train.samples, held_out_from(train.samples, test.samples)

    def from_columns(columns: Any, views: Sequence[int]) -> np.ndarray:
        features = []
        for samples in both:
            design = np.empty((samples.count, 0)) if samples.design is None else samples.design
            features.append(np.column_stack([design[:, columns], *map(samples.has, views)]))
        return _predicted(train, *features)

    by_model = [
        from_columns(slice(0), []),
        from_columns(train.predictive_columns, telling),
        from_columns(slice(None), telling),
    ]
    return np.stack(by_model, axis=1)


def covariate_skill(problem: Problem, splits: Sequence[Split]) -> float:
    """Return the part of a fit's skill on these splits that the covariates alone would have."""
    if problem.samples.design is None:
        return 0.0
    if problem.has_classes and not problem.classifies_with_covariates:
        return 0.0
    scorer = ErrorScorer.of(problem, splits)
    errors = []
    for train, test in splits:
        _, predicted, _ = without_views(problem, [], (train, test)).swapaxes(0, 1)
        errors.append(scorer.errors(predicted, problem.target[test]))
    return max(scorer.combine(np.array(errors)[None, :, None]).skill.item(), 0.0)
