"""Decide what a working set keeps of each view, and with which columns it starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._constraints import BoundSparsity, Projector
from .._linalg.metric import LARGEST_WHITENING
from .._runtime.memory import can_afford
from .._runtime.progress import Deadline
from . import effort as rules
from .local_patterns import LocalPatterns
from .objective import Objective
from .parts import Axes, Columns, Part
from .restriction import has_views
from .search import Search
from .starts import largest

_NARROWEST_FOR_A_SET = 600  # variables; below this, choosing and checking cost what they save
_PARTNERS = 32  # of each strong variable: twice a very sparse support
Kinds = tuple[type[Part], ...]  # one for each view


def _kind(objective: Objective, view: int, projector: Projector) -> type[Part]:
    """Return what to keep of a view under this constraint."""
    if not projector.exchangeable or projector.size < _NARROWEST_FOR_A_SET:
        return Part
    width = rules.working_width(projector)
    if objective.metrics is None:
        return Columns if 2 * width <= projector.size else Part
    metric = objective.metrics[view]
    covariance = metric.covariance
    if covariance.view.known_products(covariance.view) is not None:
        return Part  # steps on X'X read only the rows that they select
    if metric.scales is not None and covariance.view.has_cheap_passes:
        return Part  # the span would only show the largest columns
    if 2 * width <= projector.size:
        n_cells = width * covariance.view.n_stored / projector.size
        return Columns if can_afford(32 * n_cells) else Part
    most_axes = projector.size // 2 if covariance.view.has_cheap_passes else projector.size - 1
    has_few_axes = covariance.order <= min(most_axes, LARGEST_WHITENING)
    is_rotatable = has_views(objective) and metric.scales is None and not objective.block_sizes
    return Axes if projector.is_free and has_few_axes and is_rotatable else Part


def kinds_for(
    search: Search, objective: Objective, sparsity: BoundSparsity, patterns: Sequence[LocalPatterns]
) -> Kinds:
    """Return what to keep of each view at this sparsity."""
    whole = (Part,) * len(sparsity)
    if not rules.uses_working_set(
        objective, search.options, is_flat=search.is_flat, has_patterns=bool(patterns)
    ):
        return whole
    kinds = tuple(_kind(objective, view, projector) for view, projector in enumerate(sparsity))
    if has_views(objective) or all(A.is_dense for A in objective.operators.values()):
        return kinds
    # A's submatrices are taken from copies, and a wide view must not be copied whole.
    sizes = [size for size, kind in zip(objective.sizes, kinds, strict=True) if kind is Part]
    return kinds if max(sizes, default=0) < _NARROWEST_FOR_A_SET else whole


def _partners(row: np.ndarray) -> np.ndarray:
    """Return the positions of the largest magnitudes in a row of A."""
    return np.abs(row).argpartition(-_PARTNERS)[-_PARTNERS:]


def first_columns(
    search: Search,
    objective: Objective,
    view: int,
    sparsities: Sequence[BoundSparsity],
    patterns: Sequence[Sequence[LocalPatterns]],
    deadline: Deadline,
) -> np.ndarray:
    """Return the columns with which a view's working set starts.

    They are the heaviest in the spans, those of each sparsity's local patterns, the strongest in A,
    and the partners of the strongest.
    """
    tightest = min(sparsities, key=lambda sparsity: max(each.looseness for each in sparsity))
    effort = search.effort(replace(objective, metrics=None), tightest, is_warm=False)
    heaviness = np.zeros(objective.sizes[view])
    chosen = [each.columns[view] for own in patterns for each in own if view in each.columns]
    for pair, analysis in search.analyses.items():
        if view not in pair:
            continue
        side = pair.index(view)
        heaviness += objective.weights[pair] ** 2 * analysis.heaviness(side)
        if not analysis.operator.has_cheap_passes:
            continue
        own = tightest[view]
        other = tightest[pair[1 - side]]
        chosen.append(analysis.strongest(side, own, other, effort, deadline))
        others = analysis.strongest(1 - side, other, own, effort, deadline)
        if len(others):
            A = analysis.operator if side else analysis.operator.T
            chosen += [_partners(row) for row in A.rows(others)]
    metric = objective.shrinking_metric(view)
    if metric is not None and metric.scales is not None:
        heaviness /= metric.scales**2
    width = max(rules.working_width(sparsity[view]) for sparsity in sparsities)
    return np.unique(np.concatenate([largest(heaviness, width), *chosen]))
