"""One tuning in progress: the entries that it has tried, and which of them leads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..._constraints import Plan
from ..._pipeline import Problem
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..resampling.variants import Variant
from .choice import Chooser
from .cv_results import CVResults, Entry
from .folds import Folds

# From a grid, the problem and the number of components to the grid's entries and their plans.
Binder = Callable[[Any, Problem, int], tuple[list[Any], list[Plan]]]


def without_components(variant: Variant) -> Variant:
    return {name: value for name, value in variant.items() if name != "n_components"}


@dataclass
class GridSearch:
    """It has `results` and a `best` entry from its first `attempt` on."""

    folds: Folds
    numbers: Sequence[int] | None  # of its own splits, if the folds serve other tunings too
    bind: Binder
    chooser: Chooser
    options: Options
    tunes_components: bool = False
    limit_note: str | None = None  # if a limit kept it from trying more components
    results: CVResults = field(init=False)
    best: int = field(init=False)
    _parts: list[CVResults] = field(default_factory=list)  # of the results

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

    def _add(self, parts: Sequence[CVResults]) -> None:
        self._parts += parts
        self.results = CVResults.joined(self._parts)

    def attempt(
        self, grid: Any, variants: Sequence[Variant], share: float, n_components: int | None = None
    ) -> None:
        """Add the grid's new entries, which take this share of the progress bar that is left.

        If the components are tuned, there is an entry for each number up to `n_components`.
        """
        n_components = n_components or self.options.n_components
        with step(share):
            tried = self._tried(grid, variants, n_components)
        parts = [tried]
        if self.tunes_components:
            parts = [tried.cut_to(count) for count in range(1, n_components + 1)]
        known = [entry for part in self._parts for entry in part.entries]
        self._add([part.without(known) for part in parts])
        self.best = self.chooser.choose(self.results)

    def include(self, entry: Entry) -> int:
        """Return the entry's number, after trying it if it is new. It does not take the lead."""
        for number, tried in enumerate(self.results.entries):
            if tried is entry:
                return number
        with step(1):
            own = self._tried(
                [entry.sparsity], [without_components(entry.variant)], len(entry.plan)
            )
        if self.tunes_components:
            own = own.cut_to(len(entry.plan), keeps_all=True)
        self._add([own])
        return len(self.results.entries) - 1
