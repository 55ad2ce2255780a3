"""The top-s projection of F c for a batch of directions c, as the sampling loop calls it.

A round needs only F'u and c'F'u, so u is never built. A few counting passes bracket the s-th
largest entry, and `argpartition` chooses among those inside the bracket. The panels' bandwidth is
the limit, so two directions at a time share each load. The loop over the rounds takes no view of
an array, since each would cost two atomic reference counts.
"""

import math

import numpy as np

from .._compiling.decorators import helper
from .._selection.select import argpartition
from .panels import Scratch, folded_total
from .simd import (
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
from .threshold import append_bits, bracket, slack_for

Pair = tuple[int, int]  # the numbers of two rounds

_CUTOFF = 0.88  # of the last threshold: a neighbouring direction's is rarely lower


@helper
def _multiply(
    panels: np.ndarray,
    size: int,
    order: int,
    directions: np.ndarray,
    pair: Pair,
    cutoff: float,
    first: np.ndarray,
    second: np.ndarray,
    offsets: np.ndarray,
) -> int:
    """Store F c for both directions, leaving out panels with no key above the cutoff.

    Returns how many rows were stored. Each stored panel's offset goes in `offsets`.
    """
    rank = directions.shape[1]
    n_stored = 0
    for start in range(0, size, LANES):
        a = splat(0.0)
        b = splat(0.0)
        for j in range(rank):
            vector = load(panels, start * rank + j * LANES)
            a = multiply_add(vector, splat(directions[pair[0], j]), a)
            b = multiply_add(vector, splat(directions[pair[1], j]), b)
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
    n_band: int,
    wanted: int,
    images: np.ndarray,
    member: int,
) -> float:
    """Add the best `wanted` rows of the band to a round's image, and return their squares' sum."""
    argpartition(products, band, n_band, wanted)
    energy = 0.0
    for position in range(min(n_band, wanted)):
        row = band[position]
        energy += products[row] ** 2
        start = offsets[row // LANES] + row % LANES
        for j in range(images.shape[1]):
            images[member, j] += products[row] * panels[start + j * LANES]
    return energy


@helper
def _take_sums(
    partial: np.ndarray, which: int, directions: np.ndarray, images: np.ndarray, member: int
) -> float:
    """Move the partial sums of a pair's first or second round to its image. Return its squares."""
    energy = 0.0 if images.shape[1] else folded_total(partial, which)
    for j in range(images.shape[1]):
        images[member, j] = folded_total(partial, 2 * j + which)
        energy += images[member, j] * directions[member, j]
    return energy


@helper
def _sum_supports(
    panels: np.ndarray,
    size: int,
    s: int,
    order: int,
    directions: np.ndarray,
    members: np.ndarray,
    scratch: Scratch,
    images: np.ndarray,
    energies: np.ndarray,
) -> None:
    """For each member's direction c, over its top s rows f: store the sums of f f'c and (f'c)^2."""
    first, second, band_1, band_2, offsets, partial, hint = scratch
    rank = images.shape[1]
    slack = slack_for(size)
    for place in range(0, len(members), 2):
        pair = members[place], members[min(place + 1, len(members) - 1)]
        cutoff = np.float32(_CUTOFF * hint[0])
        for _ in range(2):
            n_rows = _multiply(
                panels, size, order, directions, pair, cutoff, first, second, offsets
            )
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
            n_1 = append_bits(
                band_1, n_1, start, bits_above(keys, low_1) ^ bits_above(keys, high_1)
            )
            vector = load(second, start)
            keys = key_of(vector, order)
            kept_2 = where_above(keys, high_2, vector)
            n_2 = append_bits(
                band_2, n_2, start, bits_above(keys, low_2) ^ bits_above(keys, high_2)
            )
            if rank == 0:
                add_folded(partial, 0, multiply(kept_1, kept_1))
                add_folded(partial, FOLDED, multiply(kept_2, kept_2))
            offset = offsets[np.uint64(start // LANES)]
            for j in range(rank):
                vector = load(panels, offset + j * LANES)
                add_folded(partial, 2 * j * FOLDED, multiply(kept_1, vector))
                add_folded(partial, (2 * j + 1) * FOLDED, multiply(kept_2, vector))
        one, two = pair
        energies[one] = _take_sums(partial, np.int64(0), directions, images, one)
        energies[one] += _add_band(panels, offsets, first, band_1, n_1, s - sure_1, images, one)
        energies[two] = _take_sums(partial, np.int64(1), directions, images, two)
        energies[two] += _add_band(panels, offsets, second, band_2, n_2, s - sure_2, images, two)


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
    _sum_supports(panels, size if s else 0, s, order, directions, members, scratch, images, values)
    for place in range(len(members)):
        member = members[place]
        energy = values[member]
        stretch = 0.0  # the length and sign of the raw direction
        for j in range(directions.shape[1]):
            from_settled = 0.0
            for i in range(len(settled)):
                from_settled += settled[j, i] * directions[member, i]
            energy += from_settled * directions[member, j]
            stretch += raw[member, j] * directions[member, j]
            if images.shape[1]:
                images[member, j] += from_settled
        length = math.sqrt(max(energy, 0.0))
        values[member] = length * abs(stretch)
        scale = math.copysign(1.0, stretch) / length if length > 0 else 0.0
        for j in range(images.shape[1]):
            images[member, j] *= scale
