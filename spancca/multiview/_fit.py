"""The multi-view fit."""

from __future__ import annotations

from typing import Unpack

from numpy.typing import ArrayLike

from .._constraints import ViewSparsity
from .._pipeline import fit_plans
from .._results.core import MultiResult
from .._results.summary import report
from .._runtime.options import check_options
from .._statistics.notes.gross_cells import warn_of_gross_cells
from .._statistics.resampling.final_fit import calibrated
from .._types import Covariates, Labels, MultiOptions, OutcomeType, Views
from ._problem import plan_for, read_problem


def fit(
    views: Views,
    sparsity: ViewSparsity,
    *,
    design: ArrayLike | None = None,
    outcome: Labels | None = None,
    outcome_type: OutcomeType = None,
    covariates: Covariates | None = None,
    groups: Labels | None = None,
    **options: Unpack[MultiOptions],
) -> MultiResult:
    """Find each view's constrained weights, to maximise a weighted sum of the pairs' covariances.

    With two views it gives `spancca.fit`'s answer. One view with an outcome is sparse PLS-DA or
    sparse PLS regression, and several are what mixOmics calls DIABLO.

    The default of one component cannot tell many classes apart. Pass `n_components`, usually one
    fewer than the classes, or let `multiview.tune` choose.

    Parameters
    ----------
    $views $sparsity
    design : float, symmetric matrix or None, default None
        The weight of each pair of views. None is 1, or 0.1 beside an outcome. Each view's weight
        with the outcome is 1, unless the matrix has one more row and column for it.
    outcome : sequence, table or None, default None
        What to predict: class labels, or one or more numeric columns. It is always scaled, and
        never clipped.
    outcome_type : "classes", "numeric" or None, default None
        None takes words, categories and a few repeated integers for classes, and warns where there
        is a doubt, as with many integers or numbers written as text.
    $covariates
    groups : sequence or None, default None
        A label for each sample, such as its subject. Calibration keeps each group in one fold.
    **options
        Any keyword of `spancca.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `shrinkage` may also be
        a dict by view, and ``join="outer"`` uses a sample that lacks a view, or is all NaN in it,
        for the pairs that it has. ``block_scaling=True`` divides each view by the greatest spread
        that its scores can have, so that one with many selected variables does not drown the
        others. ``calibrate=False`` skips the five refits that calibrate class probabilities, which
        are then overconfident. `predict_from` lists the views that predict the outcome, if not all
        should: the others are fitted, but serve only a sample that has none of those.

    Returns
    -------
    MultiResult

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or a sample lacks a view under ``join="exact"``.

    Warns
    -----
    InfluenceWarning
        If a handful of samples carries a component.

    See Also
    --------
    validate : Tune, test and estimate in one call, and get a short list.
    tune : Choose the counts and the shrinkage, without any test.
    spancca.fit : The same for two views.

    References
    ----------
    Witten and Tibshirani (2009), "Extensions of sparse canonical correlation analysis with
    applications to genomic data", Statistical Applications in Genetics and Molecular Biology.

    Singh and others (2019), "DIABLO: an integrative approach for identifying key molecular drivers
    from multi-omics assays", Bioinformatics.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 200, 100, sx=10, sy=5)
    >>> labels = ["high" if score > 0 else "low" for score in data.X @ data.u[:, 0]]
    >>> result = spancca.multiview.fit({"rna": data.X, "protein": data.Y}, 5, outcome=labels)
    >>> bool((result.predict({"protein": data.Y}) == labels).mean() > 0.8)
    True
    """
    checked = check_options(options, MultiOptions)
    with checked.running():
        problem = read_problem(
            views, design, outcome, outcome_type, covariates, checked, groups=groups
        )
        plan = plan_for(sparsity, problem, checked.n_components)
        prepared, fits = fit_plans(problem, [plan], checked)
        (result,) = report(problem, prepared, fits, checked)
        # Gross cells spoil a predictor even where no variable with any is selected.
        if outcome is not None:
            warn_of_gross_cells(problem, checked, prepared)
        return calibrated(result, problem, plan, checked)
