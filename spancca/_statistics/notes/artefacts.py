"""Notice slips in the tables that link them by themselves: a copied column, or a row of totals.

Only the heaviest variables of a fit are read, since a slip that explains it is among those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._data.inputs.named_views import sample_list
from ..._data.scoring.scorer import unit_columns
from ..._data.scoring.selected import column_values, heaviest
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.memory import BLOCK_ELEMENTS

_MOST_READ = 100  # variables of each view
_FEWEST_READ = 5
_MOST_RANKED = 2000  # samples; a copy shows in any that many
# Correlations of ranks.
_EXACT_COPY = 0.9999
_ROUNDED_COPY = 0.995  # a copy that is rounded to 15 values still has it
_ONE_PROCESS = 0.98  # if several columns are this alike, they may just measure one thing well
_WORTH_A_LOOK = 0.5  # gaps can lower a copy's so far
_FEWEST_TELLING = 5  # samples off a column's commonest value; rare counts agree by chance
_FALSE_ALARMS = 0.01  # for all columns together
_MOST_NAMED = 3  # copies
_TOTAL_TOLERANCE = 1e-3  # of the sum of the cells' sizes, for totals that were rounded
_FEWEST_SUMMED = 3  # nonzero cells of a column; one of two equal counts is the total of the rest


@dataclass(frozen=True)
class NamedColumns:
    """Some columns of one table."""

    title: str  # of the table
    width: int  # likewise
    names: list[object]
    values: np.ndarray  # (n_samples, n_columns); NaN in gaps, and where a sample lacks the view

    def name(self, column: int) -> str:
        return f"column {self.names[column]!r} of {self.title}"


def heaviest_columns(problem: Problem, result: MultiResult, view: int) -> NamedColumns:
    """Return the variables of a view that have the largest weights, as the caller gave them."""
    samples = problem.samples
    table = samples.tables[view]
    name = problem.names[view]
    count = int(np.clip(BLOCK_ELEMENTS // samples.count, _FEWEST_READ, _MOST_READ))
    positions = heaviest(result.weights[name], None, count)
    values = np.full((samples.count, len(positions)), np.nan)
    values[samples.has(view)] = column_values(table, positions)
    names = result._variables()[name][positions].tolist()
    return NamedColumns(title=problem.title(view), width=table.shape[1], names=names, values=values)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Return each column's ranks, centred and of unit length. A gap lies at the centre."""
    from scipy.stats import rankdata

    is_gap = np.isnan(values)
    ranks = rankdata(np.where(is_gap, np.inf, values), axis=0)
    middle = (len(values) - is_gap.sum(axis=0) + 1) / 2
    return unit_columns(np.where(is_gap, middle, ranks))


def _is_telling(values: np.ndarray, n_choices: float) -> bool:
    """Whether the values have so many orders that none of so many columns would match by chance."""
    from scipy.special import gammaln

    _, counts = np.unique(values, return_counts=True)
    log_orders = gammaln(len(values) + 1) - gammaln(counts + 1).sum()
    n_unusual = len(values) - counts.max(initial=0)
    return bool(n_unusual >= _FEWEST_TELLING and log_orders > np.log(n_choices / _FALSE_ALARMS))


def _likeness(x: np.ndarray, y: np.ndarray, n_choices: float) -> float:
    """Return the size of two columns' rank correlation where both are measured; 0 if too few."""
    pair = np.column_stack([x, y])
    pair = pair[~np.isnan(pair).any(axis=1)]
    if not all(_is_telling(own, n_choices) for own in pair.T):
        return 0.0
    x_ranks, y_ranks = _ranks(pair).T
    return float(abs(x_ranks @ y_ranks))


