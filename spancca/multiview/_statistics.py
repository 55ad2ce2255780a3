"""Cross-validation, permutation tests and stability for any number of views."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.options import check_options
from .._statistics.cross_validation import (
    CrossValidation,
    default_counts,
    splits_of,
    validate_grid,
)
from .._statistics.folds import Correlation, Judge, read_variants
from .._statistics.permutation import N_PERMUTATIONS, PermutationTest, permute_grid
from .._statistics.refits import COVERAGE, N_RESAMPLES, Drawing, refit_resamples
from .._statistics.resampling import fit_all_samples
from .._statistics.splits import N_FOLDS
from .._statistics.testing import Scheme
from .._types import (
    Covariates,
    Folds,
    Labels,
    MultiOptions,
    OptionGrid,
    OutcomeType,
    Views,
    ViewSparsity,
)
from ._prediction import PredictionError
from ._problem import plan_for, plans_for, read_problem
from ._result import MultiResult, MultiStability, multi_results


def cross_validate(
    views: Views,
    grid: Iterable[ViewSparsity] | None = None,
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    cv: Folds = N_FOLDS,
    groups: Labels | None = None,
    strata: Labels | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[MultiOptions],
) -> CrossValidation[MultiResult]:
    """Score each sparsity on held-out samples.

    The score is the balanced error for classes, the RMSE in standard deviations for a numeric
    outcome, and otherwise the design-weighted mean of the pairs' correlations.

    Parameters
    ----------
    views, design, outcome, outcome_type, covariates
        As in `multiview.fit`.
    grid : sequence of sparsities, or None
        None tries six, with counts spaced evenly in the logarithm up to all columns.
    cv, groups, strata, option_grid
        As in `spancca.cross_validate`. Classes are the strata by default.
    **options
        As in `multiview.fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng,
        n_jobs, executor, progress, shrinkage, clip, standardize, missing, join, deflation,
        block_scaling.

    Returns
    -------
    CrossValidation
        With a `MultiResult`.

    Raises
    ------
    ValueError, TypeError
        As in `multiview.fit`, or if `cv` gives no valid splits.

    References
    ----------
    See `spancca.cross_validate`.
    """
    checked = check_options(options, MultiOptions)
    variants = read_variants(option_grid, options)
    with checked.running():
        problem, kind = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups, strata=strata
        )
    if grid is None:
        rungs = zip(*map(default_counts, problem.samples.widths[: problem.outcome]), strict=True)
        grid = [dict(zip(problem.names, counts, strict=True)) for counts in dict.fromkeys(rungs)]
    entries, plans = plans_for(grid, problem, checked.n_components)
    splits = splits_of(problem, cv, checked)
    judge: Judge = Correlation.of(problem, splits)
    if kind is not None:
        tested = np.concatenate([test for _, test in splits])
        judge = PredictionError.of(problem, tested)
    return validate_grid(
        partial(multi_results, kind), problem, entries, plans, variants, splits, judge, checked
    )


def permutation_test(
    views: Views,
    grid: Iterable[ViewSparsity],
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    n_permutations: int = N_PERMUTATIONS,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    **options: Unpack[MultiOptions],
) -> PermutationTest[MultiResult]:
    """Test whether any views are associated; or with an outcome, whether it is with the views.

    Without an outcome the views are permuted independently, so one associated pair is enough for a
    small p-value. With one, only it is permuted, and the views keep their association.

    Parameters
    ----------
    views, design, outcome, outcome_type, covariates
        As in `multiview.fit`.
    grid : sequence of sparsities
    n_permutations, blocks, exchange, permutations
        As in `spancca.permutation_test`. If several views move, they take consecutive rows of
        `permutations`.
    **options
        As in `multiview.fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng,
        n_jobs, executor, progress, shrinkage, clip, standardize, missing, join, deflation,
        block_scaling.

    Returns
    -------
    PermutationTest
        With a `MultiResult`.

    Raises
    ------
    ValueError, TypeError
        As in `multiview.fit`, or if the design allows no valid test.

    References
    ----------
    See `spancca.permutation_test`.
    """
    checked = check_options(options, MultiOptions)
    with checked.running():
        problem, kind = read_problem(
            views, design, outcome, outcome_type, covariates, checked, blocks=blocks
        )
    entries, plans = plans_for(grid, problem, checked.n_components)
    scheme = Scheme.checked(problem, n_permutations, exchange, permutations)
    return permute_grid(partial(multi_results, kind), problem, entries, plans, scheme, checked)


def stability(
    views: Views,
    sparsity: ViewSparsity,
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    n_resamples: int = N_RESAMPLES,
    groups: Labels | None = None,
    strata: Labels | None = None,
    method: Literal["bootstrap", "subsample"] = "bootstrap",
    level: float = COVERAGE,
    covariates: Covariates | None = None,
    **options: Unpack[MultiOptions],
) -> MultiStability:
    """Refit on resamples, and count how often each variable is selected.

    Parameters
    ----------
    views, sparsity, design, outcome, outcome_type, covariates
        As in `multiview.fit`.
    n_resamples, groups, strata, method, level
        As in `spancca.stability`. Classes are the strata by default.
    **options
        As in `multiview.fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng,
        n_jobs, executor, progress, shrinkage, clip, standardize, missing, join, deflation,
        block_scaling.

    Returns
    -------
    MultiStability

    Raises
    ------
    ValueError, TypeError
        As in `multiview.fit`, or if no resample at all can give some component.

    References
    ----------
    See `spancca.stability`.
    """
    checked = check_options(options, MultiOptions)
    with checked.running():
        problem, kind = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups, strata=strata
        )
        plan = plan_for(sparsity, problem, checked.n_components)
        drawing = Drawing.checked(problem, plan, n_resamples, method, level)
        result = fit_all_samples(partial(multi_results, kind), problem, plan, checked)
        tables, n_failed = refit_resamples(
            problem, plan, drawing, list(result.scores.values()), checked
        )
    frequency, interval, correlation_interval = (
        {name: table[rows] for name, table in zip(problem.names, tables, strict=True)}
        for rows in (0, slice(1, 3), slice(3, 5))
    )
    return MultiStability(
        frequency, interval, correlation_interval, drawing.count, n_failed, drawing.level, result
    )
