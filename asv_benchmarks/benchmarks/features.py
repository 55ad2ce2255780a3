"""Paths, constraints, certificates and permutations, each against its yardstick."""

from functools import partial

import numpy as np
from scipy import sparse

import spancca

from .common import (
    SHAPES,
    TEN_SPARSITIES,
    allocated,
    peer_objective,
    ratio_of_times,
    standardised,
    views,
)

GENOMICS, IMAGING = SHAPES["genomics"], SHAPES["imaging"]


class Path:
    params = (["planted", "noise"],)
    param_names = ("data",)

    def setup(self, kind: str) -> None:
        X, Y = views(GENOMICS, kind)
        self.path = partial(spancca.fit_path, X, Y, TEN_SPARSITIES)
        self.separate = lambda: [spancca.fit(X, Y, *entry) for entry in TEN_SPARSITIES]

    def track_cost_over_separate_fits(self, _: str) -> float:
        return ratio_of_times(self.path, self.separate)

    def track_worst_objective_ratio(self, _: str) -> float:
        pairs = zip(self.path(), self.separate(), strict=True)
        return float(min(joint.objective[0] / alone.objective[0] for joint, alone in pairs))


class Connected:
    params = (["planted", "noise"],)
    param_names = ("data",)

    def track_cost_in_plain_fits(self, kind: str) -> float:
        cells = np.arange(41**3).reshape(41, 41, 41)
        edges = np.hstack(
            [[cells.take(r, axis).ravel() for r in (range(40), range(1, 41))] for axis in range(3)]
        )
        grid = sparse.csr_array((np.ones(edges.shape[1]), edges), shape=(41**3, 41**3))
        X, Y = views(IMAGING, kind)
        regions = spancca.Connected(grid[: IMAGING.m, : IMAGING.m], IMAGING.share)
        connected, plain = (
            partial(spancca.fit, X, Y, sx, IMAGING.share) for sx in (regions, IMAGING.share)
        )
        return ratio_of_times(connected, plain, repeats=3)


class Certificate:
    params = (["planted", "noise"],)
    param_names = ("data",)

    def setup(self, kind: str) -> None:
        self.X, self.Y = views(GENOMICS, kind)
        self.certify = partial(spancca.fit, self.X, self.Y, *GENOMICS.counts, certify=True)

    def track_cost_in_numpy_products(self, _: str) -> float:
        return ratio_of_times(self.certify, lambda: self.X.T @ self.Y)

    def track_megabytes(self, _: str) -> float:
        return allocated(self.certify)

    def track_gap(self, _: str) -> float:
        return float(self.certify().certificate.gap[0])


class Permutations:
    def track_speedup_over_cca_zoo(self) -> float:
        """25 permutations of 10 sparsities."""
        X, Y = standardised(*views(GENOMICS))
        orders = [np.random.default_rng(seed).permutation(len(X)) for seed in range(25)]
        counts = [(int(sx * GENOMICS.m), int(sy * GENOMICS.n)) for sx, sy in TEN_SPARSITIES]
        spancca.permutation_test(X, Y, counts, n_permutations=2)
        return ratio_of_times(
            lambda: [
                peer_objective(X, Y[order], *entry)
                for order in [slice(None), *orders]
                for entry in counts
            ],
            lambda: spancca.permutation_test(X, Y, counts, permutations=orders),
            repeats=1,
        )
