"""Arrays that are read in blocks: on disk, on a cluster, or of a type that kernels cannot read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import slices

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


def _chunk_shape(source: Any) -> tuple[int, int]:
    """The smallest block that reads nothing in vain."""
    k, m = source.shape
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
    (k, m), (height, width) = source.shape, _chunk_shape(source)
    wanted = max(BLOCK_ELEMENTS // width, min(_FEWEST_ROWS, LARGEST_READ // width))
    height = min(k, height * max(wanted // height, 1))
    width *= max(BLOCK_ELEMENTS // height // width, 1)
    return Store(source, slices(k, height), slices(m, width))


def cluster_store(array: Any, name: str) -> Store:
    if np.isnan(array.shape).any():
        raise ValueError(f"{name} has chunks of unknown size: call {name}.compute_chunk_sizes()")
    rows, columns = (
        [slice(stop - n, stop) for n, stop in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
        for sizes in array.chunks
    )
    return Store(array, rows, columns, is_on_cluster=True)
