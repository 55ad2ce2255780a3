"""Refit on resamples and summarise the weights, for any number of views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._constraints import Plan
from .._data.scoring import unit_columns
from .._data.tables import MIN_SAMPLES
from .._data.views import Merging
from .._pipeline import Problem, fit_plans, rotations
from .._runtime.checks import DegenerateError, check_between, check_choice, check_count
from .._runtime.memory import BLOCK_ELEMENTS, require_memory
from .._runtime.options import Options
from .._runtime.progress import slices
from .._summary import scores_and_loadings, variable_correlations
from .resampling import for_resamples, resample_rng, run_resamples, work_per_cell

N_RESAMPLES = 200  # gives a frequency to about 0.03
COVERAGE = 0.95  # of the percentile intervals
_OFTEN = 0.8  # the customary threshold of stability selection

# For one component of one resample, over all views' variables: the positions and values of the
# nonzero weights, and every correlation.
Refit = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Drawing:
    count: int
    method: str
    level: float
    groups: np.ndarray  # for each sample
    strata: list[np.ndarray]  # the groups of each

    @classmethod
    def checked(
        cls, problem: Problem, plan: Plan, count: int, method: str, level: float
    ) -> "Drawing":
        samples = problem.samples
        check_choice("method", method, ("bootstrap", "subsample"))
        count = check_count("n_resamples", count)
        level = check_between("level", level, 0, 1)
        n_bytes = sum(16 * each.max_nonzeros + 4 * each.size for views in plan for each in views)
        require_memory(count * (300.0 + n_bytes), f"n_resamples={count}", "pass fewer")
        groups = samples.codes("groups")
        strata = samples.codes("strata")
        groups = np.arange(samples.count) if groups is None else groups
        if groups.max() + 1 < MIN_SAMPLES:
            raise ValueError(f"groups has too few labels to resample: pass at least {MIN_SAMPLES}")
        of_group = np.zeros(groups.max() + 1, np.intp)
        if strata is not None:
            of_group[groups] = strata
            of_group *= (of_group[groups] == strata).all()  # groups that span strata are not sorted
        if len(np.unique(of_group)) == len(of_group):
            raise ValueError(
                "strata puts every sample or group in a class of its own, so all resamples would "
                "be the same: pass fewer classes"
            )
        return cls(
            count,
            method,
            level,
            groups,
            [np.flatnonzero(of_group == s) for s in np.unique(of_group)],
        )

    def rows(self, rng: np.random.Generator) -> np.ndarray:
        copies = np.zeros(sum(map(len, self.strata)), np.intp)
        for members in self.strata:
            n = len(members)
            drawn = (
                rng.integers(n, size=n)
                if self.method == "bootstrap"
                else rng.permutation(n)[: -(-n // 2)]
            )
            copies[members] = np.bincount(drawn, minlength=n)
        return np.repeat(np.arange(len(self.groups)), copies[self.groups])


def _refit(
    problem: Problem,
    plan: Plan,
    drawing: Drawing,
    reference: np.ndarray,
    options: Options,
    number: int,
) -> dict[int, Refit]:
    """Keyed by the matching component of `reference`: views by samples by components."""
    rows = drawing.rows(resample_rng(options.rng, number))
    drawn = problem.take(rows)
    reference = reference[:, rows]
    if not any(table.is_stored for table in drawn.samples.tables):
        merging = Merging(*np.unique(rows, return_index=True, return_counts=True)[1:])
        drawn = replace(drawn, samples=replace(drawn.samples, merging=merging))
        reference = reference[:, merging.firsts] * np.sqrt(merging.copies)[:, None]
    try:
        prepared, (fit,) = fit_plans(drawn, [plan], options)
    except DegenerateError:
        return {}
    n_found = len(fit.components)
    agreement = np.zeros(1)
    correlations = []
    for i, scores in enumerate(reference):
        _, directions, loadings = scores_and_loadings(prepared[i], rotations([fit], i)[:n_found])
        if not directions.any(axis=1).all():  # the constraint left only constant columns
            return {}
        # Scores, unlike weights, still agree when correlated variables stand in for one another.
        agreement = agreement + directions @ scores
        correlations.append(variable_correlations(prepared[i], loadings))
    can_flip = np.array([all(each.symmetric for each in level) for level in plan[:n_found]])
    matches = [(0, 0)]
    if len(plan) > 1:
        from scipy.optimize import linear_sum_assignment

        gains = np.where(can_flip[:, None], np.abs(agreement), agreement)
        matches = list(zip(*linear_sum_assignment(gains, maximize=True), strict=True))
    weights = np.hstack([fit.weights(i) for i in range(len(reference))])
    correlated = np.hstack(correlations, dtype=np.float32)
    refits = {}
    for own, theirs in matches:
        sign = -1 if can_flip[own] and agreement[own, theirs] < 0 else 1
        (positions,) = weights[own].nonzero()
        refits[int(theirs)] = positions, sign * weights[own, positions], sign * correlated[own]
    return refits


def _percentiles(table: np.ndarray, level: float) -> list[np.ndarray]:
    """`np.quantile` of each row's two ends. Sorting is several times quicker here."""
    table.sort(axis=1)
    places = np.array([1 - level, 1 + level]) / 2 * (table.shape[1] - 1)
    return [table[:, int(p)] * (1 - p % 1) + table[:, int(np.ceil(p))] * (p % 1) for p in places]


