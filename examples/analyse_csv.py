"""Tune, fit, test and plot, on two CSV files that describe the same samples.

In each file the first row names the variables, and one column names the samples: the column of
distinct names that the files share most. Other columns of text, such as remarks, are left out.
"""

import argparse
import codecs
import csv
import io
import re
import sys
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import spancca
import spancca.plot

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
NUMERAL = re.compile(r"[^\w]*\d[\d\W]*([eE]\W?\d+)?")
ID_TITLE = re.compile(r"^$|(^|[\W_])(id|sample|subject|patient)$", re.IGNORECASE)


def read_text(path: Path, encoding: str) -> str:
    raw = path.read_bytes()
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if raw.startswith(mark))
    try:
        text = raw.decode(next(marked, encoding))
        if "\0" not in text:
            return text
    except UnicodeError:
        pass
    raise ValueError(f"{path} is not {encoding} text: pass --encoding, such as cp1252 or utf-16-le")


def read_rows(path: Path, encoding: str) -> list[list[str]]:
    """The trimmed cells, split by the first separator that gives every row the same length."""
    text = re.sub(r"\Asep=.\s", "", read_text(path, encoding))  # a spreadsheet's hint
    for separator in "\t;|,":
        lines = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [[cell.strip() for cell in line] for line in lines if "".join(line).strip()]
        except csv.Error:  # with the wrong separator, a wide row is one overlong cell
            continue
        if len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1:
            rows[0].insert(0, "")  # R's write.table gives the sample names no heading
        if len(set(map(len, rows))) == 1 and len(rows[0]) > 1:
            return rows
    raise ValueError(
        f"{path} is not a table with the same number of cells in every row: remove any titles and "
        "notes, and separate the cells by commas, semicolons or tabs"
    )


def number(cell: str, decimal: str) -> float | None:
    if decimal == "," and "." in cell:  # 1.234 could mean a thousand times more
        return None
    plain = cell.replace(decimal, ".").replace("\N{MINUS SIGN}", "-")
    try:
        return None if "_" in cell else float("nan" if cell.lower() in MISSING else plain)
    except ValueError:
        return None


def is_text(cells: list[str]) -> bool:
    """Mostly words. A column of mostly numbers, in any notation, is a variable with a fault."""
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(not NUMERAL.fullmatch(cell) for cell in filled) > len(filled)


def read_columns(path: Path, encoding: str) -> list[tuple[str, list[str]]]:
    columns = zip(*read_rows(path, encoding), strict=True)
    return [(name, cells) for name, *cells in columns if name or any(cells)]


def could_name(title: str, cells: list[str]) -> bool:
    return is_text(cells) or all(map(str.isdigit, cells)) or bool(ID_TITLE.search(title))


def id_columns(tables: list[list[tuple[str, list[str]]]], wanted: str | None) -> list[int]:
    """The columns of distinct names that the files share most, preferring text."""

    def candidates(columns: list[tuple[str, list[str]]]) -> list[int]:
        if wanted is not None and (named := [n for n, c in enumerate(columns) if c[0] == wanted]):
            return named
        distinct = [n for n, (_, cells) in enumerate(columns) if len(set(cells)) == len(cells)]
        return [n for n in distinct if could_name(*columns[n])] or [0]

    def merit(places: tuple[int, ...]) -> tuple[int, bool]:
        x, y = (columns[n][1] for columns, n in zip(tables, places, strict=True))
        return len(set(x) & set(y)), is_text(x)

    def pairing(places: tuple[int, ...]) -> tuple[int | None, ...]:
        x, y = (columns[n][1] for columns, n in zip(tables, places, strict=True))
        return tuple(map({name: row for row, name in enumerate(y)}.get, x))

    if wanted is not None and not any(name == wanted for table in tables for name, _ in table):
        raise ValueError(f"neither file has a column {wanted!r}: check --id")
    merits = {places: merit(places) for places in product(*map(candidates, tables))}
    highest = max(merits.values())
    best = [places for places in merits if merits[places] == highest]
    if len(set(map(pairing, best))) > 1:
        titles = sorted({tables[side][n][0] for places in best for side, n in enumerate(places)})
        raise ValueError(f"the columns {titles} would pair the samples differently: pass --id")
    return list(best[0])


