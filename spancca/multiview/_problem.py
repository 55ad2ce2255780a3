"""From the caller's views, outcome, design and sparsity to the problem that the pipeline takes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from .._constraints import Plan, Variables, resolve_plan
from .._constraints.binding import with_ones_as_counts
from .._data.named_views import (
    container_rows,
    named_views,
    sample_list,
    view_title,
    without_empty_rows,
)
from .._data.reading import as_table
from .._data.samples import Samples, training_samples
from .._pipeline import Problem
from .._runtime.checks import is_instance, some
from .._runtime.options import Options
from .._search.objective import Design
from ._outcome import OUTCOME, Outcome, read_outcome

_BETWEEN_VIEWS = 0.1  # beside an outcome's 1, the customary compromise: prediction comes first


def _design_matrix(design: Any, names: Sequence[Any], has_outcome: bool) -> np.ndarray:
    everything = [*names, OUTCOME] if has_outcome else list(names)
    if design is None:
        design = _BETWEEN_VIEWS if has_outcome else 1.0
    if is_instance(design, "pandas", "DataFrame") and not is_instance(
        design.index, "pandas", "RangeIndex"
    ):
        labels = everything[: len(design)]
        if not set(design.index) == set(design.columns) == set(labels):
            raise ValueError(
                f"design's rows and columns are not the views: name them {some(everything)}"
            )
        design = design.loc[labels, labels]
    try:
        given = np.array(design, np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError("design is not numeric: pass a number or a symmetric matrix") from error
    given = np.full((len(names),) * 2, given) if given.ndim == 0 else given
    if given.shape not in {(len(each),) * 2 for each in (names, everything)}:
        raise ValueError(
            f"design has shape {given.shape} for {len(names)} views: pass a number, or a matrix "
            "with a row and a column for each view, and optionally for the outcome"
        )
    if not (np.isfinite(given).all() and (given >= 0).all() and np.allclose(given, given.T)):
        raise ValueError(
            "design is negative, not finite or not symmetric: pass one weight for each pair"
        )
    matrix = np.ones((len(everything),) * 2)
    matrix[: len(given), : len(given)] = given
    np.fill_diagonal(matrix, 0)
    if unlinked := [name for name, row in zip(everything, matrix, strict=True) if not row.any()]:
        raise ValueError(
            f"design links {some(unlinked)} to nothing: give it a positive weight, or leave it out"
        )
    return matrix


def _design(design: Any, names: Sequence[Any], has_outcome: bool) -> Design:
    matrix = _design_matrix(design, names, has_outcome)
    return {
        pair: float(matrix[pair]) for pair in combinations(range(len(matrix)), 2) if matrix[pair]
    }


def _with_absences(samples: Samples, n_views: int, options: Options) -> Samples:
    samples = without_empty_rows(samples, n_views, options.missing, options.join)
    has = np.array(
        [np.ones(samples.count, bool) if p is None else p for p in samples.present[:n_views]]
    )
    for table, own in zip(samples.tables, has, strict=False):
        if options.join == "exact" and not own.all():
            raise ValueError(
                f"{table.name} is missing (all NaN) for samples {sample_list(samples, ~own)}: pass "
                'join="outer" to use each sample for the pairs of views that it has, or '
                'join="inner" to leave those samples out'
            )
    kept = np.flatnonzero(has.all(axis=0) if options.join == "inner" else has.any(axis=0))
    if len(kept) < samples.count:
        samples = replace(
            samples.take(kept), index=None if samples.index is None else samples.index[kept]
        )
    return replace(
        samples, present=tuple(None if p is None or p.all() else p for p in samples.present)
    )


def _with_known_outcome(samples: Samples, outcome: Outcome) -> tuple[Samples, Outcome]:
    """Classes that the join left without samples are dropped. The others stratify by default."""
    table = samples.tables[-1]
    present = samples.present[-1]
    unknown = np.zeros(samples.count, bool) if present is None else ~present
    values = table.cells()
    unknown[~unknown] = np.isnan(values).any(axis=1)
    if unknown.any():
        raise ValueError(
            f"outcome is missing for samples {sample_list(samples, unknown)}: fill it in or drop "
            "them"
        )
    if outcome.classes is None or table.columns is None:
        return samples, outcome
    if (seen := values.any(axis=0)).sum() < 2:
        raise ValueError("outcome has only one class: pass labels of at least two")
    table = replace(table, values=values[:, seen].copy(), columns=table.columns[seen], rows=None)
    labels = {"strata": values.argmax(axis=1), **samples.labels}
    samples = replace(samples, tables=(*samples.tables[:-1], table), labels=labels)
    return samples, replace(outcome, classes=outcome.classes[seen])


def read_problem(
    views: Any,
    design: Any,
    outcome: Any,
    outcome_type: str | None,
    covariates: Any,
    options: Options,
    **labels: Any,
) -> tuple[Problem, Outcome | None]:
    given = named_views(views)
    if len(given) + (outcome is not None) < 2 or not given:
        raise ValueError(
            f"views has {len(given)} table(s): pass at least two, or one and an outcome"
        )
    tables = [as_table(view, view_title(name)) for name, view in given.items()]
    kind = None
    if outcome is not None:
        if OUTCOME in given:
            raise ValueError(f"views has one named {OUTCOME!r}, as the outcome is: rename it")
        table, kind = read_outcome(outcome, outcome_type)
        tables.append(table)
    samples = _with_absences(
        training_samples(tables, covariates, options.join, container_rows(views), **labels),
        len(given),
        options,
    )
    if kind is not None:
        samples, kind = _with_known_outcome(samples, kind)
    weights = _design(design, list(given), kind is not None)
    if kind is None:
        return Problem(samples, tuple(given), weights), None
    return Problem(samples, tuple(given), weights, len(given), kind.classes is not None), kind


def plan_for(sparsity: Any, problem: Problem, n_components: int, where: str = "") -> Plan:
    """An outcome is unconstrained, unless a dict names it."""
    names = [*problem.names, OUTCOME][: len(problem.samples.tables)]
    if not isinstance(sparsity, Mapping):
        sparsity = dict.fromkeys(problem.names, sparsity)
    if unknown := [name for name in sparsity if name not in names]:
        raise ValueError(f"sparsity{where} names no view in {some(unknown)}: use {some(names)}")
    if absent := [name for name in problem.names if name not in sparsity]:
        raise ValueError(
            f"sparsity{where} lacks the views {some(absent)}: give each one, or None for no limit"
        )
    views = [
        Variables(f"sparsity[{name!r}]", table.shape[1], table.columns)
        for name, table in zip(names, problem.samples.tables, strict=True)
    ]
    return resolve_plan(
        [sparsity.get(name) for name in names], views, n_components, where, problem.outcome
    )


def plans_for(grid: Any, problem: Problem, n_components: int) -> tuple[list[Any], list[Plan]]:
    entries = list(grid) if isinstance(grid, Iterable) and not isinstance(grid, Mapping) else [grid]
    if not entries:
        raise ValueError("grid is empty: pass a list of sparsities, such as [5, 20]")
    if all(isinstance(entry, Mapping) and entry.keys() == entries[0].keys() for entry in entries):
        rows = with_ones_as_counts([[entry[name] for name in entries[0]] for entry in entries])
        entries = [dict(zip(entries[0], row, strict=True)) for row in rows]
    else:
        entries = [entry for (entry,) in with_ones_as_counts([[entry] for entry in entries])]
    return entries, [
        plan_for(e, problem, n_components, f" of grid[{n}]") for n, e in enumerate(entries)
    ]
