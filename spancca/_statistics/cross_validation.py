"""Cross-validation of two views, and its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, Generic, Unpack

import numpy as np

from .._constraints import Plan, pair_variables, resolve_grid
from .._data.moments import column_moments
from .._data.samples import read_pair
from .._fit import pair_results
from .._pipeline import Problem
from .._result import Result, data_frame
from .._runtime.options import Options, check_options
from .._types import Covariates, FitOptions, Folds, Grid, Labels, OptionGrid, TableLike
from .folds import Correlation, Judge, Scores, read_variants, score_grid
from .resampling import Fitted, Report, describe, fit_all_samples, grid_columns, resample_rng
from .splits import N_FOLDS, Split, make_splits

if TYPE_CHECKING:
    import pandas

_COUNTS_PER_VIEW = 6  # neighbours are then near enough to start from each other's optima


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Generic[Fitted]):
    """Held-out scores over a grid. An entry is a sparsity together with some options.

    Attributes
    ----------
    grid, options : list
        Each entry's sparsity, and the options that were varied.
    metric : "correlation", "balanced error" or "RMSE"
        The last two are for an outcome, and lower is better.
    scores : ndarray, shape (n_entries, n_splits)
        Held-out correlation, averaged over the components, where constant scores count as zero; or
        the error with all components. If splits were pooled, each holds the pooled correlation.
    component_scores : ndarray, shape (n_entries, n_splits, n_components)
        Each component's correlation, or the error with the components up to it.
    n_selected : ndarray, shape (n_entries, n_views)
        The mean number of nonzero weights in each view.
    best_index, sparsest_index : int
        The entry with the best mean score, or the one that `tune` chose; and the one that selects
        the fewest variables among those within one standard error of it. `best` and `sparsest` are
        their sparsities, and `best_options` and `sparsest_options` their options.
    result : Result or MultiResult
        The best entry, refitted on all samples.
    held_out : ndarray, shape (n_components,), or None
        From `tune` with `outer_cv`: the correlation on samples that the tuning never saw.
    n_failed : int
        The splits whose training samples could not give every component.
    """

    grid: list[Any]
    scores: np.ndarray
    n_selected: np.ndarray
    best_index: int
    sparsest_index: int
    result: Fitted
    options: list[dict[str, Any]] | None = None
    component_scores: np.ndarray | None = None
    metric: str = "correlation"
    held_out: np.ndarray | None = None
    n_failed: int = 0
    _standard_error: np.ndarray | None = None

    @property
    def best(self) -> Any:
        return self.grid[self.best_index]

    @property
    def best_options(self) -> dict[str, Any]:
        return self._options_of(self.best_index)

    @property
    def sparsest(self) -> Any:
        return self.grid[self.sparsest_index]

    @property
    def sparsest_options(self) -> dict[str, Any]:
        return self._options_of(self.sparsest_index)

    @property
    def mean(self) -> np.ndarray:
        return self.scores.mean(axis=1)

    @property
    def standard_error(self) -> np.ndarray:
        """Of the mean, allowing for the overlap of training sets; zero if there is one split."""
        if self._standard_error is None:  # stored by a version that did not record the overlap
            return self.scores.std(axis=1) / np.sqrt(max(self.scores.shape[1] - 1, 1))
        return self._standard_error

    def _options_of(self, index: int) -> dict[str, Any]:
        return dict(self.options[index]) if self.options else {}

    def _describe(self, index: int) -> str:
        return describe(self.grid[index], isinstance(self.result, Result), self._options_of(index))

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each entry: its mean, standard error and score on each split.

        With several components, each has a column for its own mean.
        """
        columns: dict[str, Any] = grid_columns(
            self.grid, isinstance(self.result, Result), self.options
        )
        columns |= {"mean": self.mean, "standard_error": self.standard_error}
        if self.component_scores is not None and self.component_scores.shape[2] > 1:
            columns |= {
                f"component_{j}": c for j, c in enumerate(self.component_scores.mean(axis=1).T)
            }
        return data_frame(
            columns | {f"split_{n}": column for n, column in enumerate(self.scores.T)}
        )

    def __repr__(self) -> str:
        failed = f", {self.n_failed} lacking a component" if self.n_failed else ""
        lines = [
            f"CrossValidation: {len(self.grid)} entries, {self.scores.shape[1]} splits{failed}"
        ]
        for title, i in (("best", self.best_index), ("sparsest", self.sparsest_index)):
            lines.append(
                f"  {title}: {self._describe(i)}, held-out {self.metric} {self.mean[i]:.3f} "
                f"+/- {self.standard_error[i]:.3f}"
            )
        by_component = (
            None if self.component_scores is None else self.component_scores[self.best_index]
        )
        if by_component is not None and by_component.shape[1] > 1:
            lines.append(f"  best, by component: {_listed(by_component.mean(axis=0))}")
        if self.held_out is not None:
            lines.append(f"  on samples that the tuning never saw: {_listed(self.held_out)}")
        return "\n".join(lines)


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def sparsest_near(scores: Scores, best: int, margins: np.ndarray | float) -> int:
    """The entry with the fewest variables among those within a margin of the best."""
    near = scores.merits >= scores.merits[best] - margins - 1e-15
    return int(np.lexsort((-scores.merits, scores.n_selected.sum(axis=1), ~near))[0])


