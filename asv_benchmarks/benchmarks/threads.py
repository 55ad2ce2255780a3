"""Each public call on one thread and on two, on simulated tables of shapes that set no rule."""

from collections.abc import Callable
from functools import partial

import numpy as np

import spancca
from spancca import multiview

from .common import lone_times, ratio_of_times

# The samples, and the columns of three views. The calls for two views use the first two.
SIZES = {"small": (70, 260, 90, 40), "large": (240, 5000, 14_000, 600)}
_COUNT = 15
_N_RESAMPLES = 24  # for calls whose default of hundreds would only repeat the same work


def _tables(size: str) -> list[np.ndarray]:
    """Return skewed views, in which three factors each hold a few columns of every view."""
    n_samples, *widths = SIZES[size]
    rng = np.random.default_rng(7)
    factors = rng.standard_normal((n_samples, 3)) * [1.4, 1.0, 0.7]
    tables = []
    for width in widths:
        own_factors = rng.standard_normal((n_samples, 6)) @ rng.normal(0, 0.2, (6, width))
        table = own_factors + rng.gamma(4, 0.5, (n_samples, width))
        table[:, :30] += factors.repeat(10, axis=1)
        tables.append(table)
    return tables


def _calls(X: np.ndarray, Y: np.ndarray, Z: np.ndarray) -> dict[str, Callable[..., object]]:
    counts = _COUNT, _COUNT
    views = [X, Y, Z]
    classes = np.where(X[:, :10].mean(axis=1) > 2, "high", "low")
    return {
        "fit": partial(spancca.fit, X, Y, *counts),
        "fit, shrinkage": partial(spancca.fit, X, Y, *counts, shrinkage=0.5),
        "fit, L1": partial(spancca.fit, X, Y, spancca.L1(3), spancca.L1(3)),
        "fit, certify": partial(spancca.fit, X, Y, *counts, certify=True),
        "fit_path": partial(spancca.fit_path, X, Y, [(5, 5), counts, (40, 40)]),
        "tune": partial(spancca.tune, X, Y),
        "validate": partial(spancca.validate, X, Y, n_permutations=_N_RESAMPLES),
        "find_patterns": partial(spancca.find_patterns, X, Y),
        "cross_validate": partial(spancca.cross_validate, X, Y),
        "permutation_test": partial(spancca.permutation_test, X, Y, n_permutations=_N_RESAMPLES),
        "stability": partial(spancca.stability, X, Y, *counts, n_resamples=_N_RESAMPLES),
        "multiview.fit": partial(multiview.fit, views, _COUNT),
        "multiview.tune, classes": partial(multiview.tune, views, outcome=classes),
        "multiview.validate": partial(multiview.validate, views, n_permutations=_N_RESAMPLES),
        "multiview.find_patterns": partial(multiview.find_patterns, views),
    }


class Calls:
    params = (list(SIZES), list(_calls(*_tables("small"))))
    param_names = ("size", "call")
    timeout = 600

    def setup(self, size: str, name: str) -> None:
        self.call = _calls(*_tables(size))[name]
        self.call()
        self.on_one, self.on_two = (partial(self.call, n_jobs=n_jobs) for n_jobs in (1, 2))

    def seconds(self) -> np.ndarray:
        """Return the median times on one thread and on two."""
        return np.median(lone_times(self.on_one, self.on_two, repeats=3), axis=0)

    def time_one_thread(self, *_: str) -> None:
        self.on_one()

    def time_two_threads(self, *_: str) -> None:
        self.on_two()

    def track_gain(self, *_: str) -> float:
        return ratio_of_times(self.on_one, self.on_two, repeats=3)
