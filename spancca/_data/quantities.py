"""Tell a covariate that is a quantity from one that names categories."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._runtime.checks import is_instance, some, warn

_MOST_CODES = 12  # sites or batches are rarely more, and ages or doses rarely fewer
_SMALLEST_BATCH = 4  # samples for each code, on average
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d+,\d+")  # or a decimal comma
_EPOCH = datetime.datetime(1970, 1, 1)


def as_number(cell: Any) -> float | None:
    """Times count nanoseconds, whatever their type. Text is read if it spells a number."""
    if isinstance(cell, np.datetime64):
        cell = cell - np.datetime64(0, "s")
    if isinstance(cell, np.timedelta64):
        return float(cell.astype("m8[us]").astype(np.int64)) * 1e3
    if isinstance(cell, Real | np.bool_ | Decimal):
        return float(cell)
    if isinstance(cell, str | bytes):
        try:
            return float(cell) if "_" not in str(cell) else None  # Python reads 1_2 as 12
        except ValueError:
            return None
    if is_instance(cell, "pandas", "Period"):
        cell = cell.start_time
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell)
    if isinstance(cell, datetime.datetime):
        cell = cell - _EPOCH.replace(tzinfo=cell.tzinfo and datetime.UTC)
    elif isinstance(cell, datetime.date):
        cell = cell - _EPOCH.date()
    return cell.total_seconds() * 1e9 if isinstance(cell, datetime.timedelta) else None


def _could_be_codes(numbers: Sequence[float], n_samples: int) -> bool:
    few = len(numbers) <= min(_MOST_CODES, max(n_samples / _SMALLEST_BATCH, 2))
    return few and all(number.is_integer() for number in numbers)


def is_quantity(name: Any, cells: Sequence[Any], was_stacked: bool) -> bool:
    """`was_stacked` says that NumPy made text of the column because another beside it is text."""
    counts = Counter(cells)
    numbers = {cell: as_number(cell) for cell in counts}
    is_text = {cell: isinstance(cell, str | bytes) for cell in counts}
    if not any(is_text.values()):
        return None not in numbers.values()
    title = f"covariates column {name!r}"
    remedy = "Pass numbers or dates for a quantity, or a pandas Categorical for categories"
    values = [number for number in numbers.values() if number is not None]
    words = [cell for cell, number in numbers.items() if number is None or math.isnan(number)]
    if len(counts) <= 2 and not (words and values):  # either reading gives the same adjustment
        return False
    if not words:
        codes = _could_be_codes(values, len(cells))
        if not all(value.is_integer() for value in values) or (was_stacked and not codes):
            return True
        if was_stacked or not codes:
            warn(f"{title} holds numbers as text, which are taken as categories. {remedy}")
    elif 2 * sum(counts[word] for word in words) < len(cells):
        if not _could_be_codes(values, len(cells)):
            raise ValueError(
                f"{title} mixes numbers with text ({some(words)}): fill in or drop those samples, "
                "or pass a pandas Categorical if these are categories"
            )
        warn(f"{title} mixes numbers with text, and is taken as categories. {remedy}")
    elif len(counts) > min(_MOST_CODES, len(cells) / 2) and _DATE.fullmatch(str(words[0])):
        warn(f"{title} holds text like {words[0]!r}, which is taken as categories. {remedy}")
    return False
