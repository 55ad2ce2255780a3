"""The fit on all samples, with class probabilities that are calibrated on folds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._constraints import Plan
from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem, fit_plans
from ..._results.core import MultiResult
from ..._results.influence import warn_of_influence
from ..._results.prediction import OutOfFold
from ..._results.summary import results_of
from ..._runtime.options import Options
from ..design.splits import N_FOLDS, Split, shuffled_folds
from ..design.streams import resample_rng
from .fold import fit_and_score
from .runner import for_resamples, run_resamples


def _out_of_fold(
    problem: Problem, splits: list[Split], plan: Plan, options: Options, number: int
) -> OutOfFold | None:
    fold = fit_and_score(problem, splits[number], [plan], options)
    return None if fold is None else fold.out_of_fold(0, len(plan))


def calibrated(result: MultiResult, problem: Problem, plan: Plan, options: Options) -> MultiResult:
    """Return the result, with folds for its predictor to calibrate on if it has classes."""
    if not (problem.has_classes and options.calibrate):
        return result
    units = problem.samples.units
    n_folds = min(N_FOLDS, problem.samples.n_units)
    rng = resample_rng(options.rng, 0)
    splits = shuffled_folds(units, problem.target.argmax(axis=1), n_folds, rng)
    splits = [(train, test) for train, test in splits if len(train) >= MIN_SAMPLES and len(test)]
    seconds = options.time_limit and options.time_limit / n_folds
    fold_options = replace(for_resamples(options), time_limit=seconds)
    run = partial(_out_of_fold, problem, splits, plan, fold_options)
    folds = run_resamples(run, len(splits), "calibration", problem, fold_options)
    learned = result._require_learned()
    usable = [fold for fold in folds if fold is not None]
    predictor = replace(learned.require_predictor(), folds=usable)
    return replace(result, _learned=replace(learned, predictor=predictor))


def quiet_fit(
    problem: Problem,
    plan: Plan,
    options: Options,
    guide: Sequence[np.ndarray] | None = None,
) -> MultiResult:
    """Return a fit that may yet be discarded, and so is neither calibrated nor warned about.

    It runs locally, since the executor is there for the resamples and would get more to hold.
    """
    options = replace(options, executor=None)
    prepared, fits = fit_plans(problem, [plan], options, guide)
    (result,) = results_of(problem, prepared, fits, options)
    return result


def fit_all_samples(problem: Problem, plan: Plan, options: Options) -> MultiResult:
    """Return a fit that is kept, and so calibrated. Warn if a few samples carry it."""
    result = quiet_fit(problem, plan, options)
    warn_of_influence([result.influential_samples], is_clipped=options.clip is not None)
    return calibrated(result, problem, plan, options)
