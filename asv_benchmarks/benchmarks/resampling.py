"""Resampling, tuning, shrinkage and many views."""

from functools import partial

import numpy as np

import spancca
from spancca import multiview

from .calls import CALLS, TCGA, VALIDATIONS
from .common import (
    SHAPES,
    allocated,
    best_times,
    correlated_factors,
    pair,
    ratio_of_times,
    real_table,
    standardised,
    views,
)


class Resampling:
    params = (list(CALLS),)
    param_names = ("call",)

    def setup(self, name: str) -> None:
        self.call = CALLS[name]()

    def time_call(self, _: str) -> None:
        self.call()


class Tune:
    params = (["tcga", "wide", "tall", "cells"],)
    param_names = ("data",)

    def setup(self, data: str) -> None:
        X, Y = pair(data)
        self.tune = partial(spancca.tune, X, Y)
        self.fit = partial(spancca.fit, X, Y, 30, 30)
        self.bare_product = lambda: X.T @ Y

    def track_cost_in_fits(self, _: str) -> float:
        return ratio_of_times(self.tune, self.fit, repeats=3)

    def track_peak_megabytes(self, _: str) -> float:
        return allocated(self.tune)


class Validate:
    params = (list(VALIDATIONS),)
    param_names = ("call",)
    timeout = 300

    def setup(self, name: str) -> None:
        self.call = VALIDATIONS[name]()

    def time_call(self, _: str) -> None:
        self.call()

    def track_peak_megabytes(self, _: str) -> float:
        return allocated(self.call)


class Shrinkage:
    params = ([0.5, 0.1, 0.01],)
    param_names = ("shrinkage",)

    def track_cost_in_plain_fits(self, shrinkage: float) -> float:
        plain = partial(spancca.fit, *views(SHAPES["genomics"], "factors"), 50, 50)
        return ratio_of_times(partial(plain, shrinkage=shrinkage), plain)


class MatchingPursuit:
    """20 x 20 on TCGA at almost no shrinkage, against `OrthogonalMatchingPursuitCCA`."""

    def setup(self) -> None:
        from cca_zoo.sparse import OrthogonalMatchingPursuitCCA

        self.views = standardised(*pair("tcga"))
        self.ours = partial(spancca.fit, *self.views, 20, 20, shrinkage=1e-3)
        self.theirs = partial(
            OrthogonalMatchingPursuitCCA(n_nonzero_coefs=20, random_state=0).fit, self.views
        )

    def track_speedup(self) -> float:
        return ratio_of_times(self.theirs, self.ours, repeats=2)

    def track_correlation(self) -> float:
        return float(self.ours().correlation[0])

    def track_peer_correlation(self) -> float:
        x, y = self.theirs().transform(self.views)
        return float(np.corrcoef(x.T, y.T)[0, 1])


class ThreeViews:
    def setup(self) -> None:
        self.views = [real_table(name).to_numpy() for name in TCGA]
        self.outcome = real_table("tcga_subtype")["subtype"].to_numpy()

    def track_cost_in_two_view_fits(self) -> float:
        return ratio_of_times(
            partial(multiview.fit, self.views, 20),
            partial(spancca.fit, *self.views[:2], 20, 20),
            repeats=15,
        )

    def track_seconds_to_tune_a_classifier(self) -> float:
        return best_times(
            partial(
                multiview.cross_validate,
                self.views,
                [5, 10, 20],
                outcome=self.outcome,
                n_components=2,
            )
        )[0]

    def track_seconds_for_199_permutations(self) -> float:
        return best_times(
            partial(multiview.permutation_test, self.views, [10], n_permutations=199), repeats=3
        )[0]

    def track_seconds_for_stability(self) -> float:
        return best_times(partial(multiview.stability, self.views, 10), repeats=3)[0]


class ViewCount:
    """Simulated views of 89 samples, each of this width."""

    params = ([200, 5000], [3, 4, 6])
    param_names = ("width", "views")

    def track_cost_for_each_pair_in_two_view_fits(self, width: int, count: int) -> float:
        tables = correlated_factors(89, *[width] * count)
        cost = ratio_of_times(
            partial(multiview.fit, tables, 20), partial(spancca.fit, *tables[:2], 20, 20)
        )
        return cost / (count * (count - 1) / 2)
