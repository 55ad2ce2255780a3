"""The search for all patterns: local optima whose members are chosen by their correlations.

A fixed count would fill its spare places from a second pattern. Here each half-step keeps the
variables that follow the other view's scores clearly, however many those are. That is near the
Ping-Pong algorithm (Kutalik, Beckmann and Bergmann, 2008) and BSP (Dewaskar and colleagues, 2023).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.preprocessing.preprocess import reciprocal
from .._runtime.caching import cached_property
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline
from .._runtime.slicing import slices
from ..kernels._refinement.distinct import pick_distinct
from ..kernels._selection.members import project_members
from .batch import Batch, row_dots
from .effort import FULL
from .race import race
from .variables import ALIKE_COSINE, DRAWN_FOR_EACH, largest

CORE = 0.6  # a member's correlation, as a share of the best member's
_ROUNDING = 1e-4  # of a column's variance, in float32
_FEWEST_RIVALS = 8  # a narrower view gets the noise level of so many variables
_FEWEST_ROWS = 128  # for an efficient product
_FEWEST_STARTS = 256
_WORK_FOR_STARTS = 4e8  # multiply-adds; only where all variables start is a lone pair sure to show
_N_RACED = 24  # of those, where only the strongest optimum is wanted
_N_ITERATIONS = 8
_TWIN_CORRELATION = 0.98
# Evidence can fall on the way to an optimum, so a slow gain is no reason to drop a candidate.
_ALL_OPTIMA = replace(FULL, n_finalists=2 * _FEWEST_STARTS, stalled=1e-2, patience=1e9)
_STRONGEST_OPTIMUM = replace(_ALL_OPTIMA, n_finalists=3)


@dataclass(frozen=True)
class Side:
    """One view's columns as float32 rows, seen without the orthonormal rows of `nuisance`.

    The nuisance is regressed out of scores, and never out of the columns, which would be slow.
    """

    columns: np.ndarray  # of at most unit length
    nuisance: np.ndarray
    scales: np.ndarray  # one over the length that the nuisance leaves of each column

    @classmethod
    def of(cls, columns: np.ndarray, nuisance: np.ndarray, least: Any = _ROUNDING) -> "Side":
        """Return the side. A column takes no part unless its squared length exceeds `least`."""
        nuisance = nuisance.astype(np.float32)
        loadings = columns @ nuisance.T
        squares = row_dots(columns, columns) - row_dots(loadings, loadings)
        scales = reciprocal(np.sqrt(np.where(squares > least, squares, 0)))
        return cls(columns=columns, nuisance=nuisance, scales=scales)

    def with_samples(self, columns: np.ndarray, nuisance: np.ndarray) -> "Side":
        """Return the side of the same variables, with other values and another nuisance."""
        return Side.of(columns, nuisance, np.where(self.scales > 0, _ROUNDING, np.inf))

    @property
    def n_varying(self) -> int:
        return int(np.count_nonzero(self.scales))

    def _residuals(self, scores: np.ndarray) -> np.ndarray:
        return np.asarray(scores - (scores @ self.nuisance.T) @ self.nuisance)

    def cleaned(self, scores: np.ndarray) -> np.ndarray:
        """Return these rows without the nuisance, at unit length."""
        scores = self._residuals(scores)
        return scores * reciprocal(np.sqrt(row_dots(scores, scores)))[:, None]

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """Return the scores of each row of weights, without the nuisance."""
        return self._residuals(weights @ self.columns)

    def unit_parts(self) -> Iterator[np.ndarray]:
        """Yield the columns times their scales, a few at a time."""
        for part in slices(len(self.columns), BLOCK_ELEMENTS // self.columns.shape[1]):
            yield self.columns[part] * self.scales[part, None]

    @cached_property
    def gram(self) -> np.ndarray:
        """The scaled columns' products between samples."""
        return np.asarray(sum(part.T @ part for part in self.unit_parts()))

    def noise_level(self, freedom: float) -> float:
        """Return about the largest correlation that one of the variables has by chance."""
        n_rivals = max(self.n_varying, _FEWEST_RIVALS)
        return math.tanh(math.sqrt(2 * math.log(n_rivals) / max(freedom - 3, 1)))


