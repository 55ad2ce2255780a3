"""The stages in order, from aligned samples to components, for any number of views."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product
from typing import Any

import numpy as np

from ._components.deflation import Component, Deflation
from ._components.extraction import climb_from, extract, require_all
from ._constraints import BoundSparsity, Plan
from ._data.inputs.named_views import view_title
from ._data.inputs.outcome import Outcome
from ._data.inputs.samples import Samples
from ._data.preprocessing.moments import column_spreads
from ._data.preprocessing.preprocess import Prepared, prepare, reciprocal, require_samples_for
from ._data.preprocessing.terms import predictive_columns
from ._data.views.base import View
from ._data.views.products import joint_gram
from ._linalg.condensing import condensed, is_tall
from ._linalg.metric import Covariance, spread_of
from ._linalg.operator import is_worth_forming
from ._runtime.caching import cached_property
from ._runtime.checks import warn
from ._runtime.options import Options
from ._runtime.progress import Deadline
from ._search.effort import LARGE_COST, THOROUGH, Effort
from ._search.objective import TWO_VIEWS, Design, Objective, Pair, linked, shrunk
from ._search.search import Search
from ._search.variables import PairAnalysis

_SLOW_SPREAD = 30  # of the columns' scales; beyond it, plain gradient steps stall
_ROBUST_SHRINKAGE = 0.01  # it magnifies an error in the covariances at most a hundredfold


@dataclass(frozen=True)
class Problem:
    """What is fitted, apart from the constraints and the options."""

    samples: Samples
    names: tuple[Any, ...]  # of the views, less the outcome
    design: Design
    outcome: Outcome | None = None  # if there is one, it is the last table
    is_pair: bool = False  # it came through the two-view functions
    classifies_with_covariates: bool = False  # and not from the adjusted views alone

    @classmethod
    def of_pair(cls, samples: Samples, n_components: int = 1) -> "Problem":
        """Return the problem of two views, if its samples are enough for so many components."""
        require_samples_for(n_components, samples, n_views=2)
        return cls(samples, names=("X", "Y"), design=TWO_VIEWS, is_pair=True)

    @property
    def outcome_view(self) -> int | None:
        """The outcome's position among the tables."""
        return None if self.outcome is None else len(self.names)

    @property
    def has_classes(self) -> bool:
        return self.outcome is not None and self.outcome.classes is not None

    @cached_property
    def target(self) -> np.ndarray:
        """The outcome, as samples by class indicators or numbers."""
        return self.samples.tables[-1].cells()

    @cached_property
    def target_spreads(self) -> np.ndarray:
        """The standard deviation of each column of the outcome; exactly zero if it is constant."""
        return column_spreads(self.target)

    @cached_property
    def standard_target(self) -> np.ndarray:
        """The outcome's columns, centred and in standard deviations. Constant ones are zero."""
        return np.asarray(
            (self.target - self.target.mean(axis=0)) * reciprocal(self.target_spreads)
        )

    @property
    def constant_guess(self) -> np.ndarray:
        """What to predict without any view: equal log-odds for classes, or the numbers' means."""
        return np.zeros(self.target.shape[1]) if self.has_classes else self.target.mean(axis=0)

    @cached_property
    def predictive_columns(self) -> np.ndarray:
        """The positions in the covariates' design of the columns that help to predict."""
        return predictive_columns(self.samples, self.standard_target)

    @property
    def n_linked_units(self) -> int:
        """The independent samples or groups that have both tables of some linked pair."""
        has = self.samples.has
        is_linked = np.any([has(i) & has(j) for i, j in self.design], axis=0)
        return len(np.unique(self.samples.units[is_linked]))

    def title(self, view: int) -> str:
        """Return what to call a view in a message."""
        name = self.names[view]
        return str(name) if self.is_pair else view_title(name)

    def take(self, rows: np.ndarray) -> "Problem":
        return replace(self, samples=self.samples.take(rows))

    def with_groups(self, groups: np.ndarray | None) -> "Problem":
        """Return the problem with these labels as its units; None makes every sample one."""
        labels = {name: own for name, own in self.samples.labels.items() if name != "groups"}
        if groups is not None:
            labels["groups"] = groups
        return replace(self, samples=replace(self.samples, labels=labels))

    def shrinkages(self, options: Options) -> list[float]:
        """Return a shrinkage for each table. An outcome's is 1."""
        shrinkages = options.shrinkages(self.names)
        return shrinkages if self.outcome is None else [*shrinkages, 1.0]

    def predicting_views(self, options: Options) -> tuple[int, ...] | None:
        """Return the positions of the views in `predict_from`, or None if that is not given."""
        if options.predict_from is None:
            return None
        return tuple(i for i, name in enumerate(self.names) if name in options.predict_from)

    def prepare(self, options: Options, *, copy: bool, kind: type = np.float64) -> list[Prepared]:
        """Preprocess each table. Views that many products will use are copied; with `copy`, all.

        `kind` is the type of the copies of large pairs' large tables.
        """
        tables = self.samples.tables
        kinds: dict[int, type] = {}
        for pair in self.design:
            n_entries = math.prod(tables[view].shape[1] for view in pair)
            n_stored = sum(tables[view].n_stored for view in pair)
            if copy or not is_worth_forming(n_entries, n_stored):
                for view in pair:
                    is_large = min(n_entries, tables[view].n_stored) > LARGE_COST
                    kinds[view] = kind if is_large else kinds.get(view, np.float64)
        return prepare(self.samples, options, kinds, self.outcome_view, self.has_classes)


