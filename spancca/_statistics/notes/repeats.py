"""Notice samples that were entered or measured twice, and are not declared as one group."""

from collections.abc import Iterator

import numpy as np

from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from .profiles import sample_profiles

_MOST_CHECKED = 2000  # samples, each against all others; a few repeats among more do no harm
_MOST_COPIES = 5  # of one sample; the neighbour after those shows how close others come
_CLOSE = 0.4  # of that neighbour's squared distance
_FEWEST_TELLING = 4  # cells that carry a profile; sparse rows with fewer agree by chance
_FALSE_ALARMS = 0.01  # for all samples together
_MOST_NAMED = 4  # pairs
_ROUNDING = 1e-9  # of a squared distance


def _nearest(joint: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each of these rows' nearest other sample, and its least squared distances in order."""
    distances = 2 - 2 * joint[rows] @ joint.T
    distances[np.arange(len(rows)), rows] = np.inf
    count = 2 * _MOST_COPIES
    least = np.sort(np.partition(distances, count, axis=1)[:, :count], axis=1)
    return distances.argmin(axis=1), np.maximum(least, _ROUNDING)


def repeated_pairs(problem: Problem) -> list[tuple[int, int]]:
    """Return the samples of different units that are far closer in every view than others come."""
    samples = problem.samples
    units = samples.units
    if samples.count <= 2 * _MOST_COPIES:
        return []
    profiles = [sample_profiles(problem, view) for view in range(len(problem.names))]
    joint, lengths = unit_rows(np.hstack(profiles))
    # Even if its columns have only two values each, no two rows of a table should agree by chance.
    if joint.shape[1] < np.log2(samples.count**2 / 2 / _FALSE_ALARMS) or not lengths.any():
        return []
    checked = np.flatnonzero(lengths)[:: 1 + samples.count // _MOST_CHECKED]
    parts = slices(len(checked), BLOCK_ELEMENTS // samples.count)
    by_part = [_nearest(joint, checked[part]) for part in parts]
    nearest, distances = map(np.concatenate, zip(*by_part, strict=True))
    first, usual, far = distances[:, [0, _MOST_COPIES - 1, -1]].T
    # In few dimensions some samples lie close by chance. The k-th neighbour's distance then grows
    # quickly, as a power of k, and that power says how close.
    power = np.median(np.log2(far / usual))
    by_chance = (_FALSE_ALARMS / _MOST_COPIES / len(checked)) ** power
    is_repeat = first < min(_CLOSE, by_chance) * usual
    is_repeat &= (joint[checked] ** 4).sum(axis=1) < 1 / _FEWEST_TELLING
    is_repeat &= units[checked] != units[nearest]
    for own in profiles:
        has_both = own[checked].any(axis=1) & own[nearest].any(axis=1)
        is_repeat &= ~has_both | ((own[checked] * own[nearest]).sum(axis=1) > 1 - _CLOSE)
    pairs = np.sort(np.column_stack([checked, nearest])[is_repeat], axis=1)
    return sorted(set(map(tuple, pairs.tolist())))


def repeat_notes(problem: Problem) -> Iterator[str]:
    """Yield a sentence if some samples are copies or near copies of others."""
    if pairs := repeated_pairs(problem):
        names = problem.samples.names
        labels = range(problem.samples.count) if names is None else names.tolist()
        listed = "; ".join(f"{labels[a]!r} and {labels[b]!r}" for a, b in pairs[:_MOST_NAMED])
        more = f"; and {len(pairs) - _MOST_NAMED:,} more pairs" if len(pairs) > _MOST_NAMED else ""
        yield (
            f"These samples are copies or near copies in every table: {listed}{more}. "
            "Repeats alone can give a link: remove them, or give each set one label in groups."
        )
