"""How a grid's entries appear in frames and reprs."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._constraints import Constraint

_MOST_LISTED = 10


def _shown(given: Any) -> Any:
    """Return a sparsity or an option as one cell of a frame."""
    if callable(given):
        return getattr(given, "__name__", repr(given))
    return repr(given) if isinstance(given, Constraint | list | tuple | Mapping) else given


def settings(entry: Any, is_pair: bool, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return an entry's sparsity and options, by the names of their arguments."""
    sparsity = {"sx": entry[0], "sy": entry[1]} if is_pair else {"sparsity": entry}
    return {name: _shown(value) for name, value in {**sparsity, **options}.items()}


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return each setting's values over the entries, with None where one lacks it."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def as_text(row: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in row.items())


def both_ends(texts: Sequence[str]) -> list[str]:
    """Return the texts, or if they are many the first and the last few around an ellipsis."""
    if len(texts) <= _MOST_LISTED:
        return list(texts)
    return [*texts[: _MOST_LISTED // 2], "...", *texts[-_MOST_LISTED // 2 :]]
