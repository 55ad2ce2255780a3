"""What `find_patterns` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._results.core import MultiResult
from ..._results.frames import data_frame, labels_index, score_frame
from ..._results.labels import usual_titles
from ..._results.pair import Result, as_core
from ..._runtime.checks import check_flag
from ..._types import Covariates, Labels, Views
from ..design.cohort import Cohort
from .annotations import relations
from .pooling import pooled_scores
from .printing import Members, headline, long_table, printed, wide_table
from .replication import REPLICATION_COLUMNS, replication
from .rescoring import Removal

if TYPE_CHECKING:
    import pandas

_MEMBER_COLUMNS = "view", "component", "variable", "weight", "correlation"


@dataclass(frozen=True)
class Listed:
    """One view's members and followers, in the order of their patterns and then their positions."""

    components: np.ndarray
    positions: np.ndarray
    correlations: np.ndarray  # with the other views' scores

    def of(self, component: int) -> slice:
        """Return where one pattern's variables stand."""
        return slice(*self.components.searchsorted([component, component + 1]))

    def has(self, component: int) -> bool:
        """Return whether the view takes part in a pattern."""
        return bool(self.components[self.of(component)].size)


@dataclass(frozen=True, eq=False, repr=False)
class Patterns:
    """The distinct links between tables, in the order found: the clear and broad ones first.

    `len` gives their number, which may be zero. It pickles. It holds none of the tables, but keeps
    the samples' groups and covariates for `relate`.

    Attributes
    ----------
    result : Result, MultiResult or None
        A component for each pattern, which transforms and plots; None if there is none. From
        `multiview.find_patterns` it is a `MultiResult`, with zero weights in the views that take no
        part. A pattern grows for a fixed number of steps, and `converged` says if one more would
        change nothing.
    pvalue : ndarray, shape (n_patterns,)
        Adjusted as by Benjamini and Hochberg: of the patterns up to any p-value, about that share
        is false.
    held_out : ndarray, shape (n_patterns,)
        The correlation that each should have on new samples, as a mean over its pairs of views. It
        flatters a pattern that is only just significant.
    layer : ndarray, shape (n_patterns,)
        0 for a pattern that is scored from its own members alone. Otherwise one more than the layer
        of the deepest pattern that must be taken out of them first.
    notes : tuple of str
        What else may explain a pattern, and any limit that ended the search.
    alpha : float
        The false discovery rate, and so the largest p-value that is reported.
    n_samples : int
    """

    result: Result | MultiResult | None
    pvalue: np.ndarray
    held_out: np.ndarray
    layer: np.ndarray
    notes: tuple[str, ...]
    alpha: float
    n_samples: int
    _scope: str | None  # of the tests, in words
    _listed: dict[Any, Listed]  # by view
    # False in stored patterns whose p-values were family-wise. Those list no followers.
    _is_adjusted: bool
    _view_names: tuple[Any, ...] = "X", "Y"
    _is_pair: bool = True  # from the call for two tables
    _cohort: Cohort | None = None  # None if it was stored without
    _removal: Removal | None = None  # None if there is no pattern

    def __len__(self) -> int:
        return len(self.pvalue)

    @property
    def views(self) -> list[tuple[Any, ...]]:
        """For each pattern, the names of the views that take part."""
        return [
            tuple(view for view in self._view_names if self._listed[view].has(number))
            for number in range(len(self))
        ]

    def _members(self, view: Any, *, followers: bool = False) -> list[Members]:
        """Return each pattern's members in a view, and after them any followers, closest first."""
        if self.result is None:
            return []
        result = as_core(self.result)
        names = result._variables()[view]
        listed = self._listed[view]
        by_pattern = []
        for component in range(len(self)):
            positions = listed.positions[listed.of(component)]
            correlations = listed.correlations[listed.of(component)]
            weights = result.weights[view][positions, component]
            order = np.lexsort((-np.abs(correlations) * (weights == 0), -np.abs(weights)))
            order = order if followers else order[: np.count_nonzero(weights)]
            members = Members(
                positions=positions[order],
                names=names[positions[order]],
                weights=weights[order],
                correlations=correlations[order],
                share=float(result.explained_variance[view][component]),
            )
            by_pattern.append(members)
        return by_pattern

    def summary(self) -> pandas.DataFrame:
        """A row for each pattern.

        Returns
        -------
        pandas.DataFrame
            component, layer, pvalue and held_out. Then, for X and likewise for each other view:
            `x_count` members, the `x_share` of the view's variance that its scores explain, and the
            `x_leaders`, a list of the three heaviest members. A view named "rna" has `rna_count`.
        """
        columns: dict[str, Any] = {
            "component": np.arange(len(self)),
            "layer": self.layer,
            "pvalue": self.pvalue,
            "held_out": self.held_out,
        }
        for view in self._view_names:
            members = self._members(view)
            prefix = view.lower() if self._is_pair else view
            columns[f"{prefix}_count"] = [len(each.names) for each in members]
            columns[f"{prefix}_share"] = [each.share for each in members]
            columns[f"{prefix}_leaders"] = [each.leaders for each in members]
        return data_frame(columns)

    def to_frame(self, followers: bool = False) -> pandas.DataFrame:
        """A row for each member, the heaviest of each view and pattern first.

        Parameters
        ----------
        followers : bool, default False
            Also list, at weight zero, every other variable that significantly follows the pattern.
            A variable with a significant partner that several patterns each explain a little is
            listed under the one that explains most.

        Returns
        -------
        pandas.DataFrame
            view, component, variable, weight, and the correlation with the other views' scores on
            the training samples.

        Raises
        ------
        ValueError
            If followers are asked of patterns that an older version stored.
        """
        if check_flag("followers", followers) and not self._is_adjusted:
            raise ValueError(
                "followers=True needs followers, and these patterns were stored by an older "
                "version: leave it out, or call find_patterns again"
            )
        rows = [
            (view, component, *member)
            for view in self._view_names
            for component, each in enumerate(self._members(view, followers=followers))
            for member in zip(each.names, each.weights, each.correlations, strict=True)
        ]
        return data_frame(
            {title: [row[place] for row in rows] for place, title in enumerate(_MEMBER_COLUMNS)}
        )

    def _scores(self) -> np.ndarray:
        """Return (n_samples, n_patterns)."""
        if self.result is None:
            return np.empty((self.n_samples, 0))
        return pooled_scores(as_core(self.result), self.views)

    def sample_scores(self) -> pandas.DataFrame:
        """One score for each sample and pattern, from whichever of its views the sample has.

        Returns
        -------
        pandas.DataFrame
            A row for each sample, and the columns component_0, component_1 and so on, with mean 0
            and standard deviation 1. A score rises with the members of positive weight, and is free
            of the covariates. It is NaN where a sample has none of the pattern's views.
        """
        names = None if self.result is None else self.result.sample_names
        if self._cohort is not None:
            names = self._cohort.names
        return score_frame(self._scores(), labels_index(names))

    def relate(self, annotations: Covariates) -> pandas.DataFrame:
        """Test each pattern's `sample_scores` against each annotation, such as a subtype or an age.

        The tests allow for the call's groups, blocks, permutations and covariates.

        Parameters
        ----------
        annotations : table or dict
            Numeric, boolean or categorical columns, which may have gaps. Labelled rows are matched
            with the samples by label, and others must be in the order of `sample_scores`. Whole
            numbers are a quantity, unless they are a pandas Categorical.

        Returns
        -------
        pandas.DataFrame
            A row for each pattern and annotation: component, annotation, correlation, a two-sided
            pvalue, its qvalue among all rows, and n_samples. For categories the correlation is the
            correlation ratio, from 0 to 1, and `highest` is the one with the highest mean score.
            The figures are NaN where no test is possible, as for a constant or a covariate.

        Raises
        ------
        ValueError
            If the annotations are of other samples, or an older version stored the patterns.

        Examples
        --------
        >>> import spancca
        >>> data = spancca.datasets.simulate(100, 200, 100, sx=8, sy=5)
        >>> found = spancca.find_patterns(data.X, data.Y)
        >>> ties = found.relate({"is_high": data.X @ data.u[:, 0] > 0, "row": range(100)})
        >>> ties.query("qvalue < 0.05")["annotation"].tolist()
        ['is_high']
        """
        if self._cohort is None:
            raise ValueError(
                "relate needs the call's groups and covariates, and an older version stored these "
                "patterns without them: call find_patterns again"
            )
        return data_frame(relations(self._scores(), annotations, self._cohort))

    def replicate(
        self,
        tables: Views,
        *,
        covariates: Covariates | None = None,
        groups: Labels | None = None,
    ) -> pandas.DataFrame:
        """Measure and test each pattern in a new cohort, with the weights that it has.

        The cohort is standardised and clipped by itself, so its units may differ. It may lack
        columns, views, and cells, and its views may lack samples.

        Parameters
        ----------
        tables : dict, list or MuData
            The cohort's tables by view, or in the call's order with None for an absent one. Two
            views are "X" and "Y". Named columns are matched by name.
        covariates : table, dict or None, default None
            The cohort's own, which need not be those of the call. If the call had any and the
            cohort needs none, pass ``{}``.
        groups : sequence or None, default None
            A label for each of the cohort's samples, such as its subject. With fewer than six, the
            figures are those within the groups.

        Returns
        -------
        pandas.DataFrame
            A row for each pattern: component; the correlation of its scores, as a mean over its
            pairs of views; the lower and upper ends of a 95% interval; a one-sided pvalue and its
            qvalue; n_samples; and the share of its squared weights that was `measured`. The figures
            are NaN for a pattern that was not measured in two views.

        Raises
        ------
        ValueError
            If no pattern can be measured: the tables lack their members, or share too few samples.

        Warns
        -----
        UserWarning
            If the columns that were measured cannot tell a pattern from another. It gets no test.

        Examples
        --------
        >>> import spancca
        >>> data = spancca.datasets.simulate(200, 200, 100, sx=8, sy=5)
        >>> found = spancca.find_patterns(data.X[:100], data.Y[:100])
        >>> bool(found.replicate([data.X[100:], data.Y[100:]])["lower"][0] > 0.5)
        True
        """
        if self.result is None:
            return data_frame({title: [] for title in REPLICATION_COLUMNS})
        assert self._removal is not None
        result = as_core(self.result)
        return data_frame(replication(result, self._removal, tables, covariates, groups))

    def __repr__(self) -> str:
        samples = f"{self.n_samples:,} samples" + (f", {self._scope}" if self._scope else "")
        figures = list(zip(self.layer, self.pvalue, self.held_out, strict=True))
        titles = usual_titles(self._view_names)
        members = {title: self._members(view) for view, title in titles.items()}
        sentence = headline(samples, self.alpha, self._is_adjusted, members)
        table = wide_table if self._is_pair else long_table
        return printed(sentence, table(figures, members) if figures else [], self.notes)