@dataclass(frozen=True)
class Fit:
    """The components that one plan gave, before they are put in the caller's terms."""

    components: Sequence[Component]
    plan: Plan
    unit: float  # values and bounds are this much larger in the caller's terms
    predicting_views: tuple[int, ...] | None = None  # those that predict an outcome; None for all

    @property
    def is_selective(self) -> bool:
        return not all(projector.is_free for sparsity in self.plan for projector in sparsity)

    def weights(self, view: int) -> np.ndarray:
        """Return (n_components, n_variables)."""
        return np.array([each.found.solution.weights[view] for each in self.components])


def rotations(fits: Sequence[Fit], view: int) -> np.ndarray:
    """Return a row for each fit and component, so that one pass scores all. Missing ones are 0."""
    plan = fits[0].plan
    out = np.zeros((len(fits), len(plan), plan[0][view].size))
    for rows, fit in zip(out, fits, strict=True):
        rows[: len(fit.components)] = [each.rotations[view] for each in fit.components]
    return out.reshape(-1, out.shape[2])


def _warn_of_uneven_scales(
    objective: Objective, prepared: Sequence[Prepared], sparsities: Iterable[BoundSparsity]
) -> None:
    """Under shrinkage, only constraints that ignore the columns' scales can be preconditioned."""
    by_view = zip(*sparsities, strict=True)
    for projectors, metric, each in zip(by_view, objective.metrics or (), prepared, strict=False):
        is_uneven = metric.scales is not None and spread_of(metric.scales) > _SLOW_SPREAD
        if is_uneven and not all(projector.is_scale_free for projector in projectors):
            warn(
                f"the columns of {each.table.name} differ {spread_of(each.lengths):.0e} times in "
                "scale. Under shrinkage, the search can then end far from the optimum of L1, "
                "Segments or a function: pass standardize=True, or a count"
            )


def _precision(options: Options, least_shrinkage: float, effort: Effort) -> type:
    """Return the type in which to keep and multiply large views.

    float32 takes half the time and memory, and serves a quick fit that would not magnify rounding.
    """
    is_robust = least_shrinkage >= _ROBUST_SHRINKAGE
    return np.float32 if effort.favours_speed and options.standardize and is_robust else np.float64


def _is_condensed(problem: Problem, least_shrinkage: float) -> bool:
    """Whether to replace the samples by the views' cross-products."""
    samples = problem.samples
    n_rows = samples.count if samples.merging is None else samples.merging.n_outputs
    return least_shrinkage < 1 and is_tall(n_rows, sum(samples.widths))


