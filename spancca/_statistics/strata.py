"""Find the groups of samples within which the views' noise is alike.

A permutation test takes any difference between samples that two views share, such as a noisy site
or a run of gaps, for association. So samples trade places only with others like them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from .._data.cleaning import gaps_times
from .._data.preprocess import Prepared, reciprocal
from .._data.quantities import has_few_values
from .._data.samples import Samples
from .._data.views import HeldView, Placement, View
from .._runtime.checks import some, warn

_FREEDOM_KEPT = 0.5  # of what the covariates leave; finer strata would have too little power
_SKETCH_SIZE = 16  # random sums that stand for a row's pattern of gaps, or its noise
# Liberal, since a needless split costs little.
_N_SHUFFLES = 99
_MOST_EXCEEDING = 14
_MOST_ROWS_SHUFFLED = 2000  # enough to show any difference that matters
_CLEAR_TREND = 2.6  # standard errors, in each of two views
# Samples of about equal noise, with enough room to move.
_BAND_SIZE = 5
_MOST_BANDS = 100

Splitter = Callable[[np.ndarray], np.ndarray | None]  # from rows to a mask of some of them


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _split_repeatedly(n_samples: int, split: Splitter) -> np.ndarray:
    codes = np.zeros(n_samples, np.intp)
    pending = [np.arange(n_samples)]
    while pending:
        rows = pending.pop()
        if (side := split(rows)) is not None and 0 < side.sum() < len(rows):
            codes[rows[side]] = codes.max() + 1
            pending += [rows[side], rows[~side]]
    return codes


def _upper_cluster(values: np.ndarray) -> np.ndarray:
    """The cut into two that leaves the least variance."""
    ordered = np.sort(values - values.mean())
    counts = np.arange(1, len(values))
    between = np.cumsum(ordered)[:-1] ** 2 / (counts * counts[::-1])
    return values - values.mean() > ordered[between.argmax() : between.argmax() + 2].mean()


def _split_by_gaps(
    sketches: Sequence[np.ndarray], rng: np.random.Generator, rows: np.ndarray
) -> np.ndarray | None:
    """Cut along the pattern of gaps that two views share, if they share more than by chance."""
    varying = [
        s[rows] - s[rows].mean(axis=0) for s in sketches if np.ptp(s[rows], axis=0).max() > 1e-9
    ]
    for a, b in combinations(varying, 2):
        a_few, b_few = (each[:: 1 + len(rows) // _MOST_ROWS_SHUFFLED] for each in (a, b))
        shuffles = rng.random((_N_SHUFFLES, len(b_few))).argsort(axis=1)
        by_chance = ((a_few.T @ b_few[shuffles]) ** 2).sum(axis=(1, 2))
        if (by_chance >= ((a_few.T @ b_few) ** 2).sum() * (1 - 1e-9)).sum() <= _MOST_EXCEEDING:
            left, _, right = np.linalg.svd(a.T @ b)
            return _upper_cluster(
                np.sum([z / np.linalg.norm(z) for z in (a @ left[:, 0], b @ right[0])], axis=0)
            )
    return None


def gap_strata(prepared: Sequence[Prepared]) -> np.ndarray:
    """Samples that lack the same views, and whose gaps are independent between the views."""
    rng = np.random.default_rng(0)
    k = prepared[0].view.n_samples
    sketches = []
    gappy = [each for each in prepared if each.has_gaps]
    for each in gappy if len(gappy) > 1 else ():
        vectors = rng.standard_normal((each.table.shape[1], _SKETCH_SIZE))
        vectors[:, 0] = 1  # the number of gaps
        sketch = gaps_times(each.table, vectors)
        if each.present is not None:
            sketch = Placement(each.present).forward(sketch.T).T
        sketches.append(sketch)
    codes = _split_repeatedly(k, partial(_split_by_gaps, sketches, rng))
    for each in prepared:
        codes = codes if each.present is None else crossed(codes, each.present.astype(np.intp))
    return codes


def _ranks(values: np.ndarray) -> np.ndarray:
    """Centred and of unit length, along the last axis. Ties share their rank."""
    rows = [
        (np.searchsorted(s := np.sort(row), row) + np.searchsorted(s, row, "right"))
        for row in values
    ]
    ranks = np.array(rows) - values.shape[1]
    return ranks * reciprocal(np.linalg.norm(ranks, axis=1, keepdims=True))


def _noise_levels(view: View, leverage: np.ndarray) -> np.ndarray:
    if isinstance(view, HeldView):
        rows = view.values
    else:
        rows = view.scores(
            np.random.default_rng(0).standard_normal((_SKETCH_SIZE, view.n_variables))
        )
    return np.einsum("ij,ij->j", rows, rows) / np.maximum(1 - leverage, 1e-6)


def _noise_strata(noise: np.ndarray, quantities: np.ndarray) -> np.ndarray:
    """Narrow bands of the covariate along which the noise of two views grows or falls, if any."""
    k = noise.shape[1]
    if len(quantities):
        trends = np.sort(np.abs(_ranks(noise) @ _ranks(quantities).T), axis=0)[-2]
        if trends.max() * math.sqrt(k - 1) > _CLEAR_TREND:
            along = quantities[trends.argmax()]
            n_bands = min(k // _BAND_SIZE, _MOST_BANDS)
            return np.searchsorted(np.sort(along), along) * n_bands // k
    return np.zeros(k, np.intp)


def _categories(samples: Samples) -> Iterator[tuple[object, bool, np.ndarray]]:
    """Each covariate that puts samples into groups: its name, whether it is categorical, codes."""
    encoding = samples.encoding
    design = samples.design
    assert encoding is not None and design is not None
    names = encoding.names or range(len(encoding.levels))
    for name, levels, part in zip(names, encoding.levels, encoding.parts(), strict=True):
        values = design[:, part] @ np.arange(1, part.stop - part.start + 1)
        distinct, codes = np.unique(values, return_inverse=True)
        if levels or has_few_values(len(distinct), samples.count):
            yield name, levels is not None, codes


def _explained(noise_ranks: np.ndarray, codes: np.ndarray) -> float:
    """How much more of the noise levels' variance the groups explain than chance would."""
    between = sum((np.bincount(codes, row) ** 2 / np.bincount(codes)).sum() for row in noise_ranks)
    return float(between - len(noise_ranks) * codes.max() / (len(codes) - 1))


