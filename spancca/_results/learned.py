"""Apply what a fit learned to new samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.inputs.covariates import Encoding
from .._data.inputs.named_views import (
    container_rows,
    known_views,
    sample_list,
    view_title,
    without_empty_rows,
)
from .._data.inputs.outcome import Outcome
from .._data.inputs.samples import Samples
from .._data.preprocessing.moments import column_spreads
from .._data.scoring.completion import Completion
from .._data.scoring.envelope import Envelope, ExtrapolationWarning
from .._data.scoring.excursions import Excursions
from .._data.scoring.new_levels import unseen_effects
from .._data.scoring.scorer import Scorer, new_samples, view_scores
from .._runtime.checks import check_choice, some, warn
from .._runtime.threads import thread_budget
from .prediction import Predictor, Scores

_ROUNDING = 1e-5  # of the largest score
_MATERIAL = 0.4  # a change of a prediction, in standard deviations of the outcome
_MOST_LOST = 0.15  # of the scores' link to the outcome; gaps that cost more get a warning


@dataclass(frozen=True)
class Learned:
    """Each view's scorer, how the inputs were read, and a predictor if there was an outcome."""

    scorers: dict[Any, Scorer]
    encoding: Encoding | None
    join: str = "exact"
    n_jobs: int | None = None
    outcome: Outcome | None = None
    predictor: Predictor | None = None
    # The two-view functions call their views X and Y, and no sample can lack one.
    is_pair: bool = False
    # For an outcome, by view. There are completions only under `missing="mean"`.
    envelopes: dict[Any, Envelope] | None = None
    completions: dict[Any, Completion] | None = None
    excursions: dict[Any, Excursions] | None = None  # for a numeric outcome, if cells are clipped

    @property
    def is_clipped(self) -> bool:
        cleanings = [scorer.cleaning for scorer in self.scorers.values()]
        return any(each is not None and each.limit is not None for each in cleanings)

    def _read(
        self, views: Any, covariates: Any, join: str | None, new_levels: str, *, to_predict: bool
    ) -> tuple[dict[Any, Scorer], Samples]:
        """Return the scorers of the given views and the aligned samples, in the caller's order.

        A row that is all NaN counts as absent. To predict, so does one that is NaN in all the
        selected variables.
        """
        given = known_views(views, list(self.scorers))
        join = check_choice("join", join or self.join, ("exact", "inner", "outer"))
        scorers = {name: self.scorers[name] for name in given}
        titles = [name if self.is_pair else view_title(name) for name in given]
        inputs = list(zip(scorers.values(), given.values(), titles, strict=True))
        container = container_rows(views)
        samples = new_samples(inputs, covariates, self.encoding, join, container, new_levels)
        self._warn_of_far_covariates(samples)
        if self.is_pair:
            return scorers, samples
        missing = next(iter(scorers.values())).missing
        samples = without_empty_rows(samples, len(given), missing, join)
        if to_predict:
            for view, scorer in enumerate(scorers.values()):
                samples = samples.without_rows(view, scorer.imputed_rows(samples.tables[view]))
        _refuse_samples_without_views(samples)
        return scorers, samples

    def _warn_of_far_covariates(self, samples: Samples) -> None:
        if self.encoding is None or samples.design is None:
            return
        for name, is_far in self.encoding.far_outside(samples.design):
            warn(
                f"{_named(samples, is_far)} lie far outside the training samples on the covariate "
                f"{name!r}, so their scores and predictions cannot be trusted: check its units, "
                "and any code for a missing value",
                ExtrapolationWarning,
            )

    def _scores(self, scorers: Mapping[Any, Scorer], samples: Samples) -> dict[Any, np.ndarray]:
        """Return (n_samples, n_components) for each of these views, in the fit's order."""
        scores = dict(zip(scorers, view_scores(list(scorers.values()), samples), strict=True))
        return {name: scores[name] for name in self.scorers if name in scores}

    def scores(
        self,
        views: Any,
        covariates: Any,
        join: str | None,
        new_levels: str,
        n_jobs: int | None,
        training_scores: Mapping[Any, np.ndarray],
    ) -> tuple[dict[Any, np.ndarray], Samples]:
        """Return each given view's scores, (n_samples, n_components), and the aligned samples.

        The rows follow the caller's views, and the dict follows the fit's. None for `join` or
        `n_jobs` means as in the fit.
        """
        with thread_budget(n_jobs or self.n_jobs):
            scorers, samples = self._read(views, covariates, join, new_levels, to_predict=False)
            scores = self._scores(scorers, samples)
            for view, (name, scorer) in enumerate(scorers.items()):
                if not _are_same(scores[name], training_scores[name]):
                    _warn_of_imputed_rows(scorer, samples, view)
        return scores, samples

    def require_predictor(self) -> Predictor:
        if self.predictor is None:
            raise ValueError(
                "the fit had no outcome, so there is nothing to predict: refit with outcome="
            )
        return self.predictor

    def scores_by_position(
        self, views: Any, covariates: Any, join: str | None, new_levels: str
    ) -> tuple[dict[int, np.ndarray], Samples]:
        """Return the scores to predict from, keyed as a predictor takes them, and the samples.

        It warns of the samples whose predictions deserve doubt.
        """
        with thread_budget(self.n_jobs):
            scorers, samples = self._read(views, covariates, join, new_levels, to_predict=True)
            scores = self._scores(scorers, samples)
            names = list(self.scorers)
            by_position = {names.index(name): own for name, own in scores.items()}
            uses = self.require_predictor().rows_using(by_position)
            is_outside = np.zeros(samples.count, bool)
            held_back = {place: np.zeros_like(own) for place, own in by_position.items()}
            for view, name in enumerate(scorers):
                if (is_used := uses[names.index(name)]).any():
                    self._complete(scores[name], name, samples, view, is_used)
                    is_outside |= self._warn_of_outsiders(
                        scores[name], name, samples, view, is_used
                    )
                    held_back[names.index(name)] = self._follow(scores[name], name, samples, view)
        self._warn_of_clipping(by_position, held_back, samples, is_outside)
        self._warn_of_left_out_views(uses, samples)
        return by_position, samples

    def _complete(
        self, scores: np.ndarray, name: Any, samples: Samples, view: int, is_used: np.ndarray
    ) -> None:
        """Make up for the gaps in one view's scores, in place. Warn where they cost too much."""
        if self.completions is None:
            return
        table = samples.tables[view]
        has = samples.has(view)
        lost = np.zeros(len(has))
        positions = self.scorers[name].positions(table)
        scores[has], lost[has] = self.completions[name].apply(scores[has], table, positions)
        if (is_poor := is_used & (lost > _MOST_LOST)).any():
            warn(
                f"{_named(samples, is_poor)} lack selected variables of {table.name} that the "
                f"others cannot stand in for, with up to {lost[is_poor].max():.0%} of what it says "
                "of the outcome. Their predictions lean toward the average, and are less sure than "
                "they seem: measure those variables, or refit without them"
            )

    def _warn_of_outsiders(
        self, scores: np.ndarray, name: Any, samples: Samples, view: int, is_used: np.ndarray
    ) -> np.ndarray:
        """Return a mask of the samples that it warned of."""
        if self.envelopes is None:
            return np.zeros(samples.count, bool)
        table = samples.tables[view]
        has = samples.has(view)
        is_outside = has.copy()
        is_outside[has] = self.envelopes[name].are_outside(
            table,
            self.scorers[name].positions(table),
            scores[has],
            samples.design_of(view),
            unseen_effects(samples, view),
        )
        if (is_outside := is_outside & is_used).any():
            warn(
                f"{_named(samples, is_outside)} lie far outside the training samples on the "
                f"selected variables of {table.name}, so their predictions and probabilities "
                "cannot be trusted: check their units, their normalisation and what they are",
                ExtrapolationWarning,
            )
        return is_outside

    def _follow(self, scores: np.ndarray, name: Any, samples: Samples, view: int) -> np.ndarray:
        """Let one view's scores pass the clip where they may, in place. Return the rest."""
        held_back = np.zeros_like(scores)
        if self.excursions is not None and unseen_effects(samples, view) is None:
            has = samples.has(view)
            followed, held_back[has] = self.excursions[name].gains(
                self.scorers[name], samples.tables[view], samples.design_of(view)
            )
            scores[has] += followed
        return held_back

    def _warn_of_clipping(
        self, scores: Scores, held_back: Scores, samples: Samples, is_named: np.ndarray
    ) -> None:
        """Warn where the clip changes a prediction much, unless the sample `is_named` already."""
        if not any(own.any() for own in held_back.values()):
            return
        predictor = self.require_predictor()
        unclipped = {view: own + held_back[view] for view, own in scores.items()}
        changes = predictor(unclipped, samples.design) - predictor(scores, samples.design)
        is_changed = (np.abs(changes) > _MATERIAL * column_spreads(predictor.target)).any(axis=1)
        if (is_changed := is_changed & ~is_named).any():
            warn(
                f"{_named(samples, is_changed)} have cells beyond all in training, which their "
                "other selected variables do not bear out. Those were clipped, so the predictions "
                "may fall well short: check the cells, or if they are right, refit with clip=None",
                ExtrapolationWarning,
            )

    def _warn_of_left_out_views(self, uses: Mapping[int, np.ndarray], samples: Samples) -> None:
        chosen = self.require_predictor().views
        masks = [is_used for view, is_used in uses.items() if view not in chosen]
        if np.any(masks):
            names = list(self.scorers)
            warn(
                f"{_named(samples, np.any(masks, axis=0))} have only views that the predictor "
                "leaves out, so their predictions may be no better than a guess: pass "
                f"{some(names[view] for view in chosen)} too"
            )


