"""Cross-validation, permutation tests and stability for any number of views."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from .._constraints import ViewSparsity
from .._results.core import MultiResult
from .._runtime.options import check_options
from .._statistics.design.schemes import PermutationScheme
from .._statistics.design.splits import N_FOLDS
from .._statistics.permutation.grid import (
    N_PERMUTATIONS,
    PermutationTest,
    default_grid,
    permute_grid,
)
from .._statistics.prediction.goal import Prediction
from .._statistics.prediction.scorer import OutcomeFolds
from .._statistics.prediction.tuner import OutcomeTuner
from .._statistics.resampling.variants import read_variants
from .._statistics.stability.frequencies import MultiStability, measure_stability
from .._statistics.stability.refits import COVERAGE, N_RESAMPLES, Resampler
from .._statistics.tuning.cross_validation import (
    CrossValidation,
    cross_validate_grid,
    default_counts,
)
from .._statistics.tuning.folds import Folds as ScoredFolds
from .._statistics.tuning.tuner import Tuner, tune_problem
from .._statistics.validation.goal import Goal
from .._statistics.validation.result import Validation
from .._statistics.validation.validator import FDR, Validator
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
    $views
    grid : sequence of sparsities, or None, default None
        The sparsities to score. None tries six, with counts spaced evenly in the logarithm up to
        all columns.
    $design $outcome $outcome_type $cv $groups $strata.multiview $covariates $option_grid
    **options
        Any keyword of `multiview.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `executor` runs the
        splits, `time_limit` applies to each, and `certify` to the final refit.

    Returns
    -------
    CrossValidation
        With a `MultiResult`.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or `cv` gives no valid splits. The message names the
        remedy.

    See Also
    --------
    tune : Choose the counts and the shrinkage, without any test.
    spancca.cross_validate : The same for two views.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 40, 30, sx=5, sy=4)
    >>> views = {"rna": data.X, "protein": data.Y}
    >>> spancca.multiview.cross_validate(views, [1, 5, 30]).best
    5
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
    kind = ScoredFolds if outcome is None else OutcomeFolds
    return cross_validate_grid(problem, entries, plans, variants, cv, checked, kind)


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

    The score is that of `multiview.cross_validate`, and the choice that of `spancca.tune`. For an
    outcome it adds components while they help, up to 40, and warns if a limit ends that. It also
    leaves out views that only harm the prediction: see the result's `left_out_views`.

    Parameters
    ----------
    $views $grid.multiview $design $outcome $outcome_type $cv $outer_cv $groups $strata.multiview
    $covariates $option_grid.tune $**options.multiview

    Returns
    -------
    CrossValidation
        ``multiview.fit(views, cv.best, **cv.best_options)`` repeats its `result`, given the same
        other arguments.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or `cv` gives no valid splits. The message names the
        remedy.

    See Also
    --------
    validate : Tune, test and estimate in one call, and get a short list.
    cross_validate : Score a grid of your own, and take its best mean.
    spancca.tune : The same for two views.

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
    kind = Tuner if outcome is None else OutcomeTuner
    tuner = kind.checked(grid, plans_for, option_grid, cv, options)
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
    **options: Unpack[MultiOptions],
) -> Validation[MultiResult]:
    """Tune a fit, and say which views and variables are linked, and how well it will predict.

    With an outcome, views and variables are tested against the outcome; else against the others.
    An outcome is predicted from views and covariates together, and signs are those with it.

    Parameters
    ----------
    $views $grid.multiview $design $outcome $outcome_type $fdr $n_permutations.validate $cv.nested
    $outer_cv.validate $groups.validate $strata.multiview $blocks $exchange.validate
    permutations : array of shape (B, n_samples) or None, default None
        Your own null, such as the shifts of a series or the rotations of a map: each row is an
        order of the samples. Pass at least 19, without the identity. The p-values and q-values rest
        on them. An interval needs `groups` too: stretches for shifts, or else groups that each row
        keeps whole.
    $covariates.curved $option_grid.tune $**options.multiview

    Returns
    -------
    Validation
        With a `MultiResult`.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, the samples or groups are too few, or the design
        allows no valid test. The message names the remedy.

    See Also
    --------
    tune : Choose the counts and the shrinkage, without any test.
    spancca.validate : The same for two views.
    spancca.plot.report : Draw the findings.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 40, 30, sx=5, sy=4)
    >>> views = {"rna": data.X, "protein": data.Y}
    >>> labels = ["high" if score > 0 else "low" for score in data.X @ data.u[:, 0]]
    >>> validation = spancca.multiview.validate(views, outcome=labels)
    >>> bool(validation.pvalue[0] < 0.05 and validation.held_out[-1] < validation.baseline)
    True
    """
    checked = check_options(options, MultiOptions)
    kind = Tuner if outcome is None else OutcomeTuner
    tuner = kind.checked(grid, plans_for, option_grid, cv, options)
    goal = Goal() if outcome is None else Prediction()
    validator = Validator.checked(
        goal, tuner, outer_cv, fdr, n_permutations, exchange, permutations
    )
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
    $views
    grid : sequence of sparsities, or None, default None
        One sparsity to test, or several. None tries 3, 15 and 80 variables a view.
    $design $outcome $outcome_type $n_permutations $blocks $exchange
    permutations : array of shape (B, n_samples) or None, default None
        Your own orders of the samples. If several views move, the others take rows at random. Leave
        out the identity. A repeated row counts once. Overrides `n_permutations`.
    $covariates $option_grid.test
    **options
        Any keyword of `multiview.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `executor` runs the
        permutations, `time_limit` applies to each, and `certify` to the result. The test removes
        earlier components in its own way, whatever `deflation` says.

    Returns
    -------
    PermutationTest
        With a `MultiResult`.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or the design allows no valid test. The message names
        the remedy.

    See Also
    --------
    validate : Tune, test and estimate in one call, and get a short list.
    spancca.permutation_test : The same for two views.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 40, 30, sx=5, sy=4)
    >>> views = {"rna": data.X, "protein": data.Y}
    >>> spancca.multiview.permutation_test(views, [5], n_permutations=99).pvalue
    array([0.01])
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
    $views $sparsity $design $outcome $outcome_type $n_resamples $groups.drawn
    strata : sequence or None, default None
        A class for each sample. Each class is resampled by itself, so that none is lost. None takes
        the outcome's classes.
    $method $level $covariates
    **options
        Any keyword of `multiview.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `executor` runs the
        resamples, `time_limit` applies to each, and `certify` to the fit on all samples.

    Returns
    -------
    MultiStability

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or no resample at all can give some component. The
        message names the remedy.

    See Also
    --------
    validate : Test each variable, at a stated false discovery rate.
    spancca.stability : The same for two views.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 40, 30, sx=5, sy=4)
    >>> views = {"rna": data.X, "protein": data.Y}
    >>> spancca.multiview.stability(views, {"rna": 5, "protein": 4}, n_resamples=20)
    MultiStability: 20 resamples
      component 0: 5 + 4 selected in at least 80%
    """
    checked = check_options(options, MultiOptions)
    with checked.running():
        problem = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups, strata=strata
        )
    plan = plan_for(sparsity, problem, checked.n_components)
    resampler = Resampler.checked(problem, plan, n_resamples, method, level)
    return measure_stability(problem, plan, resampler, checked)
