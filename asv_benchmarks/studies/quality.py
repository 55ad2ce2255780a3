"""The objective on real data, against the best known, plain alternation and PMA."""

import warnings

import numpy as np

import spancca
from benchmarks.common import peer_objective
from benchmarks.real_data import cases, standardised, table


def objective(case, sx, sy, **options) -> float:
    return spancca.fit(table(case.x), table(case.y), sx, sy, missing="mean", **options).objective[0]


def share_of_best(case, seed: int) -> float:
    return objective(case, case.sx, case.sy, rng=seed) / case.best_known


def against_pma(case) -> tuple[float, float]:
    """Our objective over PMA's: at its nonzero counts, and on its own l1 sets."""
    sets = (spancca.L1(case.c * np.sqrt(table(name).shape[1])) for name in (case.x, case.y))
    return objective(case, case.sx, case.sy) / case.objective, objective(
        case, *sets
    ) / case.objective


def algorithm_1(case, seed: int) -> float:
    options = {"rank": 3, "n_rounds": 10_000, "refine": False, "rng": seed}
    return objective(case, case.sx, case.sy, **options) / case.best_known


def cca_zoo(case, seed: int) -> float:
    X, Y = (standardised(table(name).to_numpy(float)) for name in (case.x, case.y))
    return peer_objective(X, Y, case.sx, case.sy, seed) / case.best_known


def alternation(case, seed: int, n_starts: int = 8) -> float:
    X, Y = (standardised(table(name).to_numpy(float)) for name in (case.x, case.y))
    A, rng, values = X.T @ Y / (len(X) - 1), np.random.default_rng(seed), []
    for v in rng.standard_normal((n_starts, A.shape[1])):
        for _ in range(500):
            u = spancca.kernels.project_sparse(A @ v, case.sx)
            before, v = v, spancca.kernels.project_sparse(u @ A, case.sy)
            if np.allclose(v, before):
                break
        values.append(u @ A @ v)
    return max(values) / case.best_known


if __name__ == "__main__":
    reference = cases("reference")
    warnings.simplefilter("ignore", spancca.InfluenceWarning)
    methods = {"spancca": share_of_best, "8 random starts": alternation}
    for title, method in {**methods, "cca-zoo": cca_zoo, "Algorithm 1": algorithm_1}.items():
        shares = np.array([[method(case, seed) for case in reference] for seed in range(5)])
        reached = (shares >= 0.999).sum(axis=1)
        print(f"{title}: cases at 0.999, by seed {reached}; worst {shares.min():.6f}")
    ratios = np.array([against_pma(case) for case in cases("reference_pma")])
    for title, column in zip(("at PMA's counts", "on PMA's l1 sets"), ratios.T, strict=True):
        print(f"{title}: {column.min():.6f} to {column.max():.4f} times its objective")