@dataclass(frozen=True)
class Answers:
    """A view's answers to some of the other's scores, with a row for each."""

    weights: np.ndarray
    scores: np.ndarray
    evidence: np.ndarray


@dataclass(frozen=True)
class MemberLandscape:
    """Two sides with the same nuisance, the narrower first, and their independent samples.

    A candidate is known by its scores, which its `Batch` holds in place of weights. Its merit is
    the geometric mean of the two views' evidence.
    """

    sides: tuple[Side, Side]
    freedom: float

    def answers(self, view: int, partners: np.ndarray, core: float = CORE) -> Answers:
        """Return a view's half-step from each row of cleaned scores."""
        side = self.sides[view]
        weights = partners @ side.columns.T
        scores = np.zeros_like(partners)
        evidence = np.zeros(len(partners))
        level = side.noise_level(self.freedom)
        project_members(weights, side.columns, side.scales, level, core, scores, evidence)
        return Answers(weights=weights, scores=side.cleaned(scores), evidence=evidence)

    def batch(self, scores: np.ndarray) -> Batch:
        """Return candidates that start from these scores of the first view."""
        entries = np.zeros(len(scores), np.intp)
        return Batch.fresh(entries, {0: self.sides[0].cleaned(scores)}, n_views=2)

    def iterate(self, batch: Batch) -> Batch:
        """Return the candidates after each view has answered the other."""
        scores = {view: np.empty_like(batch.weights[0]) for view in range(2)}
        merits = np.empty(len(batch))
        block_size = max(BLOCK_ELEMENTS // len(self.sides[1].columns), _FEWEST_ROWS)
        for block in slices(len(batch), block_size):
            second = self.answers(1, batch.weights[0][block])
            first = self.answers(0, second.scores)
            scores[0][block] = first.scores
            scores[1][block] = second.scores
            merits[block] = np.sqrt(first.evidence * second.evidence)
        return replace(batch, weights=scores, merits=merits, n_iterations=batch.n_iterations + 1)

    def distinct(self, batch: Batch, count: int) -> np.ndarray:
        """Return the rows of the best `count` candidates, less twins of better ones."""
        scores = batch.weights[0].astype(np.float64)
        return pick_distinct(scores, batch.merits, count, _TWIN_CORRELATION, fold_signs=True)

    def mean_squares(self) -> np.ndarray:
        """Return each first-view variable's mean squared correlation with the second view's."""
        narrow, wide = self.sides
        variables = narrow.cleaned(narrow.columns) * (narrow.scales > 0)[:, None]
        if variables.shape[1] < len(variables):
            totals = row_dots(variables @ wide.gram, variables)
        else:
            by_part = [np.square(variables @ part.T).sum(axis=1) for part in wide.unit_parts()]
            totals = np.sum(by_part, axis=0)
        return np.asarray(totals, np.float64) / max(wide.n_varying, 1)

    def starts(self) -> Batch:
        """Return the first view's variables; or if they are many, strong ones, no two alike."""
        narrow, wide = self.sides
        chosen = np.flatnonzero(narrow.scales)
        count = max(int(_WORK_FOR_STARTS / wide.columns.size), _FEWEST_STARTS)
        if len(chosen) > count:
            strengths = self.mean_squares()
            drawn = largest(strengths, min(DRAWN_FOR_EACH * count, len(chosen)))
            variables = narrow.cleaned(narrow.columns[drawn]).astype(np.float64)
            picks = pick_distinct(variables, strengths[drawn], count, ALIKE_COSINE, fold_signs=True)
            chosen = drawn[picks]
        return self.batch(narrow.columns[chosen])


def all_optima(landscape: MemberLandscape, starts: Batch) -> Batch:
    """Return all the distinct optima that the starts lead to, the strongest first."""
    optima = race(landscape, starts, _ALL_OPTIMA, Deadline(), _N_ITERATIONS)
    return optima.take(landscape.distinct(optima, len(optima)))


def strongest_optimum(landscape: MemberLandscape, starts: Batch) -> Batch:
    """Return the best optimum of a race among the best starts, which takes a fraction as long."""
    batch = landscape.iterate(starts)
    batch = batch.take(landscape.distinct(batch, _N_RACED))
    return race(landscape, batch, _STRONGEST_OPTIMUM, Deadline(), _N_ITERATIONS - 1).leaders(1)
