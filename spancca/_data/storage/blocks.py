"""One pass over a table, block by block. A Dask array's blocks are worked on where they are."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np

from ..._runtime.lockstep import together
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.progress import track
from ..._runtime.slicing import slices
from ..._runtime.threads import thread_budget
from .arrays import is_sparse, masked_as_nan
from .stores import Store, local_store
from .tables import BlockFunction, Table, canonical_csc

Merge = Callable[[np.ndarray, np.ndarray], np.ndarray]

_FAN_IN = 4  # partial results that a worker holds at once


def places_within(used: np.ndarray, columns: slice) -> slice:
    """Return which of the sorted positions `used` lie among these columns."""
    first, stop = np.searchsorted(used, [columns.start, columns.stop])
    return slice(first, stop)


def as_stored(table: Table) -> Table:
    return table if table.is_stored else replace(table, values=local_store(table.values))


def _block_table(name: str, cells: Any) -> Table:
    """Return a block, as it was read, as a table."""
    return Table(name, canonical_csc(cells) if is_sparse(cells) else masked_as_nan(cells))


class _Work:
    """What the tasks of one pass share. It is opaque to Dask, which sends it once."""

    def __init__(self, table: Table, function: BlockFunction, result_width: int = 1) -> None:
        self.name = table.name
        self.clean = table.clean
        self.function = function
        height = max(part.stop - part.start for part in table.values.row_parts)
        self.tile_width = max(BLOCK_ELEMENTS // 2 // max(height, result_width), 64)

    def tiles(
        self, cells: Any, chosen: np.ndarray | None, rows: np.ndarray, columns: slice
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The function's results on the `chosen` rows of a block, a few columns at a time."""
        cells = cells if chosen is None else cells[chosen]
        cells = cells.tocsc() if is_sparse(cells) else cells
        parts = slices(cells.shape[1], self.tile_width)
        for part in parts:
            own = slice(columns.start + part.start, columns.start + part.stop)
            tile = _block_table(self.name, cells[:, part] if len(parts) > 1 else cells)
            tile = tile if self.clean is None else self.clean(tile, rows, own)
            yield own, self.function(tile, rows, own)


def _on_worker(work: _Work, join: Callable[[Any], np.ndarray], *block: Any) -> np.ndarray:
    """Run the work on one block of a Dask array, and join the results of its tiles."""
    with thread_budget(1):
        return join([result for _, result in work.tiles(*block)])


def _row_choices(table: Table) -> Iterator[tuple[int, np.ndarray | None, np.ndarray]]:
    """For each block of rows in use: its number, which of its rows, and their table positions."""
    for number, part in enumerate(table.values.row_parts):
        if table.rows is None:
            chosen = None
            rows = np.arange(part.start, part.stop)
        else:
            rows = np.flatnonzero((part.start <= table.rows) & (table.rows < part.stop))
            chosen = table.rows[rows] - part.start
        if len(rows):
            yield number, chosen, rows


def _column_parts(store: Store, used: np.ndarray | None) -> list[tuple[int, slice]]:
    """The blocks that hold any of the sorted `used` columns."""
    return [
        (number, part)
        for number, part in enumerate(store.column_parts)
        if part.stop > part.start and (used is None or len(used[places_within(used, part)]))
    ]


@dataclass(frozen=True)
class _Pass:
    """`consume` gets the rows, columns and result of each tile, in blocks with `used` columns."""

    table: Table
    work: _Work
    used: np.ndarray | None
    label: str
    consume: Callable[[np.ndarray, slice, np.ndarray], None]


def _read_for(passes: list[_Pass]) -> list[None]:
    """Read each block that any of the passes needs, once, and hand it to those."""
    for store in dict.fromkeys(each.table.values for each in passes):
        readers = defaultdict(list)  # by the numbers of a block's columns and rows
        for each in (each for each in passes if each.table.values is store):
            choices = list(_row_choices(each.table))
            for (j, _), (i, chosen, rows) in product(_column_parts(store, each.used), choices):
                readers[j, i].append((each, chosen, rows))
        for j, i in track(sorted(readers), passes[0].label, len(readers)):
            columns = store.column_parts[j]
            cells = store.source[store.row_parts[i], columns]
            for each, chosen, rows in readers[j, i]:
                for own, result in each.work.tiles(cells, chosen, rows, columns):
                    each.consume(rows, own, result)
            del cells  # before the next is read
    return [None] * len(passes)


def _compute_all(requests: list[Any]) -> Any:
    from dask import compute

    return compute(*requests)


