"""Tune the counts, the shrinkage and an outcome's components, for any number of views."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .._constraints import Plan
from .._linalg.metric import LARGEST_WHITENING
from .._pipeline import Problem
from .._results.core import MultiResult
from .._runtime.checks import is_integer
from .._runtime.options import Options
from .choice import choose, usual_components, why_not_top
from .condensed_folds import CondensedFolds
from .confounding import warn_of_confounding
from .cross_validation import CrossValidation, refuse_bad_cells, report_trials
from .resampling import for_resamples
from .scorers import scorer_for
from .splits import Split, splits_of
from .trials import Entry, Trials, score_fold, try_grid
from .variants import Variant, read_variants

Counts = tuple[int, ...]  # one for each view
# From a grid, the problem and the number of components to the grid's entries and their plans.
Binder = Callable[[Any, Problem, int], tuple[list[Any], list[Plan]]]

_COUNTS = 2, 5, 12, 30, 80, 250  # steps of about 2.5 change a held-out correlation little
_MANY = 550  # about one step more; its working set still fits into any such view twice
_SHRINKAGES = 1.0, 0.5, 0.1  # half already discounts redundant variables; a tenth is nearly CCA
_CLIP = 3.0  # it touches 0.3% of Gaussian cells, so it costs nothing where it is not needed
_FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled
_MOST_COMPONENTS = 10  # that are tried unasked; each costs a search for every entry


def _counts(problem: Problem, view: int) -> list[int]:
    """Return the usual counts for a view, and then all its variables.

    If it is large both ways and in a file, all would take hundreds of passes, so many stand in.
    Without an outcome they start at one, since the link may be a single pair of variables.
    """
    table = problem.samples.tables[view]
    width = table.shape[1]
    usual = (1, *_COUNTS) if problem.outcome is None else _COUNTS
    is_too_large = not table.can_travel and min(table.shape) > LARGEST_WHITENING
    return [*(min(count, width) for count in usual), _MANY if is_too_large else width]


def _with_one_count_lower(chosen: Counts, problem: Problem) -> list[Counts]:
    """Return the counts that lower one of the chosen ones, and keep the others."""
    return [
        (*chosen[:view], count, *chosen[view + 1 :])
        for view in range(len(chosen))
        for count in dict.fromkeys(_counts(problem, view))
        if count < chosen[view]
    ]


def as_sparsity(counts: Counts, problem: Problem) -> Any:
    """Return the counts in the form that the caller would pass."""
    return counts if problem.is_pair else dict(zip(problem.names, counts, strict=True))


def _as_counts(sparsity: Any) -> Counts:
    return tuple(sparsity.values() if isinstance(sparsity, Mapping) else sparsity)


@dataclass(frozen=True)
class Tuner:
    """What to try. It can be repeated on any subset of the samples."""

    grid: Any  # None for the usual counts
    bind: Binder
    variants: Sequence[Variant]
    tunes_usual_shrinkages: bool
    cv: Any
    has_fixed_components: bool

    @classmethod
    def checked(
        cls, grid: Any, bind: Binder, option_grid: Any, cv: Any, given: Collection[str]
    ) -> "Tuner":
        """`given` names the call's options, which are not tuned."""
        tunes_usual_shrinkages = option_grid is None and "shrinkage" not in given
        if option_grid is None:
            usual = {"shrinkage": _SHRINKAGES, "clip": [_CLIP]}
            option_grid = {name: values for name, values in usual.items() if name not in given}
        variants = read_variants(option_grid, given)
        return cls(
            grid=list(grid) if isinstance(grid, Iterator) else grid,
            bind=bind,
            variants=variants,
            tunes_usual_shrinkages=tunes_usual_shrinkages,
            cv=cv,
            has_fixed_components="n_components" in given,
        )

    def require_repeatable(self, because: str) -> None:
        if not (is_integer(self.cv) or hasattr(self.cv, "get_n_splits")):
            raise ValueError(
                f"cv lists rows, which {because} renumbers: pass a number of folds or a splitter"
            )

    def suited_to(self, problem: Problem) -> "Tuner":
        """Return the tuner with fewer folds, if the problem has too few groups."""
        if not is_integer(self.cv):
            return self
        return replace(self, cv=min(self.cv, problem.samples.n_units))

    def _tunes_components(self, problem: Problem) -> bool:
        return problem.outcome is not None and not self.has_fixed_components

    def trials(self, problem: Problem, options: Options) -> Trials:
        """Try the grid under every variant.

        Without a grid, try equal counts, and then under the chosen variant fewer in one view at a
        time.
        """
        splits = splits_of(problem, self.cv, options)
        scorer = scorer_for(problem, splits, _FEWEST_FOR_A_FOLD)
        widths = problem.samples.widths[: len(problem.names)]
        tunes_components = self._tunes_components(problem)
        if tunes_components:
            most = min(usual_components(problem) + 2, _MOST_COMPONENTS, *widths)
            options = replace(options, n_components=most)

        condensed = CondensedFolds(problem, splits)

        def attempt(grid: Any, variants: Sequence[Variant]) -> Trials:
            sparsities, plans = self.bind(grid, problem, options.n_components)
            trials = try_grid(
                problem, sparsities, plans, variants, splits, scorer, options, condensed
            )
            if not tunes_components:
                return trials
            return reduce(Trials.joined, map(trials.cut_to, range(1, options.n_components + 1)))

        if self.grid is not None:
            return attempt(self.grid, self.variants)
        by_view = [_counts(problem, view) for view in range(len(widths))]
        tried = list(dict.fromkeys(zip(*by_view, strict=True)))
        trials = attempt([as_sparsity(counts, problem) for counts in tried], self.variants)
        for _ in widths[1:]:
            chosen = trials.entries[choose(trials, problem, options)]
            lower = _with_one_count_lower(_as_counts(chosen.sparsity), problem)
            untried = [counts for counts in lower if counts not in tried]
            if not untried:
                break
            tried += untried
            variant = {**chosen.variant}
            variant.pop("n_components", None)
            grid = [as_sparsity(counts, problem) for counts in untried]
            trials = trials.joined(attempt(grid, [variant]))
        return trials

    def best_entry(self, problem: Problem, options: Options) -> Entry:
        """Return the chosen entry, without any trial if there is only one."""
        if self.grid is not None and not self._tunes_components(problem):
            sparsities, plans = self.bind(self.grid, problem, options.n_components)
            if len(plans) == len(self.variants) == 1:
                return Entry(sparsity=sparsities[0], plan=plans[0], variant=self.variants[0])
        trials = self.trials(problem, options)
        return trials.entries[choose(trials, problem, options)]

    def tune(self, problem: Problem, options: Options) -> CrossValidation[MultiResult]:
        """Return the trials with the chosen entry refitted on all samples."""
        refuse_bad_cells(problem, options)
        trials = self.trials(problem, options)
        best = choose(trials, problem, options)
        tuning = report_trials(problem, trials, best, options)
        return replace(tuning, _why_not_top=why_not_top(trials, best, problem, options))


