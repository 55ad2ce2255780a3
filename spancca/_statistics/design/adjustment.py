"""Choose the curves and interactions of the covariates that are adjusted for unasked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._data.inputs.covariates import Term, orthonormal, regression
from ..._data.preprocessing.preprocess import Prepared
from ..._data.preprocessing.terms import (
    rank_between,
    usual_terms,
)
from ..._data.views.maps import residuals
from ..._pipeline import Problem
from ..._runtime.options import Options

_SPARE_SHARE = 0.2  # of the degrees of freedom that the covariates leave, for terms to take
_CHEAP_SHARE = 0.1  # likewise, without any sign that they are needed
_FALSE_ALARMS = 0.1  # for all terms and variables of a table; a needless term costs little
_CLEAR = 2  # standard errors
_CLIP = 3.0  # or else an outlier would seem to follow any curve
_GROUPS_KEPT = 15  # degrees of freedom between them; with fewer, each one lost costs much power
_LEEWAY = 0.5  # degrees of freedom; what varies within groups differs a little between them too


def _is_followed(prepared: Sequence[Prepared], columns: np.ndarray, n_terms: int) -> bool:
    """Whether one variable clearly follows these columns, or two tables do as a whole."""
    from scipy.special import betainc

    n_following = 0
    for own in prepared:
        rows = np.arange(len(columns)) if own.present is None else np.flatnonzero(own.present)
        known = np.empty((0, len(rows))) if own.nuisance is None else own.nuisance.basis
        added = orthonormal(residuals(known).forward(regression(columns[rows]).basis))
        n_free = len(rows) - 1 - len(known)
        if not 0 < len(added) < n_free:
            continue
        basis = np.zeros((len(added), len(columns)))
        basis[:, rows] = added
        varies = own.lengths > 0
        shares = ((own.view.loadings(basis)[:, varies] / own.lengths[varies]) ** 2).sum(axis=0)
        least = betainc((n_free - len(added)) / 2, len(added) / 2, max(1 - shares.max(), 0))
        if least * len(shares) * n_terms <= _FALSE_ALARMS:
            return True
        excess = shares.mean() * n_free / len(added) - 1
        n_following += excess * np.sqrt(len(added) * len(shares) / 2) > _CLEAR
    return n_following > 1


def _candidates(problem: Problem, n_free: int) -> list[Term]:
    """Return all usual terms if they cost little, or else those that the tables follow."""
    samples = problem.samples
    assert samples.design is not None
    terms = usual_terms(samples)
    if sum(term.columns(samples.design).shape[1] for term in terms) <= _CHEAP_SHARE * n_free:
        return terms
    prepared = problem.prepare(Options(clip=_CLIP, missing="mean"), copy=False)
    return [own for own in terms if _is_followed(prepared, own.columns(samples.design), len(terms))]


def with_usual_terms(problem: Problem) -> Problem:
    """Return the problem with as many candidates as its samples and groups can spare."""
    samples = problem.samples
    if samples.design is None or samples.encoding is None:
        return problem
    design = samples.design
    rank = len(regression(design).basis)
    n_samples = min(table.shape[0] for table in samples.tables)
    largest_rank = rank + _SPARE_SHARE * (n_samples - 1 - rank)
    units = samples.units
    between = rank_between(design, units)
    n_kept = _GROUPS_KEPT if samples.n_units < samples.count else 0
    largest_between = between + _SPARE_SHARE * max(units.max() - between - n_kept, 0) + _LEEWAY
    taken = []
    for term in _candidates(problem, n_samples - 1 - rank):
        wider = np.hstack([design, term.columns(samples.design)])
        wider_rank = len(regression(wider).basis)
        if rank < wider_rank <= largest_rank and rank_between(wider, units) <= largest_between:
            design = wider
            rank = wider_rank
            taken.append(term)
    encoding = replace(samples.encoding, terms=tuple(taken))
    return replace(problem, samples=replace(samples, design=design, encoding=encoding))
