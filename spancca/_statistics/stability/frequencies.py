"""How stable the selected variables are over resamples: the core result, and its two-view form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._constraints import Plan
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.frames import variable_frame
from ..._results.pair import Result, as_core, as_pair
from ..._runtime.options import Options
from ..notes.confounding import warn_of_confounding
from ..notes.gross_cells import warn_of_gross_cells
from ..resampling.final_fit import fit_all_samples
from .refits import Resampler, refit_resamples

if TYPE_CHECKING:
    import pandas

_OFTEN = 0.8  # the customary threshold of stability selection


@dataclass(frozen=True, eq=False, repr=False)
class MultiStability:
    """`Stability` for any number of views. Frequencies are not error rates.

    Attributes
    ----------
    frequency : dict of ndarray, shape (n_variables, n_components)
        The share of resamples that gave the variable a nonzero weight.
    interval, correlation_interval : dict of ndarray, shape (2, n_variables, n_components)
        Percentiles of the weight, and of the correlation with the view's scores.
    level : float
        The share of the resamples that an interval covers.
    n_resamples, n_failed : int
        All resamples, and those that could not give every component.
    result : MultiResult
    """

    frequency: dict[Any, np.ndarray]
    interval: dict[Any, np.ndarray]
    correlation_interval: dict[Any, np.ndarray]
    n_resamples: int
    n_failed: int
    level: float
    result: MultiResult

    def to_frame(self, *, include_correlations: bool = False) -> pandas.DataFrame:
        """One row for each view, component and variable: weight, frequency and interval.

        `include_correlations` adds the correlation with the scores, and its interval.
        """
        columns = {"weight": self.result.weights, "frequency": self.frequency}
        columns["lower"], columns["upper"] = _ends(self.interval)
        if include_correlations:
            if any(own is None for own in self.correlation_interval.values()):
                raise ValueError("an older version stored no correlations: call stability again")
            lower, upper = _ends(self.correlation_interval)
            columns["correlation"] = self.result.correlations
            columns["correlation_lower"] = lower
            columns["correlation_upper"] = upper
        return variable_frame(self.result._variables(), self.result.n_components, columns)

    def _describe(self, title: str) -> str:
        failed = f", {self.n_failed:,} lacking a component" if self.n_failed else ""
        lines = [f"{title}: {self.n_resamples:,} resamples{failed}"]
        for component in range(self.result.n_components):
            counts = [(own[:, component] >= _OFTEN).sum() for own in self.frequency.values()]
            selected = " + ".join(map(str, counts))
            lines.append(f"  component {component}: {selected} selected in at least {_OFTEN:.0%}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self._describe("MultiStability")


def _ends(intervals: dict[Any, np.ndarray]) -> tuple[dict[Any, np.ndarray], dict[Any, np.ndarray]]:
    """Return the lower ends and the upper ends, by view."""
    lower = {view: own[0] for view, own in intervals.items()}
    upper = {view: own[1] for view, own in intervals.items()}
    return lower, upper


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """Selection frequencies and intervals over resamples. Frequencies are not error rates.

    Attributes
    ----------
    x_frequency, y_frequency : ndarray, shape (n_variables, n_components)
        The share of resamples that gave the variable a nonzero weight.
    x_interval, y_interval : ndarray, shape (2, n_variables, n_components)
        Lower and upper percentiles of the weight, zeros included, covering `level`.
    x_correlation_interval, y_correlation_interval : ndarray, shape (2, n_variables, n_components)
        The same for the variable's correlation with its view's scores.
    n_resamples : int
    n_failed : int
        The resamples that could not give every component, as when they lack a class. Each
        component is summarised over the resamples that have it.
    level : float
    result : Result
        The fit on all samples, to which each resample's components and signs are matched.
    """

    x_frequency: np.ndarray
    y_frequency: np.ndarray
    x_interval: np.ndarray
    y_interval: np.ndarray
    n_resamples: int
    level: float
    result: Result
    x_correlation_interval: np.ndarray | None = None
    y_correlation_interval: np.ndarray | None = None
    n_failed: int = 0

    def to_frame(self, *, include_correlations: bool = False) -> pandas.DataFrame:
        """One row for each view, component and variable: weight, frequency and interval.

        `include_correlations` adds the correlation with the scores, and its interval.
        """
        return as_core_stability(self).to_frame(include_correlations=include_correlations)

    def __repr__(self) -> str:
        return as_core_stability(self)._describe("Stability")


def as_pair_stability(core: MultiStability) -> Stability:
    """Return the two-view form of a core result whose views are named X and Y."""
    return Stability(
        x_frequency=core.frequency["X"],
        y_frequency=core.frequency["Y"],
        x_interval=core.interval["X"],
        y_interval=core.interval["Y"],
        x_correlation_interval=core.correlation_interval["X"],
        y_correlation_interval=core.correlation_interval["Y"],
        n_resamples=core.n_resamples,
        n_failed=core.n_failed,
        level=core.level,
        result=as_pair(core.result),
    )


def as_core_stability(stability: Stability | MultiStability) -> MultiStability:
    """Return the core result behind either kind. What a `Stability` lacks is None in it too."""
    if isinstance(stability, MultiStability):
        return stability
    pair: Any = stability
    return MultiStability(
        frequency={"X": pair.x_frequency, "Y": pair.y_frequency},
        interval={"X": pair.x_interval, "Y": pair.y_interval},
        correlation_interval={"X": pair.x_correlation_interval, "Y": pair.y_correlation_interval},
        n_resamples=pair.n_resamples,
        n_failed=pair.n_failed,
        level=pair.level,
        result=as_core(pair.result),
    )


def measure_stability(
    problem: Problem, plan: Plan, resampler: Resampler, options: Options
) -> MultiStability:
    """Fit on all samples, refit on each resample, and summarise the weights of each view."""
    with options.running():
        result = fit_all_samples(problem, plan, options)
        warn_of_gross_cells(problem, options)
        warn_of_confounding(problem, result)
        scores = list(result.scores.values())
        summary, n_failed = refit_resamples(problem, plan, resampler, scores, options)

    def by_view(values: np.ndarray) -> dict[Any, np.ndarray]:
        """Split an array whose last two axes are all views' variables, and the components."""
        edges = np.cumsum([len(weights) for weights in result.weights.values()])[:-1]
        return dict(zip(problem.names, np.split(values, edges, axis=-2), strict=True))

    return MultiStability(
        frequency=by_view(summary.frequency),
        interval=by_view(summary.interval),
        correlation_interval=by_view(summary.correlation_interval),
        n_resamples=resampler.count,
        n_failed=n_failed,
        level=resampler.coverage,
        result=result,
    )
