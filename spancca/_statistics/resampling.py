"""Run numbered resamples on threads or on the caller's executor."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from .._constraints import Constraint, Plan
from .._data.preprocess import Prepared
from .._data.tables import SMALL_TABLE
from .._influence import warn_of_influence
from .._pipeline import Fit, Problem, fit_plans
from .._runtime.executors import spread
from .._runtime.options import Options
from .._runtime.progress import slices, track
from .._runtime.threads import thread_count, thread_map

Fitted = TypeVar("Fitted", bound=Any)
# Turns fits into the caller's kind of result.
Report = Callable[[Problem, Sequence[Prepared], Sequence[Fit], Options], list[Fitted]]

_MOST_TASKS = 128  # a process pool gets the data again with every task
_RESAMPLING_STREAM = 2**32  # beyond the searches' streams, which count components


def for_resamples(options: Options) -> Options:
    return replace(options, certify=False, executor=None, is_resample=True)


def reported(
    report: Report[Fitted],
    problem: Problem,
    prepared: Sequence[Prepared],
    fit: Fit,
    options: Options,
) -> Fitted:
    (result,) = report(problem, prepared, [fit], options)
    warn_of_influence([result.influential_samples])
    return result


def fit_all_samples(
    report: Report[Fitted], problem: Problem, plan: Plan, options: Options
) -> Fitted:
    """Locally, since the executor is there for the resamples and would get more data to hold."""
    prepared, (fit,) = fit_plans(problem, [plan], replace(options, executor=None))
    return reported(report, problem, prepared, fit, options)


def resample_rng(seed: int, number: int) -> np.random.Generator:
    """Each resample has its own stream, so it does not matter where or when it runs."""
    return np.random.default_rng([seed, _RESAMPLING_STREAM, number])


def _run_batch(function: Callable[[int], Any], batch: slice) -> list[Any]:
    return [function(number) for number in range(batch.start, batch.stop)]


def work_per_cell(shrinkages: Sequence[float], *, is_refit: bool) -> float:
    """Set where a second thread was measured to break even. Preprocessing is mostly interpreter."""
    return 1000 if min(shrinkages) < 1 else 8 if is_refit else 80


def run_resamples(
    function: Callable[[int], Any],
    count: int,
    label: str,
    problem: Problem,
    options: Options,
    weight: float,
) -> Iterator[Any]:
    """`function(0)`, `function(1)` and so on, one thread to each.

    `weight` is the work outside the interpreter for each cell of the tables. Where that is little,
    threads would only contend for the GIL.
    """
    tables = problem.samples.tables
    run = partial(_run_batch, function)
    size = sum(table.size for table in tables)
    results: Iterator[Any]
    if any(table.is_stored and not isinstance(table.values.source, np.ndarray) for table in tables):
        results = map(function, range(count))  # an open file cannot travel, and a cluster is busy
    elif options.executor is not None:
        batches = slices(count, -(-count // _MOST_TASKS))
        results = chain.from_iterable(spread(run, batches, options.executor, options.n_jobs))
    else:
        # A last few large resamples use all threads themselves, rather than leave some idle.
        is_large = size > SMALL_TABLE
        n_threads = thread_count()
        n_shared = (
            count - count % n_threads
            if is_large and 2 * (count % n_threads) <= n_threads
            else count
        )
        batches = slices(n_shared, 1 if is_large else min(count // (16 * n_threads), 16))
        shared = thread_map(run, batches, work=size * weight)
        results = chain(chain.from_iterable(shared), map(function, range(n_shared, count)))
    return track(results, label, count)


def _shown(given: Any) -> Any:
    """A sparsity or an option, as a frame shows it."""
    if callable(given):
        return getattr(given, "__name__", repr(given))
    return repr(given) if isinstance(given, Constraint | list | tuple | Mapping) else given


def _settings(entry: Any, options: Mapping[str, Any], is_pair: bool) -> dict[str, Any]:
    sparsity = {"sx": entry[0], "sy": entry[1]} if is_pair else {"sparsity": entry}
    return {name: _shown(value) for name, value in {**sparsity, **options}.items()}


def grid_columns(
    grid: Sequence[Any], is_pair: bool, options: Sequence[Mapping[str, Any]] | None = None
) -> dict[str, list[Any]]:
    rows = [
        _settings(entry, options[i] if options else {}, is_pair) for i, entry in enumerate(grid)
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def describe(entry: Any, is_pair: bool, options: Mapping[str, Any] | None = None) -> str:
    return ", ".join(
        f"{n}={value}" for n, value in _settings(entry, options or {}, is_pair).items()
    )
