"""Scan all pairs of variables for each one's best partner, so that no strong pair is missed."""

from dataclasses import dataclass

import numpy as np

from .._runtime.slicing import slices
from .._runtime.threads import share_rows, thread_count
from ..kernels._products.partners import TILE_WIDTH, scan_partners

_WORK_FOR_A_THREAD = 5e9  # multiply-adds; about 0.1 s, after which Python gets a turn
_MOST_STRIPS = 64  # in one call, as each holds a result for every row
MULTIPLY_ADDS_PER_ELEMENT = 32  # BLAS does so many while a plain loop touches one element


@dataclass(frozen=True)
class BestPairs:
    """Each array is (n_firsts, n_pairs): the first table's variables' pairs, then the second's."""

    first: np.ndarray  # positions
    second: np.ndarray
    correlations: np.ndarray


def best_pairs(firsts: np.ndarray, second: np.ndarray) -> BestPairs:
    """Pair each variable with the one that it correlates most with, in either direction.

    Variables are float32 rows of unit length. `firsts` is a stack of tables, each of which is
    scanned against `second`.
    """
    n_firsts, n_rows, _ = firsts.shape
    shape = n_firsts, n_rows + len(second)
    pairs = BestPairs(
        first=np.zeros(shape, np.intp),
        second=np.zeros(shape, np.intp),
        correlations=np.zeros(shape, np.float32),
    )
    pairs.first[:, :n_rows] = np.arange(n_rows)
    pairs.second[:, n_rows:] = np.arange(len(second))
    n_strips = int(np.clip(_WORK_FOR_A_THREAD / (firsts.size * TILE_WIDTH), 1, _MOST_STRIPS))
    for part in slices(len(second), n_strips * thread_count() * TILE_WIDTH):
        _scan_part(firsts, second, part, pairs)
    return pairs


def _scan_part(firsts: np.ndarray, second: np.ndarray, part: slice, pairs: BestPairs) -> None:
    """Bring the pairs up to date with a run of the second table's variables."""
    n_firsts, n_rows, _ = firsts.shape
    width = part.stop - part.start
    shape = n_firsts, -(-width // TILE_WIDTH)
    row_products = np.empty((*shape, n_rows), np.float32)
    row_partners = np.empty((*shape, n_rows), np.int32)
    column_products = np.zeros((*shape, TILE_WIDTH), np.float32)
    column_partners = np.zeros((*shape, TILE_WIDTH), np.int32)
    results = row_products, row_partners, column_products, column_partners
    tasks = np.arange(shape[0] * shape[1])
    share_rows(
        lambda run: scan_partners(firsts, second[part], tasks[run], *results),
        len(tasks),
        work=firsts.size * width / MULTIPLY_ADDS_PER_ELEMENT,
    )
    own = slice(n_rows + part.start, n_rows + part.stop)
    pairs.first[:, own] = column_partners.reshape(n_firsts, -1)[:, :width]
    pairs.correlations[:, own] = column_products.reshape(n_firsts, -1)[:, :width]
    strips = np.abs(row_products).argmax(axis=1)
    best = np.arange(n_firsts)[:, None], strips, np.arange(n_rows)
    is_better = np.abs(row_products[best]) > np.abs(pairs.correlations[:, :n_rows])
    partners = part.start + strips * TILE_WIDTH + row_partners[best]
    np.copyto(pairs.second[:, :n_rows], partners, where=is_better)
    np.copyto(pairs.correlations[:, :n_rows], row_products[best], where=is_better)
