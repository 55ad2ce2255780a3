"""A few constant runs along ordered variables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import check_count, some
from .._runtime.memory import require_memory
from ..kernels._compiling.decorators import ProjectionKernel, helper
from .base import Constraint, Projector

_STRIDE = 32  # starts that share one bound: few enough to be tight, and enough to save time


@helper
def _fill_layer(
    sums: np.ndarray,
    earliest: np.ndarray,
    extremes: np.ndarray,
    before: np.ndarray,
    best: np.ndarray,
    starts: np.ndarray,
) -> None:
    """`best[stop]`: the most that one run more than in `before` can gain left of `stop`.

    A run gains (its sum)^2 / length. `starts[stop]` is where the run ending there began, or -1.
    Blocks of starts whose bound cannot beat the best in hand are skipped.
    """
    best[0] = 0.0
    starts[0] = -1
    for stop in range(1, len(best)):
        gain = best[stop - 1]
        choice = -1
        here = sums[stop]
        first = earliest[stop - 1]
        for block in range(first // _STRIDE, (stop - 1) // _STRIDE + 1):
            low = max(first, block * _STRIDE)
            high = min(stop, (block + 1) * _STRIDE)
            rise = max(here - extremes[block, 0], extremes[block, 1] - here)
            if rise * rise <= (gain - before[high - 1]) * (stop - high + 1):
                continue
            for start in range(low, high):
                square = (here - sums[start]) ** 2
                if square > (gain - before[start]) * (stop - start):
                    gain = max(gain, before[start] + square / (stop - start))
                    choice = start
        best[stop] = gain
        starts[stop] = choice


@helper
def _fit_segments(row: np.ndarray, earliest: np.ndarray, n_segments: int) -> float:
    """Project a row in place, and return a'u: add one run at a time, then trace the best back.

    `earliest` has, for each variable, the earliest start of a run that holds it.
    """
    size = len(row)
    sums = np.empty(size + 1, np.float64)
    gains = np.empty((2, size + 1), np.float64)
    extremes = np.empty((size // _STRIDE + 1, 2), np.float64)
    starts = np.empty((n_segments, size + 1), np.int32)
    total = 0.0
    for i in range(size + 1):
        block = i // _STRIDE
        sums[i] = total
        gains[0, i] = 0.0
        extremes[block, 0] = min(extremes[block, 0], total) if i % _STRIDE else total
        extremes[block, 1] = max(extremes[block, 1], total) if i % _STRIDE else total
        if i < size:
            total += row[i]
            row[i] = 0.0
    for layer in range(n_segments):
        before, best = gains[layer % 2], gains[1 - layer % 2]
        _fill_layer(sums, earliest, extremes, before, best, starts[layer])
    layer = n_segments - 1
    stop = size
    energy = 0.0
    while layer >= 0 and stop > 0:
        start = starts[layer, stop]
        if start < 0:
            stop -= 1
            continue
        mean = (sums[stop] - sums[start]) / (stop - start)
        energy += mean * mean * (stop - start)
        for i in range(start, stop):
            row[i] = mean
        layer -= 1
        stop = start
    length = math.sqrt(energy)
    if length > 0:
        for i in range(size):
            row[i] /= length
    return length


@ProjectionKernel
def _project_segments(
    rows: np.ndarray, values: np.ndarray, earliest: np.ndarray, n_segments: int
) -> None:
    for row in range(len(rows)):
        values[row] = _fit_segments(rows[row], earliest, n_segments)


@dataclass(frozen=True, repr=False, eq=False)
class Segments(Constraint):
    """Unit vectors made of at most `n_segments` constant runs, zero elsewhere. Exact.

    Parameters
    ----------
    n_segments : int
        The most runs. They may touch.
    max_length : int or None, default None
        The longest run.
    breaks : sequence of int or None, default None
        Positions at which a new stretch starts, such as the first probe of each chromosome. No
        run holds both ``b - 1`` and ``b``.

    Examples
    --------
    >>> from spancca import Segments, project
    >>> project([0, 3, 2, 4, 3, -1], Segments(1))
    array([0. , 0.5, 0.5, 0.5, 0.5, 0. ])
    """

    n_segments: int
    max_length: int | None = None
    breaks: ArrayLike | None = None
    _breaks: np.ndarray = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_count("n_segments", self.n_segments)
        if self.max_length is not None:
            check_count("max_length", self.max_length)
        breaks = np.asarray([] if self.breaks is None else self.breaks)
        if breaks.ndim != 1 or (breaks.size and breaks.dtype.kind not in "iu"):
            raise TypeError(
                "breaks is not a list of integers: pass the positions where stretches start"
            )
        object.__setattr__(self, "_breaks", breaks.astype(np.int64))

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        """The breaks and the longest run become each variable's earliest start."""
        if len(outside := self._breaks[(self._breaks < 0) | (self._breaks > size)]):
            raise ValueError(
                f"{name} has breaks outside its {size} variables: {some(outside)}. Pass column "
                "positions, not labels or coordinates"
            )
        n_segments = min(int(self.n_segments), size)
        longest = min(self.max_length or size, size)
        require_memory(8.0 * n_segments * size, f"{name}={self!r}", "pass a smaller n_segments")
        stretch_start = np.zeros(size + 1, np.int64)
        stretch_start[self._breaks] = self._breaks
        positions = np.arange(size)
        earliest = np.maximum(np.maximum.accumulate(stretch_start[:size]), positions - longest + 1)
        lengths = positions - earliest + 1
        layer_cost = (10 + np.minimum(lengths, _STRIDE) + 3 * lengths / _STRIDE).sum()
        return Projector(
            size=size,
            kernel=_project_segments,
            parameters=(earliest, n_segments),
            max_nonzeros=min(size, n_segments * int(lengths.max())),
            cost=n_segments * float(layer_cost),
        )
