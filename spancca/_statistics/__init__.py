"""Resampling on top of the pipeline. Pickles name the result classes by module: keep them there."""

from ._cross_validation import CrossValidation, cross_validate
from ._permutation import PermutationTest, permutation_test
from ._stability import Stability, stability
from ._tuning import tune

__all__ = [
    "CrossValidation",
    "PermutationTest",
    "Stability",
    "cross_validate",
    "permutation_test",
    "stability",
    "tune",
]
