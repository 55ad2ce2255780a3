"""A fit on all samples, with the held-out scores that stand for it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..design.dependence import Dependence
from ..null.factors import earlier_factors, without_factors
from ..tuning.cross_validation import CrossValidation
from ..tuning.cv_results import Entry
from .cross_fitting import HeldOut
from .estimates import Estimate, correlation_estimate, error_estimate


@dataclass(frozen=True)
class CrossFitted:
    """Each component's held-out scores show only what it has beyond the earlier ones."""

    dependence: Dependence
    entry: Entry
    result: MultiResult
    held_out: HeldOut
    factors: np.ndarray  # as from `earlier_factors`

    @classmethod
    def of(
        cls,
        dependence: Dependence,
        entry: Entry,
        result: MultiResult,
        held_out: HeldOut,
        options: Options,
    ) -> "CrossFitted":
        """An outcome has all its columns in every component, so no factor is left behind in it."""
        fitted = cls(
            dependence=dependence,
            entry=entry,
            result=result,
            held_out=held_out,
            factors=np.empty(0),
        )
        problem = dependence.tested
        if problem.outcome is None and result.n_components > 1:
            factors = earlier_factors(problem, result, fitted.prepared(options))
            fitted = replace(fitted, factors=factors)
        return replace(fitted, held_out=fitted.comparable(held_out))

    def prepared(self, options: Options) -> list[Prepared]:
        """Return the views on which variables are tested."""
        return self.dependence.tested.prepare(replace(options, **self.entry.variant), copy=False)

    def comparable(self, held_out: HeldOut) -> HeldOut:
        """Return scores without the earlier factors, and on one scale if groups may lack that."""
        dependence = self.dependence
        if dependence.leaves_groups_out and dependence.has_block_effects:
            held_out = held_out.scaled_within(dependence.fitted.samples.units)
        return replace(held_out, scores=without_factors(held_out.scores, self.factors))

    def estimate(
        self, tuning: CrossValidation[MultiResult], entry: int
    ) -> tuple[Estimate, dict[tuple[Any, Any], np.ndarray] | None]:
        """Return what it will score on new samples, and without an outcome each pair's share.

        `entry` is its number in the tuning.
        """
        problem = self.dependence.fitted
        tuned = tuning._by_component(entry)
        pair_correlations = None
        if self.held_out.predictions is None:
            estimate, pair_correlations = correlation_estimate(problem, self.held_out.scores)
            tuned = np.array([tuned[0], *estimate.value[1:]])  # the tuning removed no factors
        else:
            estimate = error_estimate(problem, self.held_out.predictions)
        if self.dependence.why_no_interval is not None:
            return estimate.without_interval(tuning.metric), pair_correlations
        return estimate.with_room_for(tuned, tuning.metric), pair_correlations
