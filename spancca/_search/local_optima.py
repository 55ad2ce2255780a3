"""Starts for optima that lie outside the span, such as one amplified region among dozens.

Any variable of such an optimum leads to it. So one variable of each kind takes a step, and the best
of them join the race.
"""

from collections.abc import Sequence

import numpy as np

from .._constraints import BoundSparsity
from .._data.views.base import unit_vectors
from ..kernels._refinement.distinct import pick_distinct
from .algorithm1 import DIFFERENT_COSINE
from .landscape import Landscape
from .objective import Objective
from .variables import Profiles


def best_optima(
    pair: Objective, sparsities: Sequence[BoundSparsity], profiles: Profiles, count: int
) -> list[np.ndarray]:
    """Return each sparsity's best `count` optima, as rows of weights on the profiles' side."""
    side = profiles.side
    landscape = Landscape(pair, sparsities, order=[1 - side, side])
    starts = landscape.with_signs(
        {side: unit_vectors(np.sort(profiles.distinct), pair.sizes[side])}
    )
    batch = landscape.iterate(landscape.batch([starts] * len(sparsities)))
    rows = pick_distinct(
        batch.weights[side],
        batch.merits,
        count,
        DIFFERENT_COSINE,
        fold_signs=landscape.is_symmetric,
        groups=batch.entries,
    )
    by_entry = batch.take(rows).by_entry(len(sparsities))
    return [weights[side] for weights in by_entry]
