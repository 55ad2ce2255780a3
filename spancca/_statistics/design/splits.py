"""Turn `cv`, `groups` and `strata` into training and test rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem
from ..._runtime.checks import check_count, is_integer
from ..._runtime.options import Options
from .streams import resample_rng

Split = tuple[np.ndarray, np.ndarray]
N_FOLDS = 5  # trains on most of the samples, at five times the cost of a fit


def rows_in(splits: Sequence[Split]) -> np.ndarray:
    """Return the sorted rows that any of the splits trains on or tests."""
    return np.flatnonzero(np.bincount(np.concatenate([rows for split in splits for rows in split])))


def _dealt(
    groups: np.ndarray, strata: np.ndarray | None, n_folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Return each sample's fold."""
    sizes = np.bincount(groups)
    shuffled = rng.permutation(len(sizes))
    if strata is None and (sizes == 1).all():  # then the loop below would deal them in turn
        return shuffled.argsort()[groups] % n_folds
    if strata is None:
        strata = np.zeros_like(groups)
    n_strata = strata.max() + 1
    in_group = np.zeros((len(sizes), n_strata))  # samples, by group and stratum
    np.add.at(in_group, (groups, strata), 1)
    in_fold = np.zeros((n_folds, n_strata))
    fold_of_group = np.empty(len(sizes), np.intp)
    for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")]:  # largest first, to balance
        crowding = in_fold @ in_group[group]
        tie_breaks = in_fold.sum(axis=1) / (len(groups) + 1)  # below 1, in favour of small folds
        fold = (crowding + tie_breaks).argmin()
        fold_of_group[group] = fold
        in_fold[fold] += in_group[group]
    return fold_of_group[groups]


def shuffled_folds(
    groups: np.ndarray, strata: np.ndarray | None, n_folds: int, rng: np.random.Generator
) -> list[Split]:
    """Deal whole groups to the folds, so that each gets a like share of every stratum."""
    folds = _dealt(groups, strata, n_folds, rng)
    return [(np.flatnonzero(folds != f), np.flatnonzero(folds == f)) for f in range(n_folds)]


def _row_numbers(given: Any, n_samples: int, fewest: int, name: str) -> np.ndarray:
    """Return one side of a split, given as numbers or as a mask, as checked row numbers."""
    rows = np.asarray(given)
    if rows.dtype == bool and rows.shape == (n_samples,):
        rows = np.flatnonzero(rows)
    if rows.size < fewest:
        raise ValueError(
            f"{name} leaves {rows.size} sample(s) on one side of a split: each needs at least "
            f"{MIN_SAMPLES} to train on and one to test"
        )
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n_samples:
        raise ValueError(
            f"{name} has invalid rows: pass integers from 0 to {n_samples - 1}, or masks"
        )
    return rows


def _from_splitter(cv: Any, groups: Any, strata: Any, n_samples: int, name: str) -> list[Any]:
    try:
        return list(cv.split(np.zeros((n_samples, 1)), strata, groups))
    except (TypeError, ValueError) as error:
        kind = type(cv).__name__
        for word, argument, given in (
            ("Stratified", "strata", strata),
            ("Group", "groups", groups),
        ):
            if word in kind and given is None:
                raise ValueError(
                    f"{name} is a {kind}, which needs a label for each sample: pass {argument}="
                ) from error
        raise ValueError(f"{name} cannot split these samples: {error}") from error


def make_splits(
    cv: Any,
    groups: np.ndarray | None,
    strata: np.ndarray | None,
    n_samples: int,
    rng: np.random.Generator,
    name: str = "cv",
) -> list[Split]:
    """Return checked (train, test) rows. `groups` and `strata` hold codes from zero."""
    given: list[Any] = []
    if is_integer(cv):
        units = np.arange(n_samples) if groups is None else groups
        n_units = units.max() + 1
        if check_count(name, cv, 2) > n_units:
            raise ValueError(
                f"{name}={cv}, but there are only {n_units} samples or groups: pass fewer folds"
            )
        given = shuffled_folds(units, strata, cv, rng)
    elif hasattr(cv, "get_n_splits"):
        given = _from_splitter(cv, groups, strata, n_samples, name)
    elif isinstance(cv, Iterable):
        given = list(cv)
    if not given or not all(hasattr(split, "__len__") and len(split) == 2 for split in given):
        raise ValueError(
            f"{name} gives no splits: pass a number of folds, a scikit-learn splitter or a list of "
            "(train, test) rows"
        )
    splits = [
        (_row_numbers(train, n_samples, MIN_SAMPLES, name), _row_numbers(test, n_samples, 1, name))
        for train, test in given
    ]
    for train, test in splits:
        if np.isin(test, train).any():
            raise ValueError(
                f"{name} has a split whose training and test rows overlap: keep them apart"
            )
        if groups is not None and np.isin(groups[test], groups[train]).any():
            raise ValueError(
                f"{name} puts one of the groups on both sides of a split: pass a number of folds, "
                "or a splitter that respects groups, such as GroupKFold"
            )
    if len(np.unique(np.concatenate([test for _, test in splits]))) < MIN_SAMPLES:
        raise ValueError(f"{name} holds out too few samples: test at least {MIN_SAMPLES} in all")
    return splits


def splits_of(
    problem: Problem, cv: Any, options: Options, name: str = "cv", stream: int = 0
) -> list[Split]:
    """Return the problem's splits. Each `stream` shuffles the folds in its own way."""
    samples = problem.samples
    rng = resample_rng(options.rng, stream)
    return make_splits(
        cv, samples.codes("groups"), samples.codes("strata"), samples.count, rng, name
    )
