"""Resampling on top of the pipeline. Pickles name the result classes by module: keep them there."""

from .cross_validation import CrossValidation, cross_validate
from .permutation import PermutationTest, permutation_test
from .stability import Stability, stability
from .tuning import tune

__all__ = [
    "CrossValidation",
    "PermutationTest",
    "Stability",
    "cross_validate",
    "permutation_test",
    "stability",
    "tune",
]
