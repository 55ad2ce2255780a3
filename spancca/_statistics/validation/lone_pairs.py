"""Test variables against the one that leads a very sparse fit.

Among thousands of variables, a fold can miss one strong pair that all samples show clearly. Its
held-out scores are then noise. Bonferroni's correction for the choice of the leader needs no folds.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._results.core import MultiResult
from ..design.study import StudyDesign
from .discoveries import variable_pvalues

_MOST_SELECTED = 5  # variables in each view; longer lists do not hang on one pair
_SHARE = 0.1  # of the error rate, on top of that of the held-out scores' tests


def _leaders(result: MultiResult, prepared: Sequence[Prepared], n_components: int) -> np.ndarray:
    """Return each view's heaviest variables, signed by their weights, like `HeldOut.scores`."""
    by_view = []
    for weights, each in zip(result.weights.values(), prepared, strict=True):
        heaviest = np.abs(weights[:, :n_components]).argmax(axis=0)
        values = each.view.variables(heaviest).T * np.sign(weights[heaviest, range(n_components)])
        if each.present is not None:
            values[~each.present] = np.nan
        by_view.append(values)
    return np.array(by_view)[:, None]


def with_lone_pairs(
    design: StudyDesign,
    result: MultiResult,
    prepared: Sequence[Prepared],
    view: int,
    held_out: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return a view's `held_out` p-values and correlations, or those with the leader if clearer."""
    pvalues, correlations = held_out
    n_selected = max(np.count_nonzero(own, axis=0).max() for own in result.weights.values())
    if n_selected > _MOST_SELECTED:
        return held_out
    leaders = _leaders(result, prepared, pvalues.shape[1])
    own_pvalues, own_correlations = variable_pvalues(design, leaders, view, prepared[view].view)
    widths = design.problem.samples.widths
    n_choices = math.prod(widths) / widths[view]
    corrected = own_pvalues * n_choices / _SHARE
    is_clearer = corrected < pvalues
    return np.minimum(corrected, pvalues), np.where(is_clearer, own_correlations, correlations)
