"""Choose the counts, the shrinkage and the clipping in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Unpack

import numpy as np

from .._constraints import pair_variables, resolve_grid
from .._data.samples import read_pair
from .._fit import pair_results
from .._pipeline import Problem
from .._result import Result
from .._runtime.checks import is_integer
from .._runtime.options import Options, check_options
from .._types import Covariates, FitOptions, Folds, Grid, Labels, OptionGrid, TableLike
from .cross_validation import (
    CrossValidation,
    refuse_bad_cells,
    sparsest_near,
    splits_of,
    validation_of,
)
from .folds import Correlation, Scores, judge_fold, read_variants, score_grid
from .resampling import fit_all_samples, for_resamples
from .splits import N_FOLDS

_COUNTS = 2, 5, 12, 30, 80, 250  # steps of about 2.5 change a held-out correlation little
_SHRINKAGES = 1.0, 0.5, 0.1  # half already discounts redundant variables; a tenth is nearly CCA
_CLIPS = 3.0, None  # three standard deviations touch 0.3% of Gaussian cells
_FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled
# Fewer variables win unless they lose by more than the standard error of the difference. From five
# folds that is often large by chance, so it is capped at this share of what is left to gain.
_LARGEST_MARGIN = 0.07
_SMALLEST_MARGIN = 0.002  # of correlation, which nobody would trade for many more variables


@dataclass(frozen=True)
class _Tuned:
    scores: Scores
    grid: list[Any]
    options: list[dict[str, Any]]
    chosen: int


def _ladders(widths: Sequence[int]) -> list[list[int]]:
    return [[*(min(count, width) for count in _COUNTS), width] for width in widths]


def _choose(scores: Scores) -> int:
    best = int(scores.merits.argmax())
    margins = np.minimum(scores.standard_error(best), _LARGEST_MARGIN * (1 - scores.merits[best]))
    return sparsest_near(scores, best, np.maximum(margins, _SMALLEST_MARGIN))


def _search_settings(
    problem: Problem,
    grid: list[Any] | None,
    variants: Sequence[Mapping[str, Any]],
    cv: Any,
    options: Options,
) -> _Tuned:
    """Equal counts under every variant; then, under the best variant, each view's count alone."""
    splits = splits_of(problem, cv, options)
    views = pair_variables(problem.samples.tables)
    judge = Correlation.of(problem, splits, _FEWEST_FOR_A_FOLD)
    ladders = _ladders(problem.samples.widths)
    first = list(dict.fromkeys(zip(*ladders, strict=True))) if grid is None else grid
    entries, plans = resolve_grid(first, views, options.n_components)
    scores = score_grid(problem, plans, variants, splits, judge, options)
    by_entry = [dict(variant) for variant in variants for _ in entries]
    chosen = _choose(scores)
    entries = entries * len(variants)
    if grid is None:
        (sx, sy) = entries[chosen]
        variant = by_entry[chosen]
        more = [
            pair
            for pair in dict.fromkeys(product(*ladders))
            if pair not in first
            and (pair[0] == sx or pair[1] == sy)
            and pair[0] <= sx
            and pair[1] <= sy
        ]
        if more:
            plans = resolve_grid(more, views, options.n_components)[1]
            scores = scores.joined(score_grid(problem, plans, [variant], splits, judge, options))
            entries = entries + more
            by_entry = by_entry + [variant] * len(more)
    return _Tuned(scores, entries, by_entry, _choose(scores))


def _nested(
    problem: Problem,
    grid: list[Any] | None,
    variants: Sequence[Mapping[str, Any]],
    cv: Any,
    outer_cv: Any,
    options: Options,
) -> np.ndarray:
    if not (is_integer(cv) or hasattr(cv, "get_n_splits")):
        raise ValueError(
            "cv lists rows, which outer_cv renumbers: pass a number of folds or a splitter"
        )
    splits = splits_of(problem, outer_cv, options, "outer_cv", stream=1)
    judge = Correlation.of(problem, splits, _FEWEST_FOR_A_FOLD)
    sums = []
    for train, test in splits:
        tuned = _search_settings(problem.take(train), grid, variants, cv, options)
        views = pair_variables(problem.samples.tables)
        _, plans = resolve_grid([tuned.grid[tuned.chosen]], views, options.n_components)
        chosen = replace(for_resamples(options), **tuned.options[tuned.chosen])
        sums.append(judge_fold(problem, (train, test), plans, judge, chosen)[0])
    return judge.combine(np.stack(sums, axis=1))[0].mean(axis=(0, 1))


def tune(
    X: TableLike,
    Y: TableLike,
    grid: Grid | None = None,
    *,
    cv: Folds = N_FOLDS,
    outer_cv: Folds | None = None,
    groups: Labels | None = None,
    strata: Labels | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[FitOptions],
) -> CrossValidation[Result]:
    """Choose the counts, the shrinkage and the clipping by held-out correlation, and fit.

    Among the entries that are not clearly worse than the best, it takes the fewest variables.

    Parameters
    ----------
    X, Y, covariates
        As in `fit`.
    grid : sequence of (sx, sy) or None
        None tries equal counts from 2 to all, and then fewer in one view at a time.
    cv, groups, strata
        As in `cross_validate`.
    outer_cv : int, scikit-learn splitter, sequence of (train, test), or None
        Repeat the whole tuning inside each of these splits, for an unbiased `held_out`.
    option_grid : dict of lists, list of dicts, or None
        None crosses the shrinkages 1, 0.5 and 0.1 with clipping at 3 and with none.
    **options
        As in `fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng, n_jobs,
        executor, progress, shrinkage, clip, standardize, missing, join, deflation. A `shrinkage` or
        `clip` given here is not tuned.

    Returns
    -------
    CrossValidation
        ``fit(X, Y, *cv.best, **cv.best_options)`` repeats its `result`, given the same other
        arguments.

    Raises
    ------
    ValueError, TypeError
        As in `cross_validate`.

    References
    ----------
    Cawley and Talbot (2010), "On over-fitting in model selection and subsequent selection bias in
    performance evaluation", Journal of Machine Learning Research.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 300, 200, sx=12, sy=5, signal=0.9)
    >>> tuned = spancca.tune(data.X, data.Y)
    >>> bool(((tuned.result.u != 0) == (data.u != 0)).all())
    True
    """
    checked = check_options(options)
    if option_grid is None:
        usual: dict[str, Any] = {"shrinkage": _SHRINKAGES, "clip": _CLIPS}
        option_grid = {name: values for name, values in usual.items() if name not in options}
    variants = read_variants(option_grid, options)
    pairs = None if grid is None else list(grid)
    problem = Problem.of_pair(
        read_pair(X, Y, covariates, checked.join, groups=groups, strata=strata)
    )
    with checked.running():
        refuse_bad_cells(problem, checked)
        held_out = (
            None if outer_cv is None else _nested(problem, pairs, variants, cv, outer_cv, checked)
        )
        tuned = _search_settings(problem, pairs, variants, cv, checked)
        best = tuned.chosen
        views = pair_variables(problem.samples.tables)
        (plan,) = resolve_grid([tuned.grid[best]], views, checked.n_components)[1]
        result = fit_all_samples(
            pair_results, problem, plan, replace(checked, **tuned.options[best])
        )
    sparsest = sparsest_near(tuned.scores, best, tuned.scores.standard_error()[best])
    validation = validation_of(tuned.scores, tuned.grid, tuned.options, best, sparsest, result)
    return replace(validation, held_out=held_out)
