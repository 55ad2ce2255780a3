"""Objective and time against R's PMA and cca-zoo, on the Chin tumours or on two CSV files.

It needs Rscript on the PATH, with PMA: `conda install -c conda-forge r-pma` gives both.
"""

import argparse
import shutil
import subprocess
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import spancca
from benchmarks.common import best_times, peer_fit, peer_objective, standardised
from benchmarks.real_data import field

PENALTIES = [0.05, 0.1, 0.2, 0.3, 0.5, 0.7]  # each view's l1 radius, over the root of its width


def run_pma(views: list[np.ndarray], penalties: list[float]) -> pd.DataFrame:
    """Return a row for each penalty: PMA's best objective, its counts and its times."""
    rscript = shutil.which("Rscript")
    if rscript is None:
        raise SystemExit(f"Rscript was not found. {__doc__.splitlines()[-1]}")
    with TemporaryDirectory() as folder:
        *inputs, output = (Path(folder) / f"{name}.csv" for name in ("x", "y", "results"))
        for path, view in zip(inputs, views, strict=True):
            np.savetxt(path, view, delimiter=",")
        script = Path(__file__).with_name("pma.R")
        subprocess.run([rscript, script, *inputs, output, *map(str, penalties)], check=True)
        return pd.read_csv(output)


def side_by_side(views: list[np.ndarray], pma) -> dict[str, float]:
    """Return one row of PMA's figures, with spancca's and cca-zoo's at its counts."""
    balls = [spancca.L1(max(pma.penalty * view.shape[1] ** 0.5, 1)) for view in views]
    scaled = standardised(*views)
    fit = partial(spancca.fit, *views, pma.sx, pma.sy)
    peer = peer_fit(*scaled, pma.sx, pma.sy)
    seconds, peer_seconds = best_times(fit, peer)
    return {
        "penalty": pma.penalty,
        "sx": pma.sx,
        "sy": pma.sy,
        "PMA": pma.objective,
        "PMA, s": pma.seconds,
        "cca-zoo": peer_objective(*scaled, pma.sx, pma.sy),
        "cca-zoo, s": peer_seconds,
        "spancca": fit().objective[0],
        "spancca, s": seconds,
        "L1 over PMA": spancca.fit(*views, *balls).objective[0] / pma.objective,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="two CSV files, with named rows and no gaps")
    parser.add_argument("--penalties", nargs="+", type=float, default=PENALTIES)
    arguments = parser.parse_args()
    if len(arguments.tables) not in (0, 2):
        parser.error("pass two tables, or none for the Chin tumours")
    warnings.simplefilter("ignore", spancca.InfluenceWarning)
    if arguments.tables:
        X, Y = (pd.read_csv(path, index_col=0) for path in arguments.tables)
        views = [X.to_numpy(float), Y.loc[X.index].to_numpy(float)]
    else:
        views = [own.to_numpy(float) for own in field("chin")]
    pma = run_pma(views, arguments.penalties)
    rows = [side_by_side(views, row) for row in pma.itertuples()]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
    calls = (partial(call, *views) for call in (spancca.tune, spancca.validate))
    tune, validate = best_times(*calls, repeats=2)
    permute = pma["permute_seconds"][0]
    print(f"CCA.permute {permute:.1f} s; tune {tune:.1f} s; validate {validate:.1f} s")


if __name__ == "__main__":
    main()
