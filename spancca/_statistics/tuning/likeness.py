"""Tell whether two fits show the same link, and keep a tuning and its short list on one.

Tables may hold several links of about equal strength, such as the amplicons of tumours. Which
of them a fit shows then changes with its counts, and with a few samples more or less.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..._constraints import Plan
from ..._data.scoring.scorer import unit_columns
from ..._data.storage.tables import MIN_SAMPLES
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.signs import with_signs
from ..._runtime.options import Options
from ..design.splits import Split
from ..resampling.final_fit import calibrated, quiet_fit
from .choice import fisher_z
from .cv_results import Entry
from .sparsest import KEPT, SizeCurve

# Correlations between two fits' scores.
_RELATED = 0.5  # with less, neither is just a poor measure of the other's link
_SAME_LINK = 0.7  # they share half their variance
STEADY = 0.9  # what a fit reaches with those on most of its samples, if it has no rival
_NEARLY_EQUAL = 0.95  # they lead to nearly the same findings
_CLEAR_LINK = 6  # standard errors, of a held-out correlation that no luck among the entries gives


def agreement(first: Iterable[np.ndarray], second: Iterable[np.ndarray]) -> np.ndarray:
    """Return the correlations of two fits' scores, as means over the views.

    Each fit has (n_samples, n_components) for each view. The first fit's components are the rows.
    """
    by_view = [
        unit_columns(np.nan_to_num(own)).T @ unit_columns(np.nan_to_num(other))
        for own, other in zip(first, second, strict=False)
    ]
    return np.asarray(np.mean(by_view, axis=0))


def _is_steady(result: MultiResult, held_out: np.ndarray, splits: Sequence[Split]) -> bool:
    """Whether the folds' first components show one of the result's links.

    `held_out` is the entry's row of `CVResults.leading_scores`.
    """
    final, *_ = result.scores.values()
    by_split = np.split(held_out, np.cumsum([len(test) for _, test in splits[:-1]]))
    agreements = [
        np.abs(agreement([own[:, None]], [final[test]])).max()
        for own, (_, test) in zip(by_split, splits, strict=True)
        if len(test) >= MIN_SAMPLES
    ]
    return not agreements or bool(np.mean(agreements) >= STEADY)


def _is_eligible(curve: SizeCurve, anchor: int) -> bool:
    """Whether an anchor is sparser than the best entry, and shows a clear link."""
    results = curve.results
    z = fisher_z(results.skill[[anchor]])[0] * np.sqrt(results.n_samples)
    return bool(z >= _CLEAR_LINK and results.n_weights[anchor] < results.n_weights[curve.best])


def _dozens_may_decide(curve: SizeCurve, dozens: int) -> bool:
    """Whether that anchor keeps nearly all of the best entry's score."""
    keeps_enough = curve.kept(curve.results.n_selected[[dozens]])[0] >= KEPT
    return _is_eligible(curve, dozens) and bool(keeps_enough)


def _few_may_decide(curve: SizeCurve, few: int, chosen: int, is_steady: bool) -> bool:
    """Whether that anchor scores nearly as well as the entry that would be `chosen` without it.

    A few variables may hold all of a local link, which only their own score can show. But they
    measure a broad link poorly, so they never displace one that `is_steady` over the folds and
    takes more variables than they have in every view.
    """
    results = curve.results
    is_broad = is_steady and (results.n_selected[curve.best] > results.n_selected[few]).all()
    may_reach = curve.may_reach(results.skill[chosen])[few]
    return _is_eligible(curve, few) and not is_broad and bool(may_reach)


def steady_choice(
    problem: Problem,
    curve: SizeCurve,
    anchors: tuple[int, int] | None,
    options: Options,
) -> tuple[int, MultiResult]:
    """Return the best entry and its `quiet_fit`, unless a sparser anchor shows another link.

    Among rival links, the luck of the folds would pick one, by picking the counts. So
    that is left to fixed counts, if those score nearly as well. The `anchors` are an entry with a
    few variables and one with dozens: so far apart that luck seldom decides between them.
    """
    entries = curve.results.entries
    options = replace(options, executor=None, **entries[curve.best].variant)  # the anchors' too

    @cache
    def fit(number: int) -> MultiResult:
        return quiet_fit(problem, entries[number].plan, options)

    def differs(anchor: int, than: int, needed: float) -> bool:
        with_leading, *_ = agreement(fit(anchor).scores.values(), fit(than).scores.values())
        return bool(np.abs(with_leading).max() < needed)

    chosen = curve.best
    if anchors is not None:
        few, dozens = anchors
        is_steady = _is_steady(
            fit(chosen), curve.results.leading_scores[chosen], curve.results.splits
        )
        if _dozens_may_decide(curve, dozens) and differs(dozens, chosen, _NEARLY_EQUAL):
            chosen = dozens
        if _few_may_decide(curve, few, chosen, is_steady) and differs(few, chosen, _RELATED):
            chosen = few
    return chosen, fit(chosen)


def turned(result: MultiResult, plan: Plan, signs: np.ndarray) -> MultiResult:
    """Return the fit with these signs on the components whose constraints allow a change."""
    can_flip = [all(projector.symmetric for projector in sparsity) for sparsity in plan]
    return with_signs(result, np.where(can_flip, signs, 1))


def _agreement_in_order(first: MultiResult, second: MultiResult) -> np.ndarray:
    return np.diagonal(agreement(first.scores.values(), second.scores.values()))


def turned_like(model: MultiResult, result: MultiResult, plan: Plan) -> MultiResult:
    """Return the result, a fit of this plan, with the signs of the model."""
    return turned(result, plan, np.where(_agreement_in_order(result, model) < 0, -1, 1))


def have_same_findings(first: MultiResult, second: MultiResult) -> np.ndarray:
    """Return a mask of the components whose scores are nearly equal in both fits."""
    return np.asarray(_agreement_in_order(first, second) >= _NEARLY_EQUAL)


def fit_like(tuned: MultiResult, problem: Problem, entry: Entry, options: Options) -> MultiResult:
    """Return a sparser entry's fit, with the links, order and signs of the `tuned` one.

    It is the best fit at those settings, unless that shows other links. Then it is the local
    optimum nearest to the tuned fit.
    """
    options = replace(options, **entry.variant)
    result = quiet_fit(problem, entry.plan, options)
    if np.abs(_agreement_in_order(result, tuned)).min() < _SAME_LINK:
        guide = list(tuned.weights.values())
        if tuned.outcome_weights is not None:
            guide.append(tuned.outcome_weights)
        result = quiet_fit(problem, entry.plan, replace(options, refine=True), guide)
    return turned_like(tuned, calibrated(result, problem, entry.plan, options), entry.plan)
