"""Run numbered resamples on threads or on the caller's executor."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from ..._pipeline import Problem
from ..._runtime.executors import spread
from ..._runtime.lockstep import in_step
from ..._runtime.memory import can_afford
from ..._runtime.options import Options
from ..._runtime.progress import track
from ..._runtime.slicing import slices
from ..._runtime.threads import thread_map

_MOST_TASKS = 128  # a process pool gets the data again with every task
_MOST_IN_STEP = 8  # each holds its own vectors, and more would save few passes
_BYTES_IN_STEP = 1000  # of those vectors, for each row or column


def for_resamples(options: Options) -> Options:
    return replace(options, certify=False, executor=None)


def _work_outside_python(problem: Problem) -> float:
    """Return the work of one resample: to prepare its tables, and to search each pair.

    The factors are set where a second thread was measured to break even. With less work, threads
    would only take turns at the interpreter.
    """
    tables = problem.samples.tables
    pairs = [(tables[i], tables[j]) for i, j in problem.design]
    product_cost = sum(min(x.shape[1] * y.shape[1], x.size + y.size) for x, y in pairs)
    return 4 * sum(table.size for table in tables) + 16 * product_cost


def _run_batch(function: Callable[[int], Any], batch: slice) -> list[Any]:
    return [function(number) for number in range(batch.start, batch.stop)]


def _in_step(function: Callable[[int], Any], count: int, problem: Problem) -> Iterator[Any]:
    """Run the resamples of tables in files or on a cluster, so that several share each pass."""
    n_bytes = _BYTES_IN_STEP * sum(max(table.shape) for table in problem.samples.tables)
    group_size = _MOST_IN_STEP
    while group_size > 1 and not can_afford(group_size * n_bytes):
        group_size -= 1
    for group in slices(count, group_size):
        yield from in_step(function, range(count)[group])


def run_resamples(
    function: Callable[[int], Any],
    count: int,
    label: str,
    problem: Problem,
    options: Options,
    on_threads: bool = True,
) -> Iterator[Any]:
    """Yield `function(0)` to `function(count - 1)` in order, with progress under this label.

    A function that keeps all cores busy itself need not run `on_threads`.
    """
    results: Iterator[Any]
    if problem.samples.is_out_of_core:
        results = _in_step(function, count, problem)
    elif options.executor is not None:
        batches = slices(count, math.ceil(count / _MOST_TASKS))
        run = partial(_run_batch, function)
        results = chain.from_iterable(spread(run, batches, options.executor, options.n_jobs))
    else:
        work = _work_outside_python(problem) if on_threads else 0
        results = thread_map(function, range(count), work=work)
    return track(results, label, count, fills_step=True)
