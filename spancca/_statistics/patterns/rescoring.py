"""Score patterns in a cohort that has its own units, and may lack columns and views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.inputs.labels import ABSENT, Rows
from ..._data.inputs.named_views import container_rows, known_views, view_title, without_empty_rows
from ..._data.inputs.samples import training_samples
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.scoring.scorer import unit_columns
from ..._data.scoring.selected import column_values
from ..._data.storage.tables import Table
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import some
from ..._runtime.options import Options
from ..._search.batch import row_dots
from ..design.adjustment import with_usual_terms
from ..design.cohort import Cohort
from ..design.schemes import PermutationScheme
from ..design.study import design_of
from .overlap import pair_weights
from .weighting import CLIP

_MOST_STRAY = 0.7  # a partial score's correlation with another pattern, over that with its own


@dataclass(frozen=True)
class Removal:
    """How each pattern was taken out of the later ones' members. Stored patterns hold one."""

    slopes: dict[Any, np.ndarray]  # by view: (n_patterns, n_members), on each pattern's scores
    layers: np.ndarray
    clip: float | None

    @classmethod
    def by_regression(cls, result: MultiResult, layers: np.ndarray) -> "Removal":
        """Return the removal of an older version's patterns, which regressed each layer out."""
        slopes = {
            view: result.correlations[view][_members(result, view)].T for view in result.weights
        }
        clip = CLIP if result._require_learned().is_clipped else None
        return cls(slopes=slopes, layers=layers, clip=clip)


@dataclass(frozen=True)
class ScoredView:
    """One view of the cohort. Each array has a row for each pattern."""

    scores: np.ndarray  # over all samples; zero if the pattern cannot be scored
    measured: np.ndarray  # the share of the members' squared weights
    needs: np.ndarray  # a mask of the earlier patterns that were taken out of its members
    likeness: np.ndarray  # how its scores should correlate with each pattern's full ones


def _members(result: MultiResult, view: Any) -> np.ndarray:
    return np.flatnonzero(result.weights[view].any(axis=1))


def _measured_table(result: MultiResult, view: Any, data: Any) -> tuple[Table, np.ndarray]:
    """Return the members that this table has, if they vary, and their training positions."""
    scorer = result._require_learned().scorers[view]
    table = scorer.read(data, view_title(view))
    positions = scorer.matched(table)
    used = np.intersect1d(_members(result, view), np.flatnonzero(positions != ABSENT))
    cells = column_values(table, positions[used]) if len(used) else np.empty((table.shape[0], 0))
    varies = np.fmax.reduce(cells, initial=-np.inf) > np.fmin.reduce(cells, initial=np.inf)
    names = None if scorer.names is None else scorer.names[used[varies]]
    return Table(table.name, cells[:, varies], names, index=table.index), used[varies]


def _scored_view(
    result: MultiResult, removal: Removal, view: Any, columns: np.ndarray, prepared: Prepared
) -> ScoredView:
    """Return the scores of the `prepared` columns, which had these training positions.

    Earlier patterns are taken out as training would have done with only these columns. A pattern
    gets no scores if what is left of its members would follow another one nearly as closely.
    """
    weights = result.weights[view][columns].T
    slopes = removal.slopes[view][:, _members(result, view).searchsorted(columns)]
    amounts = weights @ slopes.T
    needs = (amounts != 0) & (removal.layers[:, None] > removal.layers)
    scores = prepared.view.scores(weights)
    likeness = weights @ result.correlations[view][columns]
    trained = unit_columns(np.nan_to_num(result.scores[view]))
    factors = np.zeros(len(weights))  # from the scores of these columns to those of all members
    for component in np.flatnonzero(weights.any(axis=1)):
        earlier = np.flatnonzero(needs[component])
        taken = amounts[component, earlier] * factors[earlier]
        scores[component] -= taken @ scores[earlier]
        likeness[component] -= taken @ likeness[earlier]
        own = likeness[component, component]
        strays = likeness[component] - own * (trained[:, component] @ trained)
        if np.abs(strays).max() < _MOST_STRAY * own and amounts[component, component]:
            factors[component] = 1 / amounts[component, component]
    spreads = np.sqrt(row_dots(scores, scores) / (prepared.table.shape[0] - 1))
    return ScoredView(
        scores=scores * (factors != 0)[:, None],
        measured=row_dots(weights, weights),
        needs=needs,
        likeness=likeness * reciprocal(spreads)[:, None],
    )


def _no_members(
    result: MultiResult, given: Mapping[Any, Any], measured: Sequence[Any]
) -> ValueError:
    """Return the error for tables that hold members in fewer than two views."""
    lacking = [view for view in given if view not in measured and len(_members(result, view))]
    if not lacking:
        return ValueError(
            f"tables has only {some(given)}, and a pattern links at least two views: pass more of "
            f"{some(result.weights)}"
        )
    members = result._variables()[lacking[0]][_members(result, lacking[0])]
    return ValueError(
        f"tables has none of the patterns' members in {some(lacking)}, or none that vary. They are "
        f"{some(members)}: give the columns the names that they had, and a row to each sample"
    )


def _cohort_problem(
    tables: Mapping[Any, Table], container: Rows | None, covariates: Any, groups: Any
) -> Problem:
    """Return the aligned cohort, with a link for each pair of views that share enough samples."""
    samples = training_samples(list(tables.values()), covariates, "outer", container, groups=groups)
    samples = without_empty_rows(samples, len(tables), "mean", "outer")
    problem = Problem(samples, names=tuple(tables), design={})
    return with_usual_terms(replace(problem, design=pair_weights(problem)))


def scored_cohort(
    result: MultiResult, removal: Removal, tables: Any, covariates: Any, groups: Any
) -> tuple[Problem, Cohort, list[ScoredView]]:
    """Return the cohort's problem and its samples, and those views that hold any members."""
    learned = result._require_learned()
    if covariates is None and learned.encoding is not None and learned.encoding.levels:
        raise ValueError(
            "the patterns were adjusted for covariates, which could give them here too: pass the "
            "cohort's covariates, or covariates={} if it needs none"
        )
    given = known_views(tables, list(result.weights), "tables")
    measured = {}
    columns = {}
    for view, data in given.items():
        table, columns[view] = _measured_table(result, view, data)
        if len(columns[view]):
            measured[view] = table
    if len(measured) < 2:
        raise _no_members(result, given, list(measured))
    problem = _cohort_problem(measured, container_rows(tables), covariates, groups)
    design = design_of(problem, PermutationScheme.checked(problem, 1, "within", None))
    options = Options(clip=removal.clip, missing="mean", n_jobs=learned.n_jobs)
    with options.running():
        prepared = design.problem.prepare(options, copy=True)
        views = [
            _scored_view(result, removal, view, columns[view], own)
            for view, own in zip(measured, prepared, strict=True)
        ]
    return problem, design.cohort, views