def as_view(
    path: Path, columns: list[tuple[str, list[str]]], id_column: int, decimal: str
) -> pd.DataFrame:
    samples, names, values = pd.Index(columns[id_column][1], name="sample"), [], []
    for name, cells in columns[:id_column] + columns[id_column + 1 :]:
        if is_text(cells) or not (name and any(cells)):
            print(
                f"{path}: left out the column {name!r}, which is text, empty or unnamed",
                file=sys.stderr,
            )
            continue
        names.append(name)
        values.append([number(cell, decimal) for cell in cells])
        if None in values[-1]:
            raise ValueError(
                f"{path}: {cells[values[-1].index(None)]!r} in column {name!r} is not a number. "
                "Correct it, keep one header row, or set --decimal"
            )
    if all(number(cell, decimal) is not None and "." in cell for cell in samples):
        raise ValueError(f"{path} has no column of sample names: add one, or pass --id")
    return pd.DataFrame(values, names, samples).T


def analyse(X: pd.DataFrame, Y: pd.DataFrame, arguments: argparse.Namespace) -> None:
    options = {
        "missing": "mean" if arguments.impute else "raise",
        "join": "inner" if arguments.shared else "exact",
    }
    tuned = spancca.tune(X, Y, cv=arguments.folds, outer_cv=arguments.folds, **options)
    result, (sx, sy) = tuned.result, tuned.best
    print(f"Chosen: sx={sx}, sy={sy}, {tuned.best_options}")
    print(result)
    print(f"Correlation on samples that the tuning never saw: {tuned.held_out[0]:.3f}")
    # The test gets every count and no tuned option: those would flatter the p-value.
    counts = tuned.grid[: tuned.grid.index((X.shape[1], Y.shape[1])) + 1]
    test = spancca.permutation_test(
        X, Y, counts, n_permutations=arguments.permutations, clip=3, **options
    )
    print(f"Any association between the tables, at any count: p = {test.pvalue[0]:.3g}")
    stable = spancca.stability(
        X, Y, sx, sy, n_resamples=arguments.resamples, **tuned.best_options, **options
    )
    print(stable)

    figure, axes = plt.subplots(2, 3, figsize=(18, 9), layout="constrained")
    spancca.plot.cross_validation(tuned, ax=axes[0, 0])
    spancca.plot.null_distribution(test, ax=axes[0, 1])
    spancca.plot.scores(result, ax=axes[0, 2])
    spancca.plot.weights(result, "X", ax=axes[1, 0])
    spancca.plot.weights(result, "Y", ax=axes[1, 1])
    spancca.plot.stability(stable, "X", ax=axes[1, 2])
    arguments.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.output / "analysis.png")
    stable.to_frame(include_correlations=True).to_csv(arguments.output / "weights.csv", index=False)
    print(f"Wrote analysis.png and weights.csv in {arguments.output}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("x", type=Path, help="the first table")
    parser.add_argument("y", type=Path, help="the second table, in any order of samples")
    parser.add_argument("--id", help="the heading of the column that names the samples")
    parser.add_argument("--shared", action="store_true", help="use the samples that both have")
    parser.add_argument("--impute", action="store_true", help="fill missing cells with the mean")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--permutations", type=int, default=199)
    parser.add_argument("--resamples", type=int, default=200)
    parser.add_argument("--encoding", default="utf-8")
    parser.add_argument("--decimal", choices=".,", default=".", help="the decimal mark")
    parser.add_argument("--output", type=Path, default=Path("spancca_output"), help="a folder")
    arguments = parser.parse_args()
    try:
        paths = arguments.x, arguments.y
        tables = [read_columns(path, arguments.encoding) for path in paths]
        X, Y = map(
            as_view, paths, tables, id_columns(tables, arguments.id), [arguments.decimal] * 2
        )
        analyse(X, Y, arguments)
    except (OSError, LookupError, ValueError) as error:
        sys.exit(
            f"error: {error}".replace('missing="mean"', "--impute").replace(
                'join="inner"', "--shared"
            )
        )


if __name__ == "__main__":
    main()
