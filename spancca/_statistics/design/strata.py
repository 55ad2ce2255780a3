"""Find the groups of samples within which the views' noise is alike.

A permutation test takes any difference between samples that two views share, such as a noisy site
or a run of gaps, for association. So samples trade places only with others like them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._data.inputs.quantities import has_few_values
from ..._data.inputs.samples import Samples
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.storage.gaps import gaps_times
from ..._data.views.base import DenseView, View
from ..._data.views.maps import Placement
from ..._runtime.checks import some, warn
from .residuals import degrees_of_freedom

_FREEDOM_KEPT = 0.5  # of what the covariates leave; finer strata would have too little power
_SKETCH_SIZE = 16  # random sums that stand for a row's pattern of gaps, or its noise
# A test of whether two views share their gaps. It is liberal, since a needless split costs little.
_N_SHUFFLES = 99
_MOST_EXCEEDING = 14
_MOST_ROWS_SHUFFLED = 2000  # enough to show any difference that matters
_CLEAR_TREND = 2.6  # standard errors, in each of two views
_BAND_SIZE = 5  # samples of about equal noise, and still enough to permute
_MOST_BANDS = 100

Splitter = Callable[[np.ndarray], np.ndarray | None]  # from rows to a mask of some of them


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a code from zero for each combination of two codes that occurs."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _split_repeatedly(n_samples: int, split: Splitter) -> np.ndarray:
    """Return a code for each sample, from cutting every part in two until `split` declines."""
    codes = np.zeros(n_samples, np.intp)
    pending = [np.arange(n_samples)]
    while pending:
        rows = pending.pop()
        if (side := split(rows)) is not None and 0 < side.sum() < len(rows):
            codes[rows[side]] = codes.max() + 1
            pending += [rows[side], rows[~side]]
    return codes


def _upper_cluster(values: np.ndarray) -> np.ndarray:
    """Return a mask of the upper part, for the cut into two that leaves the least variance."""
    centred = values - values.mean()
    ordered = np.sort(centred)
    n_below = np.arange(1.0, len(values))  # as integers of 32 bits, their products would overflow
    between = np.cumsum(ordered)[:-1] ** 2 / (n_below * (len(values) - n_below))
    cut = between.argmax()
    return centred > ordered[cut : cut + 2].mean()


def _share_gaps(a: np.ndarray, b: np.ndarray, rng: np.random.Generator) -> bool:
    """Whether two centred sketches agree more than they do when one is shuffled."""
    step = 1 + len(a) // _MOST_ROWS_SHUFFLED
    a = a[::step]
    b = b[::step]
    shuffles = rng.random((_N_SHUFFLES, len(b))).argsort(axis=1)
    by_chance = ((a.T @ b[shuffles]) ** 2).sum(axis=(1, 2))
    observed = ((a.T @ b) ** 2).sum()
    return bool(np.count_nonzero(by_chance >= observed * (1 - 1e-9)) <= _MOST_EXCEEDING)


def _split_by_gaps(
    sketches: Sequence[np.ndarray], rng: np.random.Generator, rows: np.ndarray
) -> np.ndarray | None:
    """Cut these rows along a pattern of gaps that two views share, if any do. Return a mask."""
    own = [sketch[rows] for sketch in sketches]
    varying = [
        sketch - sketch.mean(axis=0) for sketch in own if np.ptp(sketch, axis=0).max() > 1e-9
    ]
    for a, b in combinations(varying, 2):
        if _share_gaps(a, b, rng):
            left, _, right = np.linalg.svd(a.T @ b)
            a_pattern = a @ left[:, 0]
            b_pattern = b @ right[0]
            shared = a_pattern / np.linalg.norm(a_pattern) + b_pattern / np.linalg.norm(b_pattern)
            return _upper_cluster(shared)
    return None


def _gap_sketch(prepared: Prepared, rng: np.random.Generator) -> np.ndarray:
    """Return (n_samples, _SKETCH_SIZE): random sums over each sample's gaps."""
    vectors = rng.standard_normal((prepared.table.shape[1], _SKETCH_SIZE))
    vectors[:, 0] = 1  # the number of gaps
    sketch = gaps_times(prepared.table, vectors)
    return sketch if prepared.present is None else Placement(prepared.present).forward(sketch.T).T


def gap_strata(prepared: Sequence[Prepared]) -> np.ndarray:
    """Return a code for each sample.

    Samples with the same code lack the same views, and their gaps are independent between views.
    """
    rng = np.random.default_rng(0)
    gappy = [each for each in prepared if each.has_gaps]
    sketches = [_gap_sketch(each, rng) for each in gappy] if len(gappy) > 1 else []
    codes = _split_repeatedly(prepared[0].view.n_samples, partial(_split_by_gaps, sketches, rng))
    for each in prepared:
        if each.present is not None:
            codes = crossed(codes, each.present.astype(np.intp))
    return codes


