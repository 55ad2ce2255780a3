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
    "_covariates": {"Encoding": "_data.inputs.covariates.Encoding"},
    "_data.cleaning": {"Cleaning": "_data.preprocessing.cleaning.Cleaning"},
    "_data.covariates": {"Encoding": "_data.inputs.covariates.Encoding"},
    "_data.outcome": {"Outcome": "_data.inputs.outcome.Outcome"},
    "_data.scoring": {
        "Transformer": "_results.learned.Learned",
        "Scorer": "_data.scoring.scorer.Scorer",
    },
    "_data.terms": {
        "Curve": "_data.preprocessing.terms.Curve",
        "Interaction": "_data.preprocessing.terms.Interaction",
    },
    "_result": {
        "Certificate": "_results.certificate.Certificate",
        "Result": "_results.pair.Result",
    },
    "_scoring": {
        "Scorer": "_data.scoring.scorer.Scorer",
        "Transformer": "_results.learned.Learned",
    },
    "_statistics._cross_validation": {
        "CrossValidation": "_statistics.tuning.cross_validation.CrossValidation"
    },
    "_statistics._permutation": {"PermutationTest": "_statistics.permutation.grid.PermutationTest"},
    "_statistics._stability": {"Stability": "_statistics.stability.frequencies.Stability"},
    "_statistics.confounding": {
        "ConfoundingWarning": "_statistics.notes.confounding.ConfoundingWarning"
    },
    "_statistics.cross_validation": {
        "CrossValidation": "_statistics.tuning.cross_validation.CrossValidation"
    },
    "_statistics.permutation": {"PermutationTest": "_statistics.permutation.grid.PermutationTest"},
    "_statistics.shortlist": {"Shortlist": "_statistics.reporting.shortlist.Shortlist"},
    "_statistics.stability": {
        "Stability": "_statistics.stability.frequencies.Stability",
        "MultiStability": "_statistics.stability.frequencies.MultiStability",
    },
    "_statistics.validation": {"Validation": "_statistics.validation.result.Validation"},
    "multiview._outcome": {"Outcome": "_data.inputs.outcome.Outcome"},
    "multiview._prediction": {"Predictor": "_results.prediction.Predictor"},
    "multiview._result": {
        "MultiResult": "_results.core.MultiResult",
        "MultiStability": "_statistics.stability.frequencies.MultiStability",
        "_Learned": "_results.learned.Learned",
    },
}


def register_former_modules() -> None:
    """Make each stored name resolve. A module that still exists just gets the former names."""
    for former, classes in _MOVED.items():
        module = sys.modules.setdefault(f"spancca.{former}", ModuleType(f"spancca.{former}"))
        for name, present in classes.items():
            home, _, present_name = present.rpartition(".")
            setattr(module, name, getattr(import_module(f"spancca.{home}"), present_name))
