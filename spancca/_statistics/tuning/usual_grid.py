"""What `tune` tries if the caller gives no grid: equal counts, and then changes to the best."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._linalg.metric import LARGEST_WHITENING
from ..._pipeline import Problem
from ..resampling.variants import Variant
from .grid_search import GridSearch

Counts = tuple[int, ...]  # one for each view

_COUNTS = 1, 2, 5, 12, 30, 80, 250  # steps of about 2.5 change a held-out correlation little
_MANY = 550  # about one step more; its working set still fits into any such view twice


def _counts(problem: Problem, view: int) -> list[int]:
    """Return the usual counts for a view, and then all its variables.

    If it is large both ways and in a file, all would take hundreds of passes, so many stand in.
    They start at one, since a link may be a single pair of variables.
    """
    table = problem.samples.tables[view]
    width = table.shape[1]
    is_too_large = table.is_out_of_core and min(table.shape) > LARGEST_WHITENING
    return [*(min(count, width) for count in _COUNTS), _MANY if is_too_large else width]


def equal(count: int, problem: Problem) -> Counts:
    """Return this count for each view, or all the variables of one that has fewer."""
    return tuple(min(count, width) for width in problem.samples.widths[: len(problem.names)])


def equal_counts(problem: Problem) -> list[Counts]:
    """Return the usual counts, as alike in all views as their widths allow."""
    by_view = [_counts(problem, view) for view in range(len(problem.names))]
    return list(dict.fromkeys(zip(*by_view, strict=True)))


def _with_one_count_lower(chosen: Counts, problem: Problem) -> list[Counts]:
    """Return the counts that lower one of the chosen ones, and keep the others."""
    return [
        (*chosen[:view], count, *chosen[view + 1 :])
        for view in range(len(chosen))
        for count in dict.fromkeys(_counts(problem, view))
        if count < chosen[view]
    ]


def as_sparsity(counts: Counts, problem: Problem) -> Any:
    """Return the counts in the form that the caller would pass."""
    return counts if problem.is_pair else dict(zip(problem.names, counts, strict=True))


def as_counts(sparsity: Any) -> Counts:
    return tuple(sparsity.values() if isinstance(sparsity, Mapping) else sparsity)


def _grid(counts: Sequence[Counts], problem: Problem) -> list[Any]:
    return [as_sparsity(own, problem) for own in counts]


def try_for_views(search: GridSearch, variants: Sequence[Variant]) -> None:
    """Try equal counts under every variant, and then under the best one fewer in one view."""
    problem = search.problem
    tried = equal_counts(problem)
    search.attempt(_grid(tried, problem), variants, share=0.5)
    for _ in problem.names[1:]:
        lower = _with_one_count_lower(as_counts(search.leader.sparsity), problem)
        untried = [counts for counts in lower if counts not in tried]
        if not untried:
            break
        tried += untried
        search.attempt(_grid(untried, problem), [search.leader.variant], share=0.3)
