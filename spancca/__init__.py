"""Sparse and structured canonical correlation analysis, with certificates of optimality."""

from importlib import import_module
from typing import Any

from . import datasets, kernels
from ._constraints import L1, Connected, Groups, Path, Segments, Sparse, project
from ._fit import fit, fit_path, solve
from ._result import Certificate, Result
from ._search.algorithm1 import rounds_needed
from ._statistics import (
    CrossValidation,
    PermutationTest,
    Stability,
    cross_validate,
    permutation_test,
    stability,
)

__version__ = "0.1.0"
__all__ = [
    "L1",
    "Certificate",
    "Connected",
    "CrossValidation",
    "Groups",
    "Path",
    "PermutationTest",
    "Result",
    "Segments",
    "Sparse",
    "Stability",
    "cross_validate",
    "datasets",
    "fit",
    "fit_path",
    "kernels",
    "permutation_test",
    "project",
    "rounds_needed",
    "solve",
    "stability",
]


def __getattr__(name: str) -> Any:
    if name in ("plot", "sklearn"):  # these import extras, so they load on first use
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
