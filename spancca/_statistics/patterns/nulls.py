"""What chance gives in the overlaps: the seeds of a scan, and the optima of a climb."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from ..._pipeline import Problem
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.options import Options
from ..._runtime.slicing import slices
from ..._search.members import strongest_optima
from ..null.chance import DrawBudget
from ..null.moves import Moves
from ..resampling.runner import run_resamples
from .overlap import Overlap
from .seeds import peaks_by_chance

Draw = Callable[[Overlap, range], Sequence[np.ndarray]]  # each numbered draw's findings

# Work is counted in multiply-adds.
_WORK_PER_CELL = 300  # to move a table
_TRIFLING_WORK = 2e8  # a few milliseconds
_AFFORDABLE_WORK = 1e11  # a second or so
_FIRST_DRAWS = 2, 40  # at least and at most
_FEWEST_AFFORDABLE = 8
_FIRST_CLIMBS = 4
_CELLS_PER_PARTNER = 8  # that a scan keeps for each variable of the wider view


def scan_budget(overlaps: Sequence[Overlap], most: int) -> DrawBudget:
    """Return the numbers of draws for a scan of all pairs, which follow from the shapes alone."""
    work = sum(
        narrow.variables.size * (len(wide.variables) + _WORK_PER_CELL)
        for narrow, wide in (each.landscape.views for each in overlaps)
    )
    return DrawBudget(
        first=int(np.clip(_TRIFLING_WORK / work, *_FIRST_DRAWS)),
        affordable=max(int(_AFFORDABLE_WORK / work), _FEWEST_AFFORDABLE),
        most=most,
    )


def climb_budget(overlaps: Sequence[Overlap], most: int) -> DrawBudget:
    """Return the numbers of draws for a climb, which takes no longer than a large scan."""
    affordable = scan_budget(overlaps, most).affordable
    return DrawBudget(first=_FIRST_CLIMBS, affordable=affordable, most=most)


def bonferroni_level(overlaps: Sequence[Overlap], alpha: float) -> float:
    """Return an evidence a little beyond that which a plain test of all pairs asks for."""
    return 2 * math.log(max(sum(each.n_pairs for each in overlaps), 1) / alpha)


def _merits_by_chance(moves: Moves | None, overlap: Overlap, numbers: range) -> list[np.ndarray]:
    return list(strongest_optima(overlap.moved(moves or overlap.moves, numbers)).merits[:, None])


def _run(
    draw: Draw, overlaps: Sequence[Overlap], runs: Sequence[range], number: int
) -> list[np.ndarray]:
    """Return the findings in all overlaps together, for each draw of one of the runs."""
    by_overlap = [draw(overlap, runs[number]) for overlap in overlaps]
    return [np.concatenate(parts) for parts in zip(*by_overlap, strict=True)]


@dataclass(frozen=True)
class NullDraws:
    """Runs the draws here, or on the caller's executor."""

    problem: Problem
    options: Options

    def _findings(
        self, draw: Draw, overlaps: Sequence[Overlap], numbers: range
    ) -> Iterator[np.ndarray]:
        """Yield each draw's findings. Small draws go several to a task."""
        n_cells = max(
            max(narrow.variables.size, _CELLS_PER_PARTNER * len(wide.variables))
            for narrow, wide in (each.landscape.views for each in overlaps)
        )
        runs = [numbers[part] for part in slices(len(numbers), BLOCK_ELEMENTS // 4 // n_cells)]
        task = partial(_run, draw, overlaps, runs)
        # The kernels share their work out themselves.
        by_run = run_resamples(
            task, len(runs), "draws", self.problem, self.options, on_threads=False
        )
        return chain.from_iterable(by_run)

    def seeds(self, overlaps: Sequence[Overlap], numbers: range) -> Iterator[np.ndarray]:
        """Yield the evidence of each draw's peaks."""
        return self._findings(peaks_by_chance, overlaps, numbers)

    def climbs(
        self, overlaps: Sequence[Overlap], moves: Moves | None, numbers: range
    ) -> Iterator[np.ndarray]:
        """Yield each draw's best merit in each overlap. None means the overlaps' own moves."""
        return self._findings(partial(_merits_by_chance, moves), overlaps, numbers)
