"""The s largest entries of a vector: bracket the threshold by counting, then argpartition."""

import math
from typing import NamedTuple

import numpy as np

from .._compiling.addresses import data_address, doubles_at
from .._compiling.decorators import allocating_helper, helper, kernel
from .._compiling.parallel import ParallelKernel, tasks
from .._compiling.simd import (
    BY_MAGNITUDE,
    BY_VALUE,
    LANES,
    bits_above,
    key_of,
    load,
    lowest_bit,
    splat,
    tally_above,
    tally_total,
)


class Workspace(NamedTuple):
    """One thread's arrays for selecting from vectors of one size."""

    keys: np.ndarray  # float32 (size,), padded with zeros to whole vectors
    chosen: np.ndarray  # (size,): the selected indices
    band: np.ndarray  # (size,): the indices near the threshold
    hint: np.ndarray  # (2,): for `bracket`


_KEY_CEILING = 4.0  # keys come from unit vectors
_MAX_PROBES = 14  # only ties resist this many, and argpartition settles those
_SMALLEST_KEY = 1e-37  # so that no nonzero entry rounds to a float32 zero


@helper
def padded(size: int) -> int:
    """Return the size, rounded up to whole vectors."""
    return (size + LANES - 1) // LANES * LANES


@helper
def count_above(values: np.ndarray, size: int, order: int, threshold: float) -> int:
    """Count the keys above the threshold. `order` is BY_MAGNITUDE or BY_VALUE."""
    tally = splat(0.0)
    for start in range(0, size, LANES):
        tally = tally_above(key_of(load(values, start), order), threshold, tally)
    return tally_total(tally)


@helper
def append_bits(indices: np.ndarray, count: int, start: int, bits: int) -> int:
    """Append `start + i` for each set bit i, and return the new count."""
    while bits:
        indices[np.uint64(count)] = start + lowest_bit(bits)
        count += 1
        bits &= bits - 1
    return count


@helper
def reset_hint(hint: np.ndarray, size: int, s: int) -> None:
    """A first guess at the threshold, and at its fall per extra entry, for a unit vector."""
    hint[0] = 1.5 / math.sqrt(size)
    hint[1] = 0.3 * hint[0] / s


@helper
def bracket(
    values: np.ndarray, size: int, order: int, s: int, slack: int, hint: np.ndarray
) -> tuple[np.float32, np.float32, int]:
    """Return `low <= high` and the number of keys above `high`, which is at most s.

    At least s keys exceed `low`, or else it is zero. About `slack` keys lie between the two.
    `values` is float32, zero-padded to whole vectors. `hint` carries the threshold and its slope
    from one call to the next; it changes the speed only.
    """
    low = np.float32(0.0)
    high = np.float32(_KEY_CEILING)
    n_low = size + 1
    n_high = 0
    probe = np.float32(hint[0])
    slope = hint[1]
    last_probe = probe
    last_count = 0
    for step in range(_MAX_PROBES):
        count = count_above(values, size, order, probe)
        if count == s or (count < s and probe == 0):
            hint[0] = probe
            return probe, probe, count
        if count > s:
            low = probe
            n_low = count
        else:
            high = probe
            n_high = count
        # Steps are taken in relative counts, since tails fall off roughly exponentially.
        if step > 0 and count != last_count:
            slope = (last_probe - probe) * (count + last_count) / (2.0 * s * (count - last_count))
            if step == 1:
                hint[1] = 0.75 * hint[1] + 0.25 * slope
        elif step > 0:
            slope *= 4.0
        if n_low - n_high <= slack:
            break
        # Aim just past s, on the side where the bracket is still wide.
        margin = min(0.25 * slack, 0.5 * s)
        aim = s + margin if n_low - s > s - n_high else s - margin
        last_probe = probe
        last_count = count
        probe = np.float32(probe + slope * 2.0 * s * (count - aim) / (count + aim))
        if probe <= 0 and n_low > size:
            probe = np.float32(0.0)
        elif not low < probe < high or (step > 4 and step % 2 == 1):
            probe = np.float32(math.sqrt(low) * math.sqrt(high) if low > 0 else 0.25 * high)
    hint[0] = low + (high - low) * max(n_low - s, 0) / (n_low - n_high)
    return low, high, n_high


@helper
def _outranks(values: np.ndarray, i: int, j: int) -> bool:
    a = abs(values[i])
    b = abs(values[j])
    return (a > b) | ((a == b) & (i < j))


@helper
def argpartition(values: np.ndarray, indices: np.ndarray, size: int, s: int) -> None:
    """Move the s of `indices[:size]` with the largest magnitudes to the front.

    Unlike `np.argpartition` it allocates nothing, and ties go to the lower index.
    """
    first = 0
    last = size - 1
    while first < s <= last:
        middle = (first + last) // 2
        pivot = indices[middle]
        indices[middle] = indices[last]
        split = first
        for position in range(first, last):
            index = indices[position]
            indices[position] = indices[split]
            indices[split] = index
            split += _outranks(values, index, pivot)
        indices[last] = indices[split]
        indices[split] = pivot
        if split < s:
            first = split + 1
        else:
            last = split - 1


@helper
def slack_for(size: int) -> int:
    """The bracket width at which another counting pass costs what it saves in argpartition."""
    return 6 + size // 512


