"""python compare.py [fits resampling tune validate threads rounds paper], or a suite's name."""

import inspect
import sys
import warnings
from functools import partial
from itertools import product

import numpy as np

import spancca
from benchmarks import features, fits, large_inputs, patterns, resampling, rounds, startup, threads
from benchmarks.common import KINDS, PAPER_SHAPES, SHAPES, allocated, best_times, views


def compare_rounds() -> None:
    print("| shape | data | NumPy, us | 1 thread, us | 2 threads, us | over NumPy |")
    print("|---" * 6 + "|")
    for name, kind in product(PAPER_SHAPES, KINDS):
        numpy, one, two = rounds.Loop(SHAPES[name], kind).microseconds()
        print(f"| {name} | {kind} | {numpy:.0f} | {one:.1f} | {two:.1f} | {numpy / two:.0f}x |")


def compare_fits() -> None:
    """Each cell is the speed-up over cca-zoo by best times, and in brackets by medians."""
    print("| data | ms |", *(f"{count} |" for count in fits.COUNTS), "objective |")
    print("|---" * (3 + len(fits.COUNTS)) + "|")
    speedups = []
    for data in fits.DATA:
        medians, cells, ratios = [], [], []
        for count in fits.COUNTS:
            benchmark = fits.Fit()
            benchmark.setup(data, count)
            times, ratio = benchmark.against_peer()
            best, median = times.min(axis=0), np.median(times, axis=0)
            speedups.append([best[1] / best[0], median[1] / median[0]])
            cells.append("{:.1f} ({:.1f}) |".format(*speedups[-1]))
            medians.append(1e3 * median[0])
            ratios.append(ratio)
        print(
            f"| {data} | {min(medians):.0f} to {max(medians):.0f} |",
            *cells,
            f"{min(ratios):.3f} to {max(ratios):.3f} |",
            flush=True,
        )
    print("geometric mean {:.2f} ({:.2f})".format(*np.exp(np.log(speedups).mean(axis=0))))


def compare_resampling() -> None:
    print("| call | seconds |")
    print("|---" * 2 + "|")
    for name, prepare in resampling.CALLS.items():
        print(f"| {name} | {best_times(prepare(), repeats=3)[0]:.2f} |", flush=True)


def compare_tuning() -> None:
    print("| data | tune, seconds | in plain fits | in bare products | peak allocation, MB |")
    print("|---" * 5 + "|")
    tuning = resampling.Tune()
    for data in tuning.params[0]:
        tuning.setup(data)
        tune, fit, bare = best_times(tuning.tune, tuning.fit, tuning.bare_product, repeats=3)
        peak = tuning.track_peak_megabytes(data)
        print(f"| {data} | {tune:.2f} | {tune / fit:.0f} | {tune / bare:.0f} | {peak:.0f} |")


def compare_validation() -> None:
    print("| call | seconds | peak allocation, MB |")
    print("|---" * 3 + "|")
    for name, prepare in resampling.VALIDATIONS.items():
        call = prepare()
        peak = allocated(call)
        print(f"| {name} | {best_times(call, repeats=2)[0]:.1f} | {peak:.0f} |", flush=True)


def compare_threads() -> None:
    """Print the worst gains first. The serial share is what Amdahl's law infers from the gain."""
    rows = []
    for size, name in product(*threads.Calls.params):
        suite = threads.Calls()
        suite.setup(size, name)
        one, two = suite.seconds()
        rows.append((one / two, name, size, one, two))
    print("| call | input | 1 thread, s | 2 threads, s | gain | serial share |")
    print("|---" * 6 + "|")
    for gain, name, size, one, two in sorted(rows):
        share = np.clip(2 / gain - 1, 0, 1)
        print(f"| {name} | {size} | {one:.3g} | {two:.3g} | {gain:.2f} | {share:.0%} |")


def paper_settings() -> None:
    for (name, n_rounds), kind in product(
        [("genomics", 10_000), ("imaging", 1_000_000)], KINDS[:2]
    ):
        shape = SHAPES[name]
        run = partial(
            spancca.fit, *views(shape, kind), *shape.counts, rank=shape.rank, refine=False
        )
        run()
        (seconds,) = best_times(partial(run, n_rounds=n_rounds), repeats=1)
        print(f"{name}, {kind}, T={n_rounds:,}: {seconds:.3f} s")


def tracked_figures(suite: type) -> None:
    """Every `track_` figure of an asv suite, without asv."""
    for arguments in product(*getattr(suite, "params", ())):
        benchmark = suite()
        if hasattr(benchmark, "setup"):
            benchmark.setup(*arguments)
        for name, method in inspect.getmembers(benchmark, inspect.ismethod):
            if name.startswith("track_"):
                print(suite.__name__, *arguments, name[6:], f"{method(*arguments):.4g}", flush=True)
        if hasattr(benchmark, "teardown"):
            benchmark.teardown()


TABLES = {
    name: partial(tracked_figures, suite)
    for module in (features, fits, large_inputs, patterns, resampling, rounds, startup, threads)
    for name, suite in inspect.getmembers(module, inspect.isclass)
    if suite.__module__ == module.__name__
    and name[0] != "_"
    and any("track_" in n for n in dir(suite))
}
TABLES |= {
    "fits": compare_fits,
    "resampling": compare_resampling,
    "tune": compare_tuning,
    "validate": compare_validation,
    "threads": compare_threads,
    "rounds": compare_rounds,
    "paper": paper_settings,
}

if __name__ == "__main__":
    wanted = sys.argv[1:] or ["fits", "resampling"]
    if not set(wanted) <= set(TABLES):
        raise SystemExit(f"{__doc__} The names: {', '.join(TABLES)}")
    warnings.simplefilter("ignore", spancca.InfluenceWarning)
    for table in wanted:
        TABLES[table]()
        print()
