"""Cross-validation: the sparsity it picks on simulated data, and held-out correlation on TCGA."""

from itertools import product

import numpy as np
from cca_zoo.sparse import PMDCCA, SpanCCA
from sklearn.model_selection import KFold

import spancca

from .real_data import table

SHARES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
PENALTIES = (0.1, 0.2, 0.3, 0.4, 0.6, 0.9)


def peer_correlation(model, train: list, test: list) -> float:
    scales = [(view.mean(axis=0), view.std(axis=0, ddof=1)) for view in train]
    train, test = (
        [(v - m) / s for v, (m, s) in zip(views, scales, strict=True)] for views in (train, test)
    )
    x, y = model.fit(train).transform(test)
    return np.corrcoef(x.T, y.T)[0, 1]


def tuned_peer(models: list, splits: list, train: list, test: list) -> float:
    def validated(model) -> float:
        folds = (([v[a] for v in train], [v[b] for v in train]) for a, b in splits)
        return np.mean([peer_correlation(model, *fold) for fold in folds])

    return peer_correlation(max(models, key=validated), train, test)


def tcga() -> None:
    train = [table(name).to_numpy(float) for name in ("tcga_mirna", "tcga_mrna")]
    test = [table(name).to_numpy(float) for name in ("tcga_mirna_test", "tcga_mrna_test")]
    counts = list(product(*([int(share * view.shape[1]) for share in SHARES] for view in train)))
    rows = []
    for seed in range(5):
        splits = list(KFold(5, shuffle=True, random_state=seed).split(train[0]))
        x, y = spancca.cross_validate(*train, counts, cv=splits).result.transform(*test)
        spans = [SpanCCA(span=list(entry), random_state=0) for entry in counts]
        pmds = [
            PMDCCA(l1_bound=list(entry), random_state=0) for entry in product(PENALTIES, repeat=2)
        ]
        rows.append(
            [
                np.corrcoef(x.T, y.T)[0, 1],
                *(tuned_peer(m, splits, train, test) for m in (spans, pmds)),
            ]
        )
    for name, column in zip(
        ("spancca", "cca-zoo SpanCCA", "cca-zoo PMDCCA"), np.transpose(rows), strict=True
    ):
        print(f"TCGA {name}: mean {column.mean():.3f}, {column.min():.3f} to {column.max():.3f}")


def planted() -> None:
    grid, picks = [(s, s) for s in (2, 5, 10, 20, 40, 80, 160, 320)], []
    for seed in range(50):
        data = spancca.datasets.simulate(100, 1000, 500, sx=20, sy=20, signal=0.8, rng=seed)
        picks.append(spancca.cross_validate(data.X, data.Y, grid).best[0])
    print("20 planted; times picked:", {s: picks.count(s) for s in sorted(set(picks))})


if __name__ == "__main__":
    planted()
    tcga()
