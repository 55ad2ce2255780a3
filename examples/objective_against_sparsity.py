"""The paper's first figure: the objective of PMA, of Algorithm 1 alone and of the default search.

For each of PMA's penalties c, the two others get as many nonzeros as PMA's solution has. Pass the
copy numbers and the gene expression of Chin et al. (2006), or any other two tables. Without
tables, it takes those in SPANCCA_DATA, or else simulates some.
"""

import argparse
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from csv_tables import Reader

import spancca

PENALTIES = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7]
PAPER_SHAPE = 89, 2149, 19_672
PMA_COLUMNS = ["c", "sx", "sy", "pma"]


def parse_arguments() -> argparse.Namespace:
    """Return the command line, with the files in SPANCCA_DATA if it asks for no other data."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, nargs="*", help="two CSV files, a sample to a row")
    parser.add_argument(
        "--pma",
        type=Path,
        help="a CSV file of R's results on these tables: the penalty c, the nonzeros sx and sy, "
        "and the objective pma. Without it, spancca solves PMA's problem",
    )
    parser.add_argument("--shape", type=int, nargs=3, metavar=tuple("kmn"), help="to simulate")
    parser.add_argument("--output", type=Path, default=Path("spancca_output"), help="a folder")
    Reader.add_options(parser)
    arguments = parser.parse_args()
    if len(arguments.tables) not in (0, 2):
        parser.error("pass two tables, or none")
    if arguments.tables and arguments.shape:
        parser.error("--shape is for simulated data: leave out either it or the tables")
    if "SPANCCA_DATA" in os.environ and not (arguments.tables or arguments.shape):
        folder = Path(os.environ["SPANCCA_DATA"])
        chin = [folder / "fields" / f"chin_{view}.csv.gz" for view in "xy"]
        recorded = folder / "reference_chin.csv"
        if all(path.exists() for path in chin):
            arguments.tables = chin
            if arguments.pma is None and recorded.exists():
                arguments.pma = recorded
    if arguments.pma and not arguments.tables:
        parser.error("--pma holds results on real tables: pass those too")
    return arguments


def simulated(k: int, m: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two views that share five dense factors."""
    rng = np.random.default_rng(0)
    x_loadings, y_loadings = (0.4 * rng.standard_normal((size, 5)) for size in (m, n))
    data = spancca.datasets.simulate(k, m, n, sx=x_loadings, sy=y_loadings, n_components=5)
    return data.X, data.Y


def recorded_pma(path: Path) -> pd.DataFrame:
    """Return the file's complete rows of PMA_COLUMNS, by rising penalty."""
    table = pd.read_csv(path).reindex(columns=PMA_COLUMNS).dropna()
    if table.empty:
        raise ValueError(f"{path} has no row with all of {PMA_COLUMNS}: separate them by commas")
    return table.astype({"sx": int, "sy": int}).sort_values("c")


def solved_pma(X: pd.DataFrame | np.ndarray, Y: pd.DataFrame | np.ndarray) -> pd.DataFrame:
    """Return PMA_COLUMNS for each of the PENALTIES, from spancca's search on PMA's l1 sets."""
    sets = [
        tuple(spancca.L1(max(1, c * view.shape[1] ** 0.5)) for view in (X, Y)) for c in PENALTIES
    ]
    results = spancca.fit_path(X, Y, sets)
    columns = {
        "c": PENALTIES,
        "sx": [np.count_nonzero(result.u) for result in results],
        "sy": [np.count_nonzero(result.v) for result in results],
        "pma": [result.objective[0] for result in results],
    }
    return pd.DataFrame(columns)


def draw(pma: pd.DataFrame, curves: dict[str, list[float]], title: str) -> plt.Figure:
    """Return the objectives, and beside them each one's share of the default's."""
    figure, (absolute, relative) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    positions = np.arange(len(pma))
    labels = [f"{row.c:g}\n{row.sx:,}\n{row.sy:,}" for row in pma.itertuples()]
    for (name, values), style in zip(curves.items(), ["k:", "C0o-", "C1x--", "C2s-"], strict=True):
        absolute.plot(positions, values, style, label=name)
        if name != "upper bound":
            relative.plot(positions, np.divide(values, curves["spancca, default"]), style)
    for ax in (absolute, relative):
        ax.set_xticks(positions, labels)
        ax.set_xlabel("PMA's penalty c, and its nonzeros in u and in v")
    absolute.set_ylabel("objective u'Av")
    relative.set_ylabel("share of the default's objective")
    absolute.legend()
    figure.suptitle(title)
    return figure


def main(arguments: argparse.Namespace) -> None:
    if arguments.tables:
        X, Y = Reader.of(arguments).views(*arguments.tables)
        source = " and ".join(path.name for path in arguments.tables)
    else:
        X, Y = simulated(*(arguments.shape or PAPER_SHAPE))
        source = "Simulated"
    pma = recorded_pma(arguments.pma) if arguments.pma else solved_pma(X, Y)
    counts = list(zip(pma["sx"], pma["sy"], strict=True))
    published = spancca.fit_path(X, Y, counts, rank=3, n_rounds=10_000, refine=False)
    default = spancca.fit_path(X, Y, counts, certify=True)
    curves = {
        "upper bound": [result.certificate.upper_bound[0] for result in default],
        "spancca, default": [result.objective[0] for result in default],
        "Algorithm 1 alone, rank 3": [result.objective[0] for result in published],
        "PMA, as recorded" if arguments.pma else "PMA's problem, by spancca": pma["pma"].tolist(),
    }
    for name, values in curves.items():
        print(f"{name:25}", *(f"{value:8.2f}" for value in values))
    figure = draw(pma, curves, f"{source}: {len(X)} x {X.shape[1]:,} x {Y.shape[1]:,}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.output / "objective_against_sparsity.png")


if __name__ == "__main__":
    try:
        main(parse_arguments())
    except (OSError, ValueError) as error:
        raise SystemExit(error) from None
