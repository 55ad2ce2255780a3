"""Cross-validation, permutation tests and stability for any number of views."""

from __future__ import annotations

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
    views : dict, list or MuData
        Tables of the same samples, one sample to a row, of any kind that `spancca.fit` lists. A
        list's are named 0, 1, ...
    grid : sequence of sparsities, or None, default None
        The sparsities to score. None tries six, with counts spaced evenly in the logarithm up to
        all columns.
    design : float, symmetric matrix or None, default None
        The weight of each pair of views. None is 1, or 0.1 beside an outcome.
    outcome : sequence, table or None, default None
        What to predict: class labels, or one or more numeric columns.
    outcome_type : "classes", "numeric" or None, default None
        None takes words, categories and a few repeated integers for classes.
    cv : int, scikit-learn splitter or sequence of (train, test), default 5
        A number gives that many shuffled folds.
    groups : sequence or None, default None
        A label for each sample. Samples that share one, such as a family, stay in the same fold.
    strata : sequence or None, default None
        A class for each sample, to spread evenly over the folds. A splitter gets it as its y. None
        takes the outcome's classes.
    covariates : table, dict or None, default None
        Numeric or categorical columns, such as age or batch, to regress out of every view.
    option_grid : dict of lists, list of dicts, or None, default None
        Options to cross with the grid, such as ``{"shrinkage": [1, 0.1], "clip": [None, 3]}``.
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
    views : dict, list or MuData
        Tables of the same samples, one sample to a row, of any kind that `spancca.fit` lists. A
        list's are named 0, 1, ...
    grid : sequence of sparsities, or None, default None
        The sparsities to try. None tries equal counts, and then fewer in one view at a time. With
        an outcome it varies one setting at a time, and goes to larger counts only for as long as
        they help.
    design : float, symmetric matrix or None, default None
        The weight of each pair of views. None is 1, or 0.1 beside an outcome.
    outcome : sequence, table or None, default None
        What to predict: class labels, or one or more numeric columns.
    outcome_type : "classes", "numeric" or None, default None
        None takes words, categories and a few repeated integers for classes.
    cv : int, scikit-learn splitter or sequence of (train, test), default 5
        A number gives that many shuffled folds.
    outer_cv : int, scikit-learn splitter, sequence of (train, test), or None, default None
        Repeat the whole tuning inside each of these splits, for a fair `held_out`.
    groups : sequence or None, default None
        A label for each sample. Samples that share one, such as a family, stay in the same fold.
    strata : sequence or None, default None
        A class for each sample, to spread evenly over the folds. A splitter gets it as its y. None
        takes the outcome's classes.
    covariates : table, dict or None, default None
        Numeric or categorical columns, such as age or batch, to regress out of every view.
    option_grid : dict of lists, list of dicts, or None, default None
        Options to cross with the grid. None tries the shrinkages 1, 0.5 and 0.1, each with clipping
        at 3.
    **options
        Any keyword of `multiview.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. A `shrinkage`, `clip` or
        `n_components` given here is not tuned.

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
    views : dict, list or MuData
        Tables of the same samples, one sample to a row, of any kind that `spancca.fit` lists. A
        list's are named 0, 1, ...
    grid : sequence of sparsities, or None, default None
        The sparsities to try. None tries equal counts, and then fewer in one view at a time. With
        an outcome it varies one setting at a time, and goes to larger counts only for as long as
        they help.
    design : float, symmetric matrix or None, default None
        The weight of each pair of views. None is 1, or 0.1 beside an outcome.
    outcome : sequence, table or None, default None
        What to predict: class labels, or one or more numeric columns.
    outcome_type : "classes", "numeric" or None, default None
        None takes words, categories and a few repeated integers for classes.
    fdr : float, default 0.1
        The expected share of false findings among the variables that are reported.
    n_permutations : int, default 199
        At least 19. If it is not given, the test stops as soon as its answer is clear; a number
        that you pass is searched in full. If most `groups` have several samples, the p-value comes
        from the held-out scores instead.
    cv : int or scikit-learn splitter, default 5
        The folds of each tuning. A number gives that many shuffled folds.
    outer_cv : int, scikit-learn splitter, sequence of (train, test), or None, default None
        The splits that give held-out scores, each with its own tuning. None is eight folds, twice,
        which share four tunings.
    groups : sequence or None, default None
        A label for each sample, such as its subject. Groups are then the independent units of every
        split, test and interval. Their sizes may differ. Fewer than six, such as studies, are left
        out in turn: the tests then stay within them, and there is no interval.
    strata : sequence or None, default None
        A class for each sample, to spread evenly over the folds. A splitter gets it as its y. None
        takes the outcome's classes.
    blocks : sequence or None, default None
        A label for each sample, such as its family or site.
    exchange : "within" or "whole", default "within"
        "within" removes each block's means, so that all claims are of the link within blocks.
        "whole" takes the blocks as `groups`, and swaps those of equal size for the p-value.
    permutations : array of shape (B, n_samples) or None, default None
        Your own null, such as the shifts of a series or the rotations of a map: each row is an
        order of the samples. Pass at least 19, without the identity. The p-values and q-values rest
        on them. An interval needs `groups` too: stretches for shifts, or else groups that each row
        keeps whole.
    covariates : table, dict or None, default None
        Numeric or categorical columns, such as age or batch, to regress out of every view. Where
        there are samples enough, the curved effects of numeric ones and the interactions of
        categorical ones are removed too.
    option_grid : dict of lists, list of dicts, or None, default None
        Options to cross with the grid. None tries the shrinkages 1, 0.5 and 0.1, each with clipping
        at 3.
    **options
        Any keyword of `multiview.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. A `shrinkage`, `clip` or
        `n_components` given here is not tuned.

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
    views : dict, list or MuData
        Tables of the same samples, one sample to a row, of any kind that `spancca.fit` lists. A
        list's are named 0, 1, ...
    grid : sequence of sparsities, or None, default None
        One sparsity to test, or several. None tries 3, 15 and 80 variables a view.
    design : float, symmetric matrix or None, default None
        The weight of each pair of views. None is 1, or 0.1 beside an outcome.
    outcome : sequence, table or None, default None
        What to predict: class labels, or one or more numeric columns.
    outcome_type : "classes", "numeric" or None, default None
        None takes words, categories and a few repeated integers for classes.
    n_permutations : int, default 999
        The smallest possible p-value is 1 / (n_permutations + 1).
    blocks : sequence or None, default None
        A label for each sample, such as its family or site.
    exchange : "within" or "whole", default "within"
        Permute samples within their block, or swap whole blocks of equal size.
    permutations : array of shape (B, n_samples) or None, default None
        Your own orders of the samples. If several views move, they take consecutive rows. Leave out
        the identity. Overrides `n_permutations`.
    covariates : table, dict or None, default None
        Numeric or categorical columns, such as age or batch, to regress out of every view.
    option_grid : dict of lists, list of dicts, or None, default None
        Options to cross with the grid, such as ``{"shrinkage": [1, 0.1], "clip": [None, 3]}``.
        Later components keep the options that the first one chose.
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
    views : dict, list or MuData
        Tables of the same samples, one sample to a row, of any kind that `spancca.fit` lists. A
        list's are named 0, 1, ...
    sparsity : int, float, None, constraint object, or a dict of those by view
        A count of nonzeros, a share of the columns, None for no limit, or a constraint such as
        `spancca.L1`. A dict may constrain the outcome too, under the name "outcome".
    design : float, symmetric matrix or None, default None
        The weight of each pair of views. None is 1, or 0.1 beside an outcome.
    outcome : sequence, table or None, default None
        What to predict: class labels, or one or more numeric columns.
    outcome_type : "classes", "numeric" or None, default None
        None takes words, categories and a few repeated integers for classes.
    n_resamples : int, default 200
        How many refits to count over.
    groups : sequence or None, default None
        A label for each sample. Samples that share one are drawn together.
    strata : sequence or None, default None
        A class for each sample. Each class is resampled by itself, so that none is lost. None takes
        the outcome's classes.
    method : "bootstrap" or "subsample", default "bootstrap"
        Draw as many with replacement, or half without.
    level : float, default 0.95
        The share of the resamples that an interval covers.
    covariates : table, dict or None, default None
        Numeric or categorical columns, such as age or batch, to regress out of every view.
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