@dataclass(frozen=True)
class Training:
    """What all fits on the same samples share, whatever their constraints and shrinkage."""

    prepared: list[Prepared]
    views: list[View]  # that are searched: the prepared ones, or the same condensed
    analyses: Mapping[Pair, PairAnalysis] = field(default_factory=dict)  # for a further grid

    @classmethod
    def of(
        cls, problem: Problem, options: Options, least_shrinkage: float, effort: Effort
    ) -> "Training":
        # Without a copy, each pass would clip all the cells again.
        copy = least_shrinkage < 1 or (effort.favours_speed and options.clip is not None)
        kind = _precision(options, least_shrinkage, effort)
        prepared = problem.prepare(options, copy=copy, kind=kind)
        views = [each.view for each in prepared]
        if _is_condensed(problem, least_shrinkage):
            if options.n_components > 1:  # deflation would subtract the leading digits
                kind = np.float64
            views = condensed(joint_gram(views, kind), problem.samples.widths, kind)
        return cls(prepared=prepared, views=views)

    @property
    def is_condensed(self) -> bool:
        return self.views[0] is not self.prepared[0].view

    def objectives(
        self, problem: Problem, options: Options, shrinkages: Sequence[Sequence[float]]
    ) -> list[Objective]:
        """Return an objective for each shrinkage, which has a value for every table."""
        unshrunk = linked(self.prepared, self.views, problem.design, options.block_scaling)
        analysed = {pair: analysis.operator for pair, analysis in self.analyses.items()}
        unshrunk = replace(unshrunk, operators={**unshrunk.operators, **analysed})
        covariances = [Covariance(view) for view in self.views]
        return [shrunk(unshrunk, self.prepared, covariances, by_view) for by_view in shrinkages]

    def remembering(self, search: Search) -> "Training":
        """Return a copy with the search's analyses of wide dense pairs. Others would be large."""
        pairs = search.analyses.items()
        kept = {pair: own for pair, own in pairs if own.operator.is_factored_in_memory}
        return replace(self, analyses=kept)

    def deflation(self, problem: Problem, options: Options) -> Deflation:
        lengths = [each.lengths for each in self.prepared]
        return Deflation(options.deflation, self.views, lengths, problem.outcome_view)

    def without_samples(self) -> "Training":
        """Return a copy with only the views that are searched: if condensed, far smaller ones."""
        pairs = zip(self.prepared, self.views, strict=True)
        return replace(self, prepared=[replace(own, view=view) for own, view in pairs])


def fit_plans(
    problem: Problem,
    plans: Sequence[Plan],
    options: Options,
    guide: Sequence[np.ndarray] | None = None,
) -> tuple[list[Prepared], list[Fit]]:
    """Return the prepared views, and a thorough fit of each plan with all its components.

    A `guide` is as in `climb_from`, which then replaces the search.
    """
    deadline = Deadline.after(options.time_limit)
    shrinkages = problem.shrinkages(options)
    training = Training.of(problem, options, min(shrinkages), THOROUGH)
    (objective,) = training.objectives(problem, options, [shrinkages])
    deflation = training.deflation(problem, options)
    if guide is None:
        found = extract(
            Search(objective, options, THOROUGH, 0), [objective], plans, deflation, deadline
        )
    else:
        found = (
            climb_from(guide, objective, plan, deflation, deadline, options.refine)
            for plan in plans
        )
    fits = _as_fits(found, [objective], plans, problem.predicting_views(options))
    _warn_of_uneven_scales(objective, training.prepared, chain.from_iterable(plans))
    for fit in fits:
        require_all(fit.components, options)
    return training.prepared, fits


def fit_grid(
    problem: Problem,
    plans: Sequence[Plan],
    shrinkages: Sequence[Sequence[float]],
    options: Options,
    effort: Effort,
    training: Training | None = None,
) -> tuple[Training, list[Fit]]:
    """Return the training, and a fit for each of the `shrinkages` in turn with each plan.

    A fit may end with fewer components. Each shrinkage has a value for every table, and the
    greatest come first. `training` is for a caller who has it already.
    """
    deadline = Deadline.after(options.time_limit)
    training = training or Training.of(problem, options, min(map(min, shrinkages)), effort)
    objectives = training.objectives(problem, options, shrinkages)
    deflation = training.deflation(problem, options)
    first = Search(objectives[0], options, effort, 0, known=training.analyses)
    training = training.remembering(first)
    found = extract(first, objectives, plans, deflation, deadline)
    return training, _as_fits(found, objectives, plans, problem.predicting_views(options))


def _as_fits(
    found: Iterable[Sequence[Component]],
    objectives: Sequence[Objective],
    plans: Sequence[Plan],
    predicting: tuple[int, ...] | None,
) -> list[Fit]:
    return [
        Fit(components=components, plan=plan, unit=objective.unit, predicting_views=predicting)
        for (objective, plan), components in zip(product(objectives, plans), found, strict=True)
    ]
