"""Take the variables off a short list that are neither confirmed nor needed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._constraints import Plan
from ..._constraints.sparse import sparse_projector
from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import Prepared
from ..._data.views.maps import residuals
from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.options import Options
from ..resampling.final_fit import quiet_fit
from ..tuning.cv_results import Entry
from ..tuning.likeness import turned_like
from ..tuning.sparsest import KEPT

_UNLIKELY = 0.5  # a q-value; a variable above it is more likely noise than not
_LONGEST = 1000  # variables; so long a list is not read one by one


def _link(problem: Problem, scores: np.ndarray) -> float:
    """Return the design-weighted mean correlation between the views' centred scores."""
    directions, _ = unit_rows(scores)
    correlations = [directions[i] @ directions[j] for i, j in problem.design]
    return float(np.average(correlations, weights=list(problem.design.values())))


def _unneeded(
    problem: Problem, parts: Sequence[np.ndarray], doubts: Sequence[np.ndarray]
) -> list[tuple[int, int]]:
    """Return the views and places of the doubtful variables that one component can do without.

    `parts` holds each selected variable's share of the scores, (n_selected, n_samples) by view, and
    `doubts` its q-value, or zero if it must stay. The most doubtful go first, for as long as the
    rest keep nearly all of the link. What an unlikely one adds counts only if luck could not.
    """
    scores = np.array([own.sum(axis=0) for own in parts])
    link = _link(problem, scores)
    allowance = (1 - KEPT) * link
    doubtful = [(view, int(j)) for view, own in enumerate(doubts) for j in np.flatnonzero(own)]
    unneeded = []
    for view, place in sorted(doubtful, key=lambda each: -doubts[each[0]][each[1]]):
        without = scores.copy()
        without[view] -= parts[view][place]
        if np.linalg.norm(without[view]) > np.linalg.norm(scores[view]):
            continue  # it cancels noise in the others, which new samples will have too
        loss = link - _link(problem, without)
        # The best of p columns of noise explains about 2 log(p) / n of what the rest leave.
        by_luck = np.log(problem.samples.widths[view]) / problem.samples.count * (1 - link**2)
        cost = 0 if doubts[view][place] > _UNLIKELY and loss * link <= by_luck else loss
        if cost <= allowance:
            scores = without
            link -= loss
            allowance -= cost
            unneeded.append((view, place))
    return unneeded


def _pruned_weights(
    problem: Problem,
    result: MultiResult,
    plan: Plan,
    prepared: Sequence[Prepared],
    qvalues: Sequence[np.ndarray],
    fdr: float,
) -> list[np.ndarray]:
    """Return each view's weights, with zeros for the variables to drop.

    A structured constraint keeps all of its own, and so does a view where none is confirmed.
    """
    weights = [own.copy() for own in result.weights.values()]
    for component, sparsity in enumerate(plan):
        supports = [np.flatnonzero(own[:, component]) for own in weights]
        if max(map(len, supports)) > _LONGEST:
            continue
        parts = []
        doubts = []
        for view, scores in enumerate(result.scores.values()):
            support = supports[view]
            earlier = residuals(orthonormal(np.nan_to_num(scores[:, :component]).T))
            columns = earlier.forward(prepared[view].view.variables(support))
            parts.append(columns * weights[view][support, component, None])
            own = qvalues[view][support, component]
            may_shorten = sparsity[view].is_plain_count and own.min() <= fdr
            doubts.append(np.where(may_shorten & (own > fdr), own, 0))
        for view, place in _unneeded(problem, parts, doubts):
            weights[view][supports[view][place], component] = 0
    return weights


def pruned(
    result: MultiResult,
    problem: Problem,
    entry: Entry,
    prepared: Sequence[Prepared],
    qvalues: Sequence[np.ndarray],
    fdr: float,
    options: Options,
) -> MultiResult:
    """Return the entry's fit, with only the variables that each component and view needs.

    `qvalues` are (n_variables, n_components) by view.
    """
    weights = _pruned_weights(problem, result, entry.plan, prepared, qvalues, fdr)
    counts = np.array([np.count_nonzero(own, axis=0) for own in weights]).T
    before = np.array([np.count_nonzero(own, axis=0) for own in result.weights.values()]).T
    if np.array_equal(counts, before):
        return result
    plan = [
        tuple(
            sparse_projector(own.size, int(count), own.nonnegative) if own.is_plain_count else own
            for own, count in zip(sparsity, by_view, strict=True)
        )
        for sparsity, by_view in zip(entry.plan, counts, strict=True)
    ]
    # Any further search could bring a dropped variable back, in place of a confirmed one.
    options = replace(options, **{**entry.variant, "refine": False})
    return turned_like(result, quiet_fit(problem, plan, options, guide=weights), plan)
