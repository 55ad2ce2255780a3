"""The one rule that tells a quantity from labels, for covariates, outcomes and strata.

`inspect_column` says what a column holds, and refuses or warns of what no reading would suit. Only
whole numbers are left open: a covariate takes them as a quantity, and an outcome as classes.
"""

import datetime
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..._runtime.checks import is_instance, is_integer, some, warn
from .labels import is_missing

_MOST_CODES = 12  # sites or batches are rarely more, and ages or doses rarely fewer
_SMALLEST_BATCH = 4  # samples for each code, on average
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d+,\d+")  # or a decimal comma
_EPOCH = datetime.datetime(1970, 1, 1)
_PRINTED_GAPS = "nan", "NaN", "<NA>", "NaT"  # what NumPy and pandas make of a gap, as text
_POSSIBLE_GAPS = "", "NA", "N/A", "n/a", "#N/A", "None", "null", "NULL"  # or a real label


@dataclass(frozen=True)
class Content:
    """What a column holds, apart from its missing cells."""

    form: Literal["labels", "integers", "floats", "times", "text"]  # "text" spells numbers
    n_distinct: int
    n_cells: int
    is_whole: bool = False  # every number is

    @property
    def is_few(self) -> bool:
        return has_few_values(self.n_distinct, self.n_cells)

    @property
    def could_be_codes(self) -> bool:
        """Whether these are a few repeated whole numbers, as of numbered sites or classes."""
        return self.is_whole and self.is_few

    @property
    def is_mostly_unique(self) -> bool:
        return not self.is_few and 2 * self.n_distinct > self.n_cells


def has_few_values(n_distinct: int, n_cells: int) -> bool:
    """Whether a column's values are few and repeated enough to stand for groups of samples."""
    return n_distinct <= min(_MOST_CODES, max(n_cells / _SMALLEST_BATCH, 2))


def as_number(cell: Any) -> float | None:
    """Times count nanoseconds, whatever their type. Text is read if it spells a number."""
    if type(cell) in (float, int):  # the usual case, and much the quickest to test for
        return float(cell)
    if isinstance(cell, np.datetime64):
        cell = cell - np.datetime64(0, "s")
    if isinstance(cell, np.timedelta64):
        return float(cell.astype("m8[us]").astype(np.int64)) * 1e3
    if isinstance(cell, Real | np.bool_ | Decimal):
        return float(cell)
    if isinstance(cell, str | bytes):
        try:
            number = float(cell)
        except ValueError:
            return None
        return None if "_" in str(cell) or math.isnan(number) else number  # Python reads 1_2 as 12
    if is_instance(cell, "pandas", "Period"):
        cell = cell.start_time
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell)
    if isinstance(cell, datetime.datetime):
        cell = cell - _EPOCH.replace(tzinfo=cell.tzinfo and datetime.UTC)
    elif isinstance(cell, datetime.date):
        cell = cell - _EPOCH.date()
    return cell.total_seconds() * 1e9 if isinstance(cell, datetime.timedelta) else None


def as_numbers(cells: Iterable[Any]) -> np.ndarray:
    """Return a float for each cell: NaN if it is missing or no number."""
    numbers = [None if is_missing(cell) else as_number(cell) for cell in cells]
    return np.array(numbers, np.float64)


def time_dtype(cell: Any) -> str | None:
    """Return NumPy's type for a duration or a date, and None for anything else."""
    if isinstance(cell, np.timedelta64 | datetime.timedelta | datetime.time):
        return "timedelta64[us]"
    if isinstance(cell, np.datetime64 | datetime.date) or is_instance(cell, "pandas", "Period"):
        return "datetime64[us]"
    return None


def _text(cell: Any) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return cell if isinstance(cell, str) else None


def with_gaps_as_none(cells: Sequence[Any], title: str, is_declared: bool) -> list[Any]:
    """Return the cells, with None for text such as "nan". Warn of text that may mean a gap.

    A categorical dtype declares its labels, so there even "nan" stays, with a warning.
    """
    distinct = dict.fromkeys(cell for cell in cells if isinstance(cell, str | bytes))
    printed = [cell for cell in distinct if _text(cell) in _PRINTED_GAPS]
    possible = [cell for cell in distinct if _text(cell) in _POSSIBLE_GAPS]
    if doubtful := printed if is_declared else possible:
        warn(
            f"{title} has the label {some(doubtful)}, which may stand for a missing value: fill in "
            "or drop those samples, or rename the label if it is real"
        )
    if is_declared or not printed:
        return list(cells)
    return [None if isinstance(cell, str | bytes) and cell in printed else cell for cell in cells]


def _refuse_records(records: Collection[tuple[Any, ...]], n_cells: int, title: str) -> None:
    """A tuple of labels is a label. One with a measurement, as in (event, time), is not."""
    for field in zip(*records, strict=False):
        numbers = as_numbers(cell for cell in field if _text(cell) is None)
        if not has_few_values(len(np.unique(numbers)), n_cells):
            raise ValueError(
                f"{title} holds records with a measurement, such as {next(iter(records))!r}, which "
                "are neither labels nor one quantity: pass one field, or each as a column. "
                "Censored survival times are not supported"
            )


def _check_words(words: Counter[Any], numbers: Content, title: str) -> None:
    """For a column with some cells that are no numbers. `numbers` describes the other cells."""
    remedy = "Pass numbers or dates for a quantity, or a pandas Categorical for categories"
    first = next(iter(words))
    are_rare = 2 * words.total() < numbers.n_cells
    if are_rare and not numbers.could_be_codes:
        raise ValueError(
            f"{title} mixes numbers with text ({some(words)}): fill in or drop those samples, "
            "or pass a pandas Categorical if these are categories"
        )
    if are_rare or (numbers.n_distinct > len(words) and not numbers.could_be_codes):
        warn(f"{title} mixes numbers with text, and is taken as categories. {remedy}")
    elif not has_few_values(len(words), numbers.n_cells) and _DATE.fullmatch(str(first)):
        warn(f"{title} holds text like {first!r}, which is taken as categories. {remedy}")


def inspect_column(cells: Sequence[Any], title: str) -> Content:
    """Return what a column without a categorical dtype holds. `title` names it in messages."""
    counts = Counter(cell for cell in cells if not is_missing(cell))
    labels = Content("labels", n_distinct=len(counts), n_cells=counts.total())
    if all(isinstance(cell, bool | np.bool_) for cell in counts):
        return labels
    if all(isinstance(cell, tuple) for cell in counts):
        _refuse_records(counts, labels.n_cells, title)
        return labels
    numbers = {cell: as_number(cell) for cell in counts}
    known = [number for number in numbers.values() if number is not None]
    words = Counter({cell: counts[cell] for cell, number in numbers.items() if number is None})
    if any(_text(cell) is not None for cell in counts):
        form: Any = "text"
    elif any(map(time_dtype, counts)):
        form = "times"
    else:
        form = "integers" if all(map(is_integer, counts)) else "floats"
    is_whole = all(number.is_integer() for number in known)
    content = Content(form, n_distinct=len(known), n_cells=labels.n_cells, is_whole=is_whole)
    if words:
        _check_words(words, content, title)
        return labels
    return content
