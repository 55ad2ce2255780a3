"""Effects of the covariates that adding up straight lines misses: curves and interactions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..._runtime.slicing import places_of
from ..inputs.covariates import Term, regression
from ..inputs.samples import Samples
from ..views.maps import residuals
from .preprocess import reciprocal

_FEWEST_KNOTS = 3
_SAMPLES_FOR_KNOTS = 50, 100, 200, 400  # each that is reached gives a curve one knot more
_OUTER_KNOT = 0.05  # as a quantile; beyond the outer knots, a curve goes on straight
_WIDEST_INTERACTION = 200  # columns; a regression on more would cost more than the fit
_MOST_FOR_TRIPLES = 7  # covariates
_MOSTLY_BETWEEN = 0.9  # of its variance; a subject's age hardly changes over the visits
_ROUNDING = 1e-12  # of a variance


@dataclass(frozen=True)
class Curve:
    """What a natural cubic spline of one quantity adds to its straight line."""

    name: str
    column: int
    knots: np.ndarray

    def columns(self, design: np.ndarray) -> np.ndarray:
        span = self.knots[-1] - self.knots[0]
        cubes = (np.maximum(design[:, [self.column]] - self.knots, 0) / span) ** 3
        slopes = (cubes[:, :-1] - cubes[:, -1:]) * span / (self.knots[-1] - self.knots[:-1])
        return np.asarray(slopes[:, :-1] - slopes[:, -1:])


@dataclass(frozen=True)
class Interaction:
    """The products of some covariates' columns."""

    name: str
    parts: tuple[slice, ...]
    centre: np.ndarray  # of the design; products of large numbers would lose their digits

    def columns(self, design: np.ndarray) -> np.ndarray:
        products = np.ones((len(design), 1))
        for part in self.parts:
            own = design[:, part] - self.centre[part]
            products = (products[:, :, None] * own[:, None]).reshape(len(design), -1)
        return products


@dataclass(frozen=True)
class _Covariate:
    title: str
    part: slice
    is_category: bool  # or a quantity with two values, which comes to the same


def _title(name: Any, is_named: bool, n_covariates: int) -> str:
    if is_named:
        return repr(name)
    return "the covariate" if n_covariates == 1 else f"covariate {name}"


def _covariates(samples: Samples) -> list[_Covariate]:
    """Return the covariates that vary."""
    encoding = samples.encoding
    if encoding is None or samples.design is None:
        return []
    found = []
    for name, levels, part in zip(encoding.keys, encoding.levels, encoding.parts(), strict=True):
        n_values = len(levels or np.unique(samples.design[:, part]))
        if n_values > 1:
            title = _title(name, encoding.names is not None, len(encoding.keys))
            is_category = levels is not None or n_values == 2
            found.append(_Covariate(title=title, part=part, is_category=is_category))
    return found


def _interactions(samples: Samples, order: int, of_categories: bool) -> Iterator[Interaction]:
    """Yield the interactions of `order` covariates: those of categories alone, or the rest."""
    if samples.design is None:
        return
    centre = samples.design.mean(axis=0)
    widest = min(samples.count - 1, _WIDEST_INTERACTION)
    for chosen in combinations(_covariates(samples), order):
        n_columns = math.prod(each.part.stop - each.part.start for each in chosen)
        if all(each.is_category for each in chosen) == of_categories and n_columns <= widest:
            yield Interaction(
                name="the interaction of " + " and ".join(each.title for each in chosen),
                parts=tuple(each.part for each in chosen),
                centre=centre,
            )


def freedom_between(basis: np.ndarray, units: np.ndarray) -> float:
    """Return the degrees of freedom that orthonormal rows take from the units' means."""
    sizes = np.bincount(units)
    return float(sum((np.bincount(units, row) ** 2 / sizes).sum() for row in basis))


def rank_between(design: np.ndarray, units: np.ndarray) -> float:
    return freedom_between(regression(design).basis, units)


def _curves(samples: Samples) -> Iterator[Curve]:
    units = samples.units
    for covariate in _covariates(samples):
        if not covariate.is_category:
            assert samples.design is not None
            values = samples.design[:, covariate.part.start]
            is_of_units = rank_between(values[:, None], units) > _MOSTLY_BETWEEN
            count = units.max() + 1 if is_of_units else samples.count
            n_knots = _FEWEST_KNOTS + sum(count >= least for least in _SAMPLES_FOR_KNOTS)
            places = np.linspace(_OUTER_KNOT, 1 - _OUTER_KNOT, n_knots)
            knots = np.unique(np.quantile(values, places))
            if len(knots) < n_knots or len(np.unique(values)) <= n_knots:  # many ties
                knots = np.unique(np.quantile(np.unique(values), places, method="nearest"))
            name = f"a curved effect of {covariate.title}"
            yield Curve(name=name, column=covariate.part.start, knots=knots)


def usual_terms(samples: Samples) -> list[Term]:
    """Return the terms that real data often need, the likeliest first."""
    return [*_interactions(samples, 2, of_categories=True), *_curves(samples)]


def rarer_terms(samples: Samples) -> list[Term]:
    """Return the terms that are worth a check, but too many to adjust for unasked."""
    terms: list[Term] = [*_interactions(samples, 2, of_categories=False)]
    if len(_covariates(samples)) <= _MOST_FOR_TRIPLES:
        terms += _interactions(samples, 3, of_categories=True)
    return terms


def _prediction_error(design: np.ndarray, target: np.ndarray) -> float:
    """Return the target's mean log error from least squares, by generalised cross-validation."""
    basis = regression(design).basis
    centred = target - target.mean(axis=0)
    squares_left = (residuals(basis).forward(centred.T) ** 2).sum(axis=1)
    share_left = np.maximum(squares_left * reciprocal((centred**2).sum(axis=0)), _ROUNDING)
    n_free = len(design) - 1 - len(basis)
    return float(np.log(share_left).mean() - 2 * np.log(n_free)) if n_free > 0 else np.inf


def predictive_columns(samples: Samples, target: np.ndarray) -> np.ndarray:
    """Return the positions in the design of the covariates and terms that help to predict.

    The others do harm. In a batch with equally many of each class, the class of a held-out sample
    is the rarer one among the rest, so the batch would predict it wrongly every time.
    """
    if samples.design is None or samples.encoding is None:
        return np.arange(0)
    encoding = samples.encoding
    widths = [*(part.stop - part.start for part in encoding.parts()), *encoding.term_widths()]
    is_kept = np.ones(sum(widths), bool)
    least_error = _prediction_error(samples.design, target)
    for part in reversed(places_of(widths)):
        is_kept[part] = False
        error = _prediction_error(samples.design[:, is_kept], target)
        is_kept[part] = error > least_error
        least_error = min(error, least_error)
    return np.flatnonzero(is_kept)
