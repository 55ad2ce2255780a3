"""The search for patterns: optima whose members are chosen by their correlations.

A fixed count would fill its spare places from a second pattern. Here each half-step keeps the
variables that follow the other view's scores clearly, however many those are. That is near the
Ping-Pong algorithm (Kutalik, Beckmann and Bergmann, 2008) and BSP (Dewaskar and colleagues, 2023).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._runtime.caching import cached_property
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.slicing import slices
from .._runtime.threads import share_rows
from ..kernels._refinement.distinct import pick_distinct
from ..kernels._selection.members import project_members
from .batch import Batch, row_dots
from .partners import MULTIPLY_ADDS_PER_ELEMENT
from .variables import ALIKE_COSINE, DRAWN_FOR_EACH, largest

CORE = 0.6  # a member's correlation, as a share of the best member's
_FEWEST_RIVALS = 8  # a narrower view gets the noise level of so many variables
_FEWEST_ROWS = 128  # for an efficient product
_TILE_HEIGHTS = 4, 64  # partners in one thread's product, at least and at most
_LENIENCE = 3  # a thin link's members lie near the noise level, so a climb lets in so many more
_N_STARTS = 256
# The candidates that go on after each step. A draw of a null must climb just as the real views do,
# whatever else is in its batch, so none stops early.
_FIELDS = 24, 12, 6, 3, 3, 1
_TWIN_CORRELATION = 0.98


def noise_level(n_variables: float, freedom: float) -> float:
    """Return about the largest correlation that one of so many variables has by chance."""
    n_rivals = max(n_variables, _FEWEST_RIVALS)
    return math.tanh(math.sqrt(2 * math.log(n_rivals) / max(freedom - 3, 1)))


def _tile_edges(entries: np.ndarray) -> np.ndarray:
    """Return where to cut some partners, for two threads or more, and between their entries."""
    fewest, most = _TILE_HEIGHTS
    count = len(entries)
    height = max(math.ceil(count / (2 * math.ceil(count / most / 2))), fewest)
    is_edge = np.zeros(count + 1, bool)
    is_edge[::height] = True
    is_edge[count] = True
    if entries[0] != entries[-1]:
        is_edge[1:count] |= entries[1:] != entries[:-1]
    return np.flatnonzero(is_edge)


@dataclass(frozen=True)
class Answers:
    """A view's answers to some of the other's scores, with a row for each."""

    correlations: np.ndarray  # of all its variables with those scores
    thresholds: np.ndarray  # which its members' correlations exceed
    scores: np.ndarray
    evidence: np.ndarray

    def members(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one answer's members, as positions and weights."""
        correlations = self.correlations[row]
        positions = np.flatnonzero(np.abs(correlations) > self.thresholds[row])
        own = correlations[positions]
        return positions, own - np.copysign(self.thresholds[row], own)


