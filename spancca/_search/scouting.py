"""The candidates' first steps, on all variables. They decide which columns a working set needs."""

from collections.abc import Sequence

import numpy as np

from .._constraints import BoundSparsity, Projector, RowProjector
from .._constraints.sparse import sparse_projector
from .._linalg.operator import Factored, Operator
from .._runtime.memory import can_afford
from .batch import Batch
from .effort import LARGE_COST, NARROWEST, SMALL_COST
from .landscape import Landscape
from .objective import Objective
from .working_set import ENTRANTS, SPARE_COLUMNS


def _width(projector: Projector) -> int:
    """Return the columns that a candidate brings along: its own, and about as many again."""
    n_nonzeros = min(projector.max_nonzeros, 3 * projector.looseness)  # an l1 ball's are uneven
    return n_nonzeros + min(n_nonzeros, ENTRANTS + n_nonzeros // 4) + SPARE_COLUMNS


def _can_restrict(A: Operator) -> bool:
    """Whether a submatrix is quick to take, and makes the products much quicker."""
    return A.is_dense or (isinstance(A, Factored) and not A.has_cheap_passes)


def _gains_by_a_set(objective: Objective, view: int, projector: Projector) -> bool:
    """Whether steps on all of a view's variables are slow, and a set would lose nothing."""
    width = _width(projector)
    if not projector.exchangeable or projector.size < max(NARROWEST, 3 * width):
        return False
    if objective.metrics is None:
        if objective.is_formed and projector.size < 8 * width:
            return False  # its products read only the selected rows already
        return objective.cost > SMALL_COST and all(map(_can_restrict, objective.operators.values()))
    metric = objective.metrics[view]
    table = metric.covariance.view
    if table.known_products(table) is not None:
        return False  # the same for X'X
    if metric.scales is not None and table.has_cheap_passes:
        return False  # the covariance's gradients would only show the largest columns
    n_cells = (width + ENTRANTS) * table.n_stored / projector.size
    return table.n_stored > LARGE_COST and can_afford(32 * n_cells)


def wide_views(objective: Objective, sparsity: BoundSparsity) -> tuple[int, ...]:
    """Return the views to search on a working set."""
    return tuple(view for view, own in enumerate(sparsity) if _gains_by_a_set(objective, view, own))


def _widened(projector: RowProjector) -> RowProjector:
    by_entry = projector.by_entry
    return RowProjector(
        [sparse_projector(own.size, _width(own), own.nonnegative) for own in by_entry]
    )


def scout(
    landscape: Landscape, batch: Batch, views: Sequence[int], count: int
) -> tuple[Batch, dict[int, np.ndarray]]:
    """Return each entry's best `count` candidates after one iteration, and their columns.

    Those are the columns of these views that any of them selects, or nearly selects.
    """
    wider = {view: _widened(landscape.projectors[view]) for view in views}
    entries = batch.entries
    sizes = landscape.objective.sizes
    masks = {view: np.empty((len(batch), sizes[view]), bool) for view in views}

    def keep_near(view: int, gradients: np.ndarray, block: slice) -> None:
        if view in views:  # the constraint then selects from what is left
            lengths = wider[view].project(gradients, entries[block])
            gradients *= lengths[:, None]
            np.not_equal(gradients, 0, out=masks[view][block])

    batch = landscape.iterate(batch, observe=keep_near)
    rows = landscape.distinct(batch, count)
    is_near = {view: masks[view][rows].any(axis=0) for view in views}
    return batch.take(rows), {view: np.flatnonzero(is_near[view]) for view in views}
