"""Types for annotating code that calls spancca."""

from ._constraints import Constraint, ConstraintLike, Grid, Projection, Sparsity, ViewSparsity
from ._runtime.publishing import publish as _publish
from ._types import (
    Covariates,
    Executor,
    FitOptions,
    Folds,
    Labels,
    MultiOptions,
    MultiPatternOptions,
    OptionGrid,
    Palette,
    PatternOptions,
    SearchOptions,
    Seed,
    Shrinkage,
    Splitter,
    TableLike,
    ViewNames,
    Views,
)

__all__ = [
    "Constraint",
    "ConstraintLike",
    "Covariates",
    "Executor",
    "FitOptions",
    "Folds",
    "Grid",
    "Labels",
    "MultiOptions",
    "MultiPatternOptions",
    "OptionGrid",
    "Palette",
    "PatternOptions",
    "Projection",
    "SearchOptions",
    "Seed",
    "Shrinkage",
    "Sparsity",
    "Splitter",
    "TableLike",
    "ViewNames",
    "ViewSparsity",
    "Views",
]
_publish(__name__)
