"""The folds of one tuning, on which one grid after another is tried."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from ..._constraints import Plan
from ..._pipeline import Problem
from ..._runtime.caching import cached_property
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..resampling.splits import Split
from ..resampling.variants import Variant
from .baseline import covariate_skill
from .choice import choose
from .sparsest import SizeCurve
from .trials import Entry, Trials

# From a grid, the problem and the number of components to the grid's entries and their plans.
Binder = Callable[[Any, Problem, int], tuple[list[Any], list[Plan]]]
# From those entries and plans, the variants and the options to their trials.
GridTrier = Callable[[Sequence[Any], Sequence[Plan], Sequence[Variant], Options], Trials]


def without_components(variant: Variant) -> Variant:
    return {name: value for name, value in variant.items() if name != "n_components"}


@dataclass(frozen=True)
class TuningFolds:
    problem: Problem
    splits: Sequence[Split]
    try_grid: GridTrier
    bind: Binder
    tunes_components: bool
    options: Options  # with the most components that are tried

    def _try(self, grid: Any, variants: Sequence[Variant], n_components: int) -> Trials:
        sparsities, plans = self.bind(grid, self.problem, n_components)
        options = replace(self.options, n_components=n_components)
        return self.try_grid(sparsities, plans, variants, options)

    def attempt(
        self, grid: Any, variants: Sequence[Variant], share: float, n_components: int | None = None
    ) -> Trials:
        """Return the grid's trials, which take this share of the progress bar that is left.

        If the components are tuned, there is an entry for each number up to `n_components`.
        """
        most = self.options.n_components
        n_components = n_components or most
        with step(share):
            trials = self._try(grid, variants, n_components)
        if not self.tunes_components:
            return trials
        cuts = [trials.cut_to(count, most) for count in range(1, n_components + 1)]
        return reduce(Trials.joined, cuts)

    def best(self, trials: Trials) -> int:
        return choose(trials, self.problem, self.options)

    @cached_property
    def _covariate_skill(self) -> float:
        return covariate_skill(self.problem, self.splits)

    def curve(self, trials: Trials, best: int) -> SizeCurve:
        return SizeCurve(
            trials=trials,
            best=best,
            n_samples=self.problem.samples.count,
            floor=self._covariate_skill,
        )

    def including(self, trials: Trials, entry: Entry) -> tuple[Trials, int]:
        """Return the trials with this entry among them, and its number.

        It is searched as lightly as it would have been beside its neighbours.
        """
        for number, tried in enumerate(trials.entries):
            if tried is entry:
                return trials, number
        light = replace(self, options=replace(self.options, has_few_starts=True))
        with step(1):
            own = light._try([entry.sparsity], [without_components(entry.variant)], len(entry.plan))
        if self.tunes_components:
            own = own.cut_to(len(entry.plan), self.options.n_components, keeps_all=True)
        return trials.joined(own), len(trials.entries)
