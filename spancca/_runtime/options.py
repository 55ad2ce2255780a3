"""The options that every entry point shares: their defaults, and their checks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np

from .._types import Executor, FitOptions, MultiOptions, MultiPatternOptions, Shrinkage
from .checks import (
    check_between,
    check_choice,
    check_count,
    check_flag,
    check_rng,
    is_integer,
    is_number,
    some,
)
from .progress import progress_scope
from .threads import thread_budget

_ENDLESS_ROUNDS = 10**11  # a day's work at the least
_LEAST_CLIP = 1e-8  # standard deviations; less would drown in the rounding of a column's mean
_LEAST_SHRINKAGE = 1e-12  # less would drown in the rounding of the covariances


def check_n_jobs(name: str, value: Any) -> int:
    if not is_integer(value) or value == 0:
        raise ValueError(f"{name}={value!r} is not a thread count: pass a positive integer or -1")
    return int(value)


def _check_executor(name: str, value: Any) -> Any:
    if not callable(getattr(value, "submit", None)) or isinstance(value, type):
        raise TypeError(
            f"{name}={value!r} cannot run tasks: pass a concurrent.futures.Executor or a "
            "dask.distributed.Client"
        )
    return value


def _check_shrinkage(name: str, given: Any) -> Shrinkage:
    def one(value: Any) -> float:
        remedy = "pass a number in (0, 1], where 1 is the covariance, or one for each view"
        if not is_number(value):
            raise TypeError(f"{name}={given!r} is not a number: {remedy}")
        if not 0 < value <= 1:
            raise ValueError(f"{name}={given} is out of range: {remedy}")
        return max(float(value), _LEAST_SHRINKAGE)

    if isinstance(given, Mapping):
        return {view: one(value) for view, value in given.items()}
    is_list = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
    return tuple(map(one, given)) if is_list else one(given)


def _check_view_names(name: str, given: Any) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple) or not given:
        raise TypeError(f"{name}={given!r} is not a list of views: pass their names, or None")
    return tuple(given)


def _draw_seed(rng: Any) -> int:
    return int(check_rng(rng).integers(2**63))


_seed_of_integer = lru_cache(maxsize=64)(_draw_seed)  # a generator costs 2% of a small fit


def _check_seed(name: str, rng: Any) -> int:
    return _seed_of_integer(rng) if type(rng) is int else _draw_seed(rng)


def _check_positive(name: str, value: Any) -> float:
    return check_between(name, value, low=0)


def _check_clip(name: str, value: Any) -> float:
    if _check_positive(name, value) < _LEAST_CLIP:
        raise ValueError(
            f"{name}={value} would leave nothing of the cells: pass a number of standard "
            "deviations, such as 3"
        )
    return float(value)


def _option(default: Any, check: Callable[[str, Any], Any]) -> Any:
    """Return a field of `Options`. `check` takes a name and a value, and returns the value."""
    return field(default=default, metadata={"check": check})


def _choice(*choices: Any) -> Any:
    """Return a field of `Options` that takes one of these values, by default the first."""
    return _option(choices[0], partial(check_choice, choices=choices))


@dataclass(frozen=True)
class Options:
    """Each option with its default and its check. `rng` is an integer drawn from the caller's."""

    n_components: int = _option(1, check_count)
    shrinkage: Shrinkage = _option(1.0, _check_shrinkage)
    clip: float | None = _option(None, _check_clip)
    rank: int | None = _option(None, check_count)
    n_rounds: int | None = _option(None, check_count)
    refine: bool = _option(True, check_flag)
    certify: bool | Literal["exact"] = _choice(False, True, "exact")
    standardize: bool = _option(True, check_flag)
    unit_free: bool = _option(False, check_flag)
    missing: Literal["raise", "mean"] = _choice("raise", "mean")
    join: Literal["exact", "inner", "outer"] = _choice("exact", "inner", "outer")
    deflation: Literal["scores", "projection", "hotelling"] = _choice(
        "scores", "projection", "hotelling"
    )
    block_scaling: bool = _option(False, check_flag)
    calibrate: bool = _option(True, check_flag)
    predict_from: tuple[Any, ...] | None = _option(None, _check_view_names)
    time_limit: float | None = _option(None, _check_positive)
    rng: int = _option(0, _check_seed)
    n_jobs: int | None = _option(None, check_n_jobs)
    executor: Executor | None = _option(None, _check_executor)
    progress: bool | None = _option(None, check_flag)

    @property
    def rough_span(self) -> bool:
        """Whether the span only seeds the refinement, with no rank asked for."""
        return self.refine and self.rank is None

    def shrinkages(self, names: Sequence[Any]) -> list[float]:
        """One for each of the named views."""
        given = self.shrinkage
        if isinstance(given, Mapping):
            if unknown := [name for name in given if name not in names]:
                raise ValueError(f"shrinkage names no view in {some(unknown)}: use {some(names)}")
            return [given.get(name, 1.0) for name in names]
        if not isinstance(given, Sequence):
            return [given] * len(names)
        if len(given) != len(names):
            raise ValueError(
                f"shrinkage has {len(given)} values for {len(names)} views: pass one number, or "
                "one for each view"
            )
        return list(given)

    @contextmanager
    def running(self) -> Iterator[None]:
        with thread_budget(self.n_jobs), progress_scope(self.progress):
            yield


DEFAULTS = Options()
_CHECKS = {each.name: each.metadata["check"] for each in fields(Options) if each.metadata}


def checked_values(given: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """Return the options, checked. `kind` is the TypedDict of those that the entry point takes."""
    known = kind.__annotations__
    for name in given:
        if name not in known:
            (nearest,) = get_close_matches(name, known, n=1, cutoff=0)
            raise TypeError(f"unexpected keyword argument {name!r}: did you mean {nearest!r}?")
    checked = {}
    for name, value in given.items():
        is_default = value is getattr(DEFAULTS, name) and name != "rng"  # a seed is always drawn
        checked[name] = value if is_default else _CHECKS[name](name, value)
    return checked


def check_options(given: Mapping[str, Any], kind: type = FitOptions) -> Options:
    options = Options(**checked_values({"rng": DEFAULTS.rng, **given}, kind))
    if (options.n_rounds or 0) > _ENDLESS_ROUNDS and options.time_limit is None:
        raise ValueError(
            f"n_rounds={options.n_rounds:,} is too large to finish: pass fewer, or a time_limit"
        )
    if options.join == "outer" and kind not in (MultiOptions, MultiPatternOptions):
        raise ValueError(
            'join="outer" needs a third view for the samples that lack one: pass join="inner", or '
            "use spancca.multiview"
        )
    return options
