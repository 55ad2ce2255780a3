"""Each row's best partner in another table, from products that never leave the cache."""

import numpy as np

from .._compiling.decorators import helper, kernel

TILE_WIDTH = 512  # a power of two
_TILE_HEIGHT = 256  # no more than the width
# A product's size orders as its bits do. The last few make way for its place in the tile, so that
# one integer maximum, which vectorises, finds both.
_PLACE_BITS = np.int32(TILE_WIDTH - 1)
_SIZE_BITS = np.int32(2**31 - TILE_WIDTH)


@helper
def _scan_strip(
    first: np.ndarray,
    strip: np.ndarray,
    row_products: np.ndarray,
    row_partners: np.ndarray,
    column_products: np.ndarray,
    column_partners: np.ndarray,
) -> None:
    """Fill in the best partners between all of `first` and a strip of the other table."""
    width = len(strip)
    space = np.empty(min(len(first), _TILE_HEIGHT) * width, np.float32)
    column_keys = np.empty(width, np.int32)
    for top in range(0, len(first), _TILE_HEIGHT):
        rows = first[top : top + _TILE_HEIGHT]
        tile = space[: len(rows) * width].reshape(len(rows), width)
        np.dot(rows, strip.T, tile)
        for j in range(width):
            column_keys[j] = 0
        for i in range(len(rows)):
            products = tile[i]
            row_key = np.int32(0)
            for j in range(width):
                size = np.int32(np.float32(products[j]).view(np.int32) & _SIZE_BITS)
                row_key = max(row_key, np.int32(size | j))
                column_keys[j] = max(column_keys[j], np.int32(size | i))
            row_partners[top + i] = row_key & _PLACE_BITS
            row_products[top + i] = products[row_key & _PLACE_BITS]
        for j in range(width):
            place = column_keys[j] & _PLACE_BITS
            if abs(tile[place, j]) > abs(column_products[j]):
                column_products[j] = tile[place, j]
                column_partners[j] = top + place


@kernel
def scan_partners(
    firsts: np.ndarray,
    second: np.ndarray,
    tasks: np.ndarray,
    row_products: np.ndarray,
    row_partners: np.ndarray,
    column_products: np.ndarray,
    column_partners: np.ndarray,
) -> None:
    """Find the products of largest size between each of some float32 tables and a second one.

    The results are by first table and strip of the second, and `tasks` number those to fill in.
    Those of the rows are (n_firsts, n_strips, n_rows), with partners counted within the strip.
    Those of the columns are (n_firsts, n_strips, TILE_WIDTH), and must start at zero.
    """
    n_strips = row_products.shape[1]
    for task in tasks:
        table = task // n_strips
        strip = task % n_strips
        _scan_strip(
            firsts[table],
            second[strip * TILE_WIDTH : (strip + 1) * TILE_WIDTH],
            row_products[table, strip],
            row_partners[table, strip],
            column_products[table, strip],
            column_partners[table, strip],
        )
