"""One tuning in progress: the entries that it has tried, and which of them leads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..._constraints import Plan
from ..._pipeline import Problem
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..resampling.variants import Variant
from .choice import choose
from .cv_results import CVResults, Entry
from .folds import Folds

# From a grid, the problem and the number of components to the grid's entries and their plans.
Binder = Callable[[Any, Problem, int], tuple[list[Any], list[Plan]]]


def without_components(variant: Variant) -> Variant:
    return {name: value for name, value in variant.items() if name != "n_components"}


@dataclass
class GridSearch:
    folds: Folds
    numbers: Sequence[int] | None  # of its own splits, if the folds serve other tunings too
    bind: Binder
    tunes_components: bool
    options: Options
    limit_note: str | None = None  # if a limit kept it from trying more components
    results: CVResults = field(init=False)
    best: int = field(init=False)

    @property
    def problem(self) -> Problem:
        return self.folds.problem

    @property
    def leader(self) -> Entry:
        return self.results.entries[self.best]

    def _tried(self, grid: Any, variants: Sequence[Variant], n_components: int) -> CVResults:
        sparsities, plans = self.bind(grid, self.problem, n_components)
        options = replace(self.options, n_components=n_components)
        return self.folds.evaluate(sparsities, plans, variants, options, self.numbers)

    def attempt(
        self, grid: Any, variants: Sequence[Variant], share: float, n_components: int | None = None
    ) -> None:
        """Add the grid's results, which take this share of the progress bar that is left.

        If the components are tuned, there is an entry for each number up to `n_components`.
        """
        n_components = n_components or self.options.n_components
        with step(share):
            results = self._tried(grid, variants, n_components)
        parts = [results]
        if self.tunes_components:
            parts = [results.cut_to(count) for count in range(1, n_components + 1)]
        if hasattr(self, "results"):
            parts = [self.results, *(part.without(self.results.entries) for part in parts)]
        self.results = CVResults.joined(parts)
        self.best = choose(self.results, self.problem, self.options)

    def include(self, entry: Entry) -> int:
        """Return the entry's number, after trying it if it is new. It does not take the lead."""
        for number, tried in enumerate(self.results.entries):
            if tried is entry:
                return number
        variant = without_components(entry.variant)
        with step(1):
            own = self._tried([entry.sparsity], [variant], len(entry.plan))
        if self.tunes_components:
            own = own.cut_to(len(entry.plan), keeps_all=True)
        self.results = CVResults.joined([self.results, own])
        return len(self.results.entries) - 1
