"""Cross-validation of a grid, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from ..._constraints import Plan
from ..._data.preprocessing.moments import column_moments
from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.frames import data_frame
from ..._results.pair import Result, as_core
from ..._runtime.options import Options
from ..design.splits import splits_of
from ..notes.confounding import warn_of_confounding
from ..notes.gross_cells import warn_of_gross_cells
from ..resampling.final_fit import fit_all_samples
from ..resampling.variants import Variant
from .cv_results import CVResults
from .folds import Folds
from .labelling import as_columns, as_text, both_ends, settings

if TYPE_CHECKING:
    import pandas

Fitted = TypeVar("Fitted", bound=Any)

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
        From `cross_validate`: the entry with the best mean score, and the one with the fewest
        variables within a standard error of it. From `tune`: the chosen entry, and the smallest
        that should keep 95% of its score. `best` and `sparsest` are their sparsities, and
        `best_options` and `sparsest_options` their options.
    result : Result or MultiResult
        The best entry, refitted on all samples.
    held_out : ndarray, shape (n_components,), or None
        From `tune` with `outer_cv`: the score on samples that the tuning never saw. An outcome's
        is its error with the components up to each, so the last is that of `result`.
    n_failed : int
        The splits whose training samples could not give every component.
    column_errors : ndarray, shape (n_entries, n_columns), or None
        For a numeric outcome, the RMSE of each of its columns, which `mean` pools.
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
    _standard_error: np.ndarray = field(kw_only=True)
    _is_optimistic: bool = False  # the best entry was chosen on its own scores
    _why_not_top: str | None = None  # if `tune` passed over the top score
    column_errors: np.ndarray | None = None
    _is_pooled: bool = False
    _limit_note: str | None = None  # if `tune` could not try as many components as might help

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
        return self._standard_error

    def _by_component(self, index: int) -> np.ndarray:
        """Return an entry's mean score for each of the result's components."""
        assert self.component_scores is not None
        means = self.component_scores[index].mean(axis=0)
        return np.asarray(means[: self.result.n_components])

    def _has_equal_counts(self) -> np.ndarray:
        """Return a mask of the entries that select as many in each view, or all that it has."""
        counts = self.n_selected.round()
        widths = [len(own) for own in as_core(self.result).weights.values()]
        return np.all(counts == np.minimum(counts.max(axis=1, keepdims=True), widths), axis=1)

    def _options_of(self, index: int) -> dict[str, Any]:
        return dict(self.options[index]) if self.options else {}

    def _settings(self, index: int) -> dict[str, Any]:
        return settings(self.grid[index], isinstance(self.result, Result), self._options_of(index))

    def _errors_by_column(self) -> dict[Any, np.ndarray]:
        """Return the entries' errors by the name of the outcome's column, if it has several."""
        if self.column_errors is None or self.column_errors.shape[1] == 1:
            return {}
        return dict(zip(self.result._outcome_columns(), self.column_errors.T, strict=True))

    def to_frame(self) -> pandas.DataFrame:
        """One row for each entry: its mean, standard error and score on each split.

        With several components, each has a column for its own mean, and so has each column of a
        numeric outcome that has several. Splits that were pooled have no scores of their own.
        """
        columns = as_columns([self._settings(index) for index in range(len(self.grid))])
        columns["mean"] = self.mean
        columns["standard_error"] = self.standard_error
        if self.component_scores is not None and self.component_scores.shape[2] > 1:
            for component, means in enumerate(self.component_scores.mean(axis=1).T):
                columns[f"component_{component}"] = means
        for name, errors in self._errors_by_column().items():
            columns[f"rmse_{name}"] = errors
        if not self._is_pooled:
            for split, scores in enumerate(self.scores.T):
                columns[f"split_{split}"] = scores
        return data_frame(columns)

    def __repr__(self) -> str:
        """Return the chosen entries, and say whether their scores flatter them."""
        n_entries, n_splits = self.scores.shape
        failed = f", {self.n_failed} lacking a component" if self.n_failed else ""
        lines = [f"CrossValidation: {n_entries} entries, {n_splits} splits{failed}"]
        kind = "optimistic" if self._is_optimistic else "held-out"
        for title, index in (("best", self.best_index), ("sparsest", self.sparsest_index)):
            lines.append(
                f"  {title}: {as_text(self._settings(index))}, {kind} {self.metric} "
                f"{self.mean[index]:.3f} +/- {self.standard_error[index]:.3f}"
            )
        if self.component_scores is not None and self.result.n_components > 1:
            lines.append(f"  best, by component: {_listed(self._by_component(self.best_index))}")
        if by_column := self._errors_by_column():
            best = {name: errors[self.best_index] for name, errors in by_column.items()}
            texts = [f"{name} {best[name]:.3f}" for name in sorted(best, key=best.__getitem__)]
            lines.append(f"  best, by column: {', '.join(both_ends(texts))}")
        lines += self.result._left_out_lines() if isinstance(self.result, MultiResult) else []
        if self._limit_note is not None:
            lines.append(f"  {self._limit_note}")
        if self._is_optimistic and self.held_out is None:
            lines.append("  the choice was made on these scores: for a fair one, use validate")
        if self.held_out is not None:
            lines.append(f"  on samples that the tuning never saw: {_listed(self.held_out)}")
        return "\n".join(lines)


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def default_counts(size: int) -> list[int]:
    """Return counts up to `size`, spaced evenly in the logarithm. Small sizes give repeats."""
    fewest = min(5, max(1, size // 10))
    return [round(count) for count in np.geomspace(fewest, size, _COUNTS_PER_VIEW)]


def refuse_bad_cells(problem: Problem, options: Options) -> None:
    """Check the whole tables, so that an error is not about one fold."""
    for table in problem.samples.tables:
        column_moments(table, options.missing)


def report_results(
    results: CVResults, best: int, sparsest: int, result: MultiResult
) -> CrossValidation[MultiResult]:
    """Return the scores of all the results, with two entries' numbers and the best one's fit."""
    by_column = results.by_component.by_column
    return CrossValidation(
        grid=[entry.sparsity for entry in results.entries],
        options=[dict(entry.variant) for entry in results.entries],
        metric=results.metric,
        scores=results.scores,
        component_scores=results.by_component.values,
        n_selected=results.n_selected,
        n_failed=results.n_failed,
        best_index=best,
        sparsest_index=sparsest,
        result=result,
        _standard_error=results.standard_errors(),
        _is_optimistic=len(results.entries) > 1,
        column_errors=None if by_column is None else by_column[:, -1],
        _is_pooled=results.by_component.is_pooled,
    )


def cross_validate_grid(
    problem: Problem,
    sparsities: Sequence[Any],
    plans: Sequence[Plan],
    variants: Sequence[Variant],
    cv: Any,
    options: Options,
    kind: type[Folds] = Folds,
) -> CrossValidation[MultiResult]:
    """Score every variant with every sparsity, and refit the entry with the best mean."""
    folds = kind(problem, splits_of(problem, cv, options), fewest=MIN_SAMPLES)
    with options.running():
        refuse_bad_cells(problem, options)
        results = folds.evaluate(sparsities, plans, variants, options)
        best = int(results.merits.argmax())
        chosen = results.entries[best]
        result = fit_all_samples(problem, chosen.plan, replace(options, **chosen.variant))
        warn_of_gross_cells(problem, replace(options, **chosen.variant))
        warn_of_confounding(problem, result)
    return report_results(results, best, results.sparsest_near(best), result)