def validation_of(
    scores: Scores,
    grid: list[Any],
    options: list[dict[str, Any]],
    best: int,
    sparsest: int,
    result: Fitted,
) -> CrossValidation[Fitted]:
    return CrossValidation(
        grid,
        scores.overall(scores.by_component),
        scores.n_selected,
        best,
        sparsest,
        result,
        options,
        scores.by_component,
        scores.metric,
        None,
        scores.n_failed,
        scores.standard_error(),
    )


def splits_of(
    problem: Problem, cv: Any, options: Options, name: str = "cv", stream: int = 0
) -> list[Split]:
    samples = problem.samples
    rng = resample_rng(options.rng, stream)
    return make_splits(
        cv, samples.codes("groups"), samples.codes("strata"), samples.count, rng, name
    )


def refuse_bad_cells(problem: Problem, options: Options) -> None:
    """For the whole tables, so that the message is not about one fold."""
    for table in problem.samples.tables:
        column_moments(table, options.missing)


def validate_grid(
    report: Report[Fitted],
    problem: Problem,
    entries: list[Any],
    plans: Sequence[Plan],
    variants: Sequence[Mapping[str, Any]],
    splits: Sequence[Split],
    judge: Judge,
    options: Options,
) -> CrossValidation[Fitted]:
    with options.running():
        refuse_bad_cells(problem, options)
        scores = score_grid(problem, plans, variants, splits, judge, options)
        best = int(scores.merits.argmax())
        chosen = replace(options, **variants[best // len(plans)])
        result = fit_all_samples(report, problem, plans[best % len(plans)], chosen)
    sparsest = sparsest_near(scores, best, scores.standard_error()[best])
    by_entry = [dict(variant) for variant in variants for _ in plans]
    return validation_of(scores, entries * len(variants), by_entry, best, sparsest, result)


def default_counts(size: int) -> list[int]:
    fewest = min(5, max(1, size // 10))
    return [round(count) for count in np.geomspace(fewest, size, _COUNTS_PER_VIEW)]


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
    X, Y, covariates
        As in `fit`.
    grid : sequence of (sx, sy) or None
        None crosses six counts for each view, spaced evenly in the logarithm up to all columns.
    cv : int, scikit-learn splitter or sequence of (train, test)
        A count gives shuffled folds.
    groups : sequence or None
        A label for each sample. Samples that share one, such as a family, stay in the same fold.
    strata : sequence or None
        A class for each sample, to spread evenly over the folds. A splitter gets it as its y.
    option_grid : dict of lists, list of dicts, or None
        Options to cross with the grid, such as ``{"shrinkage": [1, 0.1], "clip": [None, 3]}``.
    **options
        As in `fit`: n_components, rank, n_rounds, refine, certify, time_limit, rng, n_jobs,
        executor, progress, shrinkage, clip, standardize, missing, join, deflation. `executor` runs
        the splits, `time_limit` applies to each, and `certify` to the final refit.

    Returns
    -------
    CrossValidation

    Raises
    ------
    ValueError, TypeError
        As in `fit`, or if `cv` gives no valid splits.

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
    samples = read_pair(X, Y, covariates, checked.join, groups=groups, strata=strata)
    if grid is None:
        counts = [sorted(set(default_counts(width))) for width in samples.widths]
        grid = product(counts[0], counts[1])
    entries, plans = resolve_grid(grid, pair_variables(samples.tables), checked.n_components)
    problem = Problem.of_pair(samples)
    splits = splits_of(problem, cv, checked)
    judge = Correlation.of(problem, splits)
    return validate_grid(pair_results, problem, entries, plans, variants, splits, judge, checked)
