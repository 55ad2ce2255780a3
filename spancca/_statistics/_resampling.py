"""Run numbered resamples on threads or on the caller's executor."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .._constraints import Constraint, Level
from .._data.preprocess import Data
from .._pipeline import fit_levels
from .._result import Result
from .._runtime.executors import spread
from .._runtime.options import Options
from .._runtime.progress import slices, track
from .._runtime.threads import thread_map

_MOST_TASKS = 128  # a process pool gets the data again with every task
_RESAMPLING_STREAM = 2**32  # beyond the searches' streams, which count components


def for_resamples(options: Options) -> Options:
    return replace(options, certify=False, executor=None)


def fit_all_samples(data: Data, level: Level, options: Options) -> Result:
    """Locally, since the executor is there for the resamples and would get more data to hold."""
    return fit_levels(data, [level], replace(options, executor=None))[0]


def resample_rng(seed: int, number: int) -> np.random.Generator:
    """Each resample has its own stream, so it does not matter where or when it runs."""
    return np.random.default_rng([seed, _RESAMPLING_STREAM, number])


def _run_batch(function: Callable[[int], Any], batch: slice) -> list[Any]:
    return [function(number) for number in range(batch.start, batch.stop)]


def run_resamples(
    function: Callable[[int], Any], count: int, label: str, data: Data, options: Options
) -> Iterator[Any]:
    """`function(0)`, `function(1)` and so on, one thread to each."""
    results: Iterator[Any]
    if options.executor is None:
        # A small fit is mostly interpreter time, which threads cannot share.
        results = thread_map(function, range(count), work=10 * data.n_samples * sum(data.widths))
    else:
        batches = slices(count, -(-count // _MOST_TASKS))
        run = partial(_run_batch, function)
        results = chain.from_iterable(spread(run, batches, options.executor, options.n_jobs))
    return track(results, label, count)


def _shown(given: Any) -> Any:
    """A grid entry's side as a frame shows it."""
    if callable(given):
        return getattr(given, "__name__", repr(given))
    return repr(given) if isinstance(given, Constraint | list | tuple) else given


def grid_columns(grid: list[tuple[Any, Any]]) -> dict[str, list[Any]]:
    return {name: [_shown(entry[side]) for entry in grid] for side, name in enumerate(("sx", "sy"))}


def describe(entry: tuple[Any, Any]) -> str:
    return f"sx={_shown(entry[0])}, sy={_shown(entry[1])}"
