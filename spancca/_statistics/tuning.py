"""Choose the counts, the shrinkage and the clipping of two views."""

from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._constraints import pair_variables, resolve_grid
from .._pipeline import Problem
from .._results.core import MultiResult
from .._runtime.checks import is_integer
from .._runtime.options import Options
from .cross_validation import CrossValidation, refuse_bad_cells, report_trials
from .resampling import for_resamples
from .scorers import scorer_for
from .splits import splits_of
from .trials import Trials, score_fold, try_grid
from .variants import Variant

_COUNTS = 2, 5, 12, 30, 80, 250  # steps of about 2.5 change a held-out correlation little
_SHRINKAGES = 1.0, 0.5, 0.1  # half already discounts redundant variables; a tenth is nearly CCA
_CLIPS = 3.0, None  # three standard deviations touch 0.3% of Gaussian cells
_FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled
# Fewer variables win unless they lose by more than the standard error of the difference. From five
# folds that is often large by chance, so it is capped at this share of what is left to gain.
_LARGEST_MARGIN = 0.07
_SMALLEST_MARGIN = 0.002  # of correlation, which nobody would trade for many more variables


def default_variants(given: Container[str]) -> dict[str, Any]:
    """Return the option grid that `tune` tries, less the options that the caller has `given`."""
    usual = {"shrinkage": _SHRINKAGES, "clip": _CLIPS}
    return {name: values for name, values in usual.items() if name not in given}


def _counts(width: int) -> list[int]:
    return [*(min(count, width) for count in _COUNTS), width]


def choose(trials: Trials) -> int:
    """Return the entry with the fewest variables that is not clearly worse than the best."""
    best = int(trials.merits.argmax())
    largest_margin = _LARGEST_MARGIN * (1 - trials.merits[best])
    margins = np.minimum(trials.standard_error(versus=best), largest_margin)
    return trials.sparsest_near(best, np.maximum(margins, _SMALLEST_MARGIN))


def _with_one_count_lower(chosen: tuple[int, int], widths: Sequence[int]) -> list[tuple[int, int]]:
    """Return the pairs of counts that keep one of the chosen two, and lower the other."""
    sx, sy = chosen
    pairs = dict.fromkeys(product(_counts(widths[0]), _counts(widths[1])))
    return [(x, y) for x, y in pairs if (x == sx and y < sy) or (y == sy and x < sx)]


def _try_settings(
    problem: Problem, grid: list[Any] | None, variants: Sequence[Variant], cv: Any, options: Options
) -> Trials:
    """Try the grid under every variant.

    Without a grid, try equal counts, and then under the chosen variant fewer in one view at a time.
    """
    splits = splits_of(problem, cv, options)
    scorer = scorer_for(problem, splits, _FEWEST_FOR_A_FOLD)
    variables = pair_variables(problem.samples.tables)

    def attempt(pairs: list[Any], variants: Sequence[Variant]) -> Trials:
        sparsities, plans = resolve_grid(pairs, variables, options.n_components)
        return try_grid(problem, sparsities, plans, variants, splits, scorer, options)

    if grid is not None:
        return attempt(grid, variants)
    widths = problem.samples.widths
    equal = list(dict.fromkeys(zip(_counts(widths[0]), _counts(widths[1]), strict=True)))
    trials = attempt(equal, variants)
    chosen = trials.entries[choose(trials)]
    lower = [pair for pair in _with_one_count_lower(chosen.sparsity, widths) if pair not in equal]
    return trials.joined(attempt(lower, [chosen.variant])) if lower else trials


def _nested_scores(
    problem: Problem,
    grid: list[Any] | None,
    variants: Sequence[Variant],
    cv: Any,
    outer_cv: Any,
    options: Options,
) -> np.ndarray:
    """Return each component's correlation on outer folds, with the tuning repeated inside each."""
    if not (is_integer(cv) or hasattr(cv, "get_n_splits")):
        raise ValueError(
            "cv lists rows, which outer_cv renumbers: pass a number of folds or a splitter"
        )
    splits = splits_of(problem, outer_cv, options, "outer_cv", stream=1)
    scorer = scorer_for(problem, splits, _FEWEST_FOR_A_FOLD)
    sums = []
    for train, test in splits:
        trials = _try_settings(problem.take(train), grid, variants, cv, options)
        chosen = trials.entries[choose(trials)]
        tuned = replace(for_resamples(options), **chosen.variant)
        shrinkages = [problem.shrinkages(tuned)]
        fold = score_fold(problem, (train, test), [chosen.plan], scorer, tuned, shrinkages)
        sums.append(fold.sums)
    (by_split,) = scorer.combine(np.stack(sums, axis=1)).values
    return np.asarray(by_split.mean(axis=0))


def tune_pair(
    problem: Problem,
    grid: list[Any] | None,
    variants: Sequence[Variant],
    cv: Any,
    outer_cv: Any,
    options: Options,
) -> CrossValidation[MultiResult]:
    """Try the settings, refit the chosen one, and with `outer_cv` add a nested estimate."""
    with options.running():
        refuse_bad_cells(problem, options)
        held_out = None
        if outer_cv is not None:
            held_out = _nested_scores(problem, grid, variants, cv, outer_cv, options)
        trials = _try_settings(problem, grid, variants, cv, options)
        validation = report_trials(problem, trials, choose(trials), options)
    return replace(validation, held_out=held_out)
