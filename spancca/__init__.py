"""Sparse and structured canonical correlation analysis, with certificates of optimality.

Given two tables, `find_patterns` lists the links between them, and `validate` measures the
strongest. `multiview` takes more tables or an outcome, `fit` takes your own settings, and `plot`
draws the results.
"""

from importlib import import_module
from types import ModuleType

from . import datasets, kernels, multiview, typing
from ._constraints import L1, Connected, Groups, Path, Segments, Sparse, project
from ._data.scoring.envelope import ExtrapolationWarning
from ._results.certificate import Certificate
from ._results.influence import InfluenceWarning
from ._results.pair import Result
from ._runtime.publishing import publish as _publish
from ._search.algorithm1 import rounds_needed
from ._statistics.notes.confounding import ConfoundingWarning
from ._statistics.patterns.result import Patterns
from ._statistics.permutation.grid import PermutationTest
from ._statistics.reporting.shortlist import Shortlist
from ._statistics.stability.frequencies import Stability
from ._statistics.tuning.cross_validation import CrossValidation
from ._statistics.validation.result import Validation
from ._stored.migrations import register_migrations as _register_migrations
from ._stored.names import register_former_modules as _register_former_modules
from ._two_views.fitting import fit, fit_path, solve
from ._two_views.patterns import find_patterns
from ._two_views.statistics import cross_validate, permutation_test, stability, tune, validate
from ._warm_up import precompile

_register_former_modules()
_register_migrations()

__version__ = "0.4.0"
__all__ = [
    "L1",
    "Certificate",
    "ConfoundingWarning",
    "Connected",
    "CrossValidation",
    "ExtrapolationWarning",
    "Groups",
    "InfluenceWarning",
    "Path",
    "Patterns",
    "PermutationTest",
    "Result",
    "Segments",
    "Shortlist",
    "Sparse",
    "Stability",
    "Validation",
    "cross_validate",
    "datasets",
    "find_patterns",
    "fit",
    "fit_path",
    "kernels",
    "multiview",
    "permutation_test",
    "precompile",
    "project",
    "rounds_needed",
    "solve",
    "stability",
    "tune",
    "typing",
    "validate",
]
_publish(__name__)


def __getattr__(name: str) -> ModuleType:
    if name in ("plot", "sklearn"):  # these import extras, so they load on first use
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
