"""Tune the counts, the shrinkage and an outcome's components, for any number of views."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .._constraints import Plan
from .._pipeline import Problem
from .._results.core import MultiResult
from .._runtime.checks import is_integer
from .._runtime.options import Options
from .choice import choose, usual_components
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
_SHRINKAGES = 1.0, 0.5, 0.1  # half already discounts redundant variables; a tenth is nearly CCA
CLIP = 3.0  # it touches 0.3% of Gaussian cells, so it costs nothing where it is not needed
_FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled
_MOST_COMPONENTS = 10  # that are tried unasked; each costs a search for every entry


def _counts(width: int) -> list[int]:
    return [*(min(count, width) for count in _COUNTS), width]


def _with_one_count_lower(chosen: Counts, widths: Sequence[int]) -> list[Counts]:
    """Return the counts that lower one of the chosen ones, and keep the others."""
    return [
        (*chosen[:view], count, *chosen[view + 1 :])
        for view, width in enumerate(widths)
        for count in dict.fromkeys(_counts(width))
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
    cv: Any
    has_fixed_components: bool

    @classmethod
    def checked(
        cls, grid: Any, bind: Binder, option_grid: Any, cv: Any, given: Collection[str]
    ) -> "Tuner":
        """`given` names the call's options, which are not tuned."""
        if option_grid is None:
            usual = {"shrinkage": _SHRINKAGES, "clip": [CLIP]}
            option_grid = {name: values for name, values in usual.items() if name not in given}
        return cls(
            grid=list(grid) if isinstance(grid, Iterator) else grid,
            bind=bind,
            variants=read_variants(option_grid, given),
            cv=cv,
            has_fixed_components="n_components" in given,
        )

    def require_repeatable(self, because: str) -> None:
        if not (is_integer(self.cv) or hasattr(self.cv, "get_n_splits")):
            raise ValueError(
                f"cv lists rows, which {because} renumbers: pass a number of folds or a splitter"
            )

    def trials(self, problem: Problem, options: Options) -> Trials:
        """Try the grid under every variant.

        Without a grid, try equal counts, and then under the chosen variant fewer in one view at a
        time.
        """
        splits = splits_of(problem, self.cv, options)
        scorer = scorer_for(problem, splits, _FEWEST_FOR_A_FOLD)
        widths = problem.samples.widths[: len(problem.names)]
        tunes_components = problem.outcome is not None and not self.has_fixed_components
        if tunes_components:
            most = min(usual_components(problem) + 2, _MOST_COMPONENTS, *widths)
            options = replace(options, n_components=most)

        def attempt(grid: Any, variants: Sequence[Variant]) -> Trials:
            sparsities, plans = self.bind(grid, problem, options.n_components)
            trials = try_grid(problem, sparsities, plans, variants, splits, scorer, options)
            if not tunes_components:
                return trials
            return reduce(Trials.joined, map(trials.cut_to, range(1, options.n_components + 1)))

        if self.grid is not None:
            return attempt(self.grid, self.variants)
        tried = list(dict.fromkeys(zip(*map(_counts, widths), strict=True)))
        trials = attempt([as_sparsity(counts, problem) for counts in tried], self.variants)
        for _ in widths[1:]:
            chosen = trials.entries[choose(trials, problem, options)]
            lower = _with_one_count_lower(_as_counts(chosen.sparsity), widths)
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
        trials = self.trials(problem, options)
        return trials.entries[choose(trials, problem, options)]

    def tune(
        self, problem: Problem, options: Options
    ) -> tuple[CrossValidation[MultiResult], Entry]:
        """Return the trials with the chosen entry refitted on all samples, and that entry."""
        refuse_bad_cells(problem, options)
        trials = self.trials(problem, options)
        best = choose(trials, problem, options)
        return report_trials(problem, trials, best, options), trials.entries[best]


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
        # A split may choose another number of components. Its last error is that with all of them.
        own = np.minimum(np.arange(n_components), len(chosen.plan) - 1)
        own[-1] = len(chosen.plan) - 1
        sums.append(fold.sums[:, own])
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
        tuning, chosen = tuner.tune(problem, options)
        if splits is None:
            return tuning
        held_out = _nested_scores(problem, tuner, splits, len(chosen.plan), options)
    return replace(tuning, held_out=held_out)
