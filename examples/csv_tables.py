"""Read tables of samples from text files, as spreadsheets and R write them. For the examples.

A header names the variables, and one column names the samples: the column of distinct names that
the files share most. Titles above the header, totals below the samples, and other columns of text
are left out.
"""

import argparse
import codecs
import csv
import gzip
import io
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
NUMERAL = re.compile(r"[^\w]*\d[\d\W]*([eE]\W?\d+)?")
BAND = re.compile(r"[\d.]+ ?(\+|[-\N{EN DASH}] ?[\d.]+)|[<>]=? ?[\d.]+")
ID_HEADING = re.compile(r"^$|(^|[\W_])(id|sample|subject|patient)$", re.IGNORECASE)
SUMMARY = re.compile(r"\W*((grand|column) )?(totals?|sum|mean|average)\W*", re.IGNORECASE)
TOTAL_TOLERANCE = 1e-3  # of the sum of the cells' sizes, for numbers that were rounded


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]

    @property
    def is_text(self) -> bool:
        """Mostly words. A column of mostly numbers, in any notation, is a variable with a fault."""
        filled = [cell for cell in self.cells if cell.lower() not in MISSING]
        return 2 * sum(not NUMERAL.fullmatch(cell) for cell in filled) > len(filled)

    @property
    def holds_bands(self) -> bool:
        """Whether its cells are ranges such as 60-69 and 70+."""
        return all(BAND.fullmatch(cell) for cell in self.cells if cell.lower() not in MISSING)

    @property
    def could_name_samples(self) -> bool:
        if len(set(self.cells)) < len(self.cells):
            return False
        are_digits = all(map(str.isdigit, self.cells))
        return self.is_text or are_digits or bool(ID_HEADING.search(self.heading))


def read_text(path: Path, encoding: str) -> str:
    raw = path.read_bytes()
    if path.suffix == ".gz":
        raw = gzip.decompress(raw)
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if raw.startswith(mark))
    try:
        text = raw.decode(next(marked, encoding))
        if "\0" not in text:
            return text
    except UnicodeError:
        pass
    raise ValueError(f"{path} is not {encoding} text: pass --encoding, such as cp1252 or utf-16-le")


def split_rows(text: str, separator: str) -> list[list[str]]:
    """Return the trimmed cells of each row that has any."""
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in line] for line in lines if "".join(line).strip()]
    except csv.Error:  # with the wrong separator, a wide row is one overlong cell
        return []


def count_titles(rows: list[list[str]]) -> int:
    """Return how many rows stand above the header: those that fill under half of the table."""
    n_filled = [sum(map(bool, row)) for row in rows]
    widest = max(n_filled, default=0)
    return next((place for place, count in enumerate(n_filled) if 2 * count >= widest), 0)


def read_columns(path: Path, encoding: str) -> list[Column]:
    """Return them, split by the first separator that gives every row the same length."""
    text = re.sub(r"\Asep=.\s", "", read_text(path, encoding))  # a spreadsheet's hint
    for separator in "\t;|,":
        rows = split_rows(text, separator)
        n_titles = count_titles(rows)
        rows = rows[n_titles:]
        if len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1:
            rows[0].insert(0, "")  # R's write.table gives the sample names no heading
        if len(rows) > 1 and len(set(map(len, rows))) == 1 and len(rows[0]) > 1:
            if n_titles:
                print(f"{path}: skipped {n_titles} line(s) above the header", file=sys.stderr)
            columns = [Column(heading, cells) for heading, *cells in zip(*rows, strict=True)]
            return [column for column in columns if column.heading or any(column.cells)]
    raise ValueError(
        f"{path} is not a table with the same number of cells in every row: remove any titles and "
        "notes, and separate the cells by commas, semicolons or tabs"
    )


def id_candidates(table: list[Column], wanted: str | None) -> list[Column]:
    named = [column for column in table if column.heading == wanted]
    return named or [column for column in table if column.could_name_samples] or table[:1]


def id_columns(first: list[Column], second: list[Column], wanted: str | None) -> Sequence[Column]:
    """Return the two tables' columns of distinct names that share most, preferring text."""

    def merit(x: Column, y: Column) -> tuple[int, bool]:
        return len(set(x.cells) & set(y.cells)), x.is_text

    def pairing(x: Column, y: Column) -> tuple[int | None, ...]:
        rows = {name: row for row, name in enumerate(y.cells)}
        return tuple(map(rows.get, x.cells))

    if wanted is not None and all(column.heading != wanted for column in first + second):
        raise ValueError(f"neither file has a column {wanted!r}: check --id")
    pairs = list(product(id_candidates(first, wanted), id_candidates(second, wanted)))
    highest = max(merit(*pair) for pair in pairs)
    best = [pair for pair in pairs if merit(*pair) == highest]
    if len({pairing(*pair) for pair in best}) > 1:
        headings = sorted({column.heading for pair in best for column in pair})
        raise ValueError(f"the columns {headings} would pair the samples differently: pass --id")
    return best[0]


