"""Deal the samples into the parts that a validation holds out from its tunings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem
from ..._runtime.options import Options
from .splits import Split, shuffled_folds, splits_of
from .streams import resample_rng

_FEWEST_SAMPLES = 3 * MIN_SAMPLES
FEWEST_GROUPS = 6  # for an interval; fewer are held out one at a time


def require_enough_samples(problem: Problem, purpose: str) -> None:
    """Refuse samples or groups that are too few to hold some out."""
    samples = problem.samples
    if samples.count < _FEWEST_SAMPLES:
        raise ValueError(
            f"there are {samples.count} samples, too few to {purpose}: pass at least "
            f"{_FEWEST_SAMPLES}"
        )
    if (n_others := samples.count - np.bincount(samples.units).max()) < 2 * MIN_SAMPLES:
        raise ValueError(
            f"only {n_others} of the {samples.count} samples lie outside the largest of the "
            f"groups, too few to {purpose}: at least {2 * MIN_SAMPLES} must. For sites or batches, "
            "pass them as covariates instead of groups"
        )


N_PARTS = 4
_N_ROUNDS = 2


@dataclass(frozen=True)
class OuterPart:
    """Splits that share their settings, which are tuned on rows that none of them tests."""

    tuning_rows: np.ndarray
    splits: list[Split]
    is_usual: bool = False  # one of `N_PARTS` that share out the samples at random


def outer_parts(problem: Problem, outer_cv: Any, options: Options) -> list[OuterPart]:
    """Return the default parts, or one for each of the caller's splits."""
    samples = problem.samples
    units = samples.units
    require_enough_samples(problem, "validate")
    everything = np.arange(samples.count)
    if outer_cv is None and samples.n_units < FEWEST_GROUPS:
        outer_cv = samples.n_units
    if outer_cv is not None:
        splits = splits_of(problem, outer_cv, options, "outer_cv", stream=1)
        if not np.isin(everything, np.concatenate([test for _, test in splits])).all():
            raise ValueError(
                "outer_cv never holds out some samples: pass a number of folds, or a splitter "
                "that tests every sample"
            )
        return [OuterPart(tuning_rows=train, splits=[(train, test)]) for train, test in splits]
    strata = samples.codes("strata")
    rng = resample_rng(options.rng, 1)
    parts = []
    for rest, rows in shuffled_folds(units, strata, N_PARTS, rng):
        _, own_units = np.unique(units[rows], return_inverse=True)
        own_strata = None if strata is None else strata[rows]
        halvings = [shuffled_folds(own_units, own_strata, 2, rng) for _ in range(_N_ROUNDS)]
        tests = [rows[half] for halves in halvings for _, half in halves if len(half)]
        splits = [(np.setdiff1d(everything, test), test) for test in tests]
        parts.append(OuterPart(tuning_rows=rest, splits=splits, is_usual=True))
    return parts
