"""The mixOmics tables and peers' results, from the folder that SPANCCA_DATA names."""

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


def cases(name: str) -> list:
    return list(pd.read_csv(_file(name)).itertuples())


def standardised(values: np.ndarray) -> np.ndarray:
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    return centred / centred.std(axis=0, ddof=1)
