"""scikit-learn estimators."""

from ._cca import SpanCCA
from ._predictors import SpanClassifier, SpanRegressor

__all__ = ["SpanCCA", "SpanClassifier", "SpanRegressor"]
