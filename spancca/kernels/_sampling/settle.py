"""Settle rows once for a whole cluster of directions.

Rows that are surely out are dropped, rows that are surely in collapse into a rank x rank matrix,
and only the rest are copied to a smaller set of panels.
"""

import math

import numpy as np

from .._compiling.decorators import helper
from .panels import Scratch, folded_total, position_of
from .simd import (
    BY_VALUE,
    FOLDED,
    LANES,
    add_folded,
    bits_above,
    key_of,
    load,
    lowest_bit,
    maximum,
    multiply,
    multiply_add,
    splat,
    square_root,
    store,
    tally_above,
    tally_total,
    where_above,
)
from .threshold import bracket, padded

MOST_KEPT = 0.65  # of the rows; with more undecided, copying them costs more than it saves


@helper
def bound_keys(
    panels: np.ndarray, size: int, order: int, centre: np.ndarray, radius: float, scratch: Scratch
) -> None:
    """Each row's least and greatest key over the unit vectors within `radius` of `centre`."""
    lower = scratch.first
    upper = scratch.second
    rank = len(centre)
    cosine = 1.0 - 0.5 * radius**2 - 1e-6
    sine = math.sqrt(1.0 - cosine**2)
    for start in range(0, size, LANES):
        along = splat(0.0)
        squares = splat(0.0)
        for j in range(rank):
            vector = load(panels, start * rank + j * LANES)
            along = multiply_add(vector, splat(centre[j]), along)
            squares = multiply_add(vector, vector, squares)
        # The factor just short of one absorbs the rounding of this difference.
        across = square_root(multiply_add(multiply(along, splat(-0.9999)), along, squares))
        keys = key_of(along, order)
        shrunk = multiply(keys, splat(cosine))
        store(lower, start, multiply_add(across, splat(-sine), shrunk))
        store(upper, start, multiply_add(across, splat(sine), maximum(keys, shrunk)))


@helper
def settle(
    panels: np.ndarray, size: int, s: int, scratch: Scratch, kept: np.ndarray, settled: np.ndarray
) -> tuple[int, int]:
    """Copy undecided rows to `kept` and add f f' of the sure ones to `settled`; count both.

    Returns (size, 0) and changes nothing if too many rows are undecided.
    """
    lower = scratch.first
    upper = scratch.second
    sums = scratch.partial
    hint = scratch.hint
    rank = len(settled)
    order = np.int64(BY_VALUE)
    guess = hint[0]
    slope = hint[1]
    slack = 8 + size // 128
    floor = bracket(lower, size, order, s, slack, hint)[0]
    hint[0] = max(guess, 2 * guess - floor)
    hint[1] = slope
    ceiling = bracket(upper, size, order, s, slack, hint)[1]
    hint[0] = guess
    hint[1] = slope
    ceiling = max(ceiling, floor)
    possible = splat(0.0)
    certain = splat(0.0)
    for start in range(0, size, LANES):
        possible = tally_above(load(upper, start), floor, possible)
        certain = tally_above(load(lower, start), ceiling, certain)
    n_sure = tally_total(certain)
    n_undecided = tally_total(possible) - n_sure
    if n_undecided > MOST_KEPT * size or padded(n_undecided) * rank > len(kept):
        return size, 0
    n_kept = 0
    for start in range(0, size, LANES):
        least = load(lower, start)
        base = start * rank
        sure_bits = bits_above(least, ceiling)
        if sure_bits:
            for j in range(rank):
                sure = where_above(least, ceiling, load(panels, base + j * LANES))
                for i in range(j + 1):
                    product = multiply(sure, load(panels, base + i * LANES))
                    add_folded(sums, (j * rank + i) * FOLDED, product)
        bits = bits_above(load(upper, start), floor) & ~sure_bits
        while bits:
            source = base + lowest_bit(bits)
            target = position_of(n_kept, rank)
            for j in range(rank):
                kept[np.uint64(target + j * LANES)] = panels[np.uint64(source + j * LANES)]
            n_kept += 1
            bits &= bits - 1
    for row in range(n_kept, padded(n_kept)):
        for j in range(rank):
            kept[position_of(row, rank) + j * LANES] = 0.0
    for j in range(rank):
        for i in range(j + 1):
            settled[j, i] += folded_total(sums, j * rank + i)
            settled[i, j] = settled[j, i]
    return n_kept, n_sure