def _named(samples: Samples, mask: np.ndarray) -> str:
    """Return the first few of these samples, and their number if they are more."""
    count = np.count_nonzero(mask)
    return f"samples {sample_list(samples, mask)}" + (f" ({count:,} in all)" if count > 5 else "")


def _are_same(scores: np.ndarray, training_scores: np.ndarray) -> bool:
    """Whether these are the training samples again, whose gaps the caller let the fit impute."""
    if scores.shape != training_scores.shape:
        return False
    tolerance = _ROUNDING * np.nanmax(np.abs(training_scores))
    return np.allclose(scores, training_scores, rtol=0, atol=tolerance, equal_nan=True)


def _warn_of_imputed_rows(scorer: Scorer, samples: Samples, view: int) -> None:
    table = samples.tables[view]
    is_imputed = samples.has(view)
    is_imputed[is_imputed] = scorer.imputed_rows(table)
    if is_imputed.any():
        warn(
            f"samples {sample_list(samples, is_imputed)} lack every selected variable of "
            f"{table.name}, so their scores are only the average: drop them, or measure those "
            "variables"
        )


def _refuse_samples_without_views(samples: Samples) -> None:
    lacks_all = np.all([~samples.has(view) for view in range(len(samples.tables))], axis=0)
    if lacks_all.any():
        raise ValueError(
            f"samples {sample_list(samples, lacks_all)} are missing (all NaN) in every view that "
            "was passed, at least in the selected variables: drop them, or pass a view in which "
            "those were measured"
        )
