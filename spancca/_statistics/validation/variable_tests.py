"""What a validation says of each variable: its q-value, its correlation and what it marks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._results.core import MultiResult
from ..._results.signs import outcome_signs
from ..design.schemes import SIGNIFICANT
from ..tuning.likeness import have_same_findings
from .cross_fitted import CrossFitted
from .discoveries import variable_pvalues
from .lone_pairs import with_lone_pairs


@dataclass(frozen=True)
class VariableTests:
    """Each is (n_variables, n_components) by view, as in a `Validation`."""

    qvalues: dict[Any, np.ndarray]
    correlations: dict[Any, np.ndarray]


def padded(values: np.ndarray, result: MultiResult, filling: float) -> np.ndarray:
    """Return the values, with the filling for the result's components that could not be tested."""
    untested = np.full((*values.shape[:-1], result.n_components - values.shape[-1]), filling)
    return np.concatenate([values, untested], axis=-1)


def by_name(by_view: Iterable[np.ndarray], result: MultiResult, filling: float) -> dict[Any, Any]:
    """Return the same for each view, by its name."""
    pairs = zip(result.weights, by_view, strict=True)
    return {name: padded(own, result, filling) for name, own in pairs}


def variable_tests(
    fitted: CrossFitted, scores: np.ndarray, view_pvalues: np.ndarray, prepared: Sequence[Prepared]
) -> VariableTests:
    """Return the tests of all variables against these held-out scores of the fit."""
    from scipy.stats import false_discovery_control

    design = fitted.design
    result = fitted.result
    # A component that its constraints kept from turning still falls with the outcome.
    signs = outcome_signs(result)[: scores.shape[-1]]
    qvalues = []
    correlations = []
    for view, is_linked in enumerate(view_pvalues <= SIGNIFICANT):
        pvalues, own = variable_pvalues(design, scores, view, prepared[view].view)
        if fitted.goal.is_correlation:
            pvalues, own = with_lone_pairs(design, result, prepared, view, (pvalues, own))
        # Without a real link, a chance one recurs in all folds, and would pass for many findings.
        qvalues.append(np.where(is_linked, false_discovery_control(pvalues, axis=0), 1))
        correlations.append(own * signs)
    return VariableTests(
        qvalues=by_name(qvalues, result, 1), correlations=by_name(correlations, result, 0)
    )


def short_list_tests(
    short: CrossFitted,
    tuned: MultiResult,
    tests: VariableTests,
    view_pvalues: np.ndarray,
    prepared: Sequence[Prepared],
) -> VariableTests:
    """Return the `tuned` fit's `tests`, or the short list's own where its component differs."""
    is_same = have_same_findings(short.result, tuned)
    if is_same[: view_pvalues.shape[1]].all():
        return tests
    own = variable_tests(short, short.held_out.scores, view_pvalues, prepared)

    def merged(same: dict[Any, np.ndarray], other: dict[Any, np.ndarray]) -> dict[Any, np.ndarray]:
        return {view: np.where(is_same, same[view], other[view]) for view in same}

    return VariableTests(
        qvalues=merged(tests.qvalues, own.qvalues),
        correlations=merged(tests.correlations, own.correlations),
    )
