"""Say when something other than a link between the views may explain a finding.

A suspect is a few columns over the samples. It is reported if the scores of a view and those of
the rest both follow it, and that accounts for a fair share of their covariance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._data.inputs.covariates import orthonormal, regression
from ..._data.preprocessing.terms import rarer_terms, usual_terms
from ..._data.scoring.scorer import unit_columns
from ..._data.scoring.selected import column_values
from ..._data.storage.tables import Table
from ..._data.views.maps import BlockCentring, residuals
from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._runtime.checks import warn
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..design.cohort import Cohort
from ..design.partners import partner_scores, training_scores
from ..design.profiles import spread_columns
from .absences import absence_notes
from .artefacts import copy_notes, heaviest_columns, total_notes

_FALSE_ALARMS = 0.01  # for all suspects together
_FAIR_SHARE = 0.1  # of the covariance, beyond what chance gives so many columns
_LARGEST_LOG = 40  # of a count or an intensity
_LARGEST_CODE = 10
_FEWEST_FOR_A_TOTAL = 20  # columns; with fewer, any scores follow their total
# Row totals that vary this much, as a standard deviation over their mean, may be a depth.
_UNEVEN_TOTALS = 0.15
_VERY_SKEWED = 1.5  # exponential data have 2, and sums of variables usually far less
# Logs of sparse counts are a little uneven and skewed too. So numbers that could be logs get this
# many times as much room.
_ROOM_FOR_LOGS = 2
_FEWEST_LEFT = 5  # degrees of freedom, to tell anything
_MOST_SUSPECTS = 100  # many covariates have far more interactions than could be checked
_MOST_FOR_A_DEPTH = 2000  # columns; a sparse row has many counts of one among so many


class ConfoundingWarning(UserWarning):
    """A covariate, the order of visits, raw counts or a slip in a table may explain a finding."""


@dataclass(frozen=True)
class _Suspect:
    cause: str
    remedy: str
    columns: Callable[[], np.ndarray]  # gives (n_samples, n_columns); all at once could fill memory


def _missed_terms(problem: Problem) -> Iterator[_Suspect]:
    samples = problem.samples
    if samples.design is None or samples.encoding is None:
        return
    by_hand = "pass it as further covariates, or analyse samples of like covariates apart"
    for term in [*usual_terms(samples), *rarer_terms(samples)][:_MOST_SUSPECTS]:
        cause = f"{term.name}, which was not adjusted for"
        yield _Suspect(cause=cause, remedy=by_hand, columns=partial(term.columns, samples.design))


def _visit_order(problem: Problem, subjects: np.ndarray | None) -> Iterator[_Suspect]:
    """Classes, such as before and after, often are the order of visits, and rightly so."""
    if subjects is None or problem.has_classes:
        return
    sizes = np.bincount(subjects)
    firsts = np.cumsum(sizes) - sizes
    visit = np.argsort(np.argsort(subjects, kind="stable")) - firsts[subjects]
    trends = np.array([visit, np.sqrt(visit), visit**2.0])
    yield _Suspect(
        cause="a trend along the order of each group's samples",
        remedy="if those are repeated visits, pass the visit or the age as a covariate",
        columns=BlockCentring(subjects).forward(trends).transpose,
    )


@dataclass(frozen=True)
class _Amounts:
    """A view that may hold counts or intensities, since no column's mean is negative."""

    view: int
    totals: np.ndarray  # of its rows
    are_whole: bool  # those totals, as of raw counts
    are_codes: bool  # its cells are small whole numbers, as of lesions, genotypes or ratings
    room: float  # a factor on the limits for totals and skew


def _amounts(problem: Problem, result: MultiResult) -> Iterator[_Amounts]:
    for view, scorer in enumerate(result._require_learned().scorers.values()):
        if (scorer.centre >= 0).all():
            totals = scorer.row_totals(problem.samples.tables[view])
            are_whole = np.allclose(totals, totals.round(), rtol=0, atol=1e-6)
            are_raw = are_whole or scorer.centre.max() > _LARGEST_LOG
            room = 1 if are_raw else _ROOM_FOR_LOGS
            cells = np.nan_to_num(spread_columns(problem.samples, view, fewest=1))
            are_codes = bool(np.isin(cells, range(_LARGEST_CODE + 1)).all())
            yield _Amounts(
                view=view, totals=totals, are_whole=are_whole, are_codes=are_codes, room=room
            )


