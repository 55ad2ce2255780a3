"""What the multi-view functions return. Pickles name these classes by module: keep them here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._data.covariates import Encoding
from .._data.frames import component_names, sample_frame
from .._data.named_views import (
    container_rows,
    known_views,
    sample_list,
    view_title,
    without_empty_rows,
)
from .._data.preprocess import Prepared
from .._data.samples import Samples
from .._data.scoring import Scorer, new_samples, view_scores
from .._data.selected import Selected, edge_columns, selected_variables
from .._pipeline import Fit, Problem
from .._result import (
    EDGE_THRESHOLD,
    Certificate,
    component_lines,
    data_frame,
    selected_rows,
    variable_frame,
)
from .._runtime.checks import check_choice, check_flag
from .._runtime.options import Options
from .._runtime.threads import thread_budget
from .._statistics.refits import stability_repr
from .._summary import summarise
from .._types import Covariates, Views
from ._outcome import OUTCOME, Outcome
from ._prediction import Predictor

if TYPE_CHECKING:
    import pandas

Join = Literal["exact", "inner", "outer"] | None


@dataclass(frozen=True)
class _Learned:
    """What new samples need."""

    scorers: dict[Any, Scorer]
    encoding: Encoding | None
    join: str
    n_jobs: int | None
    outcome: Outcome | None
    predictor: Predictor | None

    def scores(
        self, views: Any, covariates: Any, join: Join
    ) -> tuple[dict[Any, np.ndarray], Samples]:
        given = known_views(views, list(self.scorers))
        inputs = [(self.scorers[name], view, view_title(name)) for name, view in given.items()]
        chosen = check_choice("join", join or self.join, ("exact", "inner", "outer"))
        with thread_budget(self.n_jobs):
            samples = new_samples(inputs, covariates, self.encoding, chosen, container_rows(views))
            samples = without_empty_rows(samples, len(given), inputs[0][0].missing, chosen)
            scores = view_scores([scorer for scorer, _, _ in inputs], samples)
        if (empty := np.isnan([own[:, 0] for own in scores]).min(axis=0)).any():
            raise ValueError(
                f"samples {sample_list(samples, empty)} are missing (all NaN) in every view that "
                "was passed: drop them, or pass a view that they have"
            )
        by_name = dict(zip(given, scores, strict=True))
        return {name: by_name[name] for name in self.scorers if name in given}, samples

    def predictions(self, views: Any, covariates: Any, join: Join) -> tuple[np.ndarray, Samples]:
        if self.predictor is None:
            raise ValueError(
                "the fit had no outcome, so there is nothing to predict: refit with outcome="
            )
        scores, samples = self.scores(views, covariates, join)
        names = list(self.scorers)
        by_position = {names.index(name): own for name, own in scores.items()}
        return self.predictor(by_position, samples.design), samples


@dataclass(frozen=True, eq=False, repr=False)
class MultiResult:
    """Weights for each view, their quality, and a predictor if there was an outcome. It pickles.

    Dicts are by view name, and their arrays have a column for each component.

    Attributes
    ----------
    weights : dict of ndarray, shape (n_variables, n_components)
        With unit columns.
    scores : dict of ndarray, shape (n_samples, n_components)
        In the order of `sample_names`; NaN where a sample lacks the view.
    objective : ndarray, shape (n_components,)
        The design-weighted sum over the pairs, those with the outcome included.
    correlation : ndarray, shape (n_components,)
        The design-weighted mean of `pair_correlations`.
    pair_correlations : dict of ndarray, shape (n_components,)
        The correlation of the training scores, by pair of names.
    certificate : Certificate or None
    variable_names, correlations, explained_variance, sets : dict
        As the `x_names`, `x_correlations`, `x_explained_variance` and `x_sets` of `Result`.
    sample_names, effective_samples, influential_samples, rank, n_rounds, n_iterations, converged
        As in `Result`. The rounds are those of all pairs.
    classes : ndarray or None
        The outcome's classes, sorted: the columns of `predict_proba`.
    outcome_weights : ndarray or None
        The weights on the outcome's standardised columns, or on its class indicators, each divided
        by the root of the class's share.
    """

    weights: dict[Any, np.ndarray]
    scores: dict[Any, np.ndarray]
    objective: np.ndarray
    correlation: np.ndarray
    pair_correlations: dict[tuple[Any, Any], np.ndarray]
    certificate: Certificate | None
    variable_names: dict[Any, np.ndarray | None]
    correlations: dict[Any, np.ndarray]
    explained_variance: dict[Any, np.ndarray]
    sets: dict[Any, list[list[Any]] | None]
    sample_names: np.ndarray | None
    effective_samples: np.ndarray
    influential_samples: list[list[Any]]
    rank: int
    n_rounds: int
    n_iterations: np.ndarray
    converged: np.ndarray
    classes: np.ndarray | None
    outcome_weights: np.ndarray | None
    _learned: _Learned

    @property
    def n_components(self) -> int:
        return len(self.objective)

    def transform(
        self,
        views: Views,
        covariates: Covariates | None = None,
        *,
        join: Join = None,
        as_frame: bool = False,
    ) -> dict[Any, Any]:
        """Score new samples in any of the views.

        Parameters
        ----------
        views : dict, list or MuData
            A list has None for an absent view. A row that is all NaN is absent too, except a
            lone cell that ``missing="mean"`` imputes where the join is not outer.
        covariates : table, dict or None
            Those of the new samples, if the fit used any.
        join : "exact", "inner", "outer" or None
            None means as in the fit. Rows follow the first labelled view that is passed here, and
            "outer" then adds the samples of the others. A MuData's follow its `obs_names`.
        as_frame : bool
            Return pandas objects, indexed by the samples' labels.

        Returns
        -------
        dict of ndarray, shape (n_samples, n_components)
            NaN where a sample lacks the view.

        Raises
        ------
        ValueError
            If a view is unknown or lacks variables, or a sample has none of the views.
        """
        scores, samples = self._learned.scores(views, covariates, join)
        if not check_flag("as_frame", as_frame):
            return scores
        return {
            name: sample_frame(own, samples, component_names(own)) for name, own in scores.items()
        }

    def predict(
        self,
        views: Views,
        covariates: Covariates | None = None,
        *,
        join: Join = None,
        as_frame: bool = False,
    ) -> Any:
        """The outcome of new samples, from whichever views each has. Arguments as in `transform`.

        Returns
        -------
        ndarray
            The most probable classes, or numbers in the outcome's own units and shape.

        Raises
        ------
        ValueError
            As in `transform`, or if the fit had no outcome.
        """
        predicted, samples = self._learned.predictions(views, covariates, join)
        outcome = self._learned.outcome
        assert outcome is not None
        predicted = outcome.in_own_form(predicted)
        if check_flag("as_frame", as_frame):
            return sample_frame(predicted, samples, outcome.columns)
        return predicted

    def predict_proba(
        self,
        views: Views,
        covariates: Covariates | None = None,
        *,
        join: Join = None,
        as_frame: bool = False,
    ) -> Any:
        """Each class's probability, with equal priors. Arguments as in `transform`.

        Returns
        -------
        ndarray, shape (n_samples, n_classes)
            In the order of `classes`. They come from training scores, so they are overconfident.

        Raises
        ------
        ValueError
            As in `transform`, or if the outcome was not of classes.
        """
        if self.classes is None and self.outcome_weights is not None:
            raise ValueError(
                'the outcome was numeric: use predict, or refit with outcome_type="classes"'
            )
        probabilities, samples = self._learned.predictions(views, covariates, join)
        if check_flag("as_frame", as_frame):
            return sample_frame(probabilities, samples, self.classes)
        return probabilities

    def to_frame(
        self, *, include_zeros: bool = False, include_correlations: bool = False
    ) -> "pandas.DataFrame":
        """The selected weights as a pandas frame, as in `Result.to_frame`."""
        columns = {"weight": self.weights}
        if include_correlations:
            columns |= {
                "correlation": self.correlations,
                "explained_variance": self.explained_variance,
            }
        return selected_rows(_frame(self, columns), include_zeros)

    def edges(
        self,
        views: Views,
        *,
        threshold: float = EDGE_THRESHOLD,
        component: int | None = None,
        top: int | None = None,
        covariates: Covariates | None = None,
    ) -> "pandas.DataFrame":
        """The correlations of selected variables across `views`, as in `Result.edges`."""
        return data_frame(
            edge_columns(self._selected(views, covariates, component, top)[0], threshold)
        )

    def _selected(
        self, views: Any, covariates: Any, component: int | None, top: int | None
    ) -> tuple[dict[Any, Selected], Samples]:
        scorers = self._learned.scorers
        join = self._learned.join
        with thread_budget(self._learned.n_jobs):
            return selected_variables(
                self.weights, scorers, views, covariates, join, component, top
            )

    def __repr__(self) -> str:
        views = ", ".join(f"{name} ({len(u):,})" for name, u in self.weights.items())
        if self.classes is not None:
            views += f"; an outcome of {len(self.classes)} classes"
        elif self.outcome_weights is not None:
            views += f"; a numeric outcome of {len(self.outcome_weights)} column(s)"
        lines = component_lines(self, list(self.weights.values()), self.sets)
        return "\n".join([f"MultiResult: views {views}", *lines])


def _frame(result: MultiResult, columns: dict[str, dict[Any, np.ndarray]]) -> "pandas.DataFrame":
    return variable_frame(
        result.variable_names, **{n: list(each.values()) for n, each in columns.items()}
    )


def multi_results(
    outcome: Outcome | None,
    problem: Problem,
    prepared: Sequence[Prepared],
    fits: Sequence[Fit],
    options: Options,
) -> list[MultiResult]:
    results = []
    names = [*problem.names, OUTCOME]
    for fit, summary in zip(fits, summarise(problem, prepared, fits, options), strict=True):
        weights, scores, variables, correlations, explained, sets, scorers = (
            {
                name: getattr(view, field)
                for name, view in zip(problem.names, summary.views, strict=False)
            }
            for field in (
                "weights",
                "scores",
                "names",
                "correlations",
                "explained_variance",
                "sets",
                "scorer",
            )
        )
        predictor = None if outcome is None else Predictor.of(list(scores.values()), problem, fit)
        results.append(
            MultiResult(
                weights,
                scores,
                pair_correlations={
                    (names[i], names[j]): r for (i, j), r in summary.pair_correlations.items()
                },
                variable_names=variables,
                correlations=correlations,
                explained_variance=explained,
                sets=sets,
                classes=None if outcome is None else outcome.classes,
                outcome_weights=None if outcome is None else summary.views[-1].weights,
                _learned=_Learned(
                    scorers,
                    problem.samples.encoding,
                    options.join,
                    options.n_jobs,
                    outcome,
                    predictor,
                ),
                **summary.fields,
            )
        )
    return results


@dataclass(frozen=True, eq=False, repr=False)
class MultiStability:
    """`Stability` for any number of views. Frequencies are not error rates.

    Attributes
    ----------
    frequency : dict of ndarray, shape (n_variables, n_components)
    interval, correlation_interval : dict of ndarray, shape (2, n_variables, n_components)
    n_resamples, n_failed, level
        As in `Stability`.
    result : MultiResult
    """

    frequency: dict[Any, np.ndarray]
    interval: dict[Any, np.ndarray]
    correlation_interval: dict[Any, np.ndarray]
    n_resamples: int
    n_failed: int
    level: float
    result: MultiResult

    def to_frame(self, *, include_correlations: bool = False) -> "pandas.DataFrame":
        """As in `Stability.to_frame`."""

        def ends(intervals: dict[Any, np.ndarray], prefix: str) -> dict[str, Any]:
            return {
                prefix + end: {name: own[i] for name, own in intervals.items()}
                for i, end in enumerate(("lower", "upper"))
            }

        columns = {
            "weight": self.result.weights,
            "frequency": self.frequency,
            **ends(self.interval, ""),
        }
        if include_correlations:
            columns |= {
                "correlation": self.result.correlations,
                **ends(self.correlation_interval, "correlation_"),
            }
        return _frame(self.result, columns)

    def __repr__(self) -> str:
        return stability_repr(self, list(self.frequency.values()))
