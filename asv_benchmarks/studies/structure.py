"""On simulated data: support recovery, and approximate projections against brute force."""

from itertools import combinations

import numpy as np
from scipy import sparse

import spancca

KINDS = ("groups", "segments", "regions")
N_SAMPLES, SIDE, N_PLANTED, SIGNAL = 80, 30, 72, 0.3


def lattice(*shape: int) -> sparse.csr_array:
    """The adjacency of a grid whose cells touch by their faces."""
    graph = sparse.csr_array((1, 1))
    for length in shape:
        graph = sparse.kronsum(sparse.eye_array(length, k=1), graph)
    return sparse.csr_array(graph + graph.T)


def _planted(kind: str, rng: np.random.Generator) -> tuple[np.ndarray, object]:
    size = SIDE**2
    if kind == "groups":
        labels = rng.permutation(size) // (N_PLANTED // 4)
        return (labels < 4) * rng.choice([-1.0, 1.0], size), spancca.Groups(labels, 4)
    loadings = np.zeros(size)
    if kind == "segments":
        for start in rng.integers(250, size=3) + np.array([0, 300, 600]):
            loadings[start : start + N_PLANTED // 3] = rng.choice([-1, 1])
        return loadings, spancca.Segments(3, max_length=60)
    for row, column in rng.integers(8, size=(2, 2)) + np.array([[0], [15]]):
        loadings.reshape(SIDE, SIDE)[row : row + 6, column : column + 6] = rng.choice([-1, 1])
    return loadings, spancca.Connected(lattice(SIDE, SIDE), N_PLANTED, 2)


def recovery(kind: str, n_sets: int) -> np.ndarray:
    """The mean F1 score of the support under plain sparsity and under the matching constraint."""
    scores = np.empty((n_sets, 2))
    for seed in range(n_sets):
        loadings, constraint = _planted(kind, np.random.default_rng(seed))
        data = spancca.datasets.simulate(
            N_SAMPLES, SIDE**2, 30, sx=SIGNAL * loadings, sy=5, signal=1, rng=seed
        )
        for column, sx in enumerate((N_PLANTED, constraint)):
            found = spancca.fit(data.X, data.Y, sx, 5).u[:, 0] != 0
            scores[seed, column] = 2 * (found & (loadings != 0)).sum() / (found.sum() + N_PLANTED)
    return scores.mean(axis=0)


def _count_regions(neighbours: list[set], support: tuple) -> int:
    left, count = set(support), 0
    while left:
        frontier, count = {left.pop()}, count + 1
        while frontier:
            reached = neighbours[frontier.pop()] & left
            left, frontier = left - reached, frontier | reached
    return count


def connected_ratios(n_graphs: int) -> np.ndarray:
    """a'u over the true maximum, on chains, grids and random graphs of 12 vertices."""
    rng, ratios = np.random.default_rng(0), []
    for number in range(n_graphs):
        random = np.triu(rng.random((12, 12)) < 0.2, 1)
        graph = (lattice(12).toarray(), lattice(3, 4).toarray(), random | random.T)[number % 3]
        neighbours = [set(np.flatnonzero(row).tolist()) for row in graph]
        a, s, n_regions = rng.standard_normal(12), int(rng.integers(2, 7)), int(rng.integers(1, 4))
        supports = (c for size in range(1, s + 1) for c in combinations(range(12), size))
        best = max(
            (a[list(c)] ** 2).sum() for c in supports if _count_regions(neighbours, c) <= n_regions
        )
        ratios.append(
            a @ spancca.project(a, spancca.Connected(graph, s, n_regions)) / np.sqrt(best)
        )
    return np.array(ratios)


def set_ratios(n_problems: int) -> np.ndarray:
    """a'u over the true maximum, for 2 to 4 of 12 random sets of 3 to 12 among 40 variables."""
    rng, ratios = np.random.default_rng(0), []
    for _ in range(n_problems):
        sets = [set(rng.permutation(40)[: rng.integers(3, 13)].tolist()) for _ in range(12)]
        a, n_groups = rng.standard_normal(40), int(rng.integers(2, 5))
        best = max((a[list(set.union(*c))] ** 2).sum() for c in combinations(sets, n_groups))
        u = spancca.project(a, spancca.Groups.from_sets(dict(enumerate(sets)), n_groups))
        ratios.append(a @ u / np.sqrt(best))
    return np.array(ratios)


if __name__ == "__main__":
    for name in KINDS:
        print("{:9} F1 plain {:.2f}, matching {:.2f}".format(name, *recovery(name, 50)))
    for name, ratios_of in (("Connected", connected_ratios), ("from_sets", set_ratios)):
        measured = ratios_of(1500)
        optimal = np.mean(measured > 1 - 1e-9)
        print(f"{name}: {optimal=:.1%}, mean {measured.mean():.4f}, worst {measured.min():.3f}")
