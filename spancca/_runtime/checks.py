"""Checks on plain arguments, with errors that name the argument, the cause and the remedy."""

import math
import sys
import warnings
from collections.abc import Iterable, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

EPSILON = float(np.finfo(np.float64).eps)
# Of a correlation that is summed in float32: what is smaller cannot be told from zero.
SINGLE_ROUNDING = 1e-6
TINY = 1e-305  # near the least float64 whose reciprocal is finite


def is_integer(value: Any) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    if not is_integer(value):
        raise TypeError(f"{name}={value!r} is not an integer: pass one of at least {minimum}")
    if value < minimum:
        raise ValueError(f"{name}={value} is too small: pass an integer of at least {minimum}")
    return int(value)


def check_between(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Both ends are excluded, except an infinite one."""
    wanted = f"a number above {low}" + (f" and below {high}" if high < math.inf else "")
    if not is_number(value):
        raise TypeError(f"{name}={value!r} is not a number: pass {wanted}")
    if not (low < value < high or value == high == math.inf):
        raise ValueError(f"{name}={value} is out of range: pass {wanted}")
    return float(value)


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise ValueError(f"{name}={value!r} is not an option: pass one of {some(choices, 9)}")
    return value


def check_flag(name: str, value: Any) -> bool:
    return bool(check_choice(name, value, (True, False)))


def check_rng(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng={rng!r} cannot seed a generator: pass a non-negative integer, a "
            "numpy.random.Generator or None"
        ) from error


def some(items: Iterable[Any], limit: int = 5) -> str:
    """The first few items, for an error message."""
    first = [
        item.item() if isinstance(item, np.generic) else item for item in islice(items, limit + 1)
    ]
    return ", ".join(map(repr, first[:limit])) + (", ..." if len(first) > limit else "")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Attribute the warning to the first line outside the package."""
    frame: Any = sys._getframe()
    depth = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "spancca":
        frame = frame.f_back
        depth += 1
    warnings.warn(message, category, stacklevel=depth)


class DegenerateError(ValueError):
    """The samples do not hold what was asked for. In a resample that is bad luck, not bad input."""


def is_instance(data: Any, module: str, *classes: str) -> bool:
    """`isinstance` without an import: a library that is not loaded made none of the inputs."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, c, ()) for c in classes))
