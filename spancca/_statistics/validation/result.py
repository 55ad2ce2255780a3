"""The result of `validate`."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._results.frames import variable_frame
from ..._results.labels import usual_titles
from ..._results.pair import as_core
from ..._runtime.checks import check_between
from ..notes.absences import presence_codes
from ..reporting.component_table import Table
from ..reporting.findings import Findings
from ..reporting.paragraph import Titles, account
from ..reporting.roc import roc_curve
from ..reporting.verdict import Verdict
from ..tuning.cross_validation import Fitted

if TYPE_CHECKING:
    import pandas

_LINE_WIDTH = 88


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Findings[Fitted]):
    """A tuned fit, and what may be claimed of it. Dicts are by view; two views are "X" and "Y".

    Attributes
    ----------
    result : Result or MultiResult
        The tuned fit on all samples. Its components rise with an outcome, if the constraints allow.
    shortlist : Shortlist or None
        A small fit that scores nearly as well, with its own estimate. None in older pickles.
    tuning : CrossValidation
    pvalue : ndarray, shape (n_components,)
        Valid although the settings were tuned. None is below the one before it. An outcome's
        components beyond its columns, or its classes less one, are not tested, and get 1.
    held_out : ndarray, shape (n_components,)
        What `result` will score on new samples: a correlation, or an outcome's error with the
        components up to each, from views and covariates together. `metric` names it. A later
        component's correlation is what it has beyond the earlier ones. Of three or more views, it
        is the mean over the pairs of those that take part.
    held_out_interval : ndarray, shape (2, n_components)
        The ends of a 95% interval for it. If there can be none, it spans all that is possible.
    qvalues : dict of ndarray, shape (n_variables, n_components)
        For every variable, selected or not. The null is that it is independent of the other views,
        or of the outcome. They are 1 in a view whose own p-value is above 0.05.
    view_pvalues : dict of ndarray, shape (n_components,)
        Whether the view is linked to the rest at all; with an outcome, to the outcome.
    notes : tuple of str
        What else may explain the finding, and the remedy.
    fdr : float
        The q-value up to which a variable is reported.
    correlations : dict of ndarray, shape (n_variables, n_components)
        Of each variable with the held-out scores of the rest, or with the outcome as given. Classes
        rise from the first to the last, and several columns with the one that weighs most. In a
        very sparse fit, it is with the rest's leading variable if that gives the clearer test.
    scores : dict of ndarray, shape (n_samples, n_tested_components)
        Each sample's, from a fit that never saw it; NaN where it lacks the view. Without an
        outcome, a later component's are free of what the earlier ones measure.
    n_units : int
        The independent samples or groups, of those that have a view and what it is compared with.
    adjusted_for : tuple of str
        The curves and interactions of covariates that were removed, beside their plain effects.
    pair_correlations : dict of ndarray, shape (n_components,), or None
        Without an outcome: the held-out correlation, by pair of views.
    predictions : ndarray or None
        Each sample's outcome, in the order of ``result.sample_names``, from fits that never saw it.
    baseline : float or None
        The least error without the views: of a constant guess, or from the covariates. Where the
        views that a sample lacks go with its outcome, those count as covariates.
    probabilities : ndarray, shape (n_samples, n_classes), or None
    confusion : ndarray, shape (n_classes, n_classes), or None
        Counts of the true classes, in rows, by the predicted ones. See also `class_errors`.
    auc : ndarray, shape (n_classes,), or None
        The area under each class's ROC curve, against all the others. Where the views that a sample
        lacks go with its class, the classes are weighted to have the same views.
    column_errors, column_baselines : ndarray, shape (n_columns,), or None
        For each column of a numeric outcome, the RMSE that `held_out` and `baseline` pool.
    marks : dict of ndarray, shape (n_variables,), or None
        The class in which each variable is highest on average; or of several numeric columns, the
        one with which it correlates most.
    outcome_correlations : dict of ndarray, shape (n_variables,), or None
        Each variable's correlation with that numeric column.
    held_out_by_group : dict of ndarray, shape (n_components,), or None
        With up to 20 groups, such as studies: `held_out` in each that has three samples or more.
    why_no_interval : str or None
        The reason, if `held_out_interval` is withheld.
    metric : "correlation", "balanced error" or "RMSE"
    n_samples : dict of int
        The samples on which each view's tests rest: those that also have the rest.
    class_errors : ndarray, shape (n_classes,), or None
        The share of each class's samples that were predicted wrongly.
    """

    def roc(self) -> dict[Any, tuple[np.ndarray, np.ndarray]]:
        """Each class's held-out ROC curve, as its false and its true positive rates.

        Raises
        ------
        ValueError
            If there was no outcome of classes.
        """
        if self.probabilities is None:
            raise ValueError(
                "this validation had no classes, so it has no ROC curve: pass class labels as the "
                "outcome of multiview.validate"
            )
        strata = presence_codes(map(self._has, self._telling_views), len(self._target))
        curves = map(partial(roc_curve, strata=strata), self.probabilities.T, self._target.T > 0)
        return dict(zip(self.result.classes.tolist(), curves, strict=True))

    def _test_columns(self) -> dict[str, dict[Any, np.ndarray]]:
        return {"qvalue": self.qvalues, "correlation": self.correlations}

    def _mark_columns(self) -> dict[str, dict[Any, np.ndarray]]:
        """Return the frame's columns that tie each variable to a part of the outcome, by title."""
        extras = {"marks": self.marks, "outcome_correlation": self.outcome_correlations}
        return {
            title: {view: own[:, None] for view, own in by_view.items()}
            for title, by_view in extras.items()
            if by_view is not None
        }

    def to_frame(self, *, fdr: float | None = None) -> pandas.DataFrame:
        """The variables that were found, the clearest of each view and component first.

        Parameters
        ----------
        fdr : float or None, default None
            The greatest q-value to list. None is that of the call, and 1 lists every variable.

        Returns
        -------
        pandas.DataFrame
            view, component, variable, qvalue, correlation and weight. The correlation is with the
            held-out scores of the rest, or with the outcome. The weight is zero if the fit did not
            select the variable. Classes add the one that each variable `marks`. Several numeric
            columns add the closest as `marks`, and the `outcome_correlation` with it.
        """
        highest = self.fdr if fdr is None else fdr
        if highest != 1:
            check_between("fdr", highest, 0, 1)
        result = as_core(self.result)
        columns = {**self._test_columns(), "weight": result.weights, **self._mark_columns()}
        frame = variable_frame(result._variables(), result.n_components, columns)
        views = np.repeat(np.arange(len(self.qvalues)), [q.size for q in self.qvalues.values()])
        order = np.lexsort(
            (-frame["correlation"].abs(), frame["qvalue"], frame["component"], views)
        )
        frame = frame.iloc[order]
        return frame[frame["qvalue"] <= highest].reset_index(drop=True)

    def _paragraphs(self, titles: Titles | None = None) -> list[str | Table]:
        paragraphs = account(Verdict(self), titles or usual_titles(self.qvalues))
        notes = *self.notes, *self._caveats
        return [*paragraphs, *(f"Note: {note}" for note in notes)]

    def _text(self, width: int, titles: Titles | None = None) -> str:
        fill = textwrap.TextWrapper(width, break_on_hyphens=False).fill
        parts = self._paragraphs(titles)
        return "\n".join(part.text if isinstance(part, Table) else fill(part) for part in parts)

    def __repr__(self) -> str:
        return self._text(_LINE_WIDTH)

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<pre>{escape(part.text)}</pre>"
            if isinstance(part, Table)
            else f"<p>{escape(part)}</p>"
            for part in self._paragraphs()
        )
