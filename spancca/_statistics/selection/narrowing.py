"""Let a fold's later grids search only the columns that its first grid's working sets had.

Those cover the leading span, the local patterns and the strongest entries at every count of the
first grid. So they serve any count in between, and spare it all passes over a wide view.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..._constraints import Plan, Projector, on_sizes
from ..._data.storage.tables import Table
from ..._pipeline import Fit, Problem
from ..._runtime.memory import can_afford


@dataclass(frozen=True)
class SearchedColumns:
    """The working sets that one fold had of one view, and the plain counts that they were for."""

    columns: np.ndarray
    counts: range
    n_components: int
    whole_cost: float  # it set the effort of those searches, and so it does for later ones

    def serve(self, projectors: Sequence[Projector], n_components: int) -> bool:
        """Return whether the columns are enough for so many components under these constraints."""
        are_covered = (own.is_plain_count and own.max_nonzeros in self.counts for own in projectors)
        return n_components <= self.n_components and all(are_covered)


def searched_columns(fits: Sequence[Fit]) -> dict[int, SearchedColumns]:
    """Return the columns of these fits' working sets, for each view that had any."""
    columns: dict[int, list[np.ndarray]] = {}
    counts: dict[int, list[int]] = {}
    for fit in fits:
        for component, sparsity in zip(fit.components, fit.plan, strict=False):
            for view, own in component.found.columns.items():
                if sparsity[view].is_plain_count:
                    columns.setdefault(view, []).append(own)
                    counts.setdefault(view, []).append(sparsity[view].max_nonzeros)
    return {
        view: SearchedColumns(
            columns=np.flatnonzero(np.bincount(np.concatenate(columns[view]))),
            counts=range(min(counts[view]), max(counts[view]) + 1),
            n_components=min(len(fit.components) for fit in fits),
            whole_cost=fits[0].cost,
        )
        for view in columns
    }


def _can_copy(table: Table, n_columns: int) -> bool:
    """Return whether so many columns are few, and may be copied into memory."""
    if not table.is_in_memory or 2 * n_columns > table.shape[1]:
        return False
    return can_afford(16 * table.shape[0] * n_columns)


def narrowed(
    problem: Problem, plans: Sequence[Plan], searched: Mapping[int, SearchedColumns]
) -> tuple[Problem, list[Plan]]:
    """Return the problem and the plans on the `searched` columns of each view that those serve."""
    tables = list(problem.samples.tables)
    for view, own in searched.items():
        projectors = [sparsity[view] for sparsity in chain.from_iterable(plans)]
        if own.serve(projectors, len(plans[0])) and _can_copy(tables[view], len(own.columns)):
            tables[view] = tables[view].within(own.columns)
            problem = replace(problem, whole_cost=own.whole_cost)
    samples = replace(problem.samples, tables=tuple(tables))
    narrow_plans = [[on_sizes(sparsity, samples.widths) for sparsity in plan] for plan in plans]
    return replace(problem, samples=samples), narrow_plans
