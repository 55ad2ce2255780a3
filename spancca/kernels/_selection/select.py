"""The s largest entries of a vector: bracket the threshold by counting, then argpartition.

Entries are ranked by magnitude. Ties go to the lower index, and a zero is never selected.
"""

import math

import numpy as np
from numba import njit, prange

from .._compiling.decorators import OPTIONS, helper, kernel
from .._compiling.parallel import ParallelLoop
from .._products.dense import dot

_MAX_PROBES = 12  # only ties resist this many, and argpartition settles those
_BLOCK = np.uint64(
    64
)  # entries; most blocks hold none near the threshold, and that test vectorises
_TINY_ENERGY = 1e-200  # squares of so small a sum are about to underflow
_LIFT = 1e150


@helper
def argpartition(values: np.ndarray, indices: np.ndarray, size: int, s: int) -> None:
    """Move the s of `indices[:size]` with the largest magnitudes to the front.

    Unlike `np.argpartition` it allocates nothing, and ties go to the lower index.
    """
    first = 0
    last = size - 1
    while first < s <= last:
        middle = (first + last) >> 1
        pivot = indices[middle]
        pivot_size = abs(values[pivot])
        indices[middle] = indices[last]
        split = np.uint64(first)
        for position in range(np.uint64(first), np.uint64(last)):
            index = indices[position]
            indices[position] = indices[split]
            indices[split] = index
            own = abs(values[np.uint64(index)])
            split += np.uint64((own > pivot_size) | ((own == pivot_size) & (index < pivot)))
        indices[last] = indices[split]
        indices[split] = pivot
        if np.int64(split) < s:
            first = int(np.int64(split)) + 1
        else:
            last = int(np.int64(split)) - 1


@helper
def _bracket(values: np.ndarray, s: int, energy: float) -> tuple[float, float, int]:
    """Return `low <= high` with few magnitudes in between, and the count above `high`, at most s.

    At least s exceed `low`, or else it is zero. `energy` is the sum of all squares. The probes
    assume a normal tail, where the logarithm of the count falls with the threshold's square.
    """
    size = len(values)
    slack = 12 + size // 256  # with so few in between, argpartition is quicker than a probe
    low = 0.0
    high = math.inf
    n_low = size + 1
    n_high = 0
    probe = math.sqrt(1.4 * energy / size * math.log(n_low / (s + 0.3 * slack)))
    for attempt in range(_MAX_PROBES):
        if n_low - n_high <= slack:
            break
        if not low < probe < high:
            probe = 0.5 * (low + high) if low > 0 else 0.0
        count = 0
        for i in range(size):
            count += abs(values[i]) > probe
        if count == s or (count < s and probe == 0):
            return probe, probe, count
        is_stuck = count == n_high and (count > 0 or attempt > 1)
        if count > s:
            low = probe
            n_low = count
        else:
            high = probe
            n_high = count
        # Aim just past s, on the side where the bracket is still wide.
        aim = s + 0.3 * slack if n_low - s > s - n_high else s - 0.3 * slack * s / (s + slack)
        if high == math.inf:
            probe = low * (0.05 + math.sqrt(math.log(size / aim) / math.log((size + 1) / n_low)))
        elif is_stuck or attempt % 4 == 3:
            probe = high  # which leads to bisection
        else:
            share = math.log(n_low / aim) / math.log(n_low / (n_high + 0.5))
            probe = math.sqrt(low * low + share * (high * high - low * low))
    return low, high, n_high


@helper
def collect_band(values: np.ndarray, low: float, high: float, band: np.ndarray) -> int:
    """Put the indices of the magnitudes in (low, high] into `band`, and count them."""
    size = np.uint64(len(values))
    count = np.uint64(0)
    for start in range(np.uint64(0), size, _BLOCK):
        stop = start + _BLOCK if start + _BLOCK < size else size
        n_inside = 0
        for i in range(start, stop):
            n_inside += (abs(values[i]) > low) & (abs(values[i]) <= high)
        index = np.uint64(start)
        while n_inside:
            is_inside = (abs(values[index]) > low) & (abs(values[index]) <= high)
            band[count] = index
            count += np.uint64(is_inside)
            n_inside -= is_inside
            index += np.uint64(1)
    return int(np.int64(count))


