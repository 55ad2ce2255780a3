"""The names by which stored pickles know classes that have since moved.

A pickle names each class by its module. Importing spancca makes every former module importable
again, holding just those classes. Never remove an entry.
"""

import sys
from importlib import import_module
from types import ModuleType

# A former module, and for each of its classes the present "module.name", all within spancca.
_MOVED = {
    "_constraints._connected": {"Connected": "_constraints.connected.Connected"},
    "_constraints._groups": {"Groups": "_constraints.groups.Groups"},
    "_constraints._l1": {"L1": "_constraints.l1.L1"},
    "_constraints._path": {"Path": "_constraints.path.Path"},
    "_constraints._segments": {"Segments": "_constraints.segments.Segments"},
    "_constraints._sets": {"Sets": "_constraints.sets.Sets"},
    "_constraints._sparse": {"Sparse": "_constraints.sparse.Sparse"},
    "_covariates": {"Encoding": "_data.covariates.Encoding"},
    "_scoring": {"Scorer": "_data.scoring.Scorer", "Transformer": "_data.scoring.Transformer"},
    "_statistics._cross_validation": {
        "CrossValidation": "_statistics.cross_validation.CrossValidation"
    },
    "_statistics._permutation": {"PermutationTest": "_statistics.permutation.PermutationTest"},
    "_statistics._stability": {"Stability": "_statistics.stability.Stability"},
}


def register_former_modules() -> None:
    for former, classes in _MOVED.items():
        module = ModuleType(f"spancca.{former}")
        for name, present in classes.items():
            home, _, present_name = present.rpartition(".")
            setattr(module, name, getattr(import_module(f"spancca.{home}"), present_name))
        sys.modules[module.__name__] = module
