"""Cross-validation, tuning, permutation tests and stability for two views."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from .._constraints import Grid, Plan, Sparsity, pair_variables, resolve_grid, resolve_plan
from .._data.inputs.samples import read_pair
from .._pipeline import Problem
from .._results.pair import Result, as_pair
from .._runtime.options import Options, check_options
from .._statistics.design.schemes import PermutationScheme
from .._statistics.design.splits import N_FOLDS
from .._statistics.permutation.grid import (
    N_PERMUTATIONS,
    PermutationTest,
    default_grid,
    permute_grid,
)
from .._statistics.resampling.variants import read_variants
from .._statistics.stability.frequencies import Stability, as_pair_stability, measure_stability
from .._statistics.stability.refits import COVERAGE, N_RESAMPLES, Resampler
from .._statistics.tuning.cross_validation import (
    CrossValidation,
    cross_validate_grid,
    default_counts,
)
from .._statistics.tuning.tuner import Tuner, tune_problem
from .._statistics.validation.goal import Goal
from .._statistics.validation.result import Validation
from .._statistics.validation.validator import FDR, Validator
from .._types import Covariates, FitOptions, Folds, Labels, OptionGrid, TableLike


def _read_problem(X: Any, Y: Any, covariates: Any, options: Options, **labels: Any) -> Problem:
    return Problem.of_pair(
        read_pair(X, Y, covariates, options.join, **labels), options.n_components
    )


def _plans_for(grid: Any, problem: Problem, n_components: int) -> tuple[list[Any], list[Plan]]:
    """Return a grid's entries as pairs, and a plan for each."""
    return resolve_grid(grid, pair_variables(problem.samples.tables), n_components)


def _with_pair_result(statistic: Any) -> Any:
    """Return the statistic with its result as a two-view one."""
    return replace(statistic, result=as_pair(statistic.result))


