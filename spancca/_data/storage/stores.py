"""Arrays that are read in blocks: on disk, on a cluster, or cleaned as they are read."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import places_of, slices
from .arrays import is_sparse, masked_as_nan

# A block's products are as wide as the block, so a block of few rows costs more than it holds.
_FEWEST_ROWS = 32
LARGEST_READ = 32 * BLOCK_ELEMENTS  # cells; whole chunks may need more than a block


@dataclass(frozen=True, eq=False)
class Store:
    """`source[rows, columns]` reads a block. The blocks follow the source's own chunks."""

    source: Any
    row_parts: list[slice]
    column_parts: list[slice]
    is_on_cluster: bool = False  # a Dask array, whose blocks are worked on where they are

    @property
    def shape(self) -> tuple[int, int]:
        n_rows, n_columns = self.source.shape
        return int(n_rows), int(n_columns)


def _uneven_chunks(source: Any) -> Sequence[Sequence[int]] | None:
    """Return the heights and the widths of a Zarr array's rectilinear chunks; None for others."""
    try:
        getattr(source, "chunks", None)
    except NotImplementedError:
        return list(source.read_chunk_sizes)
    return None


def is_chunked(data: Any) -> bool:
    return _uneven_chunks(data) is not None or hasattr(data, "chunks")


def _merged(sizes: Sequence[int], largest: int) -> list[slice]:
    """Return runs of whole chunks of these sizes, none longer than `largest`."""
    lengths = [0]
    for size in sizes:
        if lengths[-1] + size > largest:
            lengths.append(0)
        lengths[-1] += size
    return places_of(lengths)


def _chunk_shape(source: Any) -> tuple[int, int]:
    """The smallest block that reads nothing in vain."""
    k, m = source.shape
    if uneven := _uneven_chunks(source):
        return max(uneven[0]), max(uneven[1])
    if (layout := getattr(source, "format", None)) in ("csr", "csc"):
        # Sparse blocks hold a small share of their cells, so they can be as large as any read.
        if layout == "csr":
            return max(LARGEST_READ // 4 // m, 1), m
        return k, max(LARGEST_READ // 4 // k, 1)
    if chunks := getattr(source, "chunks", None):
        return min(chunks[0], k), min(chunks[1], m)
    # Contiguous storage reads well in runs of some pages.
    by_column = isinstance(source, np.ndarray) and abs(source.strides[0]) < abs(source.strides[1])
    return (min(k, 2048), 1) if by_column else (1, min(m, 2048))


def local_store(source: Any) -> Store:
    """Return the source in blocks of whole chunks, of about BLOCK_ELEMENTS cells if they allow."""
    k, m = source.shape
    height, width = _chunk_shape(source)
    wanted = max(BLOCK_ELEMENTS // width, min(_FEWEST_ROWS, LARGEST_READ // width))
    height = min(k, height * max(wanted // height, 1))
    width *= max(BLOCK_ELEMENTS // height // width, 1)
    if uneven := _uneven_chunks(source):
        return Store(source, _merged(uneven[0], height), _merged(uneven[1], width))
    return Store(source, slices(k, height), slices(m, width))


def cluster_store(array: Any, name: str) -> Store:
    """Return a Dask array in its own blocks."""
    if np.isnan(array.shape).any():
        raise ValueError(f"{name} has chunks of unknown size: call {name}.compute_chunk_sizes()")
    rows, columns = map(places_of, array.chunks)
    return Store(array, rows, columns, is_on_cluster=True)


class _ChosenColumns:
    """Some columns of a store, in any order. A read fetches one of its blocks at a time."""

    def __init__(self, store: Store, columns: np.ndarray) -> None:
        self._store = store
        self._columns = columns
        self.shape = store.shape[0], len(columns)

    def __getitem__(self, index: tuple[slice, slice]) -> Any:
        rows = index[0]
        wanted = self._columns[index[1]]
        pieces = []
        places = []
        for part in self._store.column_parts:
            inside = np.flatnonzero((part.start <= wanted) & (wanted < part.stop))
            if len(inside):
                pieces.append(self._store.source[rows, part][:, wanted[inside] - part.start])
                places.append(inside)
        return _joined(pieces, axis=1)[:, np.argsort(np.concatenate(places))]


def _joined(blocks: list[Any], axis: int) -> Any:
    if not is_sparse(blocks[0]):
        return np.concatenate([masked_as_nan(block) for block in blocks], axis)
    from scipy import sparse

    return sparse.hstack(blocks, "csc") if axis else sparse.vstack(blocks, "csr")


def with_columns(store: Store, columns: np.ndarray) -> Store:
    """Return a store of these columns. If they are sorted, its blocks follow the given one's."""
    if np.array_equal(columns, np.arange(store.shape[1])):
        return store
    stops = np.searchsorted(np.sort(columns), [part.stop for part in store.column_parts])
    edges = np.unique([0, *stops]).tolist()
    parts = [slice(start, stop) for start, stop in pairwise(edges)]
    return Store(_ChosenColumns(store, columns), store.row_parts, parts)


def read_rows(store: Store, rows: np.ndarray) -> Any:
    """Return these rows in memory, dense or sparse as they are stored."""
    strips = []
    places = []
    for part in store.row_parts:
        inside = np.flatnonzero((part.start <= rows) & (rows < part.stop))
        if len(inside):
            chosen = rows[inside] - part.start
            blocks = [store.source[part, columns][chosen] for columns in store.column_parts]
            strips.append(_joined(blocks, axis=1))
            places.append(inside)
    return _joined(strips, axis=0)[np.argsort(np.concatenate(places))]


class LazyDataArray:
    """An xarray that is still in its file, as a source. Its `data` would load all of it."""

    def __init__(self, array: Any) -> None:
        self._variable = array.variable
        self.shape = array.shape
        self.dtype = array.dtype
        preferred = array.encoding.get("preferred_chunks", {})
        sizes = [preferred.get(dimension) for dimension in array.dims]
        self.chunks = sizes if all(isinstance(size, int) for size in sizes) else None

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        return np.asarray(self._variable[index].values)
