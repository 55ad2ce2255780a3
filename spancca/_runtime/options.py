"""The options that every entry point shares, checked once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

from .checks import check_between, check_choice, check_count, check_flag, check_rng, is_integer
from .progress import progress_scope
from .threads import thread_budget

_ENDLESS_ROUNDS = 10**11


@dataclass(frozen=True)
class Options:
    """`fit`'s keyword options and their defaults. `rng` is the integer drawn from the caller's."""

    n_components: int = 1
    rank: int | None = None
    n_rounds: int | None = None
    refine: bool = True
    certify: bool | str = False
    standardize: bool = True
    missing: str = "raise"
    deflation: str = "scores"
    time_limit: float | None = None
    rng: Any = 0
    n_jobs: int | None = None
    executor: Any = None
    progress: bool | None = None

    @property
    def rough_span(self) -> bool:
        """Whether the span only seeds the refinement, with no rank asked for."""
        return self.refine and self.rank is None

    @contextmanager
    def running(self) -> Iterator[None]:
        with thread_budget(self.n_jobs), progress_scope(self.progress):
            yield


def _check_n_jobs(name: str, value: Any) -> int:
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


_CHECKS: dict[str, Any] = {
    "n_components": check_count,
    "rank": check_count,
    "n_rounds": check_count,
    "refine": check_flag,
    "certify": lambda name, value: check_choice(name, value, (False, True, "exact")),
    "standardize": check_flag,
    "missing": lambda name, value: check_choice(name, value, ("raise", "mean")),
    "deflation": lambda name, value: check_choice(
        name, value, ("scores", "projection", "hotelling")
    ),
    "time_limit": lambda name, value: check_between(name, value, 0),
    "rng": lambda name, value: int(check_rng(value).integers(2**63)),
    "n_jobs": _check_n_jobs,
    "executor": _check_executor,
    "progress": check_flag,
}


def check_options(**given: Any) -> Options:
    for name in given.keys() - _CHECKS.keys():
        (nearest,) = get_close_matches(name, _CHECKS, n=1, cutoff=0)
        raise TypeError(f"unexpected keyword argument {name!r}: did you mean {nearest!r}?")
    checked = {}
    for field in fields(Options):
        value = given.get(field.name, field.default)
        if value is not None or field.default is not None:
            checked[field.name] = _CHECKS[field.name](field.name, value)
    options = Options(**checked)
    if (options.n_rounds or 0) > _ENDLESS_ROUNDS and options.time_limit is None:
        raise ValueError(
            f"n_rounds={options.n_rounds:,} is too large to finish: pass fewer, or a time_limit"
        )
    return options