def _single_counts(table: Table) -> np.ndarray | None:
    """Return what a count of one became in each row, if counts were divided by their depth.

    That is the row's least positive value, which recurs in it and differs between rows. Returns
    None for any other table.
    """
    n_rows, width = table.shape
    columns = np.arange(0, width, 1 + (width - 1) // _MOST_FOR_A_DEPTH)
    least = np.full(n_rows, np.inf)
    n_least = np.zeros(n_rows)
    for part in slices(len(columns), BLOCK_ELEMENTS // n_rows):
        cells = column_values(table, columns[part])
        positive = np.where(cells > 0, cells, np.inf)
        lower = np.minimum(least, positive.min(axis=1))
        n_least = n_least * (lower == least) + (positive == lower[:, None]).sum(axis=1)
        least = lower
    recurs = np.isfinite(least) & (n_least > 1)
    if recurs.mean() < 0.5 or np.mean(least == np.median(least[recurs])) > 0.1:
        return None
    return np.where(np.isfinite(least), least, least[recurs].max())


def _depths(problem: Problem, amounts: Sequence[_Amounts]) -> Iterator[_Suspect]:
    """Once counts are divided by their depth, the totals of their logs follow biology instead."""
    samples = problem.samples
    for each in amounts:
        if each.totals.min() < 0 or samples.widths[each.view] < _FEWEST_FOR_A_TOTAL:
            continue
        sizes = each.totals / each.totals.max()
        if sizes.std() <= each.room * _UNEVEN_TOTALS * sizes.mean():
            continue
        title = problem.title(each.view)
        cause = f"the row totals of {title}, such as a sequencing depth"
        remedy = "use log ratios, or pass the log of the totals as a covariate"
        if each.are_codes:
            cause = f"the row totals of {title}"
            remedy = "if that is not of interest, pass the totals as a covariate"
        elif (
            not each.are_whole
            and (singles := _single_counts(samples.tables[each.view])) is not None
        ):
            sizes = np.log(singles)
            cause = f"the sequencing depth of {title}, which still shows in its zeros"
            remedy = "pass the log of the depths as a covariate"
        columns = np.full((samples.count, 1), sizes.mean())
        columns[samples.has(each.view), 0] = sizes
        yield _Suspect(cause=cause, remedy=remedy, columns=columns.copy)


@dataclass(frozen=True)
class _ScorePair:
    """One component's scores in a view and in the rest, at unit length and free of the nuisance."""

    rows: np.ndarray  # the samples that have both
    scores: np.ndarray  # (2, n_rows)
    nuisance: np.ndarray
    n_free: int  # degrees of freedom

    def share_of(self, suspect: _Suspect, units: np.ndarray, alpha: float) -> float:
        """Return the share of the covariance that the suspect explains; zero if chance could."""
        from scipy.special import betainc

        suspected = regression(suspect.columns()[self.rows]).basis
        basis = orthonormal(residuals(self.nuisance).forward(suspected))
        size = len(basis)
        n_free = self.n_free
        within_units = BlockCentring(np.unique(units[self.rows], return_inverse=True)[1])
        if (within_units.forward(basis) ** 2).sum() < size / 2:  # it differs between units, mostly
            n_free = min(n_free, int(within_units.codes.max()))
        covariance = self.scores[0] @ self.scores[1]
        if not size or n_free - size < _FEWEST_LEFT or covariance <= 0:
            return 0.0
        along = self.scores @ basis.T
        least_explained = min((along**2).sum(axis=1).min(), 1)
        if betainc((n_free - size) / 2, size / 2, 1 - least_explained) > alpha:
            return 0.0
        share = along[0] @ along[1] / covariance
        return float(min(share, 1)) if share - size / n_free >= _FAIR_SHARE else 0.0


def _links(
    problem: Problem, cohort: Cohort, result: MultiResult, component: int
) -> Iterator[_ScorePair]:
    """Yield each view's training scores, paired with those of its partners."""
    scores = training_scores(problem, result, component)
    for view in range(len(problem.names)):
        pair = np.array([scores[view], partner_scores(problem, scores, view)])
        rows = np.flatnonzero(~np.isnan(pair).any(axis=0))
        if len(rows) > _FEWEST_LEFT:
            nuisance = cohort.basis(rows)
            unit_scores, _ = unit_rows(residuals(nuisance).forward(pair[:, rows]))
            n_free = len(rows) - len(nuisance)
            yield _ScorePair(rows=rows, scores=unit_scores, nuisance=nuisance, n_free=n_free)


def _is_very_skewed(problem: Problem, scores: np.ndarray, amounts: _Amounts) -> bool:
    """Whether any of a view's scores are, for another reason than a rare class or one outlier."""
    rows = np.flatnonzero(problem.samples.has(amounts.view))
    scores = unit_columns(scores[rows])
    if problem.has_classes:
        scores = residuals(regression(problem.standard_target[rows]).basis).forward(scores.T).T
    by_size = np.take_along_axis(scores, np.abs(scores).argsort(axis=0), axis=0)
    skew = np.abs((unit_columns(by_size[:-1]) ** 3).sum(axis=0)).max() * np.sqrt(len(rows) - 1)
    standard_error = np.sqrt(6 / len(rows))
    return bool(skew > max(amounts.room * _VERY_SKEWED, 4 * standard_error))


def _skew_notes(
    problem: Problem, result: MultiResult, components: Sequence[int], amounts: Sequence[_Amounts]
) -> Iterator[str]:
    scores = [own[:, components] for own in result.scores.values()]
    measured = [each for each in amounts if not each.are_codes]  # logs would not change codes
    views = [each.view for each in measured if _is_very_skewed(problem, scores[each.view], each)]
    if views:
        titles = " and ".join(problem.title(view) for view in views)
        yield (
            f"The scores of {titles} are very skewed, as those of raw counts are, so a few samples "
            "weigh heavily: use logs, log ratios or each column's ranks."
        )


def _suspect_note(
    suspect: _Suspect, shares: Sequence[tuple[float, int]], result: MultiResult
) -> str:
    """Return a sentence on what a suspect explains, from the shares with their components."""
    largest, component = max(shares)
    what = f"{largest:.0%} of {components_in_words(result, [component])}"
    if others := sorted({j for share, j in shares if share} - {component}):
        what += f", and part of {components_in_words(result, others)},"
    return f"About {what} may come from {suspect.cause}: {suspect.remedy}."


def confounding_notes(
    problem: Problem, result: MultiResult, components: Sequence[int], subjects: np.ndarray | None
) -> list[str]:
    """Return a sentence, with its remedy, for all that may explain these components.

    `subjects` has a code for each sample, if a trend within those could pass for a link.
    """
    if not len(components):
        return []
    heaviest = [heaviest_columns(problem, result, view) for view in range(len(problem.names))]
    if notes := list(total_notes(problem, heaviest)):  # such a row would set off every other check
        return notes
    amounts = list(_amounts(problem, result))
    suspects = [
        *_missed_terms(problem),
        *_visit_order(problem, subjects),
        *_depths(problem, amounts),
    ]
    if suspects:
        cohort = Cohort.of(problem.samples)
        alpha = _FALSE_ALARMS / len(suspects)
        links = [(j, link) for j in components for link in _links(problem, cohort, result, j)]
        for suspect in suspects:
            shares = [(link.share_of(suspect, cohort.units, alpha), j) for j, link in links]
            if any(share for share, _ in shares):
                notes.append(_suspect_note(suspect, shares, result))
    return [
        *notes,
        *copy_notes(problem, result, heaviest),
        *absence_notes(problem),
        *_skew_notes(problem, result, components, amounts),
    ]


def warn_of_confounding(problem: Problem, result: MultiResult) -> None:
    """Warn of what may explain any component, in samples that may come in groups."""
    components = range(result.n_components)
    warn_with(confounding_notes(problem, result, components, problem.samples.codes("groups")))


def warn_with(notes: Sequence[str]) -> None:
    if notes:
        warn(" ".join(notes), ConfoundingWarning)


def components_in_words(result: MultiResult, components: Sequence[int]) -> str:
    """Return what to call some of a result's components in a note."""
    if result.n_components == 1:
        return "the association"
    noun = "components" if len(components) > 1 else "component"
    return f"{noun} {', '.join(map(str, components))}"
