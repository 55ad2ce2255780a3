"""The stages in order, from aligned samples to components, for any number of views."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ._constraints import Level, Plan
from ._data.preprocess import Prepared, prepare
from ._data.samples import Samples
from ._linalg.metric import Covariance, spread_of
from ._linalg.operator import is_worth_forming
from ._runtime.checks import warn
from ._runtime.options import Options
from ._runtime.progress import Deadline
from ._search.components import extract
from ._search.deflation import Component, Deflation
from ._search.objective import TWO_VIEWS, Design, Objective, linked, shrunk

_SLOW_SPREAD = 30  # of the columns' scales; beyond it, plain gradient steps stall


@dataclass(frozen=True)
class Problem:
    """What is fitted, apart from the constraints and the options."""

    samples: Samples
    names: tuple[Any, ...]  # of the views, less the outcome
    design: Design
    outcome: int | None = None  # if there is one, it is the last table
    has_classes: bool = False  # that table holds class indicators

    @classmethod
    def of_pair(cls, samples: Samples) -> "Problem":
        return cls(samples, ("X", "Y"), TWO_VIEWS)

    def take(self, rows: np.ndarray) -> "Problem":
        return replace(self, samples=self.samples.take(rows))

    def shrinkages(self, options: Options) -> list[float]:
        return options.shrinkages(self.names) + [1.0] * (self.outcome is not None)

    def prepare(self, options: Options, *, hold: bool) -> list[Prepared]:
        """With dense copies of the views that many products will use, or with `hold`, of all."""
        tables = self.samples.tables
        factored = {
            view
            for i, j in self.design
            if hold
            or not is_worth_forming(
                tables[i].shape[1] * tables[j].shape[1], tables[i].n_stored + tables[j].n_stored
            )
            for view in (i, j)
        }
        return prepare(self.samples, options, factored, self.outcome, self.has_classes)


@dataclass(frozen=True)
class Fit:
    components: Sequence[Component]
    plan: Plan
    unit: float  # values and bounds are this much larger in the caller's terms

    @property
    def is_selective(self) -> bool:
        return not all(projector.is_free for level in self.plan for projector in level)

    def weights(self, view: int) -> np.ndarray:
        """Components by variables."""
        return np.array([each.found.solution.weights[view] for each in self.components])


def rotations(fits: Sequence[Fit], view: int) -> np.ndarray:
    """A row for each fit and component, so that one pass scores all. A missing one gets zeros."""
    out = np.zeros((len(fits), len(fits[0].plan), fits[0].plan[0][view].size))
    for rows, fit in zip(out, fits, strict=True):
        rows[: len(fit.components)] = [each.rotations[view] for each in fit.components]
    return out.reshape(-1, out.shape[2])


def _warn_of_uneven_scales(
    objective: Objective, prepared: Sequence[Prepared], levels: Iterable[Level]
) -> None:
    """Under shrinkage, only constraints that ignore the columns' scales can be preconditioned."""
    by_view = zip(*levels, strict=True)
    for projectors, metric, each in zip(by_view, objective.metrics or (), prepared, strict=False):
        is_uneven = metric.scales is not None and spread_of(metric.scales) > _SLOW_SPREAD
        if is_uneven and not all(projector.is_scale_free for projector in projectors):
            warn(
                f"the columns of {each.table.name} differ {spread_of(each.lengths):.0e} times in "
                "scale. Under shrinkage, the search can then end far from the optimum of L1, "
                "Segments or a function: pass standardize=True, or a count"
            )


def fit_plans(
    problem: Problem,
    plans: Sequence[Plan],
    options: Options,
    shrinkages: Sequence[Sequence[float]] = (),
) -> tuple[list[Prepared], list[Fit]]:
    """A fit for each of the `shrinkages`, greatest first, and each plan. The default is one."""
    deadline = Deadline.after(options.time_limit)
    shrinkages = shrinkages or [problem.shrinkages(options)]
    prepared = problem.prepare(options, hold=min(map(min, shrinkages)) < 1)
    views = [each.view for each in prepared]
    covariance = linked(prepared, views, problem.design, options.block_scaling)
    covariances = list(map(Covariance, views))
    objectives = [shrunk(covariance, prepared, covariances, each) for each in shrinkages]
    if not options.is_resample:
        _warn_of_uneven_scales(objectives[-1], prepared, chain.from_iterable(plans))
    lengths = [each.lengths for each in prepared]
    deflation = Deflation(options.deflation, views, lengths, problem.outcome)
    found = extract(objectives, plans, deflation, options, deadline)
    return prepared, [Fit(next(found), plan, each.unit) for each in objectives for plan in plans]
