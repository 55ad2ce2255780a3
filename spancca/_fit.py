"""The entry points: check the arguments, then run the pipeline."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

from ._constraints import resolve_grid, resolve_level
from ._data.preprocess import read_data
from ._linalg.matrix import read_matrix
from ._pipeline import fit_levels, summarise
from ._result import Result
from ._runtime.options import check_options
from ._runtime.progress import Deadline
from ._search.components import extract


def fit(
    X: Any,
    Y: Any,
    sx: Any,
    sy: Any,
    *,
    n_components: int = 1,
    rank: int | None = None,
    n_rounds: int | None = None,
    refine: bool = True,
    certify: bool | Literal["exact"] = False,
    standardize: bool = True,
    covariates: Any = None,
    missing: Literal["raise", "mean"] = "raise",
    deflation: Literal["scores", "projection", "hotelling"] = "scores",
    time_limit: float | None = None,
    rng: Any = 0,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Result:
    """Find the constrained unit weights whose scores Xu and Yv have the greatest covariance.

    This is diagonal CCA, also known as sparse PLS: it maximises u'Av for A = X'Y / (k - 1).

    Parameters
    ----------
    X, Y : array, pandas or polars frame, or scipy.sparse; shapes (k, m) and (k, n)
        Two views of the same k samples, one sample to a row. pandas rows are aligned by label.
    sx, sy : int, float, None, constraint object or callable
        A count of nonzeros; a share of the columns in (0, 1], rounded down to at least 1; None
        for no limit; `Sparse`, `L1`, `Groups`, `Segments`, `Connected` or `Path`; or a function
        that maps a to the feasible unit vector maximising a'u. A list gives one per component.
    n_components : int
        How many pairs of weights to find.
    rank, n_rounds : int or None
        The rank of the span that is sampled and the number of samples. None picks 8 and up to
        256, fewer for costly constraints. A rank above the matrix's is cut to it.
    refine : bool
        Improve several candidates on the full matrix. False is the published Algorithm 1.
    certify : bool or "exact"
        Also bound the optimum, in `Result.certificate`. "exact" runs branch and bound until
        optimality is proven or `time_limit` (60 s by default) ends it.
    standardize : bool
        Scale columns to unit variance. They are always centred.
    covariates : array, frame or None
        Numeric or categorical columns to regress out of both views before scaling.
    missing : "raise" or "mean"
        Refuse missing cells, or impute the column means.
    deflation : "scores", "projection" or "hotelling"
        How a component is removed before the next. "scores" makes each view's scores uncorrelated.
    time_limit : float or None
        Seconds after which to return the best found so far. The SVD, one batch of rounds and a
        certificate's first pass always finish.
    rng : seed or numpy.random.Generator
        The same seed selects the same variables for any `n_jobs` or `executor`.
    n_jobs : int or None
        Threads. None uses as many as Numba does, or one for each task on an executor.
    executor : concurrent.futures.Executor, dask.distributed.Client or None
        Runs the rounds of a long search.
    progress : bool or None
        None shows a bar after two seconds, on a terminal or in a notebook.

    Examples
    --------
    >>> import numpy as np, spancca
    >>> data = spancca.datasets.simulate(100, 500, 300, sx=10, sy=5)
    >>> result = spancca.fit(data.X, data.Y, 10, 5)
    >>> np.array_equal(result.u != 0, data.u != 0)
    True
    """
    options = check_options(
        n_components=n_components,
        rank=rank,
        n_rounds=n_rounds,
        refine=refine,
        certify=certify,
        standardize=standardize,
        missing=missing,
        deflation=deflation,
        time_limit=time_limit,
        rng=rng,
        n_jobs=n_jobs,
        executor=executor,
        progress=progress,
    )
    data = read_data(X, Y, covariates)
    level = resolve_level(sx, sy, data.widths, options.n_components)
    with options.running():
        return fit_levels(data, [level], options)[0]


def fit_path(
    X: Any, Y: Any, grid: Iterable[Any], *, covariates: Any = None, **options: Any
) -> list[Result]:
    """`fit` at several sparsities, sharing the SVD and the directions, with warm starts.

    Parameters
    ----------
    X, Y, covariates, **options
        As in `fit`. `time_limit` covers the whole path.
    grid : sequence of (sx, sy)
        The results come in this order.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 500, 300, sx=10, sy=5)
    >>> path = spancca.fit_path(data.X, data.Y, [(5, 5), (10, 5), (0.1, 0.1)])
    >>> [int((result.u != 0).sum()) for result in path]
    [5, 10, 50]
    """
    checked = check_options(**options)
    data = read_data(X, Y, covariates)
    _, levels = resolve_grid(grid, data.widths, checked.n_components)
    with checked.running():
        return fit_levels(data, levels, checked)


def solve(
    A: Any,
    sx: Any,
    sy: Any,
    *,
    deflation: Literal["projection", "hotelling"] = "projection",
    **options: Any,
) -> Result:
    """Maximise u'Av for a given matrix. The result has no scores and no correlation.

    Parameters
    ----------
    A : array, frame, scipy.sparse or scipy.sparse.linalg.LinearOperator, shape (m, n)
    sx, sy, **options
        As in `fit`, less the options about samples: `standardize`, `covariates` and `missing`.
    deflation : "projection" or "hotelling"

    Examples
    --------
    >>> import spancca
    >>> spancca.solve([[3, 0], [4, 0], [0, 4.5]], 2, 1).u.ravel()
    array([0.6, 0.8, 0. ])
    """
    for name in options.keys() & {"standardize", "covariates", "missing"}:
        raise TypeError(f"{name} is about samples, and solve has only A: leave it out, or use fit")
    checked = check_options(deflation=deflation, **options)
    if checked.deflation == "scores":
        raise ValueError(
            'deflation="scores" needs samples, and solve has only A: pass "projection" or '
            '"hotelling", or use fit'
        )
    deadline = Deadline.after(checked.time_limit)
    with checked.running():
        problem, x_names, y_names = read_matrix(A)
        level = resolve_level(sx, sy, problem.operator.shape, checked.n_components)
        (components,) = extract(problem, [level], checked, deadline)
    return replace(summarise(components, problem), x_names=x_names, y_names=y_names)
