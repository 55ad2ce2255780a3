"""What `find_patterns` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._results.frames import data_frame
from ..._results.pair import Result, as_core
from .printing import Members, printed

if TYPE_CHECKING:
    import pandas

_VIEWS = "X", "Y"
_MEMBER_COLUMNS = "view", "component", "variable", "weight", "correlation"


@dataclass(frozen=True, eq=False, repr=False)
class Patterns:
    """The distinct links between two tables: layer by layer, and in each the strongest first.

    `len` gives their number, which may be zero. It pickles, and holds no input data.

    Attributes
    ----------
    result : Result or None
        A component for each pattern, which transforms and plots; None if there is none. A pattern
        of layer 0 is scored from its own members alone. A deeper one also needs the variables that
        measure the layers above it.
    pvalue : ndarray, shape (n_patterns,)
        Each allows for the whole search of its layer.
    held_out : ndarray, shape (n_patterns,)
        The correlation that each should have on new samples. It flatters a pattern that is only
        just significant.
    layer : ndarray, shape (n_patterns,)
        0, or higher for a pattern that shows only once the earlier layers are removed.
    notes : tuple of str
        What else may explain a pattern, and any limit that ended the search.
    alpha : float
        The largest p-value that is reported.
    n_samples : int
    """

    result: Result | None
    pvalue: np.ndarray
    held_out: np.ndarray
    layer: np.ndarray
    notes: tuple[str, ...]
    alpha: float
    n_samples: int
    _scope: str | None  # of the tests, in words
    _correlations: dict[str, np.ndarray]  # by view: of each variable with the other view's scores

    def __len__(self) -> int:
        return len(self.pvalue)

    def _members(self, view: str) -> list[Members]:
        """Return each pattern's members in a view."""
        if self.result is None:
            return []
        result = as_core(self.result)
        names = result._variables()[view]
        by_pattern = []
        for component, weights in enumerate(result.weights[view].T):
            positions = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]
            members = Members(
                positions=positions,
                names=names[positions],
                weights=weights[positions],
                correlations=self._correlations[view][positions, component],
                share=float(result.explained_variance[view][component]),
            )
            by_pattern.append(members)
        return by_pattern

    def summary(self) -> pandas.DataFrame:
        """A row for each pattern.

        Returns
        -------
        pandas.DataFrame
            component, layer, pvalue and held_out. Then, for X and likewise for Y: `x_count`
            members, the `x_share` of the view's variance that its scores explain, and the
            `x_leaders`, a list of the three heaviest members.
        """
        columns: dict[str, Any] = {
            "component": np.arange(len(self)),
            "layer": self.layer,
            "pvalue": self.pvalue,
            "held_out": self.held_out,
        }
        for view in _VIEWS:
            members = self._members(view)
            columns[f"{view.lower()}_count"] = [len(each.names) for each in members]
            columns[f"{view.lower()}_share"] = [each.share for each in members]
            columns[f"{view.lower()}_leaders"] = [each.leaders for each in members]
        return data_frame(columns)

    def to_frame(self) -> pandas.DataFrame:
        """A row for each member, the heaviest of each view and pattern first.

        Returns
        -------
        pandas.DataFrame
            view, component, variable, weight, and the correlation with the other view's scores on
            the training samples.
        """
        rows = [
            (view, component, *member)
            for view in _VIEWS
            for component, each in enumerate(self._members(view))
            for member in zip(each.names, each.weights, each.correlations, strict=True)
        ]
        return data_frame(
            {title: [row[place] for row in rows] for place, title in enumerate(_MEMBER_COLUMNS)}
        )

    def __repr__(self) -> str:
        samples = f"{self.n_samples:,} samples" + (f", {self._scope}" if self._scope else "")
        figures = list(zip(self.layer, self.pvalue, self.held_out, strict=True))
        members = [self._members(view) for view in _VIEWS]
        return printed(samples, self.alpha, figures, members, self.notes)
