"""Any number of views, and an outcome to predict."""

from .._results.core import MultiResult
from .._runtime.publishing import publish as _publish
from .._statistics.stability.frequencies import MultiStability
from ._fit import fit
from ._patterns import find_patterns
from ._statistics import cross_validate, permutation_test, stability, tune, validate

__all__ = [
    "MultiResult",
    "MultiStability",
    "cross_validate",
    "find_patterns",
    "fit",
    "permutation_test",
    "stability",
    "tune",
    "validate",
]
_publish(__name__)