@dataclass(frozen=True)
class UnitVariables:
    """One view's variables, as centred float32 rows of unit length, or of zeros.

    It may hold a table for each entry of a batch, such as each draw of a null.
    """

    tables: np.ndarray  # (n_tables, n_variables, n_samples)
    n_varying: int

    @property
    def variables(self) -> np.ndarray:
        """The first table, which is mostly the only one."""
        return np.asarray(self.tables[0])

    @property
    def block_size(self) -> int:
        """How many partners to answer at once."""
        return max(BLOCK_ELEMENTS // self.tables.shape[1], _FEWEST_ROWS)

    def answers(
        self, partners: np.ndarray, freedom: float | np.ndarray, entries: np.ndarray | None = None
    ) -> Answers:
        """Return the half-step from each row of unit scores, in so many independent samples.

        With `entries`, that number is given by entry.
        """
        count = len(partners)
        entries = np.zeros(count, np.intp) if entries is None else entries
        levels = np.array([noise_level(self.n_varying, own) for own in np.ravel(freedom).tolist()])
        table_numbers = entries % len(self.tables)
        answers = Answers(
            correlations=np.empty((count, self.tables.shape[1]), np.float32),
            thresholds=np.empty(count, np.float32),
            scores=np.zeros(partners.shape, np.float32),
            evidence=np.zeros(count),
        )
        own_levels = levels[entries]
        edges = _tile_edges(table_numbers)

        def project_tiles(run: slice) -> None:
            project_members(
                partners,
                self.tables,
                own_levels,
                CORE,
                edges[run.start : run.stop + 1],
                table_numbers,
                answers.correlations,
                answers.thresholds,
                answers.scores,
                answers.evidence,
            )

        work = count * self.variables.size / MULTIPLY_ADDS_PER_ELEMENT
        share_rows(project_tiles, len(edges) - 1, work=work)
        return answers

    @cached_property
    def shapes(self) -> np.ndarray:
        """(2, n_variables): the skewness and the excess kurtosis, for each table in turn."""
        n_samples = self.tables.shape[2]
        rows = self.tables.reshape(-1, n_samples)
        shapes = np.empty((2, len(rows)))
        for part in slices(len(rows), BLOCK_ELEMENTS // 16 // n_samples):
            squares = np.square(rows[part])
            shapes[0, part] = row_dots(squares, rows[part]) * n_samples**0.5
            shapes[1, part] = row_dots(squares, squares) * n_samples - 3
        return shapes

    @cached_property
    def gram(self) -> np.ndarray:
        """The variables' products between samples."""
        return np.asarray(self.variables.T @ self.variables)

    def sums_of_squares(self, rows: np.ndarray) -> np.ndarray:
        """Return the sum of each row's squared products with the variables."""
        if rows.shape[1] < len(rows):
            return row_dots(rows @ self.gram, rows)
        parts = slices(len(rows), self.block_size)
        return np.hstack([np.square(rows[part] @ self.variables.T).sum(axis=1) for part in parts])


@dataclass(frozen=True)
class MemberLandscape:
    """Two views on the same samples, the narrower first. An entry is one of the first's tables.

    A candidate is known by its scores, which its `Batch` holds in place of weights. Its merit is
    the geometric mean of the two views' evidence.
    """

    views: tuple[UnitVariables, UnitVariables]
    freedom: np.ndarray  # the number of independent samples, by entry

    def batch(self, scores: np.ndarray) -> Batch:
        """Return candidates that start from these unit scores of the first entry's first view."""
        return Batch.fresh(np.zeros(len(scores), np.intp), {0: scores}, n_views=2)

    def iterate(self, batch: Batch) -> Batch:
        """Return the candidates after each view has answered the other."""
        narrow, wide = self.views
        scores = {view: np.empty_like(batch.weights[0]) for view in range(2)}
        merits = self.freedom[batch.entries]
        for block in slices(len(batch), wide.block_size):
            second = wide.answers(batch.weights[0][block], self.freedom, batch.entries[block])
            first = narrow.answers(second.scores, self.freedom, batch.entries[block])
            scores[0][block] = first.scores
            scores[1][block] = second.scores
            merits[block] *= np.sqrt(first.evidence * second.evidence)
        return replace(batch, weights=scores, merits=merits, n_iterations=batch.n_iterations + 1)

    def distinct(self, batch: Batch, count: int) -> np.ndarray:
        """Return the rows of each entry's best `count` candidates, less twins of better ones."""
        scores = batch.weights[0].astype(np.float64)
        return pick_distinct(
            scores, batch.merits, count, _TWIN_CORRELATION, fold_signs=True, groups=batch.entries
        )

    def _starts_in(self, table: np.ndarray) -> np.ndarray:
        """Return a first view's variables; or if they are many, strong ones, no two alike."""
        if len(table) <= _N_STARTS:
            return table
        strengths = self.views[1].sums_of_squares(table).astype(np.float64)
        drawn = largest(strengths, DRAWN_FOR_EACH * _N_STARTS)
        variables = table[drawn].astype(np.float64)
        picks = pick_distinct(variables, strengths[drawn], _N_STARTS, ALIKE_COSINE, fold_signs=True)
        return np.asarray(table[drawn[picks]])

    def starts(self) -> Batch:
        by_entry = [self._starts_in(table) for table in self.views[0].tables]
        entries = np.repeat(np.arange(len(by_entry)), list(map(len, by_entry)))
        return Batch.fresh(entries, {0: np.concatenate(by_entry)}, n_views=2)


def strongest_optima(landscape: MemberLandscape) -> Batch:
    """Return each entry's best optimum, from a climb that drops the weaker starts as it goes."""
    batch = landscape.starts()
    narrow, wide = (replace(own, n_varying=own.n_varying // _LENIENCE) for own in landscape.views)
    landscape = replace(landscape, views=(narrow, wide))
    for count in _FIELDS:
        batch = landscape.iterate(batch)
        batch = batch.take(landscape.distinct(batch, count))
    return batch