def as_number(cell: str, decimal: str) -> float | None:
    """Return NaN for a missing cell, and None for one that is no number."""
    if "_" in cell or (decimal == "," and "." in cell):  # 1.234 could mean a thousand times more
        return None
    plain = cell.replace(decimal, ".").replace("\N{MINUS SIGN}", "-")
    try:
        return float("nan" if cell.lower() in MISSING else plain)
    except ValueError:
        return None


def as_numbers(path: Path, column: Column, decimal: str) -> list[float | None]:
    numbers = [as_number(cell, decimal) for cell in column.cells]
    if None in numbers:
        raise ValueError(
            f"{path}: {column.cells[numbers.index(None)]!r} in column {column.heading!r} is not a "
            "number. Correct it, keep one header row and no title, or set --decimal"
        )
    return numbers


def ends_in_total(column: Column, decimal: str) -> bool | None:
    """Whether the last cell is the sum of the others. None if the column cannot show that."""
    numbers = [as_number(cell, decimal) for cell in column.cells]
    if None in numbers:
        return None
    *others, last = np.nan_to_num(numbers, posinf=0, neginf=0)
    if np.count_nonzero(others) < 3:
        return None
    return bool(abs(sum(others) - last) <= TOTAL_TOLERANCE * np.abs(others).sum())


def ends_in_summary(table: list[Column], decimal: str) -> bool:
    """Whether the last row is called a total or a mean, or in most columns is the sum."""
    for column in table:
        *others, last = column.cells
        if SUMMARY.fullmatch(last) and last not in others:
            return True
    are_totals = [ends_in_total(column, decimal) for column in table]
    return are_totals.count(True) > max(are_totals.count(False), 1)


def without_summaries(path: Path, table: list[Column], decimal: str) -> list[Column]:
    """Return the table without any last rows of totals or means, and say so."""
    while len(table[0].cells) > 1 and ends_in_summary(table, decimal):
        start = ", ".join(column.cells[-1] for column in table[:3])
        reason = "which holds totals or means"
        print(f"{path}: left out the last row ({start}, ...), {reason}", file=sys.stderr)
        table = [Column(column.heading, column.cells[:-1]) for column in table]
    return table


def as_view(path: Path, table: list[Column], ids: Column, decimal: str) -> pd.DataFrame:
    """Return the columns of numbers, indexed by sample."""
    variables = []
    for column in table:
        if column is ids:
            continue
        if column.heading and any(column.cells) and not column.is_text:
            variables.append(column)
        else:
            reason = "which is text, empty or unnamed"
            print(f"{path}: left out the column {column.heading!r}, {reason}", file=sys.stderr)
    if not variables:
        raise ValueError(
            f"{path} has no column of numbers with a heading: remove any title above the header, "
            "and give each variable a name"
        )
    if all(as_number(cell, decimal) is not None and "." in cell for cell in ids.cells):
        raise ValueError(f"{path} has no column of sample names: add one, or pass --id")
    values = [as_numbers(path, column, decimal) for column in variables]
    names = [column.heading for column in variables]
    return pd.DataFrame(values, names, pd.Index(ids.cells, name="sample")).T


@dataclass(frozen=True)
class Reader:
    """How the files are written."""

    id_heading: str | None
    encoding: str
    decimal: str

    @staticmethod
    def add_options(parser: argparse.ArgumentParser) -> None:
        """Add the options that this module's messages name."""
        parser.add_argument("--id", help="the heading of the column that names the samples")
        parser.add_argument("--encoding", default="utf-8")
        parser.add_argument("--decimal", choices=".,", default=".", help="the decimal mark")

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "Reader":
        """Return the reader that those options describe."""
        return cls(id_heading=arguments.id, encoding=arguments.encoding, decimal=arguments.decimal)

    def columns(self, path: Path) -> list[Column]:
        """Return a file's columns, with a cell for each sample."""
        return without_summaries(path, read_columns(path, self.encoding), self.decimal)

    def views(self, x: Path, y: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return both files' numbers, indexed by sample."""
        first = self.columns(x)
        second = self.columns(y)
        x_ids, y_ids = id_columns(first, second, self.id_heading)
        return as_view(x, first, x_ids, self.decimal), as_view(y, second, y_ids, self.decimal)

    def metadata(
        self, path: Path, samples: pd.Index, quantities: Sequence[str], labels: Sequence[str]
    ) -> pd.DataFrame:
        """Return these columns for the samples that the file has. Words and bands are labels."""
        table = self.columns(path)
        by_heading = {column.heading: column for column in table}
        known = Column(self.id_heading or "sample", samples.tolist())
        _, ids = id_columns([known], table, self.id_heading)
        is_wanted = pd.Index(ids.cells).isin(samples)
        if not is_wanted.any():
            raise ValueError(f"{path} names none of the samples: check its names, or pass --id")
        columns = {}
        for heading in [*quantities, *labels]:
            if heading not in by_heading:
                raise ValueError(
                    f"{path} has no column {heading!r}: choose from {list(by_heading)}"
                )
            column = by_heading[heading]
            if heading in labels or column.is_text or column.holds_bands:
                cells = [None if cell.lower() in MISSING else cell for cell in column.cells]
                columns[heading] = pd.Categorical(cells)
            else:
                columns[heading] = as_numbers(path, column, self.decimal)
        return pd.DataFrame(columns, pd.Index(ids.cells, name="sample"))[is_wanted]
