"""scikit-learn estimators."""

from .._runtime.publishing import publish as _publish
from ._cca import SpanCCA
from ._predictors import SpanClassifier, SpanRegressor

__all__ = ["SpanCCA", "SpanClassifier", "SpanRegressor"]
_publish(__name__)
