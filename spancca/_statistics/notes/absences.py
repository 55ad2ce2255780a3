"""Notice when the views that a sample lacks give its outcome away."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..._data.inputs.covariates import orthonormal, regression
from ..._data.views.maps import residuals
from ..._pipeline import Problem
from ..design.cohort import Cohort

_FALSE_ALARMS = 0.01  # for all views together
_ROUNDING = 1e-9  # of a sum of squares, over samples that count one each


def telling_views(problem: Problem) -> list[int]:
    """Return the views whose absence goes with the outcome, beyond what the covariates explain."""
    from scipy.special import betainc

    samples = problem.samples
    incomplete = [view for view in range(len(problem.names)) if not samples.has(view).all()]
    if problem.outcome is None or not incomplete:
        return []
    nuisance = Cohort.of(samples).nuisance
    adjust = residuals(nuisance).forward
    outcome = orthonormal(adjust(regression(problem.standard_target).basis))
    n_free = samples.count - len(nuisance) - len(outcome)
    if not len(outcome) or n_free < 1:
        return []
    telling = []
    for view in incomplete:
        (presence,) = adjust(samples.has(view)[None].astype(float))
        if (total := presence @ presence) > _ROUNDING:
            share_left = max(1 - ((outcome @ presence) ** 2).sum() / total, 0)
            if betainc(n_free / 2, len(outcome) / 2, share_left) <= _FALSE_ALARMS / len(incomplete):
                telling.append(view)
    return telling


def presence_codes(has_views: Iterable[np.ndarray], n_samples: int) -> np.ndarray:
    """Return a code for each sample, the same for those that have the same of these views."""
    masks = np.column_stack([np.ones(n_samples, bool), *has_views])
    return np.unique(masks, axis=0, return_inverse=True)[1].ravel()


def absence_notes(problem: Problem) -> Iterator[str]:
    """Yield a sentence for each of the `telling_views`."""
    outcome = "class" if problem.has_classes else "outcome"
    for view in telling_views(problem):
        n_lacking = np.count_nonzero(~problem.samples.has(view))
        yield (
            f"The {n_lacking:,} samples that lack {problem.title(view)} differ in {outcome} from "
            "the rest, so a missing view alone predicts it, and the error is lower than the "
            'measurements deserve: pass join="inner", or leave that view out.'
        )
