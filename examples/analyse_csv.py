"""Find which variables of one CSV or TSV file move with those of another, on the same samples.

Each file has a row for each sample, and a column that names them. csv_tables.py reads them.
"""

import argparse
import csv
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from csv_tables import Reader

import spancca

TRANSFORMS = "none", "log", "clr", "rank"
LEAST_PREVALENCE = 0.1  # the logs of a rarer variable say little but whether it was seen
# The library's errors name its arguments, which are options here.
OPTIONS = {'missing="mean"': "--impute", 'join="inner"': "--shared"}
FORMULA_STARTS = "=", "+", "-", "@"


def transformed(table: pd.DataFrame, transform: str, path: Path) -> pd.DataFrame:
    """Return the table as it is, or its logs, centred log ratios or ranks."""
    if transform == "none":
        return table
    if transform == "rank":
        return table.rank()
    if (table < 0).any(axis=None):
        raise ValueError(f"{path} has negative values, so it may be logs already: use none or rank")
    common = table.loc[:, (table > 0).mean() >= LEAST_PREVALENCE]
    if n_rare := table.shape[1] - common.shape[1]:
        print(f"{path}: left out {n_rare} columns that are seen in under a tenth of the samples")
    smallest = common[common > 0].min()  # half of it stands in for a zero
    if transform == "log":
        return np.log(common + smallest / 2)
    logs = np.log(common + smallest.min() / 2)
    return logs.sub(logs.mean(axis=1), axis=0)


def as_text(cell: object) -> object:
    """Return a name that a spreadsheet would run as a formula with an apostrophe before it."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write it for a spreadsheet. Excel reads UTF-8 only after a byte order mark."""
    frame.map(as_text).to_csv(path, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC)


def analyse(arguments: argparse.Namespace) -> None:
    reader = Reader.of(arguments)
    X, Y = reader.views(arguments.x, arguments.y)
    groups = None
    covariates = None
    if arguments.metadata:
        labels = arguments.categories + ([arguments.groups] if arguments.groups else [])
        metadata = reader.metadata(arguments.metadata, X.index, arguments.covariates, labels)
        adjusted = list(dict.fromkeys(arguments.covariates + arguments.categories))
        groups = metadata[arguments.groups] if arguments.groups else None
        covariates = metadata[adjusted] if adjusted else None

    permutations = {"n_permutations": arguments.permutations} if arguments.permutations else {}
    validation = spancca.validate(
        transformed(X, arguments.x_transform, arguments.x),
        transformed(Y, arguments.y_transform, arguments.y),
        groups=groups,
        covariates=covariates,
        n_components=arguments.components,
        cv=arguments.folds,
        missing="mean" if arguments.impute else "raise",
        join="inner" if arguments.shared else "exact",
        **permutations,
    )

    print(validation)
    folder = arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    names = arguments.x.stem, arguments.y.stem
    spancca.plot.report(validation, view_names=names).savefig(folder / "analysis.png", dpi=150)
    write_csv(validation.shortlist.to_frame(), folder / "shortlist.csv")
    write_csv(validation.to_frame(), folder / "findings.csv")
    write_csv(validation.result.to_frame(), folder / "weights.csv")
    print(f"Wrote analysis.png, shortlist.csv, findings.csv and weights.csv in {folder}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("x", type=Path, help="the first table")
    add("y", type=Path, help="the second table, in any order of samples")
    add("--x-transform", choices=TRANSFORMS, default="none", help="clr is centred log ratios")
    add("--y-transform", choices=TRANSFORMS, default="none", help="likewise")
    add("--metadata", type=Path, help="a third table, which describes the samples")
    add("--groups", help="its column of subjects or families, if those repeat")
    add("--covariates", nargs="+", default=[], help="its columns to adjust for, such as age")
    add("--categories", nargs="+", default=[], help="covariates whose numbers are only codes")
    add("--shared", action="store_true", help="use the samples that all files have")
    add("--impute", action="store_true", help="fill the tables' missing cells with the mean")
    add("--components", type=int, default=1)
    add("--folds", type=int, default=5)
    add("--permutations", type=int, help="by default, up to 199")
    Reader.add_options(parser)
    add("--output", type=Path, default=Path("spancca_output"), help="a folder")
    arguments = parser.parse_args()
    names_columns = bool(arguments.groups or arguments.covariates or arguments.categories)
    if names_columns != bool(arguments.metadata):
        parser.error("--metadata goes with --groups, --covariates or --categories: pass both")
    return arguments


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack some letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        analyse(parse_arguments())
    except (OSError, LookupError, ValueError) as error:
        message = str(error)
        for argument, option in OPTIONS.items():
            message = message.replace(argument, option)
        sys.exit(f"error: {message}")
