"""Starts for optima that lie outside the span, such as one amplified region among dozens.

Any variable of such an optimum leads to it. So one variable of each kind takes a step, and the best
of them join the race. On a very wide view, that step looks only at the columns of high leverage.
"""

from collections.abc import Sequence

import numpy as np

from .._constraints import BoundSparsity
from .._data.preprocessing.cleaning import placed
from .._data.views.base import unit_vectors
from ..kernels._refinement.distinct import pick_distinct
from .algorithm1 import DIFFERENT_COSINE
from .effort import Preset
from .landscape import Landscape
from .objective import Objective
from .variables import Profiles
from .working_set import WorkingSet

_SCREEN_RATIO = 8  # of a view to its screen, and of that to a support; it then ranks as all do
_NARROWEST_SCREEN = 2048  # columns


def _screen(pair: Objective, sparsities: Sequence[BoundSparsity], profiles: Profiles) -> WorkingSet:
    """Return a pair on the columns of high leverage, where a view has very many."""
    columns = {}
    for side, projectors in enumerate(zip(*sparsities, strict=True)):
        size = pair.sizes[side]
        looseness = max(projector.looseness for projector in projectors)
        width = max(size // _SCREEN_RATIO, _SCREEN_RATIO * looseness, _NARROWEST_SCREEN)
        if projectors[0].exchangeable and 2 * width <= size and pair.operators[0, 1].is_dense:
            columns[side] = np.sort(profiles.leverages[side].argpartition(-width)[-width:])
    return WorkingSet.on(columns, [pair], sparsities)


def best_optima(
    pair: Objective,
    sparsities: Sequence[BoundSparsity],
    profiles: Profiles,
    side: int,
    preset: Preset,
) -> list[np.ndarray]:
    """Return each sparsity's best optima, as rows of weights on this side."""
    screen = _screen(pair, sparsities, profiles)
    landscape = Landscape(screen.objectives[0], screen.sparsities, order=[1 - side, side])
    columns = screen.columns.get(side, np.arange(pair.sizes[side]))
    distinct = profiles.distinct(side, preset.n_distinct)
    positions = np.flatnonzero(np.isin(columns, distinct, kind="table"))
    starts = landscape.with_signs({side: unit_vectors(positions, len(columns))})
    batch = landscape.iterate(landscape.batch([starts] * len(sparsities)))
    rows = pick_distinct(
        batch.weights[side],
        batch.merits,
        preset.n_local,
        DIFFERENT_COSINE,
        fold_signs=landscape.is_symmetric,
        groups=batch.entries,
    )
    by_entry = batch.take(rows).by_entry(len(sparsities))
    return [placed(weights[side], columns, pair.sizes[side]) for weights in by_entry]
