"""Tune the counts, the shrinkage and an outcome's components, for any number of views."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import is_integer
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..notes.confounding import warn_of_confounding
from ..resampling.final_fit import finished
from ..resampling.runner import for_resamples, for_trials
from ..resampling.splits import Split, splits_of
from ..resampling.variants import Variant, read_variants
from .choice import USUAL_SHRINKAGE, usual_components, why_not_top
from .cross_validation import CrossValidation, refuse_bad_cells, report_trials
from .fold_cache import FoldCache
from .fold_results import score_fold
from .paired_folds import PairedFolds
from .patterns import steady_choice
from .scorers import scorer_for
from .trials import Entry, Trials, try_grid
from .tuning_folds import Binder, GridTrier, TuningFolds
from .usual_grid import as_counts, as_sparsity, equal, try_for_outcome, try_for_views

_ANCHOR_COUNTS = 2, 30  # two of the usual ones; see `steady_choice`
_SHRINKAGES = 1.0, USUAL_SHRINKAGE, 0.1  # half discounts redundant variables; a tenth is nearly CCA
_CLIP = 3.0  # it touches 0.3% of Gaussian cells, so it costs nothing where it is not needed
FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled
_MOST_COMPONENTS = 10  # that are tried unasked; each costs a search for every entry
_RIVAL = "there are rival patterns, and the choice keeps to that of sparser settings"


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

    def _folds(
        self, problem: Problem, splits: Sequence[Split], trier: GridTrier, options: Options
    ) -> TuningFolds:
        tunes_components = self._tunes_components(problem)
        if tunes_components:
            widths = problem.samples.widths[: len(problem.names)]
            most = min(usual_components(problem) + 2, _MOST_COMPONENTS, *widths)
            options = replace(options, n_components=most)
        return TuningFolds(
            problem=problem,
            splits=splits,
            try_grid=trier,
            bind=self.bind,
            tunes_components=tunes_components,
            options=for_trials(options, problem),
        )

    def _own_folds(self, problem: Problem, options: Options) -> TuningFolds:
        """Return the folds that `cv` gives."""
        splits = splits_of(problem, self.cv, options)
        scorer = scorer_for(problem, splits, FEWEST_FOR_A_FOLD)
        trier = partial(try_grid, FoldCache(problem, splits), scorer)
        return self._folds(problem, splits, trier, options)

    def _trials(self, folds: TuningFolds) -> Trials:
        """Try the caller's grid under every variant, or else the usual settings."""
        if self.grid is not None:
            return folds.attempt(self.grid, self.variants, share=0.9)
        if folds.problem.outcome is None:
            return try_for_views(folds, self.variants)
        if not self.tunes_usual_shrinkages:
            return try_for_outcome(folds, self.variants, later_variants=[])
        usual = [own for own in self.variants if own["shrinkage"] == USUAL_SHRINKAGE]
        others = [own for own in self.variants if own not in usual]
        return try_for_outcome(folds, usual, later_variants=others)

    def _sparsest(self, folds: TuningFolds, trials: Trials, best: int) -> Entry:
        """Return the smallest fit that keeps nearly all of the best entry's score.

        Without a grid of the caller's, it may have counts that were not tried.
        """
        problem = folds.problem
        curve = folds.curve(trials, best)
        if self.grid is not None:
            return trials.entries[curve.sparsest_entry()]
        chosen = trials.entries[best]
        sparsity = as_sparsity(curve.sparsest_counts(as_counts(chosen.sparsity)), problem)
        if (number := trials.number_of(sparsity, like=best)) is not None:
            return trials.entries[number]
        (sparsity,), (plan,) = self.bind([sparsity], problem, len(chosen.plan))
        return Entry(sparsity=sparsity, plan=plan, variant=chosen.variant)

    def _only_entry(self, problem: Problem, options: Options) -> Choices | None:
        """Return the choices if there is nothing to choose, so that no trial is needed."""
        if self.grid is None or self._tunes_components(problem):
            return None
        sparsities, plans = self.bind(self.grid, problem, options.n_components)
        if len(plans) * len(self.variants) > 1:
            return None
        only = Entry(sparsity=sparsities[0], plan=plans[0], variant=self.variants[0])
        return Choices(best=only, sparsest=only)

    def _choices_on(self, folds: TuningFolds) -> Choices:
        trials = self._trials(folds)
        best = folds.best(trials)
        return Choices(best=trials.entries[best], sparsest=self._sparsest(folds, trials, best))

    def choices(self, problem: Problem, options: Options) -> Choices:
        """Return the best and the sparsest entry, without a fit on all samples."""
        only = self._only_entry(problem, options)
        return only or self._choices_on(self._own_folds(problem, options))

    def choices_without(self, part: int, paired: PairedFolds, options: Options) -> Choices:
        """Return the choices of a tuning whose folds are the other parts."""
        problem, splits = paired.without(part)
        folds = self._folds(problem, splits, partial(paired.try_grid, part), options)
        return self._only_entry(problem, options) or self._choices_on(folds)

    def _anchors(self, problem: Problem, trials: Trials, best: int) -> tuple[int, int] | None:
        """Return the entries that may set the pattern. An outcome or a caller's grid has none."""
        if self.grid is not None or problem.outcome is not None:
            return None
        few, dozens = (
            trials.number_of(as_sparsity(equal(count, problem), problem), like=best)
            for count in _ANCHOR_COUNTS
        )
        assert few is not None and dozens is not None
        return few, dozens

    def tune(
        self, problem: Problem, options: Options
    ) -> tuple[CrossValidation[MultiResult], Choices]:
        """Return the trials with the chosen entry refitted on all samples, and both choices."""
        refuse_bad_cells(problem, options)
        folds = self._own_folds(problem, options)
        trials = self._trials(folds)
        favourite = folds.best(trials)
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
    scorer = scorer_for(problem, splits, FEWEST_FOR_A_FOLD)
    sums = []
    for number, (train, test) in enumerate(splits):
        with step(1 / (len(splits) - number), "nested tuning"):
            chosen = tuner.choices(problem.take(train), options).best
        tuned = replace(for_resamples(options), **chosen.variant)
        shrinkages = [problem.shrinkages(tuned)]
        (fold,) = score_fold(problem, train, [test], [chosen.plan], scorer, tuned, shrinkages)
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
        with step(1 / (1 + len(splits or ())), "tuning"):
            tuning, _ = tuner.tune(problem, options)
        warn_of_confounding(problem, tuning.result)
        if splits is None:
            return tuning
        held_out = _nested_scores(problem, tuner, splits, tuning.result.n_components, options)
    return replace(tuning, held_out=held_out)