def components_up_to(n_reported: int, n_chosen: int) -> np.ndarray:
    """Return how many of a split's components stand for the final fit's first 1, 2, and so on.

    Its own tuning may choose another number. All of those then stand for all of the final fit's.
    """
    counts = np.minimum(np.arange(1, n_reported + 1), n_chosen)
    counts[-1] = n_chosen
    return counts


def _nested_scores(
    problem: Problem, tuner: Tuner, splits: Sequence[Split], n_components: int, options: Options
) -> np.ndarray:
    """Return each component's score on these outer splits, with the tuning repeated inside each."""
    scorer = scorer_for(problem, splits, _FEWEST_FOR_A_FOLD)
    sums = []
    for train, test in splits:
        chosen = tuner.best_entry(problem.take(train), options)
        tuned = replace(for_resamples(options), **chosen.variant)
        shrinkages = [problem.shrinkages(tuned)]
        fold = score_fold(problem, (train, test), [chosen.plan], scorer, tuned, shrinkages)
        sums.append(fold.sums[:, components_up_to(n_components, len(chosen.plan)) - 1])
    (by_split,) = scorer.combine(np.stack(sums, axis=1)).values
    return np.asarray(by_split.mean(axis=0))


def tune_problem(
    problem: Problem, tuner: Tuner, outer_cv: Any, options: Options
) -> CrossValidation[MultiResult]:
    """Try the settings, refit the chosen one, and with `outer_cv` add a nested estimate."""
    splits = None
    if outer_cv is not None:
        tuner.require_repeatable("outer_cv")
        splits = splits_of(problem, outer_cv, options, "outer_cv", stream=1)
    with options.running():
        tuning = tuner.tune(problem, options)
        warn_of_confounding(problem, tuning.result)
        if splits is None:
            return tuning
        held_out = _nested_scores(problem, tuner, splits, tuning.result.n_components, options)
    return replace(tuning, held_out=held_out)
