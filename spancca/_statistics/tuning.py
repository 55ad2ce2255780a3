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
from .baseline import covariate_skill
from .choice import choose, usual_components, why_not_top
from .condensed_folds import CondensedFolds
from .confounding import warn_of_confounding
from .cross_validation import CrossValidation, refuse_bad_cells, report_trials
from .final_fit import finished
from .patterns import steady_choice
from .resampling import for_resamples
from .scorers import scorer_for
from .sparsest import SizeCurve
from .splits import Split, splits_of
from .trials import Entry, Trials, score_fold, try_grid
from .variants import Variant, read_variants

Counts = tuple[int, ...]  # one for each view
# From a grid, the problem and the number of components to the grid's entries and their plans.
Binder = Callable[[Any, Problem, int], tuple[list[Any], list[Plan]]]

_COUNTS = 2, 5, 12, 30, 80, 250  # steps of about 2.5 change a held-out correlation little
_ANCHOR_COUNTS = 2, 30  # two of those; see `steady_choice`
_MANY = 550  # about one step more; its working set still fits into any such view twice
_SHRINKAGES = 1.0, 0.5, 0.1  # half already discounts redundant variables; a tenth is nearly CCA
_CLIP = 3.0  # it touches 0.3% of Gaussian cells, so it costs nothing where it is not needed
_FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled
_MOST_COMPONENTS = 10  # that are tried unasked; each costs a search for every entry
_RIVAL = "there are rival patterns, and the choice keeps to that of sparser settings"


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


def _equal(count: int, problem: Problem) -> Counts:
    """Return this count for each view, or all the variables of one that has fewer."""
    return tuple(min(count, width) for width in problem.samples.widths[: len(problem.names)])


def _equal_counts(problem: Problem) -> list[Counts]:
    """Return the usual counts, as alike in all views as their widths allow."""
    by_view = [_counts(problem, view) for view in range(len(problem.names))]
    return list(dict.fromkeys(zip(*by_view, strict=True)))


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


def _without_components(variant: Variant) -> Variant:
    return {name: value for name, value in variant.items() if name != "n_components"}


