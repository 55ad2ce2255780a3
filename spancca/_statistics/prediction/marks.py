"""Tie each variable to one of several classes or columns of the outcome."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._results.core import MultiResult
from ..._results.importance import highest_classes
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..design.study import StudyDesign
from ..validation.discoveries import (
    freed_directions,
)


def closest_columns(
    design: StudyDesign, view: int, prepared: Prepared
) -> tuple[np.ndarray, np.ndarray]:
    """Return the column of a numeric outcome that each variable correlates with most, and how much.

    Both are (n_variables,). The correlations are free of the covariates.
    """
    problem = design.problem
    rows = np.flatnonzero(problem.samples.has(view))
    directions = np.zeros(problem.target.T.shape)
    columns = problem.standard_target[rows].T
    directions[:, rows] = freed_directions(design.cohort.basis(rows), columns)
    variables = np.arange(prepared.view.n_variables)
    closest = np.zeros(len(variables), np.intp)
    strongest = np.zeros(len(variables))
    for part in slices(len(directions), BLOCK_ELEMENTS // len(variables)):
        correlations = prepared.view.loadings(directions[part]) * reciprocal(prepared.lengths)
        best = np.abs(correlations).argmax(axis=0)
        is_closer = np.abs(correlations[best, variables]) > np.abs(strongest)
        closest[is_closer] = part.start + best[is_closer]
        strongest[is_closer] = correlations[best, variables][is_closer]
    return closest, strongest.clip(-1, 1)


def outcome_marks(
    design: StudyDesign, result: MultiResult, prepared: Sequence[Prepared]
) -> dict[str, Any]:
    """Return the fields that tie each variable to one of several classes or columns, by name."""
    problem = design.problem
    if problem.samples.widths[-1] == 1:
        return {}
    names = result._outcome_columns()
    marks = {}
    correlations = {}
    for view, name in enumerate(problem.names):
        if problem.has_classes:
            places = highest_classes(prepared[view], problem.target)
        else:
            places, correlations[name] = closest_columns(design, view, prepared[view])
        marks[name] = names[places]
    return {"marks": marks, "outcome_correlations": correlations or None}
