"""The stability of two views' selected variables, and its result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from .._constraints import pair_variables, resolve_plan
from .._data.samples import read_pair
from .._fit import pair_results
from .._pipeline import Problem
from .._result import Result, variable_frame
from .._runtime.options import check_options
from .._types import Covariates, FitOptions, Labels, Sparsity, TableLike
from .refits import COVERAGE, N_RESAMPLES, Drawing, refit_resamples, stability_repr
from .resampling import fit_all_samples

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """Selection frequencies and intervals over resamples. Frequencies are not error rates.

    Attributes
    ----------
    x_frequency, y_frequency : ndarray, shape (n_variables, n_components)
        The share of resamples that gave the variable a nonzero weight.
    x_interval, y_interval : ndarray, shape (2, n_variables, n_components)
        Lower and upper percentiles of the weight, zeros included, covering `level`.
    x_correlation_interval, y_correlation_interval : ndarray, shape (2, n_variables, n_components)
        The same for the variable's correlation with its view's scores.
    n_resamples : int
    n_failed : int
        The resamples that could not give every component, as when they lack a class. Each
        component is summarised over the resamples that have it.
    level : float
    result : Result
        The fit on all samples, to which each resample's components and signs are matched.
    """

    x_frequency: np.ndarray
    y_frequency: np.ndarray
    x_interval: np.ndarray
    y_interval: np.ndarray
    n_resamples: int
    level: float
    result: Result
    x_correlation_interval: np.ndarray | None = None
    y_correlation_interval: np.ndarray | None = None
    n_failed: int = 0

    def to_frame(self, *, include_correlations: bool = False) -> "pandas.DataFrame":
        """One row for each view, component and variable: weight, frequency and interval.

        `include_correlations` adds the correlation with the scores, and its interval.
        """
        result = self.result
        x = self.x_correlation_interval
        y = self.y_correlation_interval
        more = {}
        if include_correlations:
            if x is None or y is None:
                raise ValueError("an older version stored no correlations: call stability again")
            more["correlation"] = result.x_correlations, result.y_correlations
            more |= {"correlation_lower": (x[0], y[0]), "correlation_upper": (x[1], y[1])}
        return variable_frame(
            {"X": result.x_names, "Y": result.y_names},
            weight=(result.u, result.v),
            frequency=(self.x_frequency, self.y_frequency),
            lower=(self.x_interval[0], self.y_interval[0]),
            upper=(self.x_interval[1], self.y_interval[1]),
            **more,
        )

    def __repr__(self) -> str:
        return stability_repr(self, (self.x_frequency, self.y_frequency))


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
    X, Y, sx, sy, covariates
        As in `fit`.
    n_resamples : int
    groups : sequence or None
        A label for each sample. Samples that share one are drawn together.
    strata : sequence or None
        A class for each sample. Each class is resampled by itself, so that none is lost.
    method : "bootstrap" or "subsample"
        Draw as many with replacement, or half without.
    level : float
        The share of the resamples that an interval covers.
    **options
        As in `fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng, n_jobs,
        executor, progress, shrinkage, clip, standardize, missing, join, deflation. `executor` runs
        the resamples, `time_limit` applies to each, and `certify` to the fit on all samples.

    Returns
    -------
    Stability

    Raises
    ------
    ValueError, TypeError
        As in `fit`, or if no resample at all can give some component.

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
    problem = Problem.of_pair(
        read_pair(X, Y, covariates, checked.join, groups=groups, strata=strata)
    )
    plan = resolve_plan((sx, sy), pair_variables(problem.samples.tables), checked.n_components)
    drawing = Drawing.checked(problem, plan, n_resamples, method, level)
    with checked.running():
        result = fit_all_samples(pair_results, problem, plan, checked)
        scores = [result.x_scores, result.y_scores]
        (x, y), n_failed = refit_resamples(problem, plan, drawing, scores, checked)
    return Stability(
        x[0], y[0], x[1:3], y[1:3], drawing.count, drawing.level, result, x[3:], y[3:], n_failed
    )
