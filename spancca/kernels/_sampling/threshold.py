"""Bracket the threshold of the s largest float32 keys, from a guess that the last round left."""

import math

import numpy as np

from .._compiling.decorators import helper
from .simd import LANES, key_of, load, lowest_bit, splat, tally_above, tally_total

_KEY_CEILING = 4.0  # keys come from unit vectors
_MAX_PROBES = 14  # only ties resist this many, and argpartition settles those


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
            low = probe
            high = probe
            n_high = count
            break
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
    hint[0] = low + (high - low) * max(n_low - s, 0) / max(n_low - n_high, 1)
    return low, high, n_high


@helper
def slack_for(size: int) -> int:
    """The bracket width at which another counting pass costs what it saves in argpartition."""
    return 6 + size // 512
