"""The projection that sets its own size: a soft threshold on correlations."""

import math

import numpy as np

from .._compiling.decorators import helper, kernel
from .select import collect_band

_MOST_CUT = 0.95  # of the largest correlation, so that one variable always stays
_PERFECT = 0.999  # squared correlation; a copied column must not give infinite evidence
_SIZE_BITS = np.int32(2**31 - 1)


@helper
def _project_tile(
    partners: np.ndarray,
    variables: np.ndarray,
    levels: np.ndarray,
    core: float,
    correlations: np.ndarray,
    thresholds: np.ndarray,
    scores: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Do the work of `project_members` for a few partners."""
    np.dot(partners, variables.T, correlations)
    positions = np.empty(len(variables), np.int64)
    for i in range(len(partners)):
        row = correlations[i]
        score = scores[i]
        level = levels[i]
        peak = np.int32(0)
        for j in range(len(row)):  # sizes order as their bits do, whose maximum vectorises
            peak = max(peak, np.int32(np.float32(row[j]).view(np.int32) & _SIZE_BITS))
        top = np.int32(peak).view(np.float32)
        threshold = np.float32(min(max(level, core * top), _MOST_CUT * top))
        thresholds[i] = threshold
        least = np.float32(min(level, threshold))
        for place in range(collect_band(row, least, np.float32(math.inf), positions)):
            j = positions[place]
            size = abs(row[j])
            if size > level:
                ratio = (1 - level * level) / (1 - min(size * size, _PERFECT))
                evidence[i] += math.log(max(ratio, 1.0))  # rounding or the cap can make it less
            if size > threshold:
                weight = row[j] - threshold if row[j] > 0 else row[j] + threshold
                variable = variables[j]
                for t in range(len(score)):
                    score[t] += weight * variable[t]
        squares = 0.0
        for t in range(len(score)):
            squares += score[t] * score[t]
        scale = np.float32(1 / math.sqrt(squares) if squares > 0 else 0)
        for t in range(len(score)):
            score[t] *= scale


@kernel
def project_members(
    partners: np.ndarray,
    tables: np.ndarray,
    levels: np.ndarray,
    core: float,
    edges: np.ndarray,
    entries: np.ndarray,
    correlations: np.ndarray,
    thresholds: np.ndarray,
    scores: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Let a table's variables answer each of the `partners`. Both are float32 rows of unit length.

    The `edges` cut the partners into tiles. Those of a tile have the same of the `entries`, which
    number the tables. Members exceed both their partner's noise level and the `core` share of the
    largest correlation, and their excess weights the unit `scores`. `evidence` gets the sum of all
    variables' log likelihood ratios beyond that of the level, for one sample. Those two must start
    at zero.
    """
    for tile in range(len(edges) - 1):
        start = edges[tile]
        stop = edges[tile + 1]
        _project_tile(
            partners[start:stop],
            tables[entries[start]],
            levels[start:stop],
            core,
            correlations[start:stop],
            thresholds[start:stop],
            scores[start:stop],
            evidence[start:stop],
        )
