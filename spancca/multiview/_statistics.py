"""Cross-validation, permutation tests and stability for any number of views."""

from collections.abc import Iterable
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from .._constraints import ViewSparsity
from .._results.core import MultiResult
from .._runtime.options import check_options
from .._statistics.permutation.grid import (
    N_PERMUTATIONS,
    PermutationTest,
    default_grid,
    permute_grid,
)
from .._statistics.permutation.schemes import PermutationScheme
from .._statistics.resampling.splits import N_FOLDS
from .._statistics.resampling.variants import read_variants
from .._statistics.selection.cross_validation import (
    CrossValidation,
    cross_validate_grid,
    default_counts,
)
from .._statistics.selection.tuning import Tuner, tune_problem
from .._statistics.stability.frequencies import MultiStability, measure_stability
from .._statistics.stability.refits import COVERAGE, N_RESAMPLES, Resampler
from .._statistics.validation.result import Validation
from .._statistics.validation.validator import FDR, VALIDATION_PERMUTATIONS, Validator
from .._types import Covariates, Folds, Labels, MultiOptions, OptionGrid, OutcomeType, Views
from ._problem import plan_for, plans_for, read_problem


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
        block_scaling, calibrate.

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
        problem = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups, strata=strata
        )
    if grid is None:
        by_view = [default_counts(width) for width in problem.samples.widths[: len(problem.names)]]
        distinct = dict.fromkeys(zip(*by_view, strict=True))
        grid = [dict(zip(problem.names, counts, strict=True)) for counts in distinct]
    entries, plans = plans_for(grid, problem, checked.n_components)
    return cross_validate_grid(problem, entries, plans, variants, cv, checked)


def tune(
    views: Views,
    grid: Iterable[ViewSparsity] | None = None,
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    cv: Folds = N_FOLDS,
    outer_cv: Folds | None = None,
    groups: Labels | None = None,
    strata: Labels | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[MultiOptions],
) -> CrossValidation[MultiResult]:
    """Choose each view's count, the shrinkage and an outcome's number of components, and fit.

    The score is that of `multiview.cross_validate`, and the choice that of `spancca.tune`.

    Parameters
    ----------
    views, design, outcome, outcome_type, covariates
        As in `multiview.fit`.
    grid : sequence of sparsities, or None
        None tries equal counts, and then fewer in one view at a time. With an outcome it varies one
        setting at a time, and goes to larger counts only for as long as they help.
    cv, outer_cv, groups, strata, option_grid
        As in `spancca.tune`. Classes are the strata by default.
    **options
        As in `multiview.fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng,
        n_jobs, executor, progress, shrinkage, clip, standardize, missing, join, deflation,
        block_scaling, calibrate. A `shrinkage`, `clip` or `n_components` given here is not tuned.

    Returns
    -------
    CrossValidation
        ``multiview.fit(views, cv.best, **cv.best_options)`` repeats its `result`, given the same
        other arguments.

    Raises
    ------
    ValueError, TypeError
        As in `multiview.cross_validate`.

    References
    ----------
    See `spancca.tune`.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from spancca import multiview
    >>> X, cultivar = load_wine(return_X_y=True)
    >>> tuned = multiview.tune([X[::2]], outcome=cultivar[::2])
    >>> bool((tuned.result.predict([X[1::2]]) == cultivar[1::2]).mean() > 0.9)
    True
    """
    checked = check_options(options, MultiOptions)
    tuner = Tuner.checked(grid, plans_for, option_grid, cv, options)
    with checked.running():
        problem = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups, strata=strata
        )
    return tune_problem(problem, tuner, outer_cv, checked)


def validate(
    views: Views,
    grid: Iterable[ViewSparsity] | None = None,
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    fdr: float = FDR,
    n_permutations: int = VALIDATION_PERMUTATIONS,
    cv: Folds = N_FOLDS,
    outer_cv: Folds | None = None,
    groups: Labels | None = None,
    strata: Labels | None = None,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[MultiOptions],
) -> Validation[MultiResult]:
    """Tune a fit, and say which views and variables are linked, and how well it will predict.

    With an outcome, views and variables are tested against the outcome; else against the others.
    An outcome is predicted from views and covariates together, and signs are those with it.

    Parameters
    ----------
    views, design, outcome, outcome_type
        As in `multiview.fit`.
    grid : sequence of sparsities, or None
        As in `multiview.tune`.
    groups, blocks, exchange, permutations
        How the samples depend on each other, as in `spancca.validate`.
    fdr, n_permutations, cv, outer_cv, strata, covariates, option_grid
        As in `spancca.validate`.
    **options
        As in `multiview.tune`: n_components, rank, n_rounds, refine, certify, time_limit, rng,
        n_jobs, executor, progress, shrinkage, clip, standardize, missing, join, deflation,
        block_scaling, calibrate.

    Returns
    -------
    Validation
        With a `MultiResult`.

    Raises
    ------
    ValueError, TypeError
        As in `multiview.tune` and `spancca.validate`.

    References
    ----------
    See `spancca.validate`.
    """
    checked = check_options(options, MultiOptions)
    tuner = Tuner.checked(grid, plans_for, option_grid, cv, options)
    validator = Validator.checked(tuner, outer_cv, fdr, n_permutations, exchange, permutations)
    with checked.running():
        problem = read_problem(
            views,
            design,
            outcome,
            outcome_type,
            covariates,
            checked,
            groups=groups,
            strata=strata,
            blocks=blocks,
        )
    return validator.validate(problem, checked)


def permutation_test(
    views: Views,
    grid: Iterable[ViewSparsity] | None = None,
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    n_permutations: int = N_PERMUTATIONS,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[MultiOptions],
) -> PermutationTest[MultiResult]:
    """Test whether any views are associated; or with an outcome, whether it is with the views.

    Without an outcome the views are permuted independently, so one associated pair is enough for a
    small p-value. With one, only it is permuted, and the views keep their association.

    Parameters
    ----------
    views, design, outcome, outcome_type, covariates
        As in `multiview.fit`.
    grid : sequence of sparsities, or None
    n_permutations, blocks, exchange, permutations, option_grid
        As in `spancca.permutation_test`. If several views move, they take consecutive rows of
        `permutations`.
    **options
        As in `multiview.fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng,
        n_jobs, executor, progress, shrinkage, clip, standardize, missing, join, deflation,
        block_scaling, calibrate.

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
        problem = read_problem(
            views, design, outcome, outcome_type, covariates, checked, blocks=blocks
        )
    variants = read_variants(option_grid, options)
    if grid is None:
        grid = default_grid(problem)
    entries, plans = plans_for(grid, problem, checked.n_components)
    scheme = PermutationScheme.checked(problem, n_permutations, exchange, permutations)
    return permute_grid(problem, entries, plans, variants, scheme, checked)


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
        block_scaling, calibrate.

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
        problem = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups, strata=strata
        )
    plan = plan_for(sparsity, problem, checked.n_components)
    resampler = Resampler.checked(problem, plan, n_resamples, method, level)
    return measure_stability(problem, plan, resampler, checked)