@allocating_helper
def new_workspace(size: int, s: int) -> Workspace:
    keys = np.empty(padded(size), np.float32)
    hint = np.empty(2, np.float64)
    for i in range(size, len(keys)):
        keys[i] = 0.0
    reset_hint(hint, size, s)
    chosen = np.empty(size, np.int64)
    band = np.empty(size, np.int64)
    return Workspace(keys=keys, chosen=chosen, band=band, hint=hint)


@helper
def sum_of_squares(values: np.ndarray) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i] * values[i]
    return result


@helper
def choose_top(values: np.ndarray, s: int, positive: bool, workspace: Workspace) -> int:
    """Put the ascending indices of the s largest magnitudes in `workspace.chosen`, and count them.

    Zeros are never chosen, nor negative entries if `positive`. The squares must not overflow.
    """
    keys = workspace.keys
    band = workspace.band
    size = len(values)
    scale = 1.0 / math.sqrt(sum_of_squares(values) + 1e-290)
    order = BY_VALUE if positive else BY_MAGNITUDE
    # Rounding to float32 keeps the order, so only the band needs the exact values.
    for i in range(size):
        key = max(np.float32(abs(values[i]) * scale), np.float32(_SMALLEST_KEY))
        eligible = (values[i] > 0) | ((values[i] < 0) & (not positive))
        keys[i] = key if eligible else np.float32(0.0)
    low, high, n_sure = bracket(keys, size, order, s, slack_for(size), workspace.hint)
    if low < high:
        n_band = np.int64(0)
        for start in range(0, size, LANES):
            vector = load(keys, start)
            bits = bits_above(vector, low) & ~bits_above(vector, high)
            n_band = append_bits(band, n_band, start, bits)
        argpartition(values, band, n_band, s - n_sure)
        for position in range(min(n_band, s - n_sure)):
            keys[band[position]] = 2 * _KEY_CEILING
    count = np.int64(0)
    for start in range(0, size, LANES):
        count = append_bits(workspace.chosen, count, start, bits_above(load(keys, start), high))
    return int(count)


@allocating_helper
def select_top(values: np.ndarray, s: int, positive: bool, workspace: Workspace) -> np.ndarray:
    """The indices that `choose_top` finds, as a view into the workspace."""
    return workspace.chosen[: choose_top(values, s, positive, workspace)]


@helper
def keep_only(values: np.ndarray, indices: np.ndarray, workspace: np.ndarray) -> float:
    """Zero all entries but these, scale to unit length, and return the length they had.

    `workspace` has room for a float64 for each of the `indices`.
    """
    kept = workspace[: len(indices)]
    largest = 0.0
    for position in range(len(indices)):
        kept[position] = values[np.uint64(indices[position])]
        largest = max(largest, abs(kept[position]))
    for i in range(len(values)):
        values[i] = 0.0
    if largest == 0:
        return 0.0
    lift = 1e200 if largest < 1e-140 else 1.0  # the squares would underflow
    for position in range(len(kept)):
        kept[position] *= lift
    length = math.sqrt(sum_of_squares(kept))
    for position in range(len(indices)):
        values[np.uint64(indices[position])] = kept[position] / length
    return length / lift


@helper
def project_top(values: np.ndarray, s: int, positive: bool, workspace: Workspace) -> float:
    """Overwrite a with the best unit vector u of at most s nonzeros, and return a'u."""
    count = choose_top(values, s, positive, workspace)
    if count:
        spare = doubles_at(data_address(workspace.band), (count,))  # the band has served
        return keep_only(values, workspace.chosen[:count], spare)
    # Nothing can gain, so lose the least.
    best = 0
    value = values[0]
    for i in range(len(values)):
        if values[i] > value:
            best = i
            value = values[i]
        values[i] = 0.0
    values[best] = 1.0
    return value


@ParallelKernel
def _top_energies(queue: np.ndarray, rows: np.ndarray, s: int, energies: np.ndarray) -> None:
    """The worker of `top_energies`."""
    workspace = new_workspace(rows.shape[1], s)
    for task in tasks(queue, len(rows)):
        row = rows[task]
        energies[task] = 0.0
        for position in range(choose_top(row, s, np.bool_(False), workspace)):
            energies[task] += row[workspace.chosen[position]] ** 2


def top_energies(rows: np.ndarray, s: int) -> np.ndarray:
    """The sum of the s largest squares in each row."""
    if s >= rows.shape[1]:
        return np.einsum("ij,ij->i", rows, rows)
    energies = np.empty(len(rows))
    _top_energies(np.ascontiguousarray(rows), s, energies, work=rows.size)
    return energies


@kernel
def add_strengths(
    block: np.ndarray, scale: float, by_row: np.ndarray, by_column: np.ndarray
) -> None:
    """Along each row and each column, add the scaled entries' fourth powers and keep their largest.

    All are float32. `block` is (m, n), `by_row` (m, 2) and `by_column` (2, n).
    """
    factor = np.float32(scale)
    sums = by_column[0]
    peaks = by_column[1]
    for i in range(len(block)):
        row = block[i]
        total = np.float32(0.0)
        peak = np.int32(0)
        for j in range(len(row)):
            entry = max(abs(row[j]) * factor, np.float32(1e-9))  # subnormal numbers are slow
            power = (entry * entry) * (entry * entry)
            total += power
            sums[j] = sums[j] + power
            peaks[j] = max(peaks[j], power)
            # Positive numbers order as their bits do, and only the integer maximum vectorises.
            peak = max(peak, np.float32(power).view(np.int32))
        by_row[i, 0] = total
        by_row[i, 1] = np.int32(peak).view(np.float32)
