"""The permutation test of two views, and its result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._constraints import Plan, pair_variables, resolve_grid
from .._data.samples import read_pair
from .._fit import pair_results
from .._pipeline import Problem
from .._result import Result, data_frame
from .._runtime.options import Options, check_options
from .._types import Covariates, FitOptions, Grid, Labels, TableLike
from .resampling import Fitted, Report, describe, grid_columns, reported
from .testing import Scheme, run_tests

if TYPE_CHECKING:
    import pandas

N_PERMUTATIONS = 999  # resolves a p-value of 0.001, and one near 0.05 to about a tenth


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(Generic[Fitted]):
    """P-values for the components, tested in turn.

    Attributes
    ----------
    pvalue : ndarray, shape (n_components,)
        (b + 1) / (B + 1), where b of the B permutations reach the statistic. None is below the one
        before it.
    statistic : ndarray, shape (n_components,)
        With one grid entry, the objective. With several, its largest z-score over the entries.
    null : ndarray, shape (n_permutations, n_components)
        The statistic under each permutation. Where a permutation is compared with its own
        observed value, their difference is added to `statistic`.
    grid : list
    best_index : ndarray, shape (n_components,)
        The entry with the largest z-score. `best` is the first component's entry itself.
    result : Result or MultiResult
        The weights that were tested, with each component at its best entry. With blocks that are
        permuted within, its scores have the block means removed, which `transform` cannot do.
    """

    pvalue: np.ndarray
    statistic: np.ndarray
    null: np.ndarray
    grid: list[Any]
    best_index: np.ndarray
    result: Fitted

    @property
    def best(self) -> Any:
        return self.grid[self.best_index[0]]

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each component: its best entry, statistic and p-value."""
        entries = grid_columns(
            [self.grid[i] for i in self.best_index], isinstance(self.result, Result)
        )
        numbers = {"statistic": self.statistic, "pvalue": self.pvalue}
        return data_frame({"component": np.arange(len(self.pvalue)), **entries, **numbers})

    def __repr__(self) -> str:
        lines = [f"PermutationTest: {len(self.null):,} permutations, {len(self.grid)} grid entries"]
        for j, i in enumerate(self.best_index):
            entry = describe(self.grid[i], isinstance(self.result, Result))
            lines.append(f"  component {j}: p = {self.pvalue[j]:.3g}, {entry}")
        return "\n".join(lines)


def permute_grid(
    report: Report[Fitted],
    problem: Problem,
    entries: list[Any],
    plans: Sequence[Plan],
    scheme: Scheme,
    options: Options,
) -> PermutationTest[Fitted]:
    with options.running():
        tested = run_tests(problem, plans, scheme, options)
        result = reported(report, problem, tested.prepared, tested.fit, options)
    return PermutationTest(
        tested.pvalue, tested.statistic, tested.null, entries, tested.best_index, result
    )


def permutation_test(
    X: TableLike,
    Y: TableLike,
    grid: Grid,
    *,
    n_permutations: int = N_PERMUTATIONS,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    **options: Unpack[FitOptions],
) -> PermutationTest[Result]:
    """Test whether the views are associated, and for later components whether any more is.

    Every permutation repeats the whole search, with the choice among the grid's entries. Samples
    trade places only with others of the same categorical covariates and a like pattern of gaps.
    The test assumes that those are exchangeable, and that numeric covariates act linearly.

    Parameters
    ----------
    X, Y, covariates
        As in `fit`.
    grid : sequence of (sx, sy)
        One entry or several.
    n_permutations : int
    blocks : sequence or None
        A label for each sample, such as its family or site.
    exchange : "within" or "whole"
        Permute samples within their block, or swap whole blocks of equal size.
    permutations : array of shape (B, n_samples) or None
        Your own: row p pairs X with ``Y[p]``. Leave out the identity. Overrides `n_permutations`.
    **options
        As in `fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng, n_jobs,
        executor, progress, shrinkage, clip, standardize, missing, join, deflation. `executor` runs
        the permutations, `time_limit` applies to each, and `certify` to the result. The test
        removes earlier components in its own way, whatever `deflation` says.

    Returns
    -------
    PermutationTest

    Raises
    ------
    ValueError
        As in `fit`, or if the design allows no valid test. The message names the remedy.

    References
    ----------
    Winkler, Renaud, Smith and Nichols (2020), "Permutation inference for canonical correlation
    analysis", NeuroImage.

    Guan (2024), "A conformal test of linear models via permutation-augmented regressions", Annals
    of Statistics.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 200, 100, sx=10, sy=5)
    >>> spancca.permutation_test(data.X, data.Y, [(10, 5)], n_permutations=99).pvalue
    array([0.01])
    """
    checked = check_options(options)
    problem = Problem.of_pair(read_pair(X, Y, covariates, checked.join, blocks=blocks))
    entries, plans = resolve_grid(
        grid, pair_variables(problem.samples.tables), checked.n_components
    )
    scheme = Scheme.checked(problem, n_permutations, exchange, permutations)
    return permute_grid(pair_results, problem, entries, plans, scheme, checked)