@helper
def project_top(values: np.ndarray, s: int) -> float:
    """Overwrite a with the best unit vector u of at most s nonzeros, and return a'u.

    A vector of zeros stays so. The squares must not overflow.
    """
    lift = 1.0
    energy = dot(values, values)
    if energy < _TINY_ENERGY:
        lift = _LIFT
        energy = 0.0
        for i in range(len(values)):
            values[i] *= lift
            energy += values[i] * values[i]
    low = 0.0
    if s < len(values):
        low, high, n_sure = _bracket(values, s, energy)
        if low < high:
            band = np.empty(len(values), np.int64)
            n_band = collect_band(values, low, high, band)
            argpartition(values, band, n_band, s - n_sure)
            while n_sure + n_band > s:
                n_band -= 1
                values[band[n_band]] = 0.0
        energy = 0.0
        for i in range(len(values)):
            energy += values[i] * values[i] if abs(values[i]) > low else 0.0
    length = math.sqrt(energy)
    scale = 1.0 / length
    for i in range(len(values)):
        values[i] = values[i] * scale if abs(values[i]) > low else 0.0
    return length / lift


@ParallelLoop
@njit(parallel=True, **OPTIONS)
def project_top_rows(rows: np.ndarray, values: np.ndarray, counts: np.ndarray) -> None:
    """Algorithm 2 of the paper: project each row a in place to its count, and store a'u."""
    for row in prange(len(rows)):
        values[row] = project_top(rows[row], counts[row])


@helper
def _top_energy(values: np.ndarray, s: int) -> float:
    low, high, n_sure = _bracket(values, s, dot(values, values))
    energy = 0.0
    for i in range(len(values)):
        energy += values[i] * values[i] if abs(values[i]) > high else 0.0
    band = np.empty(len(values), np.int64)
    n_band = collect_band(values, low, high, band) if low < high else 0
    argpartition(values, band, n_band, s - n_sure)
    for position in range(min(n_band, s - n_sure)):
        energy += values[band[position]] ** 2
    return energy


@kernel
def _top_energies(rows: np.ndarray, s: int, energies: np.ndarray) -> None:
    for row in range(len(rows)):
        energies[row] = _top_energy(rows[row], s)


def top_energies(rows: np.ndarray, s: int) -> np.ndarray:
    """Return the sum of the s largest squares in each row."""
    if s >= rows.shape[1]:
        return np.einsum("ij,ij->i", rows, rows)
    energies = np.empty(len(rows))
    _top_energies(np.ascontiguousarray(rows), s, energies)
    return energies


@helper
def select_top(values: np.ndarray, s: int) -> np.ndarray:
    """Return the ascending indices of the s largest magnitudes."""
    kept = values.copy()
    project_top(kept, s)
    indices = np.empty(s + 1, np.int64)
    count = 0
    for i in range(len(kept)):
        indices[count] = i
        count += kept[i] != 0
    return indices[:count]


@helper
def keep_only(values: np.ndarray, indices: np.ndarray) -> float:
    """Zero all entries but these, scale to unit length, and return the length that they had."""
    kept = np.empty(len(indices), np.float64)
    for position in range(len(indices)):
        kept[position] = values[indices[position]]
    energy = dot(kept, kept)
    lift = _LIFT if energy < _TINY_ENERGY else 1.0
    for position in range(len(indices)):
        kept[position] *= lift
    length = math.sqrt(dot(kept, kept))
    for i in range(len(values)):
        values[i] = 0.0
    for position in range(len(indices) if length else 0):
        values[indices[position]] = kept[position] / length
    return length / lift
