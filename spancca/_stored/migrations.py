"""Bring the fields of an older pickle up to date as it loads, so that no other code need ask."""

from collections.abc import Callable
from functools import partialmethod
from typing import Any

import numpy as np

from .._results.learned import Learned
from .._results.pair import as_core
from .._results.signs import outcome_signs
from .._statistics.patterns.rescoring import Removal
from .._statistics.patterns.result import Listed, Patterns
from .._statistics.tuning.cross_validation import CrossValidation
from .._statistics.validation.result import Validation

State = dict[str, Any]

_REVERSED_SIGNS = (
    "This was stored by an older version, and its correlations are with minus the outcome: "
    "reverse their signs, or validate again."
)


def _learned(state: State) -> None:
    if "x" in state:  # a two-view result, which kept its scorers as x and y
        state["scorers"] = {"X": state.pop("x"), "Y": state.pop("y")}
        state["is_pair"] = True


def _cross_validation(state: State) -> None:
    if state.get("_standard_error") is None:  # the overlap of the splits was not recorded
        scores = state["scores"]
        state["_standard_error"] = scores.std(axis=1) / np.sqrt(max(scores.shape[1] - 1, 1))


def _validation(state: State) -> None:
    """Up to version 5, `held_out` was of all views.

    Version 3 kept only the number of units, and correlated with scores of either sign.
    """
    if "_correlation_signs" in state:
        return
    signs = outcome_signs(as_core(state["result"]))
    state["_is_of_linked_views"] = False
    state["_correlation_signs"] = signs
    if state.get("_units") is None:
        n_samples = len(next(iter(state["scores"].values())))
        state["_units"] = np.arange(n_samples) % state["n_units"]
        state["_correlation_signs"] = np.ones_like(signs)
        if state["baseline"] is not None and state["auc"] is None and signs[0] < 0:
            state["_caveats"] = (_REVERSED_SIGNS,)
    state.setdefault("_filled", {})


def _patterns(state: State) -> None:
    """Version 5 kept the correlations of all variables, and regressed each layer out."""
    if "_correlations" not in state:
        return
    result = state["result"]
    state["_is_adjusted"] = False
    state["_listed"] = {}
    for view, correlations in state.pop("_correlations").items():
        components, positions = np.nonzero(as_core(result).weights[view].T)
        state["_listed"][view] = Listed(
            components=components,
            positions=positions,
            correlations=correlations[positions, components],
        )
    if result is not None:
        state["_removal"] = Removal.by_regression(as_core(result), state["layer"])


_MIGRATIONS = {
    Learned: _learned,
    CrossValidation: _cross_validation,
    Validation: _validation,
    Patterns: _patterns,
}


def _set_state(instance: object, state: State, migrate: Callable[[State], None]) -> None:
    state = dict(state)  # a shallow copy is handed the original's own
    migrate(state)
    vars(instance).update(state)


def register_migrations() -> None:
    """Make each of those classes migrate its state when it is unpickled."""
    for kind, migrate in _MIGRATIONS.items():
        kind.__setstate__ = partialmethod(_set_state, migrate=migrate)  # type: ignore[attr-defined]