def cross_validate(
    X: TableLike,
    Y: TableLike,
    grid: Grid | None = None,
    *,
    cv: Folds = N_FOLDS,
    groups: Labels | None = None,
    strata: Labels | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[FitOptions],
) -> CrossValidation[Result]:
    """Score each grid entry by the correlation of its scores on held-out samples.

    Means, scales, imputation, limits and covariate effects are all learned inside each training
    fold. If a split holds out fewer than three samples, the held-out scores of all are pooled.

    Parameters
    ----------
    $X,Y
    grid : sequence of (sx, sy) or None, default None
        The sparsities to score. Each is a count, a share of the columns, None for no limit, or a
        constraint. None crosses six counts for each view, spaced evenly in the logarithm up to all
        columns.
    $cv $groups $strata $covariates $option_grid
    **options
        Any keyword of `fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `executor` runs the
        splits, `time_limit` applies to each, and `certify` to the final refit.

    Returns
    -------
    CrossValidation

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or `cv` gives no valid splits. The message names the
        remedy.

    See Also
    --------
    tune : Choose the counts and the shrinkage, without any test.
    validate : Tune, test and estimate in one call, and get a short list.
    multiview.cross_validate : The same for more views, or with an outcome.

    References
    ----------
    Nadeau and Bengio (2003), "Inference for the generalization error", Machine Learning.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 500, 300, sx=20, sy=10, signal=1.0)
    >>> spancca.cross_validate(data.X, data.Y, [(2, 2), (20, 10), (400, 200)]).best
    (20, 10)
    """
    checked = check_options(options)
    variants = read_variants(option_grid, options)
    problem = _read_problem(X, Y, covariates, checked, groups=groups, strata=strata)
    if grid is None:
        x_counts, y_counts = (sorted(set(default_counts(m))) for m in problem.samples.widths)
        grid = product(x_counts, y_counts)
    entries, plans = _plans_for(grid, problem, checked.n_components)
    return _with_pair_result(cross_validate_grid(problem, entries, plans, variants, cv, checked))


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
    """Choose the counts and the shrinkage by held-out correlation, and fit.

    Scores from few samples are noisy, so the highest need not win. Each is averaged with those of
    like settings, and it takes evidence to leave 80 variables a view at a shrinkage of 0.5. The
    chosen entry's own score is optimistic. `sparsest` is a small fit that should keep 95% of
    its correlation.

    Parameters
    ----------
    $X,Y $grid $cv $outer_cv $groups $strata $covariates $option_grid.tune $**options

    Returns
    -------
    CrossValidation
        ``fit(X, Y, *cv.best, **cv.best_options)`` repeats its `result`, given the same other
        arguments.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or `cv` gives no valid splits. The message names the
        remedy.

    See Also
    --------
    validate : Tune, test and estimate in one call, and get a short list.
    cross_validate : Score a grid of your own, and take its best mean.
    multiview.tune : The same for more views, or with an outcome.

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
    tuner = Tuner.checked(grid, _plans_for, option_grid, cv, options)
    problem = _read_problem(X, Y, covariates, checked, groups=groups, strata=strata)
    return _with_pair_result(tune_problem(problem, tuner, outer_cv, checked))


def validate(
    X: TableLike,
    Y: TableLike,
    grid: Grid | None = None,
    *,
    fdr: float = FDR,
    n_permutations: int | None = None,
    cv: Folds = N_FOLDS,
    outer_cv: Folds | None = None,
    groups: Labels | None = None,
    strata: Labels | None = None,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[FitOptions],
) -> Validation[Result]:
    """Tune a fit, and say whether the views are linked, how strongly, and by which variables.

    The p-value, the correlation and the variables' q-values all allow for the tuning. The result's
    `shortlist` is a small fit that keeps about 95% of that correlation.

    Parameters
    ----------
    $X,Y $grid $fdr $n_permutations.validate $cv.nested $outer_cv.validate $groups.validate $strata
    $blocks $exchange.validate
    permutations : array of shape (B, n_samples) or None, default None
        Your own null, such as the shifts of a series or the rotations of a map: row p pairs X with
        ``Y[p]``. Pass at least 19, without the identity. The p-values and q-values rest on them. An
        interval needs `groups` too: stretches for shifts, or else groups that each row keeps whole.
    $covariates.curved $option_grid.tune $**options

    Returns
    -------
    Validation
        Print it for a paragraph of results, and read its notes.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, the samples or groups are too few, or the design
        allows no valid test. The message names the remedy.

    See Also
    --------
    tune : Choose the counts and the shrinkage, without any test.
    fit : Fit with settings of your own.
    multiview.validate : The same for more views, or with an outcome.
    plot.report : Draw the findings.

    References
    ----------
    Benjamini and Hochberg (1995), "Controlling the false discovery rate", Journal of the Royal
    Statistical Society B.

    Bates, Hastie and Tibshirani (2023), "Cross-validation: what does it estimate and how well does
    it do it?", Journal of the American Statistical Association.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 40, 30, sx=5, sy=4)
    >>> validation = spancca.validate(data.X, data.Y, n_permutations=19)
    >>> validation.pvalue
    array([0.05])
    >>> bool((validation.qvalues["X"][data.u != 0] < 0.001).all())
    True
    """
    checked = check_options(options)
    tuner = Tuner.checked(grid, _plans_for, option_grid, cv, options)
    validator = Validator.checked(
        Goal(), tuner, outer_cv, fdr, n_permutations, exchange, permutations
    )
    problem = _read_problem(X, Y, covariates, checked, groups=groups, strata=strata, blocks=blocks)
    validation = validator.validate(problem, checked)
    tuning = _with_pair_result(validation.tuning)
    shortlist = _with_pair_result(validation.shortlist)
    converted: Any = replace(validation, result=tuning.result, tuning=tuning, shortlist=shortlist)
    return converted


def permutation_test(
    X: TableLike,
    Y: TableLike,
    grid: Grid | None = None,
    *,
    n_permutations: int = N_PERMUTATIONS,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    option_grid: OptionGrid | None = None,
    **options: Unpack[FitOptions],
) -> PermutationTest[Result]:
    """Test whether the views are associated, and for later components whether any more is.

    Every draw of the null repeats the whole search, with the choice among the grid's entries. The
    draws shuffle the samples or flip their signs, whichever is harder to beat, so that neither skew
    nor noise that both views share passes for a link. Numeric covariates must act linearly.

    Parameters
    ----------
    $X,Y
    grid : sequence of (sx, sy) or None, default None
        One sparsity to test, or several. None tries 3, 15 and 80 variables a view.
    $n_permutations $blocks $exchange
    permutations : array of shape (B, n_samples) or None, default None
        Your own: row p pairs X with ``Y[p]``. Leave out the identity. Overrides `n_permutations`.
    $covariates $option_grid.test
    **options
        Any keyword of `fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `executor` runs the
        permutations, `time_limit` applies to each, and `certify` to the result. The test removes
        earlier components in its own way, whatever `deflation` says.

    Returns
    -------
    PermutationTest

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or the design allows no valid test. The message names
        the remedy.

    See Also
    --------
    validate : Tune, test and estimate in one call, and get a short list.
    multiview.permutation_test : The same for more views, or with an outcome.

    References
    ----------
    Hemerik, Goeman and Finos (2020), "Robust testing in generalized linear models by sign-flipping
    score contributions", Journal of the Royal Statistical Society B.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 200, 100, sx=10, sy=5)
    >>> spancca.permutation_test(data.X, data.Y, [(10, 5)], n_permutations=99).pvalue
    array([0.01])
    """
    checked = check_options(options)
    variants = read_variants(option_grid, options)
    problem = _read_problem(X, Y, covariates, checked, blocks=blocks)
    if grid is None:
        grid = default_grid(problem)
    entries, plans = _plans_for(grid, problem, checked.n_components)
    scheme = PermutationScheme.checked(problem, n_permutations, exchange, permutations)
    return _with_pair_result(permute_grid(problem, entries, plans, variants, scheme, checked))


def stability(
    X: TableLike,
    Y: TableLike,
    sx: Sparsity,
    sy: Sparsity,
    *,
    n_resamples: int = N_RESAMPLES,
    groups: Labels | None = None,
    strata: Labels | None = None,
    method: Literal["bootstrap", "subsample"] = "bootstrap",
    level: float = COVERAGE,
    covariates: Covariates | None = None,
    **options: Unpack[FitOptions],
) -> Stability:
    """Refit on resamples, and count how often each variable is selected.

    A high frequency is no evidence of association: independent views have stable optima too.

    Parameters
    ----------
    $X,Y
    sx, sy : int, float, None, constraint object or callable
        Each view's sparsity: a count of nonzeros, a share of the columns, None for no limit, or a
        constraint such as `L1` or `Groups`.
    $n_resamples $groups.drawn
    strata : sequence or None, default None
        A class for each sample. Each class is resampled by itself, so that none is lost.
    $method $level $covariates
    **options
        Any keyword of `fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `executor` runs the
        resamples, `time_limit` applies to each, and `certify` to the fit on all samples.

    Returns
    -------
    Stability

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or no resample at all can give some component. The
        message names the remedy.

    See Also
    --------
    validate : Test each variable, at a stated false discovery rate.
    multiview.stability : The same for more views, or with an outcome.

    References
    ----------
    Meinshausen and Buehlmann (2010), "Stability selection", Journal of the Royal Statistical
    Society B.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 200, 100, sx=10, sy=5)
    >>> spancca.stability(data.X, data.Y, 10, 5, n_resamples=20)
    Stability: 20 resamples
      component 0: 10 + 5 selected in at least 80%
    """
    checked = check_options(options)
    problem = _read_problem(X, Y, covariates, checked, groups=groups, strata=strata)
    plan = resolve_plan((sx, sy), pair_variables(problem.samples.tables), checked.n_components)
    resampler = Resampler.checked(problem, plan, n_resamples, method, level)
    return as_pair_stability(measure_stability(problem, plan, resampler, checked))
