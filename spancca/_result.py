"""What a fit returns.

Pickles name these classes, and those they hold, by module: keep them importable from here, and
give any new field a default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._data.frames import import_pandas
from ._data.samples import Samples
from ._data.scoring import Transformer
from ._data.selected import Selected, edge_columns, selected_variables
from ._influence import in_words
from ._runtime.checks import check_flag, some
from ._runtime.options import check_n_jobs
from ._runtime.threads import thread_budget
from ._types import Covariates, TableLike

if TYPE_CHECKING:
    import pandas

OPTIMAL_GAP = 1e-8  # above the allowance for rounding in a bound, and below any gain of interest
EDGE_THRESHOLD = 0.6  # among selected variables, weaker correlations join nearly every pair


def data_frame(columns: dict[str, Any]) -> "pandas.DataFrame":
    return import_pandas().DataFrame(columns)


def variable_frame(names: Mapping[Any, Any], **values: Sequence[Any]) -> "pandas.DataFrame":
    """One row for each view, component and variable. A value has an array for each view.

    The first are (variables, components), and the others broadcast to that.
    """
    shapes = [array.shape for array in next(iter(values.values()))]
    labels = [
        np.arange(m) if n is None else n for n, (m, _) in zip(names.values(), shapes, strict=True)
    ]
    views = np.fromiter(names, object, len(names))
    columns = {
        "view": np.repeat(views, [m * c for m, c in shapes]),
        "component": np.concatenate([np.repeat(np.arange(c), m) for m, c in shapes]),
        "variable": np.concatenate([np.tile(each, shapes[0][1]) for each in labels]),
    }
    for title, arrays in values.items():
        whole = map(np.broadcast_to, arrays, shapes)
        columns[title] = np.concatenate([array.T.ravel() for array in whole])
    return data_frame(columns)


def selected_rows(frame: "pandas.DataFrame", include_zeros: bool) -> "pandas.DataFrame":
    return frame if include_zeros else frame[frame["weight"] != 0].reset_index(drop=True)


def component_lines(
    result: Any, weights: Sequence[np.ndarray], sets: Mapping[Any, Any]
) -> list[str]:
    """The body of the repr of a `Result` or a `MultiResult`."""
    lines = []
    for j, objective in enumerate(result.objective):
        counts = " + ".join(f"{np.count_nonzero(u[:, j]):,}" for u in weights)
        parts = [f"{counts} selected", f"objective {objective:.5g}"]
        if result.correlation is not None:
            parts.append(f"correlation {result.correlation[j]:.3f}")
        if not result.converged[j]:
            parts.append("not converged")
        if result.certificate is not None:
            parts.append(result.certificate._in_words(j))
        lines.append(f"  component {j}: {', '.join(parts)}")
        lines += [
            f"    sets in {view}: {some(own[j])}" for view, own in sets.items() if own and own[j]
        ]
        if result.influential_samples and (samples := result.influential_samples[j]):
            lines.append(f"    InfluenceWarning: {in_words(samples)}; try clip=3")
    return lines


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """How far from the optimum each component can be. It says nothing of significance.

    Attributes
    ----------
    upper_bound : ndarray, shape (n_components,)
        No feasible pair has a higher objective. Later components refer to the deflated matrix.
    gap : ndarray, shape (n_components,)
        ``upper_bound / objective - 1``; infinite if the objective is not positive.
    optimal : ndarray of bool, shape (n_components,)
        Whether the gap is at most 1e-8.
    """

    upper_bound: np.ndarray
    gap: np.ndarray
    optimal: np.ndarray

    def _in_words(self, component: int) -> str:
        if self.optimal[component]:
            return "proven optimal"
        percent = 100 * self.gap[component]
        if not np.isfinite(percent):
            return f"the optimum is at most {self.upper_bound[component]:.4g}"
        digits = max(1 - int(np.floor(np.log10(percent))), 0)
        rounded_up = np.ceil(percent * 10**digits) / 10**digits  # never claim more than is proven
        return f"within {rounded_up:.{digits}f}% of the optimum"

    def __repr__(self) -> str:
        return f"Certificate({'; '.join(map(self._in_words, range(len(self.gap))))})"


def make_certificate(upper_bound: np.ndarray, objective: np.ndarray) -> Certificate:
    ratio = np.divide(
        upper_bound, objective, out=np.full_like(objective, np.inf), where=objective > 0
    )
    return Certificate(upper_bound, ratio - 1, ratio - 1 <= OPTIMAL_GAP)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Weights, their quality, and what the search did. It pickles, and holds no input data.

    Where both constraints allow a flip, the largest weight of u (the first, among ties) is
    positive.

    Attributes
    ----------
    u, v : ndarray, shapes (m, n_components) and (n, n_components)
        The weights, with unit columns.
    objective : ndarray, shape (n_components,)
        The covariance of the scores, u'Av, or under shrinkage u'Av / sqrt(u'Bu v'Cv). Later
        components refer to the deflated matrix.
    correlation : ndarray, shape (n_components,), or None
        The correlation of the scores on the training samples. None from `solve`.
    x_scores, y_scores : ndarray, shape (n_samples, n_components), or None
        In the order of `sample_names`. None from `solve`, as are all that follow `certificate`.
    x_names, y_names : ndarray or None
        The column names, if the inputs had any.
    rank, n_rounds : int
        The rank of the span and the rounds that ran, for the first component.
    n_iterations, converged : ndarray, shape (n_components,)
        The winner's refinement steps, and whether they ended at a fixed point.
    certificate : Certificate or None
        Present if `certify` was set.
    sample_names : ndarray or None
        The labels of the samples that were used, if any input had labels.
    effective_samples : ndarray, shape (n_components,)
        (sum p)^2 / sum p^2, where p is the product of each sample's two scores. Gaussian scores
        that correlate well give about a third of the samples.
    influential_samples : list of lists
        For each component, the handful of samples that carry it, by name or position; else empty.
    x_correlations, y_correlations : ndarray, shape (n_variables, n_components)
        Each variable's correlation with its own view's scores, after covariates and clipping.
    x_explained_variance, y_explained_variance : ndarray, shape (n_components,)
        The share of the view's variance that regressing on the component's scores explains.
    x_sets, y_sets : list of lists, or None
        For each component, the sets that `Groups.from_sets` chose, heaviest first.
    """

    u: np.ndarray
    v: np.ndarray
    objective: np.ndarray
    rank: int
    n_rounds: int
    n_iterations: np.ndarray
    converged: np.ndarray
    certificate: Certificate | None = None
    x_names: np.ndarray | None = None
    y_names: np.ndarray | None = None
    correlation: np.ndarray | None = None
    x_scores: np.ndarray | None = None
    y_scores: np.ndarray | None = None
    _transformer: Transformer | None = None
    sample_names: np.ndarray | None = None
    effective_samples: np.ndarray | None = None
    influential_samples: list[list[Any]] | None = None
    x_correlations: np.ndarray | None = None
    y_correlations: np.ndarray | None = None
    x_explained_variance: np.ndarray | None = None
    y_explained_variance: np.ndarray | None = None
    x_sets: list[list[Any]] | None = None
    y_sets: list[list[Any]] | None = None

    @property
    def n_components(self) -> int:
        return self.u.shape[1]

    def transform(
        self,
        X: TableLike | None = None,
        Y: TableLike | None = None,
        covariates: Covariates | None = None,
        *,
        n_jobs: int | None = None,
        as_frame: bool = False,
    ) -> tuple[Any, Any]:
        """Score new samples, with the training means, scales, limits and covariate effects.

        Parameters
        ----------
        X, Y : table or None
            Named columns are matched by name, and labelled rows are joined as in the fit. A Series
            or a flat array is one sample.
        covariates : table, dict or None
            Those of the new samples, if the fit used any.
        n_jobs : int or None
            Threads. None means as in the fit.
        as_frame : bool
            Return pandas frames, indexed by the samples' labels.

        Returns
        -------
        x_scores, y_scores : ndarray, shape (n_samples, n_components), or None
            None for a view that was left out. Rows follow the first input that has labels.

        Raises
        ------
        ValueError
            If variables or covariates of the fit are absent, or the result came from `solve`.
        """
        n_jobs = None if n_jobs is None else check_n_jobs("n_jobs", n_jobs)
        return self._learned()(X, Y, covariates, n_jobs, check_flag("as_frame", as_frame))

    def _learned(self) -> Transformer:
        if self._transformer is None:
            raise ValueError(
                "this result came from solve, which saw no samples to learn a scaling from: "
                "multiply your own data by u and v, or use fit"
            )
        return self._transformer

    def to_frame(
        self, *, include_zeros: bool = False, include_correlations: bool = False
    ) -> "pandas.DataFrame":
        """The selected weights as a pandas frame: view, component, variable and weight.

        Parameters
        ----------
        include_zeros : bool
            Also list the variables that were not selected.
        include_correlations : bool
            Add each variable's `correlation` with the scores, and the `explained_variance` of its
            view and component.
        """
        columns: dict[str, Any] = {"weight": (self.u, self.v)}
        if include_correlations:
            if self.x_correlations is None:
                raise ValueError(
                    "include_correlations needs correlations, and this result came from solve or "
                    "from an older version: leave it out, or call fit"
                )
            columns["correlation"] = self.x_correlations, self.y_correlations
            columns["explained_variance"] = self.x_explained_variance, self.y_explained_variance
        frame = variable_frame({"X": self.x_names, "Y": self.y_names}, **columns)
        return selected_rows(frame, include_zeros)

    def _selected(
        self, views: Any, covariates: Any, component: int | None, top: int | None
    ) -> tuple[dict[Any, Selected], Samples]:
        learned = self._learned()
        weights = {"X": self.u, "Y": self.v}
        scorers = {"X": learned.x, "Y": learned.y}
        with thread_budget(learned.n_jobs):
            return selected_variables(
                weights, scorers, views, covariates, learned.join, component, top
            )

    def edges(
        self,
        X: TableLike,
        Y: TableLike,
        *,
        threshold: float = EDGE_THRESHOLD,
        component: int | None = None,
        top: int | None = None,
        covariates: Covariates | None = None,
    ) -> "pandas.DataFrame":
        """The correlations between the selected variables of the two views, strongest first.

        Parameters
        ----------
        X, Y : table
            The training samples, or others. Missing cells take the column mean.
        threshold : float
            The least size of a correlation that is listed.
        component : int or None
            None takes the variables of every component.
        top : int or None
            The most variables of each view, by weight.
        covariates : table, dict or None
            Regressed out of the variables first.

        Returns
        -------
        pandas.DataFrame
            view, variable, other_view, other_variable and correlation.

        Raises
        ------
        ValueError
            As in `transform`.
        """
        return data_frame(
            edge_columns(self._selected([X, Y], covariates, component, top)[0], threshold)
        )

    def __repr__(self) -> str:
        title = (
            f"Result: {len(self.u):,} x {len(self.v):,} variables, rank {self.rank}, "
            f"{self.n_rounds:,} rounds"
        )
        sets = {"X": self.x_sets, "Y": self.y_sets}
        return "\n".join([title, *component_lines(self, (self.u, self.v), sets)])
