"""The result of a fit, keyed by view."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._data.inputs.samples import Samples
from .._data.scoring.scorer import design_columns
from .._data.scoring.selected import Selected, edge_columns, selected_variables
from .._runtime.checks import check_flag, some
from .._runtime.threads import thread_budget
from .._types import Covariates, TableLike, Views
from .certificate import Certificate
from .frames import data_frame, sample_frame, score_frame, variable_frame
from .importance import equation, vip_scores
from .influence import in_words
from .learned import Learned

if TYPE_CHECKING:
    import pandas

Join = Literal["exact", "inner", "outer"] | None
NewLevels = Literal["raise", "centre"]

EDGE_THRESHOLD = 0.6  # among selected variables, weaker correlations join nearly every pair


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
    variable_names, sets : dict
        The column names, and the sets that `Groups.from_sets` chose; None where there are none.
    correlations : dict of ndarray, shape (n_variables, n_components)
        Each variable's correlation with its own view's scores.
    explained_variance : dict of ndarray, shape (n_components,)
        The share of the view's variance that the component's scores explain.
    sample_names : ndarray or None
    effective_samples, influential_samples
        For each component: how many samples in effect carry it, and those if they are a handful.
    rank, n_rounds, n_iterations, converged
        What the search did. The rounds are those of all pairs.
    classes : ndarray or None
        The outcome's classes, sorted: the columns of `predict_proba`.
    outcome_weights : ndarray or None
        The weights on the outcome's standardised columns, or on its class indicators, each divided
        by the root of the class's share.
    marked_classes : dict of ndarray, shape (n_variables,), or None
        The class in which each selected variable is highest on average; None for the others.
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
    # None from `solve`, whose core also has None for all else that needs samples.
    _learned: Learned | None
    marked_classes: dict[Any, np.ndarray] | None = None

    @property
    def n_components(self) -> int:
        return len(self.objective)

    @property
    def coefficients(self) -> dict[Any, np.ndarray]:
        """Each view's (n_variables, n_classes or n_columns), in the variables' own units.

        The sum of ``view @ coefficients[name]`` over all views, plus `intercept` and the
        `covariate_terms` times their coefficients, is the prediction; or for classes, the log-odds
        whose softmax is `predict_proba`. Under `clip`, that holds for cells within their limits.
        """
        return equation(self._require_learned()).coefficients

    @property
    def covariate_coefficients(self) -> dict[Any, np.ndarray]:
        """(n_classes or n_columns,) for each of the `covariate_terms`, by the same names."""
        return equation(self._require_learned()).covariate_coefficients

    @property
    def intercept(self) -> np.ndarray:
        """(n_classes or n_columns,). See `coefficients`."""
        return equation(self._require_learned()).intercept

    @property
    def vip(self) -> dict[Any, np.ndarray]:
        """Each view's variable importance in projection, (n_variables,).

        It can be compared across views, and its mean square over all of them is 1.
        """
        predictor = self._require_learned().require_predictor()
        by_view = vip_scores([*self.weights.values()], [*self.correlations.values()], predictor)
        return dict(zip(self.weights, by_view, strict=True))

    @property
    def left_out_views(self) -> list[Any]:
        """The views that the predictor does not use, since `predict_from` or a tuning said so."""
        predictor = self._require_learned().predictor
        if predictor is None:
            return []
        return [name for view, name in enumerate(self.weights) if view not in predictor.views]

    def covariate_terms(self, covariates: Covariates) -> dict[Any, np.ndarray]:
        """The columns that `covariate_coefficients` multiply, for some samples.

        Parameters
        ----------
        covariates : table or dict
            The same covariates as in the fit.

        Returns
        -------
        dict of ndarray, shape (n_samples,)
            Each numeric covariate by name, an indicator for each "name=level" but the first level,
            and the terms of the curves and interactions that `validate` added.

        Raises
        ------
        ValueError
            If the fit had no covariates, or these lack a column or have a new level.
        """
        return design_columns(covariates, self._require_learned().encoding)

    def importance(self) -> pandas.DataFrame:
        """The selected variables of a fit with an outcome, the most important of all views first.

        Returns
        -------
        pandas.DataFrame
            view, variable and vip; and for classes, the class that each variable `marks`. The
            `left_out_views` are not listed.

        Raises
        ------
        ValueError
            If the fit had no outcome.
        """
        columns = {"vip": {view: own[:, None] for view, own in self.vip.items()}}
        if self.marked_classes is not None:
            columns["marks"] = {view: own[:, None] for view, own in self.marked_classes.items()}
        frame = variable_frame(self._variables(), 1, columns).drop(columns="component")
        frame = frame[np.concatenate(list(self._panel().values()))]
        return frame.sort_values("vip", ascending=False, kind="stable", ignore_index=True)

    def transform(
        self,
        views: Views,
        covariates: Covariates | None = None,
        *,
        join: Join = None,
        as_frame: bool = False,
        new_levels: NewLevels = "raise",
    ) -> dict[Any, Any]:
        """Score new samples in any of the views.

        Parameters
        ----------
        views : dict, list or MuData
            A list has None for an absent view. A row that is all NaN is absent too, except a
            lone cell that ``missing="mean"`` imputes where the join is not outer. A view needs
            only the selected variables: the others may be all NaN, or if named be left out. A new
            sample whose selected variables are all imputed gives a warning.
        $covariates.new
        join : "exact", "inner", "outer" or None, default None
            None means as in the fit. Rows follow the first labelled view that is passed here, and
            "outer" then adds the samples of the others. A MuData's follow its `obs_names`.
        as_frame : bool, default False
            Return pandas objects, indexed by the samples' labels.
        $new_levels

        Returns
        -------
        dict of ndarray, shape (n_samples, n_components)
            NaN where a sample lacks the view.

        Raises
        ------
        ValueError
            If a view is unknown or lacks variables, or a sample has none of the views.
        """
        return self._transform(views, covariates, join, new_levels, None, as_frame)

    def predict(
        self,
        views: Views,
        covariates: Covariates | None = None,
        *,
        join: Join = None,
        as_frame: bool = False,
        new_levels: NewLevels = "raise",
    ) -> Any:
        """The outcome of new samples, from whichever views each has.

        A sample lacks a view if none of the selected variables was measured in it. If some were,
        and the fit had ``missing="mean"``, its scores are estimated from those.

        Parameters
        ----------
        $views.new $covariates.new $join $as_frame $new_levels.predict

        Returns
        -------
        ndarray
            The most probable classes, or numbers in the outcome's own units and shape.

        Raises
        ------
        ValueError
            If the fit had no outcome, or a view is unknown or lacks selected variables.

        Warns
        -----
        ExtrapolationWarning
            If samples lie far outside the training samples on the selected variables.
        UserWarning
            If samples lack variables that the others cannot stand in for, or have only views that
            the predictor leaves out.
        """
        learned = self._require_learned()
        predictor = learned.require_predictor()
        scores, samples = learned.scores_by_position(views, covariates, join, new_levels)
        outcome = learned.outcome
        assert outcome is not None
        predicted = outcome.in_own_form(predictor(scores, samples.design))
        if check_flag("as_frame", as_frame):
            return sample_frame(predicted, samples.index, outcome.columns)
        return predicted

    def predict_proba(
        self,
        views: Views,
        covariates: Covariates | None = None,
        *,
        join: Join = None,
        as_frame: bool = False,
        new_levels: NewLevels = "raise",
    ) -> Any:
        """Each class's probability, with equal priors.

        Parameters
        ----------
        $views.new $covariates.new $join $as_frame $new_levels.predict

        Returns
        -------
        ndarray, shape (n_samples, n_classes)
            In the order of `classes`. They are calibrated on out-of-fold scores, unless the fit
            had ``calibrate=False``.

        Raises
        ------
        ValueError
            If the outcome was not of classes, or a view is unknown or lacks selected variables.

        Warns
        -----
        ExtrapolationWarning, UserWarning
            As `predict` does.
        """
        if self.classes is None and self.outcome_weights is not None:
            raise ValueError(
                'the outcome was numeric: use predict, or refit with outcome_type="classes"'
            )
        learned = self._require_learned()
        predictor = learned.require_predictor()
        scores, samples = learned.scores_by_position(views, covariates, join, new_levels)
        probabilities = predictor.probabilities(scores, samples.design)
        if check_flag("as_frame", as_frame):
            return sample_frame(probabilities, samples.index, self.classes)
        return probabilities

    def to_frame(
        self, *, include_zeros: bool = False, include_correlations: bool = False
    ) -> pandas.DataFrame:
        """The selected weights as a pandas frame: view, component, variable and weight.

        `include_zeros` lists the other variables too. `include_correlations` adds each variable's
        correlation with the scores, and the variance that those explain.
        """
        columns = {"weight": self.weights}
        if include_correlations:
            if any(own is None for own in self.correlations.values()):
                raise ValueError(
                    "include_correlations needs correlations, and this result came from solve or "
                    "from an older version: leave it out, or call fit"
                )
            columns["correlation"] = self.correlations
            columns["explained_variance"] = self.explained_variance
        frame = variable_frame(self._variables(), self.n_components, columns)
        return frame if include_zeros else frame[frame["weight"] != 0].reset_index(drop=True)

    def edges(
        self,
        views: Views,
        *,
        threshold: float = EDGE_THRESHOLD,
        component: int | None = None,
        top: int | None = None,
        covariates: Covariates | None = None,
        outcome: TableLike | None = None,
    ) -> pandas.DataFrame:
        """The correlations of selected variables across `views`, strongest first.

        Pairs below `threshold` are left out. `component` and `top` keep one component's variables,
        and each view's heaviest. `covariates` are regressed out first. The columns of a numeric
        `outcome` for these samples count as one more view.
        """
        selected, _ = self._selected(views, covariates, component, top, outcome)
        return data_frame(edge_columns(selected, threshold))

    def _require_learned(self) -> Learned:
        if self._learned is None:
            raise ValueError(
                "this result came from solve, which saw no samples to learn a scaling from: "
                "multiply your own data by u and v, or use fit"
            )
        return self._learned

    def _variables(self) -> dict[Any, np.ndarray]:
        """Return each view's variable names, or their positions if it has none."""
        return {
            view: np.arange(len(self.weights[view])) if names is None else names
            for view, names in self.variable_names.items()
        }

    def _panel(self) -> dict[Any, Any]:
        """Return a mask for each view, of the variables that a prediction needs."""
        left_out = self.left_out_views
        return {view: u.any(axis=1) & (view not in left_out) for view, u in self.weights.items()}

    def _outcome_columns(self) -> np.ndarray:
        """Return the outcome's classes, or its columns' names, or else their positions."""
        outcome = self._require_learned().outcome
        assert outcome is not None and self.outcome_weights is not None
        names = outcome.columns if outcome.classes is None else outcome.classes
        return np.arange(len(self.outcome_weights)) if names is None else names

    def _transform(
        self,
        views: Any,
        covariates: Any,
        join: Join,
        new_levels: str,
        n_jobs: int | None,
        as_frame: bool,
    ) -> dict[Any, Any]:
        scores, samples = self._require_learned().scores(
            views, covariates, join, new_levels, n_jobs, self.scores
        )
        if not check_flag("as_frame", as_frame):
            return scores
        return {view: score_frame(own, samples.index) for view, own in scores.items()}

    def _selected(
        self,
        views: Any,
        covariates: Any,
        component: int | None,
        top: int | None,
        outcome: Any = None,
    ) -> tuple[dict[Any, Selected], Samples]:
        """Return the selected variables' values in these views, and the aligned samples."""
        learned = self._require_learned()
        with thread_budget(learned.n_jobs):
            return selected_variables(
                self.weights,
                learned.scorers,
                views,
                covariates,
                learned.join,
                component,
                top,
                outcome,
            )

    def _component_lines(self, component: int) -> list[str]:
        """Return what the repr says of one component."""
        counts = [np.count_nonzero(own[:, component]) for own in self.weights.values()]
        parts = [
            " + ".join(f"{count:,}" for count in counts) + " selected",
            f"objective {self.objective[component]:.5g}",
        ]
        if self.correlation is not None:
            parts.append(f"correlation {self.correlation[component]:.3f}")
        if not self.converged[component]:
            parts.append("not converged")
        if self.certificate is not None:
            parts.append(self.certificate._in_words(component))
        lines = [f"  component {component}: {', '.join(parts)}"]
        for view, sets in self.sets.items():
            if sets and sets[component]:
                lines.append(f"    sets in {view}: {some(sets[component])}")
        if self.influential_samples and self.influential_samples[component]:
            carried = in_words(self.influential_samples[component])
            remedy = "check the data" if self._require_learned().is_clipped else "try clip=3"
            lines.append(f"    InfluenceWarning: {carried}; {remedy}")
        return lines

    def _left_out_lines(self) -> list[str]:
        left_out = self.left_out_views
        return [f"  the predictor leaves out these views: {some(left_out)}"] if left_out else []

    def _describe(self, title: str) -> str:
        lines = [title]
        for component in range(self.n_components):
            lines += self._component_lines(component)
        return "\n".join(lines)

    def __repr__(self) -> str:
        views = ", ".join(f"{name} ({len(u):,})" for name, u in self.weights.items())
        if self.classes is not None:
            views += f"; an outcome of {len(self.classes)} classes"
        elif self.outcome_weights is not None:
            views += f"; a numeric outcome of {len(self.outcome_weights)} column(s)"
        text = self._describe(f"MultiResult: views {views}")
        n_contrasts = 0 if self.classes is None else len(self.classes) - 1
        if self.marked_classes is not None and self.n_components == 1 < n_contrasts:
            text += (
                f"\n  one component can seldom tell {n_contrasts + 1} classes apart: try "
                f"n_components={n_contrasts}, or multiview.tune"
            )
        return "\n".join([text, *self._left_out_lines()])
