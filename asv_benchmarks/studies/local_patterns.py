"""The objective on tables with many local patterns: the paper's breast tumours, and others."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

import spancca
from benchmarks.common import local_patterns, sparse_cells
from benchmarks.real_data import cases, field, standardised, table

COUNTS = [(3, 3), (10, 10), (7, 72), (20, 100), (30, 200), (50, 50), (80, 80), (100, 500)]
N_SEEDS = 5


def top_rows(rows: np.ndarray, count: int) -> np.ndarray:
    """Return unit rows that keep only their `count` largest magnitudes."""
    kept = np.abs(rows).argpartition(-count, axis=1)[:, -count:]
    sparse = np.zeros_like(rows)
    np.put_along_axis(sparse, kept, np.take_along_axis(rows, kept, axis=1), axis=1)
    return sparse / np.linalg.norm(sparse, axis=1, keepdims=True)


def many_starts(views: Sequence[np.ndarray], constraints: Sequence, n_starts: int = 250) -> float:
    """Return the best sum of covariances that plain alternation finds, on standardised views.

    It starts from evenly spaced columns of the first view, and shares no code with the search.
    Constraints other than counts go through `spancca.project`.
    """
    first = views[0]
    columns = np.unique(np.linspace(0, first.shape[1] - 1, n_starts).astype(int))
    scores = [first[:, columns].T] * len(views)
    for step in range(40):
        for i in reversed(range(len(views))):
            gradients = (sum(scores) - scores[i]) @ views[i]
            if isinstance(constraints[i], int):
                weights = top_rows(gradients, constraints[i])
            else:
                weights = np.array([spancca.project(row, constraints[i]) for row in gradients])
            scores[i] = weights @ views[i].T
        values = sum((a * b).sum(axis=1) for a, b in combinations(scores, 2)) / (len(first) - 1)
        if step:
            leaders = np.argsort(-values)[: max(2 * len(values) // 3, 8)]
            scores = [own[leaders] for own in scores]
    return float(values.max())


def chin_objective(case, **options) -> float:
    """Return the objective for a row of reference_chin.csv."""
    X, Y = field("chin")
    if case.kind == "l1":
        sx, sy = (spancca.L1(case.c * np.sqrt(view.shape[1])) for view in (X, Y))
    else:
        sx, sy = int(case.sx), int(case.sy)
    if case.kind == "groups":
        sx = spancca.Groups(np.arange(X.shape[1]) // sx, 1)
    elif case.kind == "segments":
        sx = spancca.Segments(1, sx)
    elif case.kind == "shrunk":
        options |= {"shrinkage": 0.5, "clip": 3}
    return spancca.fit(X, Y, sx, sy, **options).objective[0]


def other_pairs() -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yield named pairs. Real tables are also split at random into two sets of columns."""
    rng = np.random.default_rng(2006)
    chin = [own.to_numpy() for own in field("chin")]
    for n_rows in (40, 50, 65, 75):
        rows = rng.permutation(len(chin[0]))[:n_rows]
        yield "Chin, subsets of the tumours", [view[rows] for view in chin]
    for whole in (chin[1], field("citeseq")[0], field("climate")[1], table("srbct_gene")):
        order = rng.permutation(whole.shape[1])
        halves = np.split(np.asarray(whole)[:, order], [len(order) // 3], axis=1)
        yield "real tables, split in two", halves
    for seed in range(100, 104):
        yield "simulated, 24 patterns", local_patterns(100, 1200, 5000, seed=seed)
    for k in (100, 300):
        yield "simulated, 120 patterns", local_patterns(k, 4800, 12_000, 120, seed=k)
    for k in (70, 140):
        cells = sparse_cells(k, 9000, 1)[0].toarray()
        yield "simulated, sparse counts", np.split(cells[:, cells.std(axis=0) > 0], [3000], axis=1)


def report(title: str, shares: np.ndarray) -> None:
    reached = f"{(shares >= 0.999).sum()} of {shares.size} fits"
    print(f"{title}: {reached} within 0.1%; worst {shares.min():.4f}", flush=True)


def report_chin() -> None:
    reference = cases("reference_chin")
    best = np.array([case.best_known for case in reference])
    for title, options in {"default": {}, "rank 8": {"rank": 8}}.items():
        values = [
            [chin_objective(case, rng=seed, **options) for case in reference]
            for seed in range(N_SEEDS)
        ]
        report(f"Chin, {title}", values / best)


def report_others() -> None:
    shares: dict[str, list[np.ndarray]] = {}
    for name, views in other_pairs():
        X, Y = map(standardised, views)
        for counts in COUNTS:
            values = [
                [spancca.fit(X, Y, *counts, rng=seed, rank=rank).objective[0] for rank in (None, 8)]
                for seed in range(N_SEEDS)
            ]
            best = max(many_starts([X, Y], counts, n_starts=1000), np.max(values))
            shares.setdefault(name, []).append(np.array(values) / best)
    for name, own in shares.items():
        report(f"{name}, default", np.array(own)[..., 0])
        report(f"{name}, rank 8", np.array(own)[..., 1])


if __name__ == "__main__":
    warnings.simplefilter("ignore", spancca.InfluenceWarning)
    report_chin()
    report_others()