def _copies(first: NamedColumns, second: NamedColumns) -> Iterator[str]:
    """Yield each pair of columns that are the same but for their scale, in words."""
    shared = np.flatnonzero(
        ~np.isnan(first.values).all(axis=1) & ~np.isnan(second.values).all(axis=1)
    )
    if len(shared) < _FEWEST_TELLING:
        return
    rows = shared[:: 1 + len(shared) // _MOST_RANKED]
    x = first.values[rows]
    y = second.values[rows]
    for own, with_gaps in enumerate(np.abs(_ranks(x).T @ _ranks(y))):
        other = with_gaps.argmax()
        if with_gaps[other] < _WORTH_A_LOOK:
            continue
        stands_out = np.count_nonzero(with_gaps > _ONE_PROCESS) <= 1
        likeness = _likeness(x[:, own], y[:, other], n_choices=2 * first.width * second.width)
        if likeness >= (_ROUNDED_COPY if stands_out else _EXACT_COPY):
            yield f"{first.name(own)} and {second.name(other)}"


def _class_codes(problem: Problem, columns: NamedColumns) -> Iterator[str]:
    """Yield each column that has one value for each class, in words."""
    classes = problem.target.argmax(axis=1)
    for column, values in enumerate(columns.values.T):
        is_measured = ~np.isnan(values)
        kinds = np.unique(np.column_stack([classes, values])[is_measured], axis=0)
        is_constant_in_classes = len(kinds) == len(np.unique(kinds[:, 0]))
        if is_constant_in_classes and _is_telling(values[is_measured], columns.width):
            yield f"{columns.name(column)} and the classes"


def copy_notes(
    problem: Problem, result: MultiResult, views: Sequence[NamedColumns]
) -> Iterator[str]:
    """Yield a sentence if linked tables share columns. With an outcome, only its copies count."""
    if problem.outcome is None:
        pairs = [pair for i, j in problem.design for pair in _copies(views[i], views[j])]
    elif problem.has_classes:
        pairs = [pair for view in views for pair in _class_codes(problem, view)]
    else:
        assert result.outcome_weights is not None
        positions = heaviest(result.outcome_weights, None, _MOST_READ)
        names = result._outcome_columns()[positions].tolist()
        outcome = NamedColumns(
            title="the outcome",
            width=problem.samples.widths[-1],
            names=names,
            values=problem.target[:, positions],
        )
        pairs = [pair for view in views for pair in _copies(view, outcome)]
    if pairs:
        more = "; and more" if len(pairs) > _MOST_NAMED else ""
        yield (
            f"These are nearly the same, but for their scale: {'; '.join(pairs[:_MOST_NAMED])}"
            f"{more}. If one is a copy of the other, that alone gives a link: remove it."
        )


def _is_total(columns: NamedColumns) -> np.ndarray:
    """Return a mask of the samples that are the sum of all others, in most of the columns."""
    values = np.nan_to_num(columns.values)
    values = values[:, np.count_nonzero(values, axis=0) > _FEWEST_SUMMED]
    values = values / np.abs(values).max(axis=0)
    differences = np.abs(2 * values - values.sum(axis=0))
    tolerances = _TOTAL_TOLERANCE * np.abs(values).sum(axis=0) / np.sqrt(len(values))
    n_matching = np.count_nonzero((differences <= tolerances) & (values != 0), axis=1)
    return np.asarray(n_matching > max(values.shape[1] / 2, 1))


def total_notes(problem: Problem, views: Sequence[NamedColumns]) -> Iterator[str]:
    """Yield a sentence if one sample is a row of totals."""
    by_view = [_is_total(view) for view in views]
    is_total = np.logical_or.reduce(by_view)
    if is_total.sum() == 1:
        titles = [view.title for view, own in zip(views, by_view, strict=True) if own.any()]
        yield (
            f"Sample {sample_list(problem.samples, is_total)} is the sum of all others in "
            f"{' and '.join(titles)}, so it is a row of totals: remove it."
        )


def has_row_of_totals(problem: Problem, result: MultiResult) -> bool:
    views = [heaviest_columns(problem, result, view) for view in range(len(problem.names))]
    return any(total_notes(problem, views))
