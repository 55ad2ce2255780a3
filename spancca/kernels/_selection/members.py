"""The projection that sets its own size: a soft threshold on correlations."""

import math

import numpy as np

from .._compiling.decorators import kernel
from .select import collect_band

_MOST_CUT = 0.95  # of the largest correlation, so that one variable always stays
_PERFECT = 0.999  # squared correlation; a copied column must not give infinite evidence


@kernel
def project_members(
    rows: np.ndarray,
    columns: np.ndarray,
    scales: np.ndarray,
    level: float,
    core: float,
    scores: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Overwrite each row with its members' weights, and add their columns to its `scores`.

    A row times the `scales` holds correlations. Members exceed both the noise `level` and the
    `core` share of the largest. `evidence` gets the sum of all variables' log likelihood ratios
    beyond that of the level, for one sample.
    """
    positions = np.empty(len(scales), np.int64)
    correlations = np.empty(len(scales), np.float32)
    for i in range(len(rows)):
        row = rows[i]
        score = scores[i]
        for j in range(len(row)):
            correlations[j] = row[j] * scales[j]
            row[j] = 0
        least = level
        top = 0.0
        count = 0
        while _MOST_CUT * top < least and least > 1e-6:  # until no member can lie below `least`
            least *= 0.9
            count = collect_band(correlations, np.float32(least), np.float32(math.inf), positions)
            for j in positions[:count]:
                top = max(top, abs(correlations[j]))
        threshold = min(max(level, core * top), _MOST_CUT * top)
        for j in positions[:count]:
            size = abs(correlations[j])
            if size > level:
                evidence[i] += math.log((1 - level * level) / (1 - min(size * size, _PERFECT)))
            if size > threshold:
                row[j] = math.copysign(size - threshold, correlations[j]) * scales[j]
                weight = row[j]
                column = columns[j]
                for t in range(len(score)):
                    score[t] += weight * column[t]