def covariate_strata(
    samples: Samples,
    views: Sequence[View],
    leverage: np.ndarray,
    codes: np.ndarray,
    freedom: Callable[[np.ndarray], float],
) -> np.ndarray:
    """`codes`, split by the covariates' categories and by trends in the noise.

    Categories that differ most in their noise come first, for as long as enough can still move.
    """
    if samples.design is None or not samples.design.shape[1]:
        return codes
    noise = np.array([_noise_levels(view, leverage) for view in views])
    least = _FREEDOM_KEPT * min(freedom(codes), (1 - leverage).sum())
    left_out = []
    noise_ranks = _ranks(noise)
    for name, is_categorical, own in sorted(
        _categories(samples), key=lambda c: -_explained(noise_ranks, c[2])
    ):
        if freedom(crossed(codes, own)) >= least:
            codes = crossed(codes, own)
        elif is_categorical:
            left_out.append(name)
    if left_out:
        warn(
            f"too few samples are alike to be permuted within the covariates {some(left_out)}. "
            "Those are adjusted for, but the p-value is too small if their levels differ in noise: "
            "merge levels, or drop a covariate"
        )
    quantities = samples.design.T[[len(np.unique(column)) > 2 for column in samples.design.T]]
    finer = crossed(codes, _noise_strata(noise, quantities))
    return finer if freedom(finer) >= least / 2 else codes
