"""A scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from ._data.preprocess import Prepared, prepare, read_data
from ._data.scoring import Scorer, correlations
from ._data.tables import MIN_SAMPLES, is_instance
from ._fit import fit
from ._runtime.options import check_options

__all__ = ["SpanCCA"]


def _loadings(prepared: Prepared, scores: Any) -> np.ndarray:
    scores = scores / prepared.unit
    return prepared.view.loadings((scores / np.maximum((scores**2).sum(axis=0), 1e-300)).T).T


def _rotations(prepared: Prepared, scorer: Scorer) -> np.ndarray:
    return (scorer.weights / np.where(prepared.scale > 0, prepared.scale * prepared.unit, 1)).T


class SpanCCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Sparse CCA as a supervised transformer.

    The parameters are those of `spancca.fit`, with `random_state` for its `rng`.

    Attributes
    ----------
    x_weights_, y_weights_ : ndarray, shape (n_variables, n_components)
        The unit weights u and v.
    x_rotations_, y_rotations_ : ndarray, shape (n_variables, n_components)
        What `transform` applies to the standardised columns.
    x_loadings_, y_loadings_ : ndarray, shape (n_variables, n_components)
        The regression of each standardised column on each component's scores.
    x_scores_, y_scores_ : ndarray, shape (n_samples, n_components)
    n_iter_ : ndarray, shape (n_components,)
    result_ : spancca.Result
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from spancca.datasets import simulate
    >>> from spancca.sklearn import SpanCCA
    >>> data = simulate(100, 200, 100, sx=10, sy=5)
    >>> model = SpanCCA(sx=10, sy=5).fit(data.X[:70], data.Y[:70])
    >>> model.score(data.X[70:], data.Y[70:]) > 0.8
    True
    """

    def __init__(
        self,
        sx: Any = 0.1,
        sy: Any = 0.1,
        *,
        n_components: int = 1,
        rank: int | None = None,
        n_rounds: int | None = None,
        refine: bool = True,
        certify: bool | str = False,
        standardize: bool = True,
        missing: str = "raise",
        deflation: str = "scores",
        time_limit: float | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.sx = sx
        self.sy = sy
        self.n_components = n_components
        self.rank = rank
        self.n_rounds = n_rounds
        self.refine = refine
        self.certify = certify
        self.standardize = standardize
        self.missing = missing
        self.deflation = deflation
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "mean"
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags

    @staticmethod
    def _checked(data: Any, name: str, **checks: Any) -> Any:
        """Frames and masks go through as they are, as `check_array` would drop their labels."""
        if (
            is_instance(data, "pandas", "DataFrame", "Series")
            or is_instance(data, "polars", "DataFrame", "Series")
            or np.ma.isMaskedArray(data)
        ):
            return data
        return check_array(
            data, accept_sparse=["csc", "csr"], ensure_all_finite=False, input_name=name, **checks
        )

    def fit(self, X: Any, Y: Any) -> Self:
        """Fit to two views of the same samples."""
        if Y is None:
            raise ValueError("SpanCCA requires y to be passed, but the target y is None: pass Y")
        X = self._checked(X, "X", ensure_min_samples=MIN_SAMPLES)
        Y = self._checked(Y, "Y", ensure_2d=False)
        validate_data(self, X, skip_check_array=True)
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31)
        self.result_ = result = fit(X, Y, rng=seed, **options)
        self.x_weights_, self.y_weights_ = result.u, result.v
        self.x_scores_, self.y_scores_ = result.x_scores, result.y_scores
        self._describe_components(X, Y)
        self.n_iter_ = result.n_iterations
        self._n_features_out = result.n_components
        return self

    def _describe_components(self, X: Any, Y: Any) -> None:
        """Loadings cost a pass over the data, so `spancca.fit` does not compute them."""
        options = check_options(
            standardize=self.standardize, missing=self.missing, n_jobs=self.n_jobs
        )
        transformer: Any = self.result_._transformer
        with options.running():
            x, y = prepare(read_data(X, Y, None), options)
            self.x_loadings_, self.y_loadings_ = (
                _loadings(x, self.x_scores_),
                _loadings(y, self.y_scores_),
            )
        self.x_rotations_, self.y_rotations_ = (
            _rotations(x, transformer.x),
            _rotations(y, transformer.y),
        )

    def transform(self, X: Any, Y: Any = None) -> Any:
        """The scores of X, or a pair with those of Y if it is given."""
        check_is_fitted(self)
        X = self._checked(X, "X")
        if self.result_.x_names is None or not hasattr(X, "columns"):  # else matched by name
            validate_data(self, X, skip_check_array=True, reset=False)
        if Y is None:
            return self.result_.transform(X)[0]
        return self.result_.transform(X, self._checked(Y, "Y", ensure_2d=False))

    def score(self, X: Any, y: Any) -> float:
        """The correlation of the scores of X and of the second view, averaged over components."""
        x_scores, y_scores = self.transform(X, y)
        return float(correlations(np.asarray(x_scores), y_scores).mean())