def _ranks(values: np.ndarray) -> np.ndarray:
    """Return each row's ranks, centred and of unit length. Ties share their rank."""
    doubled = []
    for row in values:
        ordered = np.sort(row)
        doubled.append(
            np.searchsorted(ordered, row, "left") + np.searchsorted(ordered, row, "right")
        )
    ranks = np.array(doubled) - values.shape[1]
    return ranks * reciprocal(np.linalg.norm(ranks, axis=1, keepdims=True))


def _noise_sizes(view: View, leverage: np.ndarray) -> np.ndarray:
    """Return each sample's sum of squares, over the share of it that the regression leaves."""
    if isinstance(view, DenseView):
        rows = view.values
    else:
        weights = np.random.default_rng(0).standard_normal((_SKETCH_SIZE, view.n_variables))
        rows = view.scores(weights)
    return np.einsum("ij,ij->j", rows, rows) / np.maximum(1 - leverage, 1e-6)


def _noise_strata(noise: np.ndarray, quantities: np.ndarray) -> np.ndarray:
    """Return codes for narrow bands of a covariate along which two views' noise changes, if any.

    `noise` is (n_views, n_samples), and `quantities` is (n_covariates, n_samples).
    """
    k = noise.shape[1]
    if len(quantities):
        by_view = np.abs(_ranks(noise) @ _ranks(quantities).T)
        trends = np.sort(by_view, axis=0)[-2]  # the second clearest view's, for each covariate
        if trends.max() * math.sqrt(k - 1) > _CLEAR_TREND:
            along = quantities[trends.argmax()]
            n_bands = min(k // _BAND_SIZE, _MOST_BANDS)
            return np.searchsorted(np.sort(along), along) * n_bands // k
    return np.zeros(k, np.intp)


class _Category(NamedTuple):
    """A covariate that puts the samples into groups."""

    name: object
    is_categorical: bool  # and not a quantity with few values
    codes: np.ndarray


def _categories(samples: Samples) -> Iterator[_Category]:
    """Yield the categorical covariates, and the quantities that have few values."""
    encoding = samples.encoding
    design = samples.design
    assert encoding is not None and design is not None
    for name, levels, part in zip(encoding.keys, encoding.levels, encoding.parts(), strict=True):
        values = design[:, part] @ np.arange(1, part.stop - part.start + 1)
        distinct, codes = np.unique(values, return_inverse=True)
        if levels or has_few_values(len(distinct), samples.count):
            yield _Category(name=name, is_categorical=levels is not None, codes=codes)


def _explained(noise_ranks: np.ndarray, codes: np.ndarray) -> float:
    """How much more of the noise sizes' variance the groups explain than chance would."""
    between = sum((np.bincount(codes, row) ** 2 / np.bincount(codes)).sum() for row in noise_ranks)
    return float(between - len(noise_ranks) * codes.max() / (len(codes) - 1))


def covariate_strata(
    samples: Samples,
    views: Sequence[View],
    leverage: np.ndarray,
    codes: np.ndarray,
    freedom: Callable[[np.ndarray], float],
    follows_noise: bool = True,
) -> np.ndarray:
    """Return `codes`, split by the covariates' categories and perhaps by trends in the noise.

    Categories that differ most in their noise come first, for as long as enough can still move.
    `freedom` says how many can, under some codes.
    """
    if samples.design is None or not samples.design.shape[1]:
        return codes
    noise = np.array([_noise_sizes(view, leverage) for view in views])
    least = _FREEDOM_KEPT * min(freedom(codes), degrees_of_freedom(leverage))
    left_out = []
    noise_ranks = _ranks(noise)
    categories = sorted(_categories(samples), key=lambda each: -_explained(noise_ranks, each.codes))
    for category in categories:
        finer = crossed(codes, category.codes)
        if freedom(finer) >= least:
            codes = finer
        elif category.is_categorical:
            left_out.append(category.name)
    if left_out:
        warn(
            f"too few samples are alike to be permuted within the covariates {some(left_out)}. "
            "Those are adjusted for, but the p-value is too small if their levels differ in noise: "
            "merge levels, or drop a covariate"
        )
    if not follows_noise:
        return codes
    quantities = samples.design.T[[len(np.unique(column)) > 2 for column in samples.design.T]]
    finer = crossed(codes, _noise_strata(noise, quantities))
    return finer if freedom(finer) >= least / 2 else codes
