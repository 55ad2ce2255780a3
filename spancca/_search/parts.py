"""What a working set keeps of one view: all of it, some of its columns, or its principal axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.views.base import DenseView, View
from .._linalg.metric import Covariance, Metric
from .._runtime.caching import cached_property


@dataclass(frozen=True)
class Part:
    """All of a view. Without shrinkage the search knows no views, so `covariance` is None."""

    size: int
    covariance: Covariance | None

    @property
    def view(self) -> View:
        assert self.covariance is not None
        return self.covariance.view

    @property
    def positions(self) -> np.ndarray:
        """Of the variables that are kept, in the whole view."""
        return np.arange(self.size)

    def metric(self, whole: Metric) -> Metric:
        """Return the whole view's metric, on this part."""
        assert self.covariance is not None
        if whole.covariance is self.covariance:
            return whole
        scales = None if whole.scales is None else whole.scales[self.positions]
        return replace(whole, covariance=self.covariance, scales=scales)

    def lifted(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Return these unit weights on the part, as rows over the whole view."""
        return np.array(weights)


@dataclass(frozen=True)
class Columns(Part):
    """Some columns, in the order in which they came."""

    columns: np.ndarray
    whole: Part

    @classmethod
    def of(cls, whole: Part, columns: np.ndarray) -> "Columns":
        covariance = None if whole.covariance is None else Covariance(whole.view.subset(columns))
        return cls(size=len(columns), covariance=covariance, columns=columns, whole=whole)

    @property
    def positions(self) -> np.ndarray:
        return self.columns

    @cached_property
    def outside(self) -> np.ndarray:
        """A mask of the whole view's other columns."""
        mask = np.ones(self.whole.size, bool)
        mask[self.columns] = False
        return mask

    def _view_of(self, columns: np.ndarray) -> View:
        """Return the view of these columns, which start with the part's own."""
        whole = self.whole.view
        if whole.has_cheap_passes:
            return whole.subset(columns)
        rows = [self.view.variables(slice(None)), whole.variables(columns[self.size :])]
        return DenseView(np.ascontiguousarray(np.vstack(rows)))

    def followed_by(self, more: np.ndarray) -> "Columns":
        """Return the part with these columns too."""
        if not len(more):
            return self
        columns = np.concatenate([self.columns, more])
        covariance = None
        if self.covariance is not None:
            covariance = self.covariance.grown_to(self._view_of(columns))
        return replace(self, size=len(columns), covariance=covariance, columns=columns)

    def lifted(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Weights from before the part grew may be shorter."""
        rows = np.zeros((len(weights), self.whole.size))
        for row, own in zip(rows, weights, strict=True):
            row[self.columns[: len(own)]] = own
        return rows


@dataclass(frozen=True)
class Axes(Part):
    """A wide view's principal axes. Weights without a constraint lose nothing on these few."""

    combinations: np.ndarray  # of the samples: the whole view's loadings on each row are an axis
    whole: Part

    @classmethod
    def of(cls, whole: Part) -> "Axes":
        assert whole.covariance is not None
        values, vectors = whole.covariance.eigenpairs
        scores = DenseView(np.ascontiguousarray(whole.covariance.principal_scores()))
        return cls(
            size=len(values),
            covariance=Covariance(scores),
            combinations=vectors / np.sqrt(values)[:, None],
            whole=whole,
        )

    def lifted(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        rows = self.whole.view.loadings(np.array(weights) @ self.combinations)
        return np.divide(rows, np.linalg.norm(rows, axis=1, keepdims=True), order="C")
