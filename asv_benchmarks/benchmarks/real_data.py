"""The real tables and peers' results, from the folder that SPANCCA_DATA names."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd


def data_folder() -> Path | None:
    folder = os.environ.get("SPANCCA_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def _file(name: str) -> Path:
    if (folder := data_folder()) is None:
        raise SystemExit("set SPANCCA_DATA to the folder that holds reference.csv")
    return folder / f"{name}.csv"


@cache
def table(name: str) -> pd.DataFrame:
    return pd.read_csv(_file(name), index_col=0)


def _field_table(name: str) -> pd.DataFrame:
    return pd.read_csv(_file(f"fields/{name}").with_suffix(".csv.gz"), index_col=0)


@cache
def field(name: str) -> list[pd.DataFrame]:
    """Return both tables of a pair in the folder `fields`."""
    return [_field_table(f"{name}_{view}") for view in "xy"]


def adrenal_tumours() -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Return five views that each lack some patients, and the patients' annotations."""
    names = "rna", "cnv", "mirna", "protein", "mutations"
    return {name: _field_table(f"acc_{name}") for name in names}, _field_table("acc_meta")


def cases(name: str) -> list:
    return list(pd.read_csv(_file(name)).itertuples())


def standardised(values: np.ndarray) -> np.ndarray:
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    return centred / centred.std(axis=0, ddof=1)


@cache
def cohort_files(name: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the genera, metabolites and metadata, as published, of the cohort that starts so."""
    (folder,) = _file("cohorts").with_suffix("").glob(f"{name}_*")
    (genera,) = folder.glob("genera*.tsv")
    paths = genera, folder / "mtb.tsv", folder / "metadata.tsv"
    X, Y, metadata = (pd.read_csv(path, sep="\t", index_col=0) for path in paths)
    return X, Y.loc[X.index], metadata.loc[X.index]


def _common(values: pd.DataFrame) -> pd.DataFrame:
    return values.loc[:, (values > 0).mean() >= 0.1]


def _most_variable(values: pd.DataFrame) -> pd.DataFrame:
    return values[values.var().sort_values(ascending=False, kind="stable").index[:600]]


@cache
def cohort(name: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return a cohort's log ratios of genera, its logs of metabolites, and its metadata."""
    X, Y, metadata = cohort_files(name)
    X = _common(X)
    X = np.log(X + X[X > 0].min(axis=None) / 2)
    X = X.sub(X.mean(axis=1), axis=0)
    is_logged = (Y < 0).any(axis=None)
    if not is_logged:
        Y = _common(Y.fillna(0))
        Y = np.log(Y + Y[Y > 0].min() / 2)
    return _most_variable(X), _most_variable(Y), metadata