@dataclass(frozen=True)
class Choices:
    """What a tuning chose."""

    best: Entry
    sparsest: Entry  # it has the same options, and is the same object if nothing can be spared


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

    def _folds(self, problem: Problem, options: Options) -> "_Folds":
        splits = splits_of(problem, self.cv, options)
        tunes_components = self._tunes_components(problem)
        if tunes_components:
            widths = problem.samples.widths[: len(problem.names)]
            most = min(usual_components(problem) + 2, _MOST_COMPONENTS, *widths)
            options = replace(options, n_components=most)
        return _Folds(
            problem=problem,
            splits=splits,
            condensed=CondensedFolds(problem, splits),
            bind=self.bind,
            tunes_components=tunes_components,
            options=options,
        )

    def _trials(self, folds: "_Folds") -> Trials:
        """Try the grid under every variant.

        Without a grid, try equal counts, and then under the chosen variant fewer in one view at a
        time.
        """
        if self.grid is not None:
            return folds.attempt(self.grid, self.variants)
        problem = folds.problem
        tried = _equal_counts(problem)
        trials = folds.attempt([as_sparsity(counts, problem) for counts in tried], self.variants)
        for _ in problem.names[1:]:
            chosen = trials.entries[choose(trials, problem, folds.options)]
            lower = _with_one_count_lower(_as_counts(chosen.sparsity), problem)
            untried = [counts for counts in lower if counts not in tried]
            if not untried:
                break
            tried += untried
            grid = [as_sparsity(counts, problem) for counts in untried]
            trials = trials.joined(folds.attempt(grid, [_without_components(chosen.variant)]))
        return trials

    def _sparsest(self, folds: "_Folds", trials: Trials, best: int) -> Entry:
        """Return the smallest fit that keeps nearly all of the best entry's score.

        Without a grid of the caller's, it may have counts that were not tried.
        """
        problem = folds.problem
        curve = folds.curve(trials, best)
        if self.grid is not None:
            return trials.entries[curve.sparsest_entry()]
        chosen = trials.entries[best]
        sparsity = as_sparsity(curve.sparsest_counts(_as_counts(chosen.sparsity)), problem)
        if (number := trials.number_of(sparsity, like=best)) is not None:
            return trials.entries[number]
        (sparsity,), (plan,) = self.bind([sparsity], problem, len(chosen.plan))
        return Entry(sparsity=sparsity, plan=plan, variant=chosen.variant)

    def choices(self, problem: Problem, options: Options) -> Choices:
        """Return the best and the sparsest entry, without any trial if there is only one."""
        if self.grid is not None and not self._tunes_components(problem):
            sparsities, plans = self.bind(self.grid, problem, options.n_components)
            if len(plans) == len(self.variants) == 1:
                only = Entry(sparsity=sparsities[0], plan=plans[0], variant=self.variants[0])
                return Choices(best=only, sparsest=only)
        folds = self._folds(problem, options)
        trials = self._trials(folds)
        best = choose(trials, problem, options)
        return Choices(best=trials.entries[best], sparsest=self._sparsest(folds, trials, best))

    def _anchors(self, problem: Problem, trials: Trials, best: int) -> tuple[int, int] | None:
        """Return the entries that may set the pattern. An outcome or a caller's grid has none."""
        if self.grid is not None or problem.outcome is not None:
            return None
        few, dozens = (
            trials.number_of(as_sparsity(_equal(count, problem), problem), like=best)
            for count in _ANCHOR_COUNTS
        )
        assert few is not None and dozens is not None
        return few, dozens

    def tune(
        self, problem: Problem, options: Options
    ) -> tuple[CrossValidation[MultiResult], Choices]:
        """Return the trials with the chosen entry refitted on all samples, and both choices."""
        refuse_bad_cells(problem, options)
        folds = self._folds(problem, options)
        trials = self._trials(folds)
        favourite = choose(trials, problem, options)
        anchors = self._anchors(problem, trials, favourite)
        curve = folds.curve(trials, favourite)
        best, result = steady_choice(problem, folds.splits, curve, anchors, options)
        reason = why_not_top(trials, best, problem, options) if best == favourite else _RIVAL
        chosen = trials.entries[best]
        result = finished(result, problem, chosen.plan, replace(options, **chosen.variant))
        trials, sparsest = folds.including(trials, self._sparsest(folds, trials, best))
        tuning = report_trials(trials, best, sparsest, result)
        choices = Choices(best=chosen, sparsest=trials.entries[sparsest])
        return replace(tuning, _why_not_top=reason), choices


@dataclass(frozen=True)
class _Folds:
    """The splits of one tuning, on which one grid after another is tried."""

    problem: Problem
    splits: Sequence[Split]
    condensed: CondensedFolds
    bind: Binder
    tunes_components: bool
    options: Options  # with the most components that are tried

    def _try(self, grid: Any, variants: Sequence[Variant]) -> Trials:
        problem = self.problem
        sparsities, plans = self.bind(grid, problem, self.options.n_components)
        scorer = scorer_for(problem, self.splits, _FEWEST_FOR_A_FOLD)
        return try_grid(
            problem, sparsities, plans, variants, self.splits, scorer, self.options, self.condensed
        )

    def attempt(self, grid: Any, variants: Sequence[Variant]) -> Trials:
        """Return the grid's trials, with each number of components if that is tuned."""
        trials = self._try(grid, variants)
        if not self.tunes_components:
            return trials
        return reduce(Trials.joined, map(trials.cut_to, range(1, self.options.n_components + 1)))

    def curve(self, trials: Trials, best: int) -> SizeCurve:
        return SizeCurve(
            trials=trials,
            best=best,
            n_samples=self.problem.samples.count,
            floor=covariate_skill(self.problem, self.splits),
        )

    def including(self, trials: Trials, entry: Entry) -> tuple[Trials, int]:
        """Return the trials with this entry among them, and its number."""
        for number, tried in enumerate(trials.entries):
            if tried is entry:
                return trials, number
        own = self._try([entry.sparsity], [_without_components(entry.variant)])
        if self.tunes_components:
            own = own.cut_to(len(entry.plan), keeps_all=True)
        return trials.joined(own), len(trials.entries)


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
        chosen = tuner.choices(problem.take(train), options).best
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
        tuning, _ = tuner.tune(problem, options)
        warn_of_confounding(problem, tuning.result)
        if splits is None:
            return tuning
        held_out = _nested_scores(problem, tuner, splits, tuning.result.n_components, options)
    return replace(tuning, held_out=held_out)
