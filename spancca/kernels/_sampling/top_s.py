"""The top-s projection of F c for a batch of directions c, as the sampling loop calls it.

A round needs only F'u and c'F'u, so u is never built. A few counting passes bracket the s-th
largest entry, and `argpartition` chooses among those inside the bracket. The panels' bandwidth is
the limit, so two directions at a time share each load.
"""

import math

import numpy as np

from .._compiling.decorators import helper
from .._compiling.simd import (
    FOLDED,
    LANES,
    add_folded,
    bits_above,
    key_of,
    load,
    maximum,
    multiply,
    multiply_add,
    splat,
    store,
    where_above,
)
from .._selection.select import append_bits, argpartition, bracket, slack_for
from .panels import Scratch, folded_total

Pair = tuple[np.ndarray, np.ndarray]

_CUTOFF = 0.88  # of the last threshold: a neighbouring direction's is rarely lower


@helper
def _multiply(
    panels: np.ndarray, size: int, order: int, pair: Pair, cutoff: float, scratch: Scratch
) -> int:
    """Store F c for both directions, leaving out panels with no key above the cutoff.

    Returns how many rows were stored. Each stored panel's offset goes in `scratch.offsets`.
    """
    first = scratch.first
    second = scratch.second
    offsets = scratch.offsets
    rank = len(pair[0])
    n_stored = 0
    for start in range(0, size, LANES):
        a = splat(0.0)
        b = splat(0.0)
        for j in range(rank):
            vector = load(panels, start * rank + j * LANES)
            a = multiply_add(vector, splat(pair[0][j]), a)
            b = multiply_add(vector, splat(pair[1][j]), b)
        store(first, n_stored * LANES, a)
        store(second, n_stored * LANES, b)
        offsets[np.uint64(n_stored)] = start * rank
        n_stored += bits_above(maximum(key_of(a, order), key_of(b, order)), cutoff) != 0
    return n_stored * LANES


@helper
def _add_band(
    panels: np.ndarray,
    offsets: np.ndarray,
    products: np.ndarray,
    band: np.ndarray,
    wanted: int,
    sums: np.ndarray,
) -> None:
    """Add the best `wanted` rows of the band to one direction's sums."""
    rank = len(sums) - 1
    argpartition(products, band, len(band), wanted)
    for position in range(min(len(band), wanted)):
        row = band[position]
        sums[rank] += products[row] ** 2
        for j in range(rank):
            sums[j] += products[row] * panels[offsets[row // LANES] + row % LANES + j * LANES]


@helper
def _project_pair(
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    pair: Pair,
    scratch: Scratch,
    sums: np.ndarray,
) -> None:
    """For each direction c, over its top s rows f: sum f f'c, then (f'c)^2, into a row of `sums`.

    With one column, `sums` gets the squares only.
    """
    first = scratch.first
    second = scratch.second
    band_1 = scratch.first_band
    band_2 = scratch.second_band
    offsets = scratch.offsets
    partial = scratch.partial
    hint = scratch.hint
    rank = sums.shape[1] - 1
    cutoff = np.float32(_CUTOFF * hint[0])
    slack = slack_for(size)
    for _ in range(2):
        n_rows = _multiply(panels, size, order, pair, cutoff, scratch)
        low_1, high_1, sure_1 = bracket(first, n_rows, order, s, slack, hint)
        low_2, high_2, sure_2 = bracket(second, n_rows, order, s, slack, hint)
        if min(low_1, low_2) >= cutoff or n_rows >= size:
            break
        cutoff = min(low_1, low_2)  # more rows can only raise a threshold, so this one is safe
    n_1 = np.int64(0)
    n_2 = np.int64(0)
    for start in range(0, n_rows, LANES):
        vector = load(first, start)
        keys = key_of(vector, order)
        kept_1 = where_above(keys, high_1, vector)
        n_1 = append_bits(band_1, n_1, start, bits_above(keys, low_1) ^ bits_above(keys, high_1))
        vector = load(second, start)
        keys = key_of(vector, order)
        kept_2 = where_above(keys, high_2, vector)
        n_2 = append_bits(band_2, n_2, start, bits_above(keys, low_2) ^ bits_above(keys, high_2))
        if rank == 0:
            add_folded(partial, 0, multiply(kept_1, kept_1))
            add_folded(partial, FOLDED, multiply(kept_2, kept_2))
        offset = offsets[np.uint64(start // LANES)]
        for j in range(rank):
            vector = load(panels, offset + j * LANES)
            add_folded(partial, 2 * j * FOLDED, multiply(kept_1, vector))
            add_folded(partial, (2 * j + 1) * FOLDED, multiply(kept_2, vector))
    for which in range(2):
        energy = 0.0 if rank else folded_total(partial, which)
        for j in range(rank):
            sums[which, j] = folded_total(partial, 2 * j + which)
            energy += sums[which, j] * pair[which][j]
        sums[which, rank] = energy
    _add_band(panels, offsets, first, band_1[:n_1], s - sure_1, sums[0])
    _add_band(panels, offsets, second, band_2[:n_2], s - sure_2, sums[1])


@helper
def project_top_s(
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    settled: np.ndarray,
    directions: np.ndarray,
    members: np.ndarray,
    raw: np.ndarray,
    scratch: Scratch,
    images: np.ndarray,
    values: np.ndarray,
) -> None:
    """For each round in `members`, with u the top-s projection of F c, store F'u and c'F'u.

    `panels` holds `size` rows of F, of which s are chosen. `settled`, (rank, rank) or empty, is the
    sum of f f' over any other rows f that all these rounds choose. `raw`, (n_rounds, rank), holds
    the directions c, and `directions` the same in float32, at unit length and of either sign.
    `images` is (n_rounds, rank), or has no columns if F'u is not wanted.
    """
    rank = directions.shape[1]
    for place in range(len(members)):
        member = members[place]
        c = directions[member]
        image = images[member]
        if place % 2 == 0:
            following = directions[members[min(place + 1, len(members) - 1)]]
            _project_pair(panels, size if s else 0, s, order, (c, following), scratch, scratch.sums)
        sums = scratch.sums[place % 2]
        energy = sums[len(image)]
        stretch = 0.0  # the length and sign of the raw direction
        for j in range(rank):
            from_settled = 0.0
            for i in range(len(settled)):
                from_settled += settled[j, i] * c[i]
            energy += from_settled * c[j]
            stretch += raw[member, j] * c[j]
            if len(image):
                image[j] = from_settled + sums[j]
        length = math.sqrt(max(energy, 0.0))
        values[member] = length * abs(stretch)
        scale = math.copysign(1.0, stretch) / length if length > 0 else 0.0
        for j in range(len(image)):
            image[j] *= scale
