"""Any number of views, and an outcome to predict."""

from ._fit import fit
from ._result import MultiResult, MultiStability
from ._statistics import cross_validate, permutation_test, stability

__all__ = [
    "MultiResult",
    "MultiStability",
    "cross_validate",
    "fit",
    "permutation_test",
    "stability",
]
