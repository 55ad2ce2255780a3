"""Sparse PLS-DA and sparse PLS regression, on one view or on several side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import _safe_indexing, assert_all_finite, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from .. import multiview
from .._constraints import ViewSparsity
from .._data.arrays import as_array
from .._data.reading import is_frame, sample_index
from .._data.tables import MIN_SAMPLES
from .._runtime.checks import DegenerateError
from .._runtime.options import DEFAULTS
from .._types import FloatArray, Labels, OutcomeType, Seed, Shrinkage, TableLike
from ._base import SpanEstimator, checked
from ._pairing import check_pairing

_REGRESSION_COMPONENTS = 2  # as in scikit-learn's PLSRegression


class _SpanPredictor(ClassNamePrefixFeaturesOutMixin, TransformerMixin, SpanEstimator):
    def __init__(
        self,
        sparsity: ViewSparsity = None,
        *,
        n_components: int | None = None,
        views: Mapping[Any, slice | Sequence[Any]] | None = None,
        design: float | None = None,
        block_scaling: bool = DEFAULTS.block_scaling,
        shrinkage: Shrinkage = DEFAULTS.shrinkage,
        clip: float | None = DEFAULTS.clip,
        standardize: bool = DEFAULTS.standardize,
        missing: Literal["raise", "mean"] = DEFAULTS.missing,
        random_state: Seed = DEFAULTS.rng,
        n_jobs: int | None = DEFAULTS.n_jobs,
        pairing: Literal["labels", "position"] = "labels",
    ) -> None:
        self.sparsity = sparsity
        self.n_components = n_components
        self.views = views
        self.design = design
        self.block_scaling = block_scaling
        self.shrinkage = shrinkage
        self.clip = clip
        self.standardize = standardize
        self.missing = missing
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.pairing = pairing

    def _split(self, X: Any) -> dict[Any, Any]:
        """Return the columns of X by view."""
        if self.views is None:
            return {"X": X}
        if hasattr(X, "columns") and hasattr(self, "feature_names_in_"):
            X = X[list(self.feature_names_in_)]
        return {name: _safe_indexing(X, columns, axis=1) for name, columns in self.views.items()}

    def _fit(self, X: Any, y: Any, kind: OutcomeType, usual_components: int) -> Self:
        """Without `n_components`, fit the usual number, or as many as the data hold."""
        check_pairing(self.pairing)
        X = checked(X, "X", ensure_min_samples=MIN_SAMPLES)
        validate_data(self, X, skip_check_array=True)
        options = self._fit_options()
        views = self._split(X)
        del options["views"], options["n_components"]
        most = min(usual_components, *(view.shape[1] for view in views.values()))
        counts = range(most, 0, -1) if self.n_components is None else [self.n_components]
        for count in counts:
            try:
                self.result_ = multiview.fit(
                    views, outcome=y, outcome_type=kind, n_components=count, **options
                )
                break
            except DegenerateError:
                if count == counts[-1]:
                    raise
        self.weights_ = self.result_.weights
        self._n_features_out = self.result_.n_components * len(views)
        return self

    def _score(self, metric: Callable[..., Any], X: Any, y: Any, sample_weight: Any) -> float:
        y = self._paired_values(X, y, "y")
        sample_weight = self._paired_values(X, sample_weight, "sample_weight")
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def predict(self, X: TableLike) -> np.ndarray:
        """The outcome. A sample that is all NaN in one view is predicted from the others."""
        views = self._split(self._new_samples(X))
        return self.result_.predict(views)

    def transform(self, X: TableLike) -> FloatArray:
        """The scores of all views, side by side."""
        views = self._split(self._new_samples(X))
        return np.hstack(list(self.result_.transform(views).values()))


class SpanClassifier(ClassifierMixin, _SpanPredictor):
    """Sparse PLS-DA: discriminant analysis, with equal priors, on sparse components.

    Parameters
    ----------
    sparsity : as in `spancca.multiview.fit`
        The default keeps every variable.
    n_components : int or None
        None is one fewer than the classes, or as many as the data hold.
    views : dict or None
        Each view's name, and its columns of X: a slice, positions or names. None is one view, "X".
    design, block_scaling, shrinkage, clip, standardize, missing, n_jobs
        As in `spancca.multiview.fit`.
    random_state
        Its `rng`.
    pairing : "labels" or "position"
        If X and y both have sample labels, align y with X and warn if that moves rows; or ignore
        the labels, as scikit-learn's own estimators do.

    Attributes
    ----------
    weights_ : dict of ndarray, shape (n_variables, n_components)
    result_ : spancca.multiview.MultiResult
    classes_, n_features_in_, feature_names_in_

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from spancca.sklearn import SpanClassifier
    >>> X, y = load_wine(return_X_y=True)
    >>> SpanClassifier(4).fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.9
    True
    """

    def fit(self, X: TableLike, y: Labels) -> Self:
        """Fit to a class label for each sample."""
        self._require_target(y)
        labels = column_or_1d(self._paired_values(X, y, "y"), warn=True)
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        names_the_samples = is_frame(y) and sample_index(X) is None
        outcome = y if names_the_samples else labels
        return self._fit(X, outcome, "classes", max(len(self.classes_) - 1, 1))

    def score(self, X: TableLike, y: Labels, sample_weight: ArrayLike | None = None) -> float:
        """The share of correct classes. Rows are paired as in `fit`."""
        return self._score(accuracy_score, X, y, sample_weight)

    def predict(self, X: TableLike) -> np.ndarray:
        """The most probable classes."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_proba(self, X: TableLike) -> FloatArray:
        """Each class's probability, in the order of `classes_`."""
        views = self._split(self._new_samples(X))
        return self.result_.predict_proba(views)


class SpanRegressor(RegressorMixin, _SpanPredictor):
    """Sparse PLS regression, for one numeric outcome or several.

    Parameters
    ----------
    sparsity, views, design, block_scaling, shrinkage, clip, standardize, missing
        As in `SpanClassifier`.
    random_state, n_jobs, pairing
        Likewise.
    n_components : int or None
        None is two, or as many as the data hold.

    Attributes
    ----------
    weights_ : dict of ndarray, shape (n_variables, n_components)
    result_ : spancca.multiview.MultiResult
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from spancca.sklearn import SpanRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> SpanRegressor(3).fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.35
    True
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: TableLike, y: TableLike) -> Self:
        """Fit to one or more numbers for each sample."""
        self._require_target(y)
        y = checked(y, "y", ensure_2d=False)
        x_index = sample_index(X)
        if x_index is not None and sample_index(y) is not None:
            y = self._paired_values(X, y, "y")
            if not x_index.equals(sample_index(y)):  # paired by position, so its labels must go
                y = as_array(y)
        return self._fit(X, y, "numeric", _REGRESSION_COMPONENTS)

    def score(self, X: TableLike, y: TableLike, sample_weight: ArrayLike | None = None) -> float:
        """R squared, averaged over the outcome's columns. Rows are paired as in `fit`."""
        return self._score(r2_score, X, y, sample_weight)
