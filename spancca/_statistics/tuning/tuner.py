"""Tune the counts and the shrinkage, for any number of views."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._constraints.binding import grid_entries
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import is_integer, warn
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..._search.effort import QUICK, ROUGH, Effort
from ..design.splits import Split, splits_of
from ..notes.confounding import warn_of_confounding
from ..notes.gross_cells import warn_of_gross_cells
from ..resampling.final_fit import fit_all_samples
from ..resampling.fold import fit_and_score
from ..resampling.runner import for_resamples
from ..resampling.variants import Variant, read_variants
from .choice import USUAL_CLIP, USUAL_SHRINKAGE, Chooser
from .cross_validation import CrossValidation, refuse_bad_cells, report_results
from .cv_results import Entry
from .folds import Folds
from .grid_search import Binder, GridSearch
from .sparsest import SizeCurve
from .usual_grid import as_counts, as_sparsity, try_for_views

SHRINKAGES = 1.0, USUAL_SHRINKAGE, 0.1  # half discounts redundant variables; a tenth is nearly CCA
FEWEST_FOR_A_FOLD = 20  # a correlation of fewer samples is noisy and biased, so those are pooled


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
    tunes_clip: bool
    tunes_views: bool
    cv: Any
    has_fixed_components: bool

    @classmethod
    def checked(
        cls, grid: Any, bind: Binder, option_grid: Any, cv: Any, given: Mapping[str, Any]
    ) -> "Tuner":
        """`given` holds the call's options, which are not tuned."""
        tunes_usual_shrinkages = option_grid is None and "shrinkage" not in given
        tunes_clip = option_grid is None and "clip" not in given
        if option_grid is None:
            usual: dict[str, Sequence[Any]] = {"shrinkage": SHRINKAGES, "clip": [USUAL_CLIP]}
            if tunes_usual_shrinkages and not given.get("standardize", True):
                usual["unit_free"] = [True]  # those shrinkages suit variances of about 1
            option_grid = {name: values for name, values in usual.items() if name not in given}
        variants = read_variants(option_grid, given)
        return cls(
            grid=grid_entries(grid) if isinstance(grid, Iterator) else grid,
            bind=bind,
            variants=variants,
            tunes_usual_shrinkages=tunes_usual_shrinkages,
            tunes_clip=tunes_clip,
            tunes_views="predict_from" not in given,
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

    def folds(self, problem: Problem, splits: Sequence[Split]) -> Folds:
        return Folds(problem, splits, FEWEST_FOR_A_FOLD, self._effort)

    @property
    def _effort(self) -> Effort:
        """The scores of a caller's own grid deserve better fits."""
        return ROUGH if self.grid is None else QUICK

    def _search_on(
        self, folds: Folds, numbers: Sequence[int] | None, options: Options
    ) -> GridSearch:
        """Try the caller's grid under every variant, or else the usual settings."""
        search = GridSearch(
            folds=folds,
            numbers=numbers,
            bind=self.bind,
            chooser=Chooser(folds.problem, options),
            options=options,
        )
        if self.grid is None:
            try_for_views(search, self.variants)
        else:
            search.attempt(self.grid, self.variants, share=0.7)
        return search

    def _curve(self, search: GridSearch) -> SizeCurve:
        return SizeCurve(results=search.results, best=search.best)

    def _goes_beyond_grid(self, problem: Problem) -> bool:
        """Whether it tries more than a grid of the caller's under every variant."""
        return self.grid is None

    def _search(self, problem: Problem, options: Options) -> GridSearch:
        """Tune on the folds that `cv` gives."""
        return self._search_on(
            self.folds(problem, splits_of(problem, self.cv, options)), None, options
        )

    def _sparsest(self, problem: Problem, curve: SizeCurve) -> Entry:
        """Return the smallest fit that keeps nearly all of the score of the curve's best entry.

        Without a grid of the caller's, it may have counts that were not tried.
        """
        results = curve.results
        if self.grid is not None:
            return results.entries[curve.sparsest_entry()]
        chosen = results.entries[curve.best]
        sparsity = as_sparsity(curve.sparsest_counts(as_counts(chosen.sparsity)), problem)
        if (number := results.number_of(sparsity, like=curve.best)) is not None:
            return results.entries[number]
        (sparsity,), (plan,) = self.bind([sparsity], problem, len(chosen.plan))
        return Entry(sparsity=sparsity, plan=plan, variant=chosen.variant)

    def _only_entry(self, problem: Problem, options: Options) -> Choices | None:
        """Return the choices if there is nothing to choose, so that no trial is needed."""
        if self._goes_beyond_grid(problem):
            return None
        sparsities, plans = self.bind(self.grid, problem, options.n_components)
        if len(plans) * len(self.variants) > 1:
            return None
        only = Entry(sparsity=sparsities[0], plan=plans[0], variant=self.variants[0])
        return Choices(best=only, sparsest=only)

    def _choices_in(self, search: GridSearch) -> Choices:
        sparsest = self._sparsest(search.problem, self._curve(search))
        return Choices(best=search.leader, sparsest=sparsest)

    def choices(self, problem: Problem, options: Options) -> Choices:
        """Return the best and the sparsest entry, without a fit on all samples."""
        only = self._only_entry(problem, options)
        return only or self._choices_in(self._search(problem, options))

    def choices_on(self, folds: Folds, numbers: Sequence[int], options: Options) -> Choices:
        """Return the same from the splits with these numbers, of folds that tunings share."""
        only = self._only_entry(folds.problem, options)
        return only or self._choices_in(self._search_on(folds, numbers, options))

    def tune(
        self, problem: Problem, options: Options
    ) -> tuple[CrossValidation[MultiResult], Choices]:
        """Return the results with the chosen entry refitted on all samples, and both choices."""
        refuse_bad_cells(problem, options)
        search = self._search(problem, options)
        results = search.results
        curve = self._curve(search)
        best = search.best
        reason = search.chooser.why_not_top(results, best)
        chosen = search.leader
        result = fit_all_samples(problem, chosen.plan, replace(options, **chosen.variant))
        sparsest = search.include(self._sparsest(problem, curve))
        tuning = report_results(search.results, best, sparsest, result)
        choices = Choices(best=chosen, sparsest=search.results.entries[sparsest])
        return replace(tuning, _why_not_top=reason, _limit_note=search.limit_note), choices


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
    scorer = tuner.folds(problem, splits).scorer(splits)
    sums = []
    for number, (train, test) in enumerate(splits):
        with step(1 / (len(splits) - number), "nested tuning"):
            chosen = tuner.choices(problem.take(train), options).best
        tuned = replace(for_resamples(options), **chosen.variant)
        fold = fit_and_score(problem, (train, test), [chosen.plan], tuned)
        if fold is None:
            failed = scorer.failed(problem.take(train), problem.take(test))
            sums.append(np.tile(failed, (1, n_components, 1)))
        else:
            counts = components_up_to(n_components, len(chosen.plan))
            sums.append(scorer.measure(fold)[:, counts - 1])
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
        warn_of_gross_cells(problem, replace(options, **tuning.best_options))
        warn_of_confounding(problem, tuning.result)
        if tuning._limit_note is not None:
            warn(tuning._limit_note)
        if splits is None:
            return tuning
        held_out = _nested_scores(problem, tuner, splits, tuning.result.n_components, options)
    return replace(tuning, held_out=held_out)
