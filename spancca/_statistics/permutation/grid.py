"""The permutation test of a grid, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from ..._constraints import Plan
from ..._pipeline import Fit, Problem
from ..._results.core import MultiResult
from ..._results.frames import data_frame
from ..._results.pair import Result
from ..._results.summary import report
from ..._runtime.options import Options
from ..design.cohort import Cohort
from ..design.schemes import PermutationScheme
from ..design.study import StudyDesign
from ..notes.confounding import confounding_notes, warn_with
from ..notes.gross_cells import warn_of_gross_cells
from ..null.stopping import PermutationBudget
from ..resampling.final_fit import calibrated
from ..resampling.variants import Variant
from ..tuning.cross_validation import Fitted
from ..tuning.labelling import as_columns, as_text, settings
from ..tuning.usual_grid import as_sparsity
from .components import Tester

if TYPE_CHECKING:
    import pandas

N_PERMUTATIONS = 999  # resolves a p-value of 0.001, and one near 0.05 to about a tenth
_WORTH_EXPLAINING = 0.1  # a p-value; above it, there is no finding that a confounder could explain
COUNTS = 3, 15, 80  # a test needs only a rough count, and each costs a search in every permutation


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(Generic[Fitted]):
    """P-values for the components, tested in turn.

    Attributes
    ----------
    pvalue : ndarray, shape (n_components,)
        (b + 1) / (B + 1), where b of the B permutations reach the statistic. None is below the one
        before it.
    statistic : ndarray, shape (n_components,)
        With one grid entry, the objective. With several, its largest z-score over the entries.
    null : ndarray, shape (n_permutations, n_components)
        The statistic under each draw of the null: a shuffle, or a flip of signs.
    grid, options : list
        Each entry's sparsity, and the options that were varied.
    best_index : ndarray, shape (n_components,)
        The entry with the largest z-score. `best` and `best_options` are the first component's.
    result : Result or MultiResult
        The weights that were tested, with each component at its best entry. With blocks that are
        permuted within, its scores have the block means removed, which `transform` cannot do.
    """

    pvalue: np.ndarray
    statistic: np.ndarray
    null: np.ndarray
    grid: list[Any]
    best_index: np.ndarray
    result: Fitted
    options: list[dict[str, Any]] | None = None

    @property
    def best(self) -> Any:
        return self.grid[self.best_index[0]]

    @property
    def best_options(self) -> dict[str, Any]:
        return dict(self.options[self.best_index[0]]) if self.options else {}

    def _best_settings(self) -> list[dict[str, Any]]:
        is_pair = isinstance(self.result, Result)
        return [settings(self.grid[index], is_pair, self.best_options) for index in self.best_index]

    def to_frame(self) -> pandas.DataFrame:
        """One row for each component: its best entry, statistic and p-value."""
        columns = {
            "component": np.arange(len(self.pvalue)),
            **as_columns(self._best_settings()),
            "statistic": self.statistic,
            "pvalue": self.pvalue,
        }
        return data_frame(columns)

    def __repr__(self) -> str:
        lines = [f"PermutationTest: {len(self.null):,} permutations, {len(self.grid)} grid entries"]
        for component, best in enumerate(self._best_settings()):
            pvalue = self.pvalue[component]
            lines.append(f"  component {component}: p = {pvalue:.3g}, {as_text(best)}")
        return "\n".join(lines)


def permute_grid(
    problem: Problem,
    sparsities: list[Any],
    plans: Sequence[Plan],
    variants: Sequence[Variant],
    scheme: PermutationScheme,
    options: Options,
) -> PermutationTest[MultiResult]:
    """Test the components in turn, and report each at the settings that stood out most."""
    scheme.check_orders(problem.samples.count)
    cohort = Cohort.of(problem.samples, blocks=None if scheme.is_whole else scheme.blocks)
    design = StudyDesign(problem=problem, cohort=cohort, scheme=scheme)
    with options.running():
        tester = Tester.of(design, plans, variants, PermutationBudget(scheme.count), options)
        tests = list(tester.tests(options.n_components))
        fit = Fit(
            components=[test.component for test in tests],
            plan=[plans[test.plan][j] for j, test in enumerate(tests)],
            unit=tests[-1].unit,
            predicting_views=problem.predicting_views(options),
        )
        chosen = replace(options, **variants[tests[0].variant])
        (result,) = report(problem, tests[0].prepared, [fit], chosen)
        result = calibrated(result, problem, fit.plan, chosen)
        # A component is tested only if all earlier ones were found, so no p-value may fall.
        pvalue = np.maximum.accumulate([test.comparison.pvalue for test in tests])
        # Whole blocks keep their inner order, so a trend along it is no part of the finding.
        found = np.flatnonzero(pvalue <= _WORTH_EXPLAINING).tolist()
        warn_of_gross_cells(problem, chosen)
        warn_with(confounding_notes(problem, result, found, cohort.blocks))
    return PermutationTest(
        pvalue=pvalue,
        statistic=np.array([test.comparison.statistic for test in tests]),
        null=np.column_stack([test.comparison.null for test in tests]),
        grid=sparsities * len(variants),
        options=[dict(variant) for variant in variants for _ in sparsities],
        best_index=np.array([test.variant * len(plans) + test.plan for test in tests]),
        result=result,
    )


def default_grid(problem: Problem, counts: Sequence[int] = COUNTS) -> list[Any]:
    """Return the sparsities that are tested if none are given."""
    widths = problem.samples.widths[: len(problem.names)]
    by_entry = [tuple(min(count, width) for width in widths) for count in counts]
    return [as_sparsity(own, problem) for own in dict.fromkeys(by_entry)]