def _summarise(refits: Sequence[Refit], size: int, level: float) -> np.ndarray:
    """Rows: the frequency, the ends of the weight's interval, and those of the correlation's."""
    from scipy.sparse import csr_array

    positions, values, correlations = zip(*refits, strict=True)
    edges = np.cumsum([0, *map(len, positions)])
    table = csr_array(
        (np.concatenate(values), np.concatenate(positions), edges), (len(refits), size)
    )
    summary = np.zeros((5, size))
    table = table.T.tocsr()
    summary[0] = np.diff(table.indptr) / len(refits)
    used = np.flatnonzero(summary[0])
    for part in slices(len(used), BLOCK_ELEMENTS // len(refits)):
        summary[1:3, used[part]] = _percentiles(table[used[part]].toarray(), level)
    for part in slices(size, BLOCK_ELEMENTS // len(refits)):
        summary[3:, part] = _percentiles(
            np.array([each[part] for each in correlations]).T.copy(), level
        )
    return summary


def refit_resamples(
    problem: Problem, plan: Plan, drawing: Drawing, scores: Sequence[Any], options: Options
) -> tuple[list[np.ndarray], int]:
    """For each view that has `scores`, the rows of `_summarise` by variables by components; and
    the number of resamples that lacked a component."""
    reference = np.array([unit_columns(np.nan_to_num(each)) for each in scores])
    refit = partial(_refit, problem, plan, drawing, reference, for_resamples(options))
    weight = work_per_cell(problem.shrinkages(options), is_refit=True)
    refits = list(run_resamples(refit, drawing.count, "resamples", problem, options, weight))
    widths = problem.samples.widths[: len(scores)]
    summaries = []
    for j in range(len(plan)):
        if not (own := [each[j] for each in refits if j in each]):
            raise ValueError(
                f"none of the {drawing.count} resamples could give component {j}: ask for fewer "
                "components or more resamples, or pass strata"
            )
        summaries.append(_summarise(own, sum(widths), drawing.level))
    by_view = np.split(np.stack(summaries, axis=2), np.cumsum(widths)[:-1], axis=1)
    return by_view, sum(len(each) < len(plan) for each in refits)


def stability_repr(stability: Any, frequencies: Sequence[np.ndarray]) -> str:
    failed = f", {stability.n_failed:,} lacking a component" if stability.n_failed else ""
    lines = [f"{type(stability).__name__}: {stability.n_resamples:,} resamples{failed}"]
    for j, counts in enumerate(zip(*((f >= _OFTEN).sum(axis=0) for f in frequencies), strict=True)):
        lines.append(
            f"  component {j}: {' + '.join(map(str, counts))} selected in at least {_OFTEN:.0%}"
        )
    return "\n".join(lines)
