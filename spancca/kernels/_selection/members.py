"""The projection that sets its own size: a soft threshold on correlations."""

import math

import numpy as np

from .._compiling.decorators import helper, kernel

_MOST_CUT = 0.95  # of the largest correlation, so that one variable always stays
_PERFECT = 0.999  # squared correlation; a copied column must not give infinite evidence
_BLOCK = np.uint64(64)  # entries; most blocks hold no member, and that test vectorises


@helper
def _strong_positions(row: np.ndarray, least: float, positions: np.ndarray) -> int:
    """Put the positions of the magnitudes above `least` into `positions`, and count them."""
    size = np.uint64(len(row))
    bar = np.float32(least)
    count = 0
    for start in range(np.uint64(0), size, _BLOCK):
        n_strong = 0
        for j in range(start, start + _BLOCK if start + _BLOCK < size else size):
            n_strong += abs(row[j]) > bar
        stop = count + n_strong
        index = np.uint64(start)
        while count < stop:
            positions[count] = index
            count += abs(row[index]) > bar
            index += np.uint64(1)
    return count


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
    positions = np.empty(len(scales), np.uint64)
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
            count = _strong_positions(correlations, least, positions)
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
