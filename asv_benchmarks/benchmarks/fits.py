"""Whole fits from raw arrays."""

from dataclasses import replace
from functools import partial

import numpy as np

import spancca

from .common import (
    PAPER_SHAPES,
    REAL_PAIRS,
    SHAPES,
    allocated,
    lone_times,
    pair,
    peer_fit,
    peer_objective,
    ratio_of_times,
    standardised,
    views,
)

DATA = [*REAL_PAIRS, "chin", "wide"]
COUNTS = [5, 10, 20, 50, 100, 200, 0.1]


class Fit:
    """A count is cut to a view's width."""

    params = (DATA, COUNTS)
    param_names = ("data", "count")

    def setup(self, data: str, count: float) -> None:
        self.views = pair(data)
        widths = [view.shape[1] for view in self.views]
        self.counts = [min(count, w) if count > 1 else max(int(count * w), 1) for w in widths]
        self.fit = partial(spancca.fit, *self.views, *self.counts)
        self.fit()

    def against_peer(self) -> tuple[np.ndarray, float]:
        """Our lone times and cca-zoo's, which gets standardised views; the objectives' ratio."""
        scaled = standardised(*self.views)
        ratio = self.fit().objective[0] / peer_objective(*scaled, *self.counts)
        peer = peer_fit(*scaled, *self.counts)
        return lone_times(self.fit, peer, repeats=9), ratio

    def time_fit(self, *_: str) -> None:
        self.fit()

    def peakmem_fit(self, *_: str) -> None:
        self.fit()

    def track_objective(self, *_: str) -> float:
        return float(self.fit().objective[0])

    def track_speedup_over_cca_zoo(self, *_: str) -> float:
        ours, theirs = self.against_peer()[0].min(axis=0)
        return theirs / ours

    def track_median_speedup_over_cca_zoo(self, *_: str) -> float:
        ours, theirs = np.median(self.against_peer()[0], axis=0)
        return theirs / ours


class Growth:
    """Ten times the columns on both sides, or ten times the samples."""

    params = (PAPER_SHAPES, ["columns", "samples"])
    param_names = ("shape", "grown")

    def setup(self, name: str, grown: str) -> None:
        base = SHAPES[name]
        large = (
            replace(base, k=10 * base.k)
            if grown == "samples"
            else replace(base, m=10 * base.m, n=10 * base.n)
        )
        self.fits = [partial(spancca.fit, *views(shape), *shape.counts) for shape in (large, base)]

    def track_time_ratio(self, *_: str) -> float:
        return ratio_of_times(*self.fits, repeats=3)

    def track_megabytes_ratio(self, *_: str) -> float:
        large, base = map(allocated, self.fits)
        return large / base
