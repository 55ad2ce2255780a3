"""Branch and bound over the rows of a dense block, under plain sparsity.

Rows are chosen one at a time, with the row and column bounds recomputed for the rows in hand. A
full set of rows leaves the choice of columns, which are enumerated with the same pruning, or for up
to six rows found by the cone search. Each pass proves a lower target than the last, so stopping at
any time leaves a valid bound.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._runtime.progress import stage
from .._search.budget import TOLERANCE, Budget, OutOfBudget
from ..kernels._selection.select import top_energies
from .screening import contenders
from .sparse_norm import NormBound, by_columns, by_directions

MOST_CONE_ROWS = 6  # the cone search is exponential in the rows
_FEW_COLUMN_STEPS = 2e5  # array entries; past this, the cone search is quicker than enumeration
_LARGEST_STEP = 2e7  # array entries, which bounds a leaf's memory


@dataclass(frozen=True)
class _Node:
    """`chosen` rows are in. The others come from `rows`, and the support from `columns`."""

    chosen: tuple[int, ...]
    rows: np.ndarray
    columns: np.ndarray


class _Tree:
    """The search over the choices of sx rows, for pairs that beat `lower`. `best` is reached."""

    def __init__(self, matrix: np.ndarray, sx: int, sy: int, lower: float, budget: Budget) -> None:
        self.matrix = np.ascontiguousarray(matrix)
        self.sx = sx
        self.sy = sy
        self.budget = budget
        self.best = lower
        self.target = lower
        self.n_nodes = 0
        self.best_weights: np.ndarray | None = None  # on the rows

    @property
    def floor(self) -> float:
        """Only branches that could exceed this are explored."""
        return max(self.target, self.best * (1 + TOLERANCE))

    def children(self, node: _Node) -> Iterator[_Node]:
        """Yield the nodes with one more row chosen, less those that cannot exceed the floor."""
        n_left = self.sx - len(node.chosen)
        rows = node.rows
        self.budget.spend(3 * len(rows) * len(node.columns))
        block = self.matrix[rows].take(node.columns, axis=1)
        chosen_energies = (self.matrix[list(node.chosen)].take(node.columns, axis=1) ** 2).sum(
            axis=0
        )
        kept, _ = contenders(
            chosen_energies + top_energies(block.T, n_left), self.sy, self.floor**2
        )
        if not kept.any():
            return
        # Each further row is credited with an equal share of what the chosen rows hold.
        shares = top_energies(
            np.sqrt(block[:, kept] ** 2 + chosen_energies[kept] / n_left), self.sy
        )
        order = np.argsort(-shares, kind="stable")
        rows = rows[order]
        shares = shares[order]
        columns = node.columns[kept]
        running = np.concatenate([[0], np.cumsum(shares)])
        for first in range(len(rows) - n_left + 1):
            spare = running[first + n_left] - running[first] - self.floor**2
            if spare <= 0:
                return
            stop = np.searchsorted(-shares, spare - shares[first + n_left - 1], side="right")
            yield _Node((*node.chosen, rows[first]), rows[first + 1 : stop], columns)

    def _solve_rows(self, block: np.ndarray) -> NormBound:
        """Bound the largest singular value over the choices of sy columns of these few rows."""
        d, n = block.shape
        self.budget.spend(d * d * (n + 20))
        squares, vectors = np.linalg.eigh(block @ block.T)
        norm = math.sqrt(max(squares[-1], 0))
        if norm <= self.floor:
            return NormBound(norm)
        if n <= self.sy:
            return NormBound(norm, norm, vectors[:, -1])
        limit = _FEW_COLUMN_STEPS if d <= MOST_CONE_ROWS else _LARGEST_STEP
        outcome = by_columns(block, self.sy, self.floor, limit, self.budget.spend)
        if outcome.bound > max(self.floor, outcome.value) and d <= MOST_CONE_ROWS:
            outcome = by_directions(
                block, self.sy, self.floor, TOLERANCE, _LARGEST_STEP, self.budget.spend
            )
        return outcome

    def leaf(self, node: _Node) -> float:
        """Choose the columns for a full set of rows. Returns a bound for that set."""
        block = self.matrix[list(node.chosen)].take(node.columns, axis=1)
        kept, _ = contenders(np.einsum("ij,ij->j", block, block), self.sy, self.floor**2)
        if not kept.any():
            return self.floor
        outcome = self._solve_rows(block[:, kept])
        if outcome.value > self.best:
            self.best = outcome.value
            self.best_weights = np.zeros(len(self.matrix))
            self.best_weights[list(node.chosen)] = outcome.direction
        return outcome.bound

    def explore(self, target: float, report: Callable[[int], None]) -> float:
        """Visit every branch that could exceed the target, and return the bound this proves."""
        self.target = target
        bound = 0.0
        stack = [self.children(_Node((), *map(np.arange, self.matrix.shape)))]
        while stack:
            if (node := next(stack[-1], None)) is None:
                stack.pop()
            elif len(node.chosen) == self.sx:
                bound = max(bound, self.leaf(node))
            else:
                stack.append(self.children(node))
            self.n_nodes += 1
            report(self.n_nodes)
        return max(bound, self.floor)


def _difficulty(size: int, s: int) -> tuple[bool, float]:
    """Of branching on this side: whether its leaves are costly, then the log of their number."""
    if s <= MOST_CONE_ROWS or s < size:
        log_count = math.lgamma(size + 1) - math.lgamma(s + 1) - math.lgamma(size - s + 1)
        return s > MOST_CONE_ROWS, log_count
    return True, math.inf  # with no choice on this side, the other side's leaves are plain SVDs


def branch_and_bound(
    matrix: np.ndarray, sx: int, sy: int, lower: float, upper: float, budget: Budget
) -> tuple[float, np.ndarray | None]:
    """A bound no higher than `upper`, and column weights that lead to more than `lower`, if found.

    Each pass proves a lower target than the last, so stopping at any time leaves a valid bound.
    """
    m, n = matrix.shape
    sx = min(sx, matrix.shape[0])
    sy = min(sy, matrix.shape[1])
    flip = (_difficulty(n, sy), n) < (_difficulty(m, sx), m)
    tree = _Tree(matrix.T, sy, sx, lower, budget) if flip else _Tree(matrix, sx, sy, lower, budget)
    shrink = 0.5
    n_last = 0
    with stage("branch and bound") as report:
        try:
            while upper > tree.best * (1 + TOLERANCE):
                gap = (upper - tree.best) * shrink
                n_before = tree.n_nodes
                last_pass = gap < 1e-4 * tree.best
                proven = tree.explore(tree.best + (0 if last_pass else gap), report)
                upper = min(upper, proven)
                if last_pass or proven > tree.floor:  # a leaf was too hard: no lower target helps
                    break
                # Stride on while the passes stay cheap, and take smaller steps once they grow.
                n_nodes = tree.n_nodes - n_before
                shrink = shrink / 2 if n_nodes < 2 * n_last + 20 else min(0.75, 1.5 * shrink)
                n_last = n_nodes
        except OutOfBudget:
            pass
    if tree.best_weights is None or flip:
        return upper, tree.best_weights
    weights = tree.best_weights @ matrix
    weights[np.argsort(-np.abs(weights), kind="stable")[sy:]] = 0
    return upper, weights / np.linalg.norm(weights)
