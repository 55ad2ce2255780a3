"""Refit on resamples, and summarise how the weights vary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._constraints import Plan
from ..._data.scoring.scorer import unit_columns
from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem, rotations
from ..._results.summary import summarise_scores
from ..._runtime.checks import check_between, check_choice, check_count
from ..._runtime.memory import BLOCK_ELEMENTS, require_memory
from ..._runtime.options import Options
from ..._runtime.slicing import slices
from ..design.streams import resample_rng
from ..resampling.fold import fit_and_score
from ..resampling.runner import for_resamples, run_resamples

N_RESAMPLES = 200  # gives a frequency to about 0.03
COVERAGE = 0.95  # of the percentile intervals


@dataclass(frozen=True)
class Resampler:
    """How samples are drawn: whole groups at a time, from each stratum by itself."""

    count: int
    method: str
    coverage: float
    groups: np.ndarray  # each sample's
    strata: list[np.ndarray]  # the groups in each

    @classmethod
    def checked(
        cls, problem: Problem, plan: Plan, count: int, method: str, coverage: float
    ) -> "Resampler":
        """Check the caller's arguments, and that the refits of this plan will fit in memory."""
        check_choice("method", method, ("bootstrap", "subsample"))
        count = check_count("n_resamples", count)
        coverage = check_between("level", coverage, 0, 1)
        n_bytes = sum(16 * each.max_nonzeros + 4 * each.size for views in plan for each in views)
        require_memory(count * (300.0 + n_bytes), f"n_resamples={count}", "pass fewer")
        groups = problem.samples.units
        if problem.samples.n_units < MIN_SAMPLES:
            raise ValueError(f"groups has too few labels to resample: pass at least {MIN_SAMPLES}")
        strata = _groups_by_stratum(groups, problem.samples.codes("strata"))
        if all(len(members) == 1 for members in strata):
            raise ValueError(
                "strata puts every sample or group in a class of its own, so all resamples would "
                "be the same: pass fewer classes"
            )
        return cls(count=count, method=method, coverage=coverage, groups=groups, strata=strata)

    def rows(self, rng: np.random.Generator) -> np.ndarray:
        """Return one resample's rows, sorted, and repeated as often as they were drawn."""
        copies = np.zeros(sum(map(len, self.strata)), np.intp)  # of each group
        for members in self.strata:
            size = len(members)
            if self.method == "bootstrap":
                drawn = rng.integers(size, size=size)
            else:
                drawn = rng.permutation(size)[: math.ceil(size / 2)]
            copies[members] = np.bincount(drawn, minlength=size)
        return np.repeat(np.arange(len(self.groups)), copies[self.groups])


def _groups_by_stratum(groups: np.ndarray, strata: np.ndarray | None) -> list[np.ndarray]:
    """Return the groups in each stratum. If some group spans strata, all are put in one."""
    everything = [np.arange(groups.max() + 1)]
    if strata is None:
        return everything
    of_group = np.zeros(groups.max() + 1, np.intp)
    of_group[groups] = strata
    if (of_group[groups] != strata).any():
        return everything
    return [np.flatnonzero(of_group == stratum) for stratum in np.unique(of_group)]


@dataclass(frozen=True)
class _Refit:
    """One component of one resample, over the variables of all views in a row."""

    positions: np.ndarray  # of the nonzero weights
    weights: np.ndarray  # those weights
    correlations: np.ndarray  # float32: of every variable with its view's scores


def match_components(agreement: np.ndarray, can_flip: np.ndarray) -> list[tuple[int, int]]:
    """Return pairs of a refit's component and the full fit's, that agree most in all.

    `agreement` is (the refit's components, the full fit's).
    """
    if agreement.shape[1] == 1:
        return [(0, 0)]
    from scipy.optimize import linear_sum_assignment

    gains = np.where(can_flip[:, None], np.abs(agreement), agreement)
    own, theirs = linear_sum_assignment(gains, maximize=True)
    return list(zip(own.tolist(), theirs.tolist(), strict=True))


