"""Checks on plain arguments, with errors that name the argument, the cause and the remedy."""

import math
import os
from collections.abc import Iterable, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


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


def machine_memory() -> float:
    """Physical memory in bytes, or infinity where the system does not say."""
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return math.inf


def require_memory(n_bytes: float, cause: str, remedy: str) -> None:
    if n_bytes > machine_memory():
        raise MemoryError(
            f"{cause} needs about {n_bytes / 1e9:,.0f} GB of memory, and this machine has "
            f"{machine_memory() / 1e9:,.0f} GB: {remedy}"
        )
