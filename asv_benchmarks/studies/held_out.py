"""Correlation on unseen samples: `tune` on real data, and support recovery on simulated data."""

import warnings

import numpy as np

import spancca
from benchmarks.real_data import cases, cohort, table

N_SPLITS = 6
N_COHORT_SPLITS = 10
# Real tables that `reference_heldout.csv` does not use; a lone table is cut into two halves.
OTHER_PAIRS = [
    ("tcga_mirna", "tcga_protein"),
    ("srbct_gene",),
    ("vac18_gene",),
    ("stemcells_gene",),
]


def views_of(*names: str) -> list[np.ndarray]:
    tables = [table(name).to_numpy(float) for name in names]
    return tables if len(tables) == 2 else np.array_split(tables[0], 2, axis=1)


def _on_unseen(choose, X: np.ndarray, Y: np.ndarray, train, test, **options) -> list[float]:
    """Return the correlation on the test rows, and the number of variables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spancca.InfluenceWarning)
        warnings.simplefilter("ignore", spancca.ConfoundingWarning)
        result = choose(X[train], Y[train], missing="mean", **options).result
    x, y = result.transform(X[test], Y[test])
    return [np.corrcoef(x.T, y.T)[0, 1], np.count_nonzero(result.u) + np.count_nonzero(result.v)]


def held_out(choose, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """The mean correlation on the unseen 30%, and the mean number of variables."""
    rows = []
    for seed in range(N_SPLITS):
        train, test = np.split(np.random.default_rng(seed).permutation(len(X)), [int(0.7 * len(X))])
        rows.append(_on_unseen(choose, X, Y, train, test))
    return np.mean(rows, axis=0)


def on_new_subjects(name: str) -> np.ndarray:
    """The same for `tune` on a gut cohort, where 30% of the subjects are unseen."""
    genera, metabolites, metadata = cohort(name)
    X = genera.to_numpy()
    Y = metabolites.to_numpy()
    subjects = metadata["Subject"].to_numpy(str)
    rows = []
    for seed in range(N_COHORT_SPLITS):
        shuffled = np.random.default_rng(seed).permutation(np.unique(subjects))
        train = np.isin(subjects, shuffled[: int(0.7 * len(shuffled))])
        rows.append(_on_unseen(spancca.tune, X, Y, train, ~train, groups=subjects[train]))
    return np.mean(rows, axis=0)


def recovery(kind: str, shrinkage: float, seed: int) -> tuple[float, float]:
    """Support F1 and held-out correlation, with noise that correlates at 0.8 between neighbours.

    Under "loadings" a shared factor is added to five variables a view. Under "weights" the views
    are linked through a sum of five variables each, so their neighbours correlate too.
    """
    rng, k, width, support = np.random.default_rng(seed), 200, 100, np.arange(10, 100, 20)
    covariance = 0.8 ** np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    if kind == "weights":
        support = np.array([10, 12, 50, 52, 90])
    planted = np.zeros(width)
    planted[support] = [1, -1, 1, -1, 1]
    planted /= np.sqrt(planted @ covariance @ planted)
    factor, views = rng.standard_normal((2 * k, 1)), []
    for _ in range(2):
        noise = rng.multivariate_normal(np.zeros(width), covariance, 2 * k, method="cholesky")
        if kind == "loadings":
            views.append(noise + 0.7 * factor * np.sign(planted))
        else:
            score = 0.9**0.5 * factor + 0.1**0.5 * rng.standard_normal((2 * k, 1))
            views.append(noise + (score - noise @ planted[:, None]) * (covariance @ planted))
    result = spancca.fit(views[0][:k], views[1][:k], 5, 5, shrinkage=shrinkage)
    x, y = result.transform(views[0][k:], views[1][k:])
    found = np.count_nonzero(result.u[support]) + np.count_nonzero(result.v[support])
    return found / 10, np.corrcoef(x.T, y.T)[0, 1]


if __name__ == "__main__":
    print("pair: tune, its variables; recorded: default cross_validate, PMDCCA, RidgeCCA")
    means = []
    for case in cases("reference_heldout"):
        correlation, count = held_out(spancca.tune, *views_of(case.x, case.y))
        means.append([correlation, count, case.spancca_0_1, case.pmd, case.ridge])
        print(case.x, case.y, *(f"{value:.3f}" for value in means[-1]), flush=True)
    print("mean", *(f"{value:.3f}" for value in np.mean(means, axis=0)))
    print("cohort: tune, its variables; recorded: RidgeCCA")
    means = []
    for case in cases("reference_cohorts"):
        means.append([*on_new_subjects(case.cohort), case.ridge])
        print(case.cohort, *(f"{value:.3f}" for value in means[-1]), flush=True)
    print("mean", *(f"{value:.3f}" for value in np.mean(means, axis=0)))
    print("pair: tune, its variables, default cross_validate, its variables")
    for names in OTHER_PAIRS:
        figures = np.r_[
            tuple(held_out(f, *views_of(*names)) for f in (spancca.tune, spancca.cross_validate))
        ]
        print(*names, *(f"{value:.3f}" for value in figures), flush=True)
    for planted_as in ("loadings", "weights"):
        for t in (1.0, 0.5, 0.1):
            f1, correlation = np.mean([recovery(planted_as, t, seed) for seed in range(50)], axis=0)
            print(
                f"{planted_as}, shrinkage {t}: F1 {f1:.2f}, held-out correlation {correlation:.2f}"
            )
