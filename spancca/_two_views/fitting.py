"""The two-view entry points: check the arguments, then run the pipeline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Unpack

from .._components.deflation import Deflation
from .._components.extraction import extract, require_all
from .._constraints import (
    Grid,
    Plan,
    Sparsity,
    Variables,
    pair_variables,
    resolve_grid,
    resolve_plan,
)
from .._data.inputs.samples import read_pair
from .._data.preprocessing.matrix import read_bare_matrix
from .._linalg.operator import operator_of
from .._pipeline import Fit, Problem
from .._results.pair import Result, as_pair
from .._results.summary import fit_and_report, matrix_result
from .._runtime.options import DEFAULTS, Options, check_options
from .._runtime.progress import Deadline
from .._search.effort import THOROUGH
from .._search.objective import TWO_VIEWS, Objective
from .._search.search import Search
from .._types import Covariates, Executor, FitOptions, SearchOptions, Seed, Shrinkage, TableLike


def _fit_pair(problem: Problem, plans: Sequence[Plan], options: Options) -> list[Result]:
    with options.running():
        return [as_pair(result) for result in fit_and_report(problem, plans, options)]


def fit(
    X: TableLike,
    Y: TableLike,
    sx: Sparsity,
    sy: Sparsity,
    *,
    n_components: int = DEFAULTS.n_components,
    shrinkage: Shrinkage = DEFAULTS.shrinkage,
    clip: float | None = DEFAULTS.clip,
    rank: int | None = DEFAULTS.rank,
    n_rounds: int | None = DEFAULTS.n_rounds,
    refine: bool = DEFAULTS.refine,
    certify: bool | Literal["exact"] = DEFAULTS.certify,
    standardize: bool = DEFAULTS.standardize,
    unit_free: bool = DEFAULTS.unit_free,
    covariates: Covariates | None = None,
    missing: Literal["raise", "mean"] = DEFAULTS.missing,
    join: Literal["exact", "inner"] = "exact",
    deflation: Literal["scores", "projection", "hotelling"] = DEFAULTS.deflation,
    time_limit: float | None = DEFAULTS.time_limit,
    rng: Seed = DEFAULTS.rng,
    n_jobs: int | None = DEFAULTS.n_jobs,
    executor: Executor | None = DEFAULTS.executor,
    progress: bool | None = DEFAULTS.progress,
) -> Result:
    """Find the constrained unit weights whose scores Xu and Yv move together most.

    With A = X'Y / (k - 1), the default maximises the covariance u'Av: diagonal CCA, also known as
    sparse PLS. `shrinkage` moves the objective toward the correlation. To choose the settings, and
    to learn what will hold in new samples, use `validate`.

    Parameters
    ----------
    X, Y : table, shapes (k, m) and (k, n)
        Two views of the same k samples, one sample to a row: arrays, pandas or polars frames,
        scipy.sparse, xarray, AnnData, or HDF5, Zarr or Dask arrays. All inputs that carry labels
        are aligned with each other.
    sx, sy : int, float, None, constraint object or callable
        A count of nonzeros; a share of the columns in (0, 1], rounded down to at least 1; None
        for no limit; `Sparse`, `L1`, `Groups`, `Segments`, `Connected` or `Path`; or a function
        that maps a to the feasible unit vector maximising a'u. A list gives one per component.
    $n_components
    shrinkage : float in (0, 1], or a pair, default 1.0
        t in B = (1 - t) cov(X) + t I, and likewise in C for Y. The objective is
        u'Av / sqrt(u'Bu v'Cv): the covariance at 1, and toward 0 the correlation.
    clip : float or None, default None
        Limit each centred cell to this many standard deviations of its column, after covariates.
        The column is centred again but not rescaled, so one that is a single spike fades. Gross
        cells, such as codes of -999, are left out of the mean and the deviation.
    rank, n_rounds : int or None, default None
        The rank of the truncated SVD that is sampled, and how many random directions in it are
        tried. None picks rank 8, with starts from a wider span where the singular values fall
        slowly; and 32 to 256 directions, by the counts. A rank above the matrix's is cut to it.
    $refine
    certify : bool or "exact", default False
        Also bound the optimum, in `Result.certificate`. "exact" runs branch and bound until
        optimality is proven or `time_limit` (60 s by default) ends it.
    $standardize
    unit_free : bool, default False
        With ``standardize=False``, take the objective as if each table were scaled as a whole, to
        a mean variance of 1. A `shrinkage` then means the same in any unit. `tune` sets it.
    covariates : table, dict or None, default None
        Numeric or categorical columns to regress out of both views before scaling.
    missing : "raise" or "mean", default "raise"
        Refuse missing cells, or impute the column means; with covariates, what those predict.
    join : "exact" or "inner", default "exact"
        Require the same sample labels in all inputs, or use the samples that all share.
    deflation : "scores", "projection" or "hotelling", default "scores"
        How a component is removed before the next. "scores" makes each view's scores uncorrelated.
    time_limit : float or None, default None
        Seconds after which to return the best found so far. The SVD, one batch of rounds and a
        certificate's first pass always finish.
    rng : seed or numpy.random.Generator, default 0
        The same seed selects the same variables for any `n_jobs` or `executor`.
    n_jobs : int or None, default None
        Threads. None uses as many as Numba does, or one for each task on an executor.
    executor : concurrent.futures.Executor, dask.distributed.Client or None, default None
        Runs the rounds of a long search.
    progress : bool or None, default None
        None shows a bar after two seconds, on a terminal or in a notebook.

    Returns
    -------
    Result

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid. The message names it, and the remedy.
    MemoryError
        If the search cannot fit in the memory that the process may use.

    Warns
    -----
    InfluenceWarning
        If a handful of samples carries a component.

    See Also
    --------
    validate : Tune, test and estimate in one call, and get a short list.
    tune : Choose the counts and the shrinkage, without any test.
    fit_path : Fit several sparsities at once.
    multiview.fit : The same for more views, or with an outcome.

    References
    ----------
    Asteris, Kyrillidis, Koyejo and Poldrack (2016), "A Simple and Provable Algorithm for Sparse
    Diagonal CCA", ICML.

    Examples
    --------
    >>> import numpy as np, spancca
    >>> data = spancca.datasets.simulate(100, 500, 300, sx=10, sy=5)
    >>> result = spancca.fit(data.X, data.Y, 10, 5)
    >>> np.array_equal(result.u != 0, data.u != 0)
    True
    """
    given = locals()
    options = check_options({name: given[name] for name in FitOptions.__annotations__})
    samples = read_pair(X, Y, covariates, options.join)
    problem = Problem.of_pair(samples, options.n_components)
    plan = resolve_plan((sx, sy), pair_variables(samples.tables), options.n_components)
    return _fit_pair(problem, [plan], options)[0]


def fit_path(
    X: TableLike,
    Y: TableLike,
    grid: Grid,
    *,
    covariates: Covariates | None = None,
    **options: Unpack[FitOptions],
) -> list[Result]:
    """`fit` at several sparsities, sharing the SVD and the directions, with warm starts.

    Parameters
    ----------
    $X,Y
    grid : sequence of (sx, sy)
        The sparsities of X and Y for each fit. Each is a count, a share of the columns, None for no
        limit, or a constraint.
    $covariates
    **options
        Any keyword of `fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
        ``join="inner"`` to use the shared samples, and the seed ``rng=0``. `time_limit` covers the
        whole path.

    Returns
    -------
    list of Result
        In the order of the grid.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, or the grid is not a list of pairs. The message names
        the remedy.

    See Also
    --------
    fit : Fit with settings of your own.
    cross_validate : Score a grid of your own, and take its best mean.
    plot.path : Draw the weights along the path.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 500, 300, sx=10, sy=5)
    >>> path = spancca.fit_path(data.X, data.Y, [(5, 5), (10, 5), (0.1, 0.1)])
    >>> [int((result.u != 0).sum()) for result in path]
    [5, 10, 50]
    """
    checked = check_options(options)
    samples = read_pair(X, Y, covariates, checked.join)
    problem = Problem.of_pair(samples, checked.n_components)
    _, plans = resolve_grid(grid, pair_variables(samples.tables), checked.n_components)
    return _fit_pair(problem, plans, checked)


def solve(
    A: TableLike,
    sx: Sparsity,
    sy: Sparsity,
    *,
    deflation: Literal["projection", "hotelling"] = "projection",
    **options: Unpack[SearchOptions],
) -> Result:
    """Maximise u'Av for a given matrix.

    Parameters
    ----------
    A : table or scipy.sparse.linalg.LinearOperator, shape (m, n)
        Any matrix, such as the covariances of two views.
    sx, sy : int, float, None, constraint object or callable
        The sparsity of u and of v. Each is a count, a share of the columns, None for no limit, or a
        constraint.
    deflation : "projection" or "hotelling", default "projection"
        How a component is removed before the next: as (I - uu') A (I - vv'), or as A - (u'Av) uv'.
    **options
        The keywords of `fit` that need no samples: n_components, rank, n_rounds, refine, certify,
        time_limit, rng, n_jobs, executor and progress.

    Returns
    -------
    Result
        Without scores or anything else that needs samples.

    Raises
    ------
    ValueError, TypeError
        If A is zero or not finite, or an option is not valid or is about samples.

    See Also
    --------
    fit : The same from two tables of samples.

    Examples
    --------
    >>> import spancca
    >>> spancca.solve([[3, 0], [4, 0], [0, 4.5]], 2, 1).u.ravel()
    array([0.6, 0.8, 0. ])
    """
    about_samples = FitOptions.__annotations__.keys() - SearchOptions.__annotations__.keys()
    for name in options:
        if name in about_samples or name == "covariates":
            raise TypeError(
                f"{name} is about samples, and solve has only A: leave it out, or use fit"
            )
    checked = check_options({"deflation": deflation, **options})
    if checked.deflation == "scores":
        raise ValueError(
            'deflation="scores" needs samples, and solve has only A: pass "projection" or '
            '"hotelling", or use fit'
        )
    deadline = Deadline.after(checked.time_limit)
    with checked.running():
        matrix = read_bare_matrix(A)
        operator = operator_of(matrix)
        n_rows, n_columns = operator.shape
        sides = [
            Variables("sx", n_rows, matrix.row_names),
            Variables("sy", n_columns, matrix.column_names),
        ]
        plan = resolve_plan((sx, sy), sides, checked.n_components)
        objective = Objective(operator.shape, {(0, 1): operator}, TWO_VIEWS)
        search = Search(objective, checked, THOROUGH, component=0)
        (components,) = extract(search, [objective], [plan], Deflation(deflation), deadline)
    require_all(components, checked)
    found = Fit(components=components, plan=plan, unit=matrix.unit)
    return as_pair(matrix_result(found, matrix.row_names, matrix.column_names))
