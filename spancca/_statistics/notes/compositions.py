"""Notice when a constant row sum explains the variables that were found.

Log ratios sum to zero in each row, and proportions to one. If a few columns rise, all the others
then fall alike. That shared shift is the median slope, as long as most columns did not change.
"""

from collections.abc import Iterator

import numpy as np

from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import some

_CONSTANT_SUM = 0.1  # the variance of the row sums, over what independent columns would give
_CHANCE = 3  # standard errors
_FAIR_SHARE = 0.25  # of a list
_FEWEST_EXPLAINED = 2


def _has_constant_row_sums(totals: np.ndarray, spreads: np.ndarray) -> bool:
    """It allows for rounding, and for a few columns that were dropped afterwards."""
    largest = spreads.max() or 1.0
    return bool(np.var(totals / largest) < _CONSTANT_SUM * ((spreads / largest) ** 2).sum())


def _explained_by_shift(
    correlations: np.ndarray, spreads: np.ndarray, n_samples: int
) -> np.ndarray:
    """Return a mask of the variables whose slope is mostly the shift, and else within chance."""
    shift = np.median((correlations * spreads)[spreads > 0])
    own = np.abs(correlations - shift * reciprocal(spreads))
    return np.asarray(own < np.minimum(_CHANCE / np.sqrt(n_samples), np.abs(correlations) / 2))


def composition_notes(
    problem: Problem,
    result: MultiResult,
    view: int,
    prepared: Prepared,
    correlations: np.ndarray,
    is_found: np.ndarray,
) -> Iterator[str]:
    """Yield a sentence for each component whose list in this view is much due to a constant sum.

    `correlations` and `is_found` are (n_variables, n_components).
    """
    if is_found.sum(axis=0).max() < _FEWEST_EXPLAINED:
        return
    name = problem.names[view]
    totals = result._require_learned().scorers[name].row_totals(prepared.table)
    spreads = prepared.lengths * reciprocal(prepared.scale) / np.sqrt(len(totals) - 1)
    # A broad factor whose signs balance would leave the sums alone too, so it does not count.
    unexplained = np.maximum(1 - correlations[:, 0] ** 2, 0)
    if not _has_constant_row_sums(totals, spreads * np.sqrt(unexplained)):
        return
    if (prepared.centre >= 0).all():  # proportions all change by one factor
        spreads = spreads * reciprocal(prepared.centre)
    for component in np.flatnonzero(is_found.any(axis=0)):
        found = is_found[:, component]
        own = correlations[:, component]
        is_explained = found & _explained_by_shift(own, spreads, len(totals))
        if is_explained.sum() < max(_FEWEST_EXPLAINED, _FAIR_SHARE * found.sum()):
            continue
        others = np.flatnonzero(found & ~is_explained)
        others = result._variables()[name][others[np.argsort(-np.abs(own[others]))]]
        where = f" for component {component}" if result.n_components > 1 else ""
        beyond = f" (but not {some(others)})" if len(others) else ""
        yield (
            f"The rows of {problem.title(view)} have a constant sum, as log ratios and proportions "
            "do, so a change in some columns shows, reversed, in all the others. That may explain "
            f"{is_explained.sum():,} of the {found.sum():,} variables found there{where}{beyond}. "
            "Report them as relative changes, or take log ratios to each row's median."
        )