def computed(tasks: Any) -> Any:
    """Return the values of a Dask collection, or of a list of them."""
    return together(_compute_all, tasks)


def _cluster_tasks(
    table: Table, work: _Work, used: np.ndarray | None, join: Callable[[Any], np.ndarray]
) -> list[list[Any]]:
    """A delayed result for each block, as a list of rows."""
    from dask import delayed

    blocks = table.values.source.to_delayed()
    shared = delayed(work, traverse=False)
    parts = _column_parts(table.values, used)
    run = delayed(_on_worker)
    return [
        [run(shared, join, blocks[i, j], chosen, rows, columns) for j, columns in parts]
        for i, chosen, rows in _row_choices(table)
    ]


def _merged(tasks: Any, merge: Merge) -> Any:
    """Return a task that merges the tasks' results in a tree."""
    from dask import delayed

    while len(tasks) > 1:
        tasks = [delayed(reduce)(merge, list(tasks[p])) for p in slices(len(tasks), _FAN_IN)]
    return tasks[0]


def by_columns(
    table: Table,
    function: BlockFunction,
    label: str,
    merge: Merge = np.add,
    finish: Callable[[np.ndarray], np.ndarray] = np.asarray,
    width: int = 1,
) -> np.ndarray:
    """A row for each column. The function gives those of a block; `merge` joins blocks of rows.

    `finish` turns a few merged rows at a time, of about this `width`, into the final ones.
    """
    table = as_stored(table)
    work = _Work(table, function, width)
    if table.values.is_on_cluster:
        from dask import delayed

        stacks = zip(*_cluster_tasks(table, work, None, np.concatenate), strict=True)
        return np.concatenate(computed([delayed(finish)(_merged(s, merge)) for s in stacks]))
    out = np.empty((0, 0))
    pending: dict[int, tuple[int, np.ndarray]] = {}  # by first column: the rows so far, the result

    def consume(rows: np.ndarray, columns: slice, result: np.ndarray) -> None:
        nonlocal out
        n_rows, before = pending.pop(columns.start, (0, result))
        result = merge(before, result) if n_rows else result
        if n_rows + len(rows) < table.shape[0]:
            pending[columns.start] = n_rows + len(rows), result
            return
        result = finish(result)
        out = out if len(out) else np.empty((table.shape[1], result.shape[1]))
        out[columns] = result

    together(_read_for, _Pass(table=table, work=work, used=None, label=label, consume=consume))
    return out


def by_rows(
    table: Table, function: BlockFunction, width: int, label: str, used: np.ndarray | None = None
) -> np.ndarray:
    """The sum of the function's (rows, width) results, over the blocks that hold `used` columns."""
    table = as_stored(table)
    work = _Work(table, function)
    out = np.zeros((table.shape[0], width))

    def consume(rows: np.ndarray, _: slice, result: np.ndarray) -> None:
        out[rows] += result

    if not table.values.is_on_cluster:
        together(_read_for, _Pass(table=table, work=work, used=used, label=label, consume=consume))
    elif used is None or len(used):
        tasks = _cluster_tasks(table, work, used, partial(reduce, np.add))
        sums = computed([_merged(row, np.add) for row in tasks])
        for (_, _, rows), result in zip(_row_choices(table), sums, strict=True):
            out[rows] = result
    return out


def gather(table: Table, function: BlockFunction, used: np.ndarray, label: str) -> np.ndarray:
    """The sorted `used` columns side by side. The function gives those that a block holds."""
    work = _Work(table, function)
    out = np.empty((table.shape[0], len(used)))

    def consume(rows: np.ndarray, columns: slice, result: np.ndarray) -> None:
        out[rows, places_within(used, columns)] = result

    if not table.values.is_on_cluster:
        together(_read_for, _Pass(table=table, work=work, used=used, label=label, consume=consume))
    elif len(used):
        results = computed(_cluster_tasks(table, work, used, np.hstack))
        for (_, _, rows), pieces in zip(_row_choices(table), results, strict=True):
            out[rows] = np.hstack(pieces)
    return out


def _mapped_block(work: _Work, cells: Any, block_info: Any = None) -> np.ndarray:
    rows, columns = block_info[0]["array-location"]
    return _on_worker(work, np.hstack, cells, None, np.arange(*rows), slice(*columns))


def on_cluster(table: Table, function: BlockFunction) -> Any:
    """A Dask array of the function's results, which have the shapes of the blocks."""
    array = table.values.source if table.rows is None else table.values.source[table.rows]
    run = partial(_mapped_block, _Work(table, function))
    return array.map_blocks(run, meta=np.empty((0, 0)))
