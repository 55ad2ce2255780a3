"""Tell whether two fits show the same link, and keep a short list on its tuned fit's.

Tables may hold several links of about equal strength, such as the amplicons of tumours. Which
of them a fit shows then changes with its counts, and with a few samples more or less.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._constraints import Plan
from ..._data.scoring.scorer import unit_columns
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.signs import with_signs
from ..._runtime.options import Options
from ..resampling.final_fit import calibrated, quiet_fit
from .cv_results import Entry

# Correlations between two fits' scores.
_SAME_LINK = 0.7  # they share half their variance
STEADY = 0.9  # what a fit reaches with those on most of its samples, if it has no rival
_NEARLY_EQUAL = 0.95  # they lead to nearly the same findings


def agreement(first: Iterable[np.ndarray], second: Iterable[np.ndarray]) -> np.ndarray:
    """Return the correlations of two fits' scores, as means over the views.

    Each fit has (n_samples, n_components) for each view. The first fit's components are the rows.
    """
    by_view = [
        unit_columns(np.nan_to_num(own)).T @ unit_columns(np.nan_to_num(other))
        for own, other in zip(first, second, strict=False)
    ]
    return np.asarray(np.mean(by_view, axis=0))


def turned(result: MultiResult, plan: Plan, signs: np.ndarray) -> MultiResult:
    """Return the fit with these signs on the components whose constraints allow a change."""
    can_flip = [all(projector.symmetric for projector in sparsity) for sparsity in plan]
    return with_signs(result, np.where(can_flip, signs, 1))


def _agreement_in_order(first: MultiResult, second: MultiResult) -> np.ndarray:
    return np.diagonal(agreement(first.scores.values(), second.scores.values()))


def turned_like(model: MultiResult, result: MultiResult, plan: Plan) -> MultiResult:
    """Return the result, a fit of this plan, with the signs of the model."""
    return turned(result, plan, np.where(_agreement_in_order(result, model) < 0, -1, 1))


def have_same_findings(first: MultiResult, second: MultiResult) -> np.ndarray:
    """Return a mask of the components whose scores are nearly equal in both fits."""
    return np.asarray(_agreement_in_order(first, second) >= _NEARLY_EQUAL)


def fit_like(tuned: MultiResult, problem: Problem, entry: Entry, options: Options) -> MultiResult:
    """Return a sparser entry's fit, with the links, order and signs of the `tuned` one.

    It is the best fit at those settings, unless that shows other links. Then it is the local
    optimum nearest to the tuned fit.
    """
    options = replace(options, **entry.variant)
    result = quiet_fit(problem, entry.plan, options)
    if np.abs(_agreement_in_order(result, tuned)).min() < _SAME_LINK:
        guide = list(tuned.weights.values())
        if tuned.outcome_weights is not None:
            guide.append(tuned.outcome_weights)
        result = quiet_fit(problem, entry.plan, replace(options, refine=True), guide)
    return turned_like(tuned, calibrated(result, problem, entry.plan, options), entry.plan)