def _refit(
    problem: Problem,
    plan: Plan,
    resampler: Resampler,
    reference: np.ndarray,
    options: Options,
    number: int,
) -> dict[int, _Refit]:
    """Return this resample's components, keyed by the full fit's that they match.

    `reference` holds the full fit's scores at unit length, (n_views, n_samples, n_components).
    """
    rows = resampler.rows(resample_rng(options.rng, number))
    left_out = np.setdiff1d(np.arange(problem.samples.count), rows)
    fold = fit_and_score(problem, (rows, left_out), [plan], options)
    if fold is None:
        return {}
    reference = reference[:, rows]
    if (merging := fold.train.samples.merging) is not None:
        reference = reference[:, merging.firsts] * np.sqrt(merging.copies)[:, None]
    views = range(len(reference))
    (fit,) = fold.fits
    n_found = len(fit.components)
    summaries = [summarise_scores(fold.views[i], rotations([fit], i)[:n_found]) for i in views]
    # Scores, unlike weights, still agree when correlated variables replace one another.
    agreement = np.sum([summaries[i].directions @ reference[i] for i in views], axis=0)
    can_flip = np.array([all(each.symmetric for each in sparsity) for sparsity in plan[:n_found]])
    weights = np.hstack([fit.weights(i) for i in views])
    correlations = np.hstack([each.correlations for each in summaries], dtype=np.float32)
    refits = {}
    for own, theirs in match_components(agreement, can_flip):
        sign = -1 if can_flip[own] and agreement[own, theirs] < 0 else 1
        positions = np.flatnonzero(weights[own])
        refits[theirs] = _Refit(
            positions=positions,
            weights=sign * weights[own, positions],
            correlations=sign * correlations[own],
        )
    return refits


def _percentiles(table: np.ndarray, coverage: float) -> list[np.ndarray]:
    """Return both ends of each row's central interval, and leave the rows sorted.

    It equals `np.quantile`, which is several times slower here.
    """
    table.sort(axis=1)
    ends = []
    for place in np.array([1 - coverage, 1 + coverage]) / 2 * (table.shape[1] - 1):
        below = table[:, math.floor(place)]
        above = table[:, math.ceil(place)]
        fraction = place % 1
        ends.append(below * (1 - fraction) + above * fraction)
    return ends


@dataclass(frozen=True)
class Variation:
    """How the variables of all views, in a row, vary over the resamples."""

    frequency: np.ndarray  # (n_variables, n_components)
    interval: np.ndarray  # (2, n_variables, n_components)
    correlation_interval: np.ndarray  # the same shape


def _fill_component(
    out: Variation, component: int, refits: Sequence[_Refit], coverage: float
) -> None:
    """Summarise one component's refits, a bounded block of variables at a time."""
    from scipy.sparse import csr_array

    size = len(out.frequency)
    values = np.concatenate([refit.weights for refit in refits])
    positions = np.concatenate([refit.positions for refit in refits])
    edges = np.cumsum([0, *(len(refit.positions) for refit in refits)])
    by_variable = csr_array((values, positions, edges), (len(refits), size)).T.tocsr()
    n_selections = np.diff(by_variable.indptr)
    out.frequency[:, component] = n_selections / len(refits)
    selected = np.flatnonzero(n_selections)
    block_size = BLOCK_ELEMENTS // len(refits)
    for part in slices(len(selected), block_size):
        weights = by_variable[selected[part]].toarray()
        out.interval[:, selected[part], component] = _percentiles(weights, coverage)
    for part in slices(size, block_size):
        correlations = np.array([refit.correlations[part] for refit in refits]).T.copy()
        out.correlation_interval[:, part, component] = _percentiles(correlations, coverage)


def refit_resamples(
    problem: Problem,
    plan: Plan,
    resampler: Resampler,
    scores: Sequence[np.ndarray],
    options: Options,
) -> tuple[Variation, int]:
    """Return the variation, and the number of resamples that lacked a component.

    `scores` are the full fit's, (n_samples, n_components) for each view but the outcome.
    """
    reference = np.array([unit_columns(np.nan_to_num(own)) for own in scores])
    refit = partial(_refit, problem, plan, resampler, reference, for_resamples(options))
    refits = list(run_resamples(refit, resampler.count, "resamples", problem, options))
    shape = sum(problem.samples.widths[: len(scores)]), len(plan)
    variation = Variation(
        frequency=np.zeros(shape),
        interval=np.zeros((2, *shape)),
        correlation_interval=np.zeros((2, *shape)),
    )
    for component in range(len(plan)):
        own = [each[component] for each in refits if component in each]
        if not own:
            raise ValueError(
                f"none of the {resampler.count} resamples could give component {component}: ask "
                "for fewer components or more resamples, or pass strata"
            )
        _fill_component(variation, component, own, resampler.coverage)
    return variation, sum(len(each) < len(plan) for each in refits)
