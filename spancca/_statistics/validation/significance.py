"""The p-values of a validation: of each component, and of each view."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._constraints import Plan
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import DegenerateError
from ..._runtime.options import Options
from ..design.schemes import SIGNIFICANT
from ..design.study import StudyDesign
from ..null.stopping import PermutationBudget
from ..permutation.components import Tester
from ..permutation.grid import COUNTS, default_grid
from ..resampling.variants import Variant
from ..tuning.tuner import Tuner
from .discoveries import view_pvalues

_COUNTS = 1, *COUNTS  # among thousands of variables, one strong pair is lost in any longer list


def _pair(problem: Problem, i: int, j: int) -> Problem:
    """Return two of the tables as a problem of their own. The second may be the outcome."""
    samples = problem.samples
    tables = samples.tables[i], samples.tables[j]
    samples = replace(samples, tables=tables, present=(samples.present[i], samples.present[j]))
    names = tuple(problem.names[view] for view in (i, j) if view != problem.outcome_view)
    return replace(problem, samples=samples, names=names, design={(0, 1): 1.0})


def _combined(by_view: np.ndarray, is_one_link: bool) -> np.ndarray:
    """Return each component's p-value from the views': both ends of one link, or any of several."""
    return np.asarray(by_view.max(axis=0) if is_one_link else len(by_view) * by_view.min(axis=0))


@dataclass(frozen=True)
class PValues:
    overall: np.ndarray  # (n_components,)
    by_view: np.ndarray  # (n_views, n_components)
    n_links: int  # that the tables hold, whether or not the fit's components show them


@dataclass(frozen=True)
class Significance:
    """The tests of one validation. Its options name the number of components to test."""

    design: StudyDesign
    tuner: Tuner
    budget: PermutationBudget
    options: Options

    def _plans(self, n_planned: int) -> list[Plan]:
        """Return the plans of a grid that is fixed beforehand, so that tuning cannot flatter it."""
        problem = self.design.problem
        grid = default_grid(problem, _COUNTS) if self.tuner.grid is None else self.tuner.grid
        return self.tuner.bind(grid, problem, n_planned)[1]

    def _variants(self) -> Sequence[Variant]:
        """Return the variants to search. The lowest usual shrinkage costs much, and adds no power.

        Shifts and rotations leave a table a little rougher, which any shrinkage would magnify.
        """
        variants = self.tuner.variants
        if not self.tuner.tunes_usual_shrinkages:
            return variants
        return variants[:-1] if self.design.cohort.orders is None else variants[:1]

    def _permute(
        self, design: StudyDesign, plans: Sequence[Plan], variants: Sequence[Variant], count: int
    ) -> np.ndarray:
        """Return the p-values of so many components. An absent one gets 1."""
        pvalues = np.ones(count)
        options = replace(self.options, n_components=count)
        with suppress(DegenerateError):
            tester = Tester.of(design, plans, variants, self.budget, options)
            if self.budget.may_stop_early:
                found = tester.early_pvalues(count)
            else:
                found = (test.comparison.pvalue for test in tester.tests(count))
            for component, pvalue in enumerate(found):
                pvalues[component] = pvalue
        return pvalues

    def _by_pairs(self, plans: Sequence[Plan]) -> np.ndarray:
        """Return each view's p-value, (n_views, 1), from permutation tests of its pairs."""
        problem = self.design.problem
        variants = [{**self.tuner.variants[0], "shrinkage": 1.0}]
        by_view: list[list[float]] = [[] for _ in problem.samples.tables]
        for i, j in problem.design:
            if problem.outcome_view in (None, j):
                own_plans: list[Plan] = [[(plan[0][i], plan[0][j])] for plan in plans]
                pair = replace(self.design, problem=_pair(problem, i, j))
                (pvalue,) = self._permute(pair, own_plans, variants, count=1)
                by_view[i].append(pvalue)
                by_view[j].append(pvalue)
        tested = by_view[: len(problem.names)]
        return np.array([[min(len(own) * min(own), 1) if own else 1.0] for own in tested])

    def _by_held_out_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return each view's p-values, (n_views, n_components)."""
        views = range(len(self.design.problem.names))
        return np.array([view_pvalues(self.design, scores, i) for i in views])

    def pvalues(self, result: MultiResult, scores: np.ndarray) -> PValues:
        """Return the p-values of the fit's components, whose held-out scores these are.

        The permutation test finds components of its own. So a later one of the fit is significant
        only if that test finds so many links, and its own scores show one too.
        """
        problem = self.design.problem
        scheme = self.design.scheme
        is_one_link = len(problem.design) == 1
        by_view = self._by_held_out_scores(scores)
        overall = _combined(by_view, is_one_link)
        permuted = overall
        if scheme is not None:
            is_fixed = self.tuner.has_fixed_components
            plans = self._plans(result.n_components if is_fixed else self.options.n_components)
            permuted = self._permute(
                self.design, plans, self._variants(), self.options.n_components
            )
            # Moving a stretch breaks the series, so that every permutation fits worse.
            can_permute = scheme.given is not None or not self.design.margin
            first = permuted[0] if can_permute else max(permuted[0], overall[0])
            overall = np.array([first, *np.maximum(overall, permuted)[1:]])
            if scheme.given is not None and not is_one_link:
                by_view = self._by_pairs(plans)  # held-out samples may have training neighbours
        overall = np.maximum.accumulate(np.minimum(overall, 1))
        return PValues(
            overall=overall,
            by_view=np.maximum(np.zeros_like(by_view) if is_one_link else by_view, overall),
            n_links=int(np.count_nonzero(np.maximum.accumulate(permuted) <= SIGNIFICANT)),
        )
