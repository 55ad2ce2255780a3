"""Turn `cv` and `groups` into training and test rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._data.tables import MIN_SAMPLES
from .._runtime.checks import check_count, is_integer

Split = tuple[np.ndarray, np.ndarray]


def _shuffled_folds(groups: np.ndarray, n_folds: int, rng: np.random.Generator) -> list[Split]:
    sizes = np.bincount(groups)
    if n_folds > len(sizes):
        raise ValueError(
            f"cv={n_folds}, but there are only {len(sizes)} samples or groups: pass fewer folds"
        )
    shuffled = rng.permutation(len(sizes))
    fold_of, filled = np.empty(len(sizes), np.intp), np.zeros(n_folds, np.intp)
    largest_first = shuffled[np.argsort(-sizes[shuffled], kind="stable")]  # to balance the folds
    for group in largest_first:
        fold_of[group] = filled.argmin()
        filled[fold_of[group]] += sizes[group]
    folds = fold_of[groups]
    return [(np.flatnonzero(folds != f), np.flatnonzero(folds == f)) for f in range(n_folds)]


def _row_numbers(given: Any, n_samples: int) -> np.ndarray:
    rows = np.asarray(given)
    if rows.dtype == bool and rows.shape == (n_samples,):
        rows = np.flatnonzero(rows)
    if rows.size < MIN_SAMPLES:
        raise ValueError(
            f"cv leaves {rows.size} sample(s) on one side of a split, too few for a correlation: "
            f"use fewer folds, so that each has at least {MIN_SAMPLES}"
        )
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n_samples:
        raise ValueError(f"cv has invalid rows: pass integers from 0 to {n_samples - 1}, or masks")
    return rows


def make_splits(
    cv: Any, groups: np.ndarray | None, n_samples: int, rng: np.random.Generator
) -> list[Split]:
    given: list[Any] = []
    if is_integer(cv):
        units = np.arange(n_samples) if groups is None else groups
        given = _shuffled_folds(units, check_count("cv", cv, 2), rng)
    elif hasattr(cv, "get_n_splits"):
        given = list(cv.split(np.zeros((n_samples, 1)), None, groups))
    elif isinstance(cv, Iterable):
        given = list(cv)
    if not given or not all(hasattr(split, "__len__") and len(split) == 2 for split in given):
        raise ValueError(
            "cv gives no splits: pass a number of folds, a scikit-learn splitter or a list of "
            "(train, test) rows"
        )
    splits = [
        (_row_numbers(train, n_samples), _row_numbers(test, n_samples)) for train, test in given
    ]
    for train, test in splits:
        if np.isin(test, train).any():
            raise ValueError("cv has a split whose training and test rows overlap: keep them apart")
        if groups is not None and np.isin(groups[test], groups[train]).any():
            raise ValueError(
                "cv puts one of the groups on both sides of a split: pass a number of folds, or a "
                "splitter that respects groups, such as GroupKFold"
            )
    return splits
