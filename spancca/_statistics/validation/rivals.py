"""Hold the folds to the final fit's links, where they found others about as strong.

A fold whose fit shows a rival link, or a blend of two, would have the variables tested against a
mixture. So it fits a few more components, and combines those that correlate with the final
fit on its training samples. The final fit has seen the fold's held-out samples. They thus have a
small say in the combination, and these scores serve only the tests of variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..design.splits import Split
from ..resampling.fold import fit_and_score
from ..resampling.runner import for_resamples, run_resamples
from ..tuning.cv_results import Entry
from ..tuning.likeness import STEADY, agreement
from .cross_fitting import HeldOut, by_round, extended
from .estimates import correlation_estimate

_MORE_COMPONENTS = 3  # for a fold that strayed; each adds to the held-out samples' say
# The least correlation with the final fit, for a component to be combined. Among dozens of
# links, those that resemble it by chance would lend it their variables.
_TAKES_PART = 0.3


@dataclass(frozen=True)
class _LongerFit:
    """A split's held-out scores from a fit with more components."""

    followed: np.ndarray  # (n_tables, n_test, n_components): the combinations like the final fit's
    agreement: np.ndarray  # (n_components,): of `followed` with the final fit


def _refit(
    problem: Problem, split: Split, entry: Entry, reference: Sequence[np.ndarray], options: Options
) -> _LongerFit | None:
    """Return a split's scores, if it allows a fit. `reference` holds the final fit's, by view."""
    train, _ = split
    plan = extended(entry.plan, options.n_components)[: options.n_components]
    fold = fit_and_score(problem, split, [plan], options)
    if fold is None:
        return None
    fold = replace(fold, scores_outcome=True)
    own_scores = [own[:, 0] for own in fold.training_scores]
    correlations = agreement([own[train] for own in reference], own_scores)
    combinations, lengths = unit_rows(correlations * (np.abs(correlations) >= _TAKES_PART))
    scores = np.array(fold.standard_test_scores)[:, :, 0]
    return _LongerFit(followed=scores @ combinations.T, agreement=lengths)


def _shortest_refit(
    problem: Problem,
    splits: Sequence[Split],
    entry: Entry,
    reference: Sequence[np.ndarray],
    options: Options,
    number: int,
) -> _LongerFit | None:
    """Return one split's `_refit`: with a single component more if that is cheap and enough."""
    n_fewest = reference[0].shape[1] + 1
    if 2 * n_fewest <= options.n_components:  # or else a first try could save too little
        fewest = replace(options, n_components=n_fewest)
        refit = _refit(problem, splits[number], entry, reference, fewest)
        if refit is None or refit.agreement.min() >= STEADY:
            return refit
    return _refit(problem, splits[number], entry, reference, options)


def follow_the_fit(
    problem: Problem,
    held_out: HeldOut,
    result: MultiResult,
    entry: Entry,
    is_significant: np.ndarray,
    options: Options,
) -> HeldOut:
    """Return the held-out scores of the links in `result`, the fit at `entry` on all samples.

    Only components whose link clearly holds on held-out samples are followed. In any other, the
    folds stray because there is little to find, and following would find the fit's own noise.
    """
    n_tested = len(is_significant)
    n_fitted = min(n_tested + _MORE_COMPONENTS, min(problem.samples.widths) - problem.has_classes)
    if n_fitted <= n_tested:
        return held_out
    own, _ = correlation_estimate(problem, held_out)
    agreements = np.array([scored.agreement for scored in held_out.by_split])
    has_strayed = (agreements < STEADY) & is_significant & (own.interval[0] > 0)
    strays = np.flatnonzero(has_strayed.any(axis=1)).tolist()
    if not strays:
        return held_out

    options = replace(options, **{**entry.variant, "n_components": n_fitted})
    reference = [scores[:, :n_tested] for scores in result.scores.values()]
    splits = [held_out.splits[number] for number in strays]
    run = partial(_shortest_refit, problem, splits, entry, reference, for_resamples(options))
    with step(0.6, "rival links"):
        refits = list(run_resamples(run, len(splits), "folds", problem, options))

    followed = [scored.scores for scored in held_out.by_split]
    for number, refit in zip(strays, refits, strict=True):
        if refit is not None:
            is_closer = has_strayed[number] & (refit.agreement > agreements[number])
            followed[number] = np.where(is_closer, refit.followed, followed[number])
    return replace(held_out, scores=by_round(held_out.splits, followed))
