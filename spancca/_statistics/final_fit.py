"""The fit on all samples, with class probabilities that are calibrated on folds."""

from dataclasses import replace
from functools import partial

from .._constraints import Plan
from .._data.tables import MIN_SAMPLES
from .._pipeline import Problem
from .._results.core import MultiResult
from .._results.prediction import OutOfFold
from .._results.summary import fit_and_report
from .._runtime.options import Options
from .fold import Fold
from .resampling import for_resamples, resample_rng, run_resamples, work_per_cell
from .splits import N_FOLDS, Split, shuffled_folds


def _out_of_fold(
    problem: Problem, splits: list[Split], plan: Plan, options: Options, number: int
) -> OutOfFold | None:
    fold = Fold.fitted(problem, splits[number], [plan], options)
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
    cell_work = work_per_cell(problem.shrinkages(options), is_refit=True)
    folds = run_resamples(run, len(splits), "calibration", problem, fold_options, cell_work)
    learned = result._require_learned()
    usable = [fold for fold in folds if fold is not None]
    predictor = replace(learned.require_predictor(), folds=usable)
    return replace(result, _learned=replace(learned, predictor=predictor))


def fit_all_samples(problem: Problem, plan: Plan, options: Options) -> MultiResult:
    """Fit locally, since the executor is there for the resamples and would get more to hold."""
    (result,) = fit_and_report(problem, [plan], replace(options, executor=None))
    return calibrated(result, problem, plan, options)
