"""Apply what a fit learned to new samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.covariates import Encoding
from .._data.named_views import container_rows, known_views, sample_list, view_title
from .._data.outcome import Outcome
from .._data.samples import Samples
from .._data.scoring import Scorer, new_samples, view_scores
from .._runtime.checks import check_choice, warn
from .._runtime.threads import thread_budget
from .prediction import Predictor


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

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "x" in state:  # a stored two-view result, which kept its scorers as x and y
            state["scorers"] = {"X": state.pop("x"), "Y": state.pop("y")}
            state["is_pair"] = True
        vars(self).update(state)

    @property
    def is_clipped(self) -> bool:
        cleanings = [scorer.cleaning for scorer in self.scorers.values()]
        return any(each is not None and each.limit is not None for each in cleanings)

    def scores(
        self,
        views: Any,
        covariates: Any,
        join: str | None,
        new_levels: str,
        n_jobs: int | None = None,
    ) -> tuple[dict[Any, np.ndarray], Samples]:
        """Return each given view's scores, (n_samples, n_components), and the aligned samples.

        The rows follow the caller's views, and the dict follows the fit's. None for `join` or
        `n_jobs` means as in the fit.
        """
        given = known_views(views, list(self.scorers))
        join = check_choice("join", join or self.join, ("exact", "inner", "outer"))
        scorers = [self.scorers[name] for name in given]
        titles = [name if self.is_pair else view_title(name) for name in given]
        inputs = list(zip(scorers, given.values(), titles, strict=True))
        with thread_budget(n_jobs or self.n_jobs):
            container = container_rows(views)
            samples = new_samples(inputs, covariates, self.encoding, join, container, new_levels)
            for view, scorer in enumerate(scorers):
                if not self.is_pair:
                    unmeasured = scorer.unmeasured_rows(samples.tables[view], join)
                    samples = samples.without_rows(view, unmeasured)
                elif scorer.missing == "mean":
                    _warn_of_unmeasured(scorer, samples, view)
            scores = dict(zip(given, view_scores(scorers, samples), strict=True))
        if not self.is_pair:
            _refuse_samples_without_views(scores, samples)
        return {name: scores[name] for name in self.scorers if name in scores}, samples

    def require_predictor(self) -> Predictor:
        if self.predictor is None:
            raise ValueError(
                "the fit had no outcome, so there is nothing to predict: refit with outcome="
            )
        return self.predictor

    def scores_by_position(
        self, views: Any, covariates: Any, join: str | None, new_levels: str
    ) -> tuple[dict[int, np.ndarray], Samples]:
        """Return `scores`, keyed as a predictor takes them."""
        scores, samples = self.scores(views, covariates, join, new_levels)
        names = list(self.scorers)
        return {names.index(name): own for name, own in scores.items()}, samples


def _warn_of_unmeasured(scorer: Scorer, samples: Samples, view: int) -> None:
    """In a two-view result no sample can lack a view, so it gets a score from imputed cells."""
    table = samples.tables[view]
    unmeasured = scorer.unmeasured_rows(table, "exact")
    if unmeasured.any():
        warn(
            f"samples {sample_list(samples, unmeasured)} lack every selected variable of "
            f"{table.name}, so their scores are only the average: drop them, or measure those "
            "variables"
        )


def _refuse_samples_without_views(scores: Mapping[Any, np.ndarray], samples: Samples) -> None:
    lacks_all = np.all([np.isnan(own[:, 0]) for own in scores.values()], axis=0)
    if lacks_all.any():
        raise ValueError(
            f"samples {sample_list(samples, lacks_all)} are missing (all NaN) in every view that "
            "was passed, at least in the selected variables: drop them, or pass a view in which "
            "those were measured"
        )
