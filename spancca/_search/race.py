"""The race from many starts to their distinct local optima.

After each iteration, twins are merged and the field is halved. Every candidate thus gets a step
before it is judged, and most of the work goes to those that may win.
"""

import numpy as np

from .._runtime.progress import Deadline, stage
from .batch import Batch, joined
from .effort import Preset
from .landscape import Landscape

MAX_ITERATIONS = 1000  # a guard; real data take tens


def race(
    landscape: Landscape,
    batch: Batch,
    preset: Preset,
    deadline: Deadline,
    n_iterations: int = MAX_ITERATIONS,
    reached: np.ndarray | None = None,
) -> Batch:
    """Return the distinct optima that were reached, and any candidates that are still climbing.

    They come by entry, best first. The race ends when none but an entry's best still climbs. One
    iteration always runs, whatever the deadline. `reached` has a merit to beat for each entry.
    """
    finished = []
    best = np.full(batch.entries.max() + 1, -np.inf) if reached is None else reached.copy()
    field = int(np.bincount(batch.entries).max())
    with stage("refining") as report:
        for iteration in range(1, n_iterations + 1):
            before = batch.merits
            batch = landscape.iterate(batch)
            field = max(field // 2, preset.n_finalists)
            rows = landscape.distinct(batch, field)
            entries = batch.entries[rows]
            merits = batch.merits[rows]
            gains = np.abs(merits - before[rows])
            np.maximum.at(best, entries, merits)
            is_climbing = gains > preset.stalled * np.abs(merits)
            if np.count_nonzero(is_climbing) < len(rows):
                finished.append(batch.take(rows[~is_climbing]))
            rows = rows[is_climbing & (merits + preset.patience * gains >= best[entries])]
            if len(rows) < len(batch):
                batch = batch.take(rows)
            report(iteration)
            if (batch.merits >= best[batch.entries]).all() or deadline.passed:
                break
    batch = joined([*finished, batch])
    return batch.take(batch.ranking())
