"""The calls that people wait for. Run as a module, it measures them on request for `Released`.

It uses only public names, so that it also runs on the released commit.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import spancca

from .common import SHAPES, allocated, lone_times, pair, views

RELEASED = "f23cb5a"
TUNED = ["tcga", "wide", "tall", "cells"]


def _ten_l1_levels() -> Callable[..., object]:
    X, Y = views(SHAPES["genomics"], "factors")
    grid = [
        tuple(spancca.L1(c * v.shape[1] ** 0.5) for v in (X, Y)) for c in np.linspace(0.1, 0.7, 10)
    ]
    return partial(spancca.permutation_test, X, Y, grid, n_permutations=25)


CALLS: dict[str, Callable[[], Callable[..., object]]] = {
    "permutations, tcga": lambda: partial(
        spancca.permutation_test, *pair("tcga"), [(10, 10)], n_permutations=299
    ),
    "permutations, liver": lambda: partial(
        spancca.permutation_test, *pair("liver"), [(10, 5)], n_permutations=299
    ),
    "permutations, ten L1 levels, genomics": _ten_l1_levels,
    "cross_validate, tcga": lambda: partial(spancca.cross_validate, *pair("tcga")),
    "cross_validate, genomics": lambda: partial(
        spancca.cross_validate, *views(SHAPES["genomics"], "factors")
    ),
    "cross_validate, imaging": lambda: partial(
        spancca.cross_validate, *views(SHAPES["imaging"], "factors")
    ),
    "stability, tcga": lambda: partial(spancca.stability, *pair("tcga"), 10, 10),
    "stability, wide": lambda: partial(spancca.stability, *pair("wide"), 50, 50, n_resamples=60),
    **{f"tune, {data}": lambda data=data: partial(spancca.tune, *pair(data)) for data in TUNED},
}


def seconds(call: Callable[[], object]) -> float:
    return float(lone_times(call, repeats=1)[0, 0])


MEASURES = {"seconds": seconds, "megabytes": allocated}


def released_folder() -> Path:
    """Return where the released commit is unpacked. It is kept, for its compiled kernels."""
    folder = Path(tempfile.gettempdir()) / f"spancca-{RELEASED}"
    if not (folder / "spancca").exists():
        command = ["git", "archive", RELEASED, "spancca"]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


class Released:
    """The released commit in a second process, taking turns with this one."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.calls"],
            cwd=Path(__file__).parents[1],
            env={**os.environ, "PYTHONPATH": str(released_folder())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def measure(self, what: str, name: str) -> float:
        """Return one of the MEASURES of the named call."""
        print(what, name, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())

    def close(self) -> None:
        self.process.communicate()


def side_by_side(released: Released, name: str, *calls: Callable[[], object]) -> np.ndarray:
    """Seconds of three turns each: a row for the released call, and one for each of these."""
    return np.transpose(
        [[released.measure("seconds", name), *map(seconds, calls)] for _ in range(3)]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        what, name = line.strip().split(" ", 1)
        print(MEASURES[what](CALLS[name]()), flush=True)
