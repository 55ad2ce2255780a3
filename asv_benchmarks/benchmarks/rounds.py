"""The sampling loop alone, against a lean NumPy round."""

from dataclasses import replace

import numpy as np

from spancca._constraints import resolve
from spancca._data.inputs.samples import read_pair
from spancca._linalg.span import leading_span
from spancca._pipeline import Problem
from spancca._runtime.options import check_options
from spancca._runtime.progress import Deadline
from spancca._search.algorithm1 import sample
from spancca._search.effort import FULL
from spancca._search.objective import linked

from .common import KINDS, PAPER_SHAPES, SHAPES, Shape, best_times, views

N_ROUNDS = 10_000
N_NUMPY_ROUNDS = 300


class Loop:
    """One span, and the ways of running rounds on it."""

    def __init__(self, shape: Shape, kind: str, share: float | None = None) -> None:
        options, problem = (
            check_options({}),
            Problem.of_pair(read_pair(*views(shape, kind), None, "exact")),
        )
        with options.running():
            prepared = problem.prepare(options, copy=False)
            objective = linked(prepared, [each.view for each in prepared], problem.design, False)
            self.span = leading_span(objective.operators[0, 1], shape.rank)
        self.counts = [max(s, 1) for s in replace(shape, share=share or shape.share).counts]
        self.projectors = (
            resolve(self.counts[0], shape.m, "sx"),
            resolve(self.counts[1], shape.n, "sy"),
        )
        # Rank by size is the quicker layout for NumPy's matrix-vector product.
        self.left = self.span.left.vectors * self.span.values[:, None]
        self.left_rows, self.right = np.ascontiguousarray(self.left.T), self.span.right.vectors
        self.directions = np.random.default_rng(0).standard_normal((N_NUMPY_ROUNDS, shape.rank))
        self.run()

    def run(self, n_jobs: int | None = None, n_rounds: int = N_ROUNDS) -> None:
        options = check_options({"n_jobs": n_jobs, "refine": False})
        effort = replace(FULL, n_rounds=n_rounds, n_sampled=0)
        with options.running():
            sample(self.span, *self.projectors, effort, (0,), options, Deadline())

    def run_numpy(self) -> float:
        (sx, sy), best = self.counts, 0.0
        for c in self.directions:
            a = c @ self.left
            rows = np.argpartition(np.abs(a), -sx)[-sx:]
            u = a[rows]
            b = (u @ self.left_rows.take(rows, axis=0) / np.sqrt(u @ u)) @ self.right
            v = b[np.argpartition(np.abs(b), -sy)[-sy:]]
            best = max(best, v @ v)
        return best

    def microseconds(self) -> tuple[float, float, float]:
        """For one round: in NumPy, on one thread and on two."""
        calls = self.run_numpy, lambda: self.run(1), lambda: self.run(2)
        numpy, one, two = best_times(*calls, repeats=15)
        return 1e6 * numpy / N_NUMPY_ROUNDS, 1e6 * one / N_ROUNDS, 1e6 * two / N_ROUNDS


class Rounds:
    params = (PAPER_SHAPES, KINDS)
    param_names = ("shape", "data")

    def setup(self, shape: str, kind: str) -> None:
        self.loop = Loop(SHAPES[shape], kind)

    def time_one_thread(self, *_: str) -> None:
        self.loop.run(1)

    def time_two_threads(self, *_: str) -> None:
        self.loop.run(2)

    def track_speedup_over_numpy(self, *_: str) -> float:
        numpy, _, two = self.loop.microseconds()
        return numpy / two

    def track_speedup_of_two_threads(self, *_: str) -> float:
        _, one, two = self.loop.microseconds()
        return one / two


class Sparsities:
    params = (PAPER_SHAPES, [0.005, 0.5])
    param_names = ("shape", "share")

    def track_speedup_over_numpy(self, shape: str, share: float) -> float:
        numpy, _, two = Loop(SHAPES[shape], "planted", share).microseconds()
        return numpy / two
