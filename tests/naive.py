"""Slow, obvious twins of the fast paths, and brute force over feasible sets."""

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components


def standardise(X):
    X = X - X.mean(axis=0)
    spread = X.std(axis=0, ddof=1)
    return X / np.where(spread > 0, spread, np.inf)


def cross_correlation(X, Y):
    return standardise(X).T @ standardise(Y) / (len(X) - 1)


def top(a, s, nonnegative=False):
    if nonnegative and a.max() <= 0:
        return np.eye(len(a))[a.argmax()]
    a = np.maximum(a, 0) if nonnegative else a
    u, kept = np.zeros(len(a)), np.argsort(-np.abs(a), kind="stable")[:s]
    u[kept] = a[kept]
    return u / np.linalg.norm(u)


def algorithm_1(left, values, right, directions, project_x, project_y):
    """Every round's value and the winner's vectors, for B = left @ diag(values) @ right.T."""
    rounds = []
    for c in directions:
        u = project_x(left @ (values * c / np.linalg.norm(c)))
        b = right @ (values * (left.T @ u))
        v = project_y(b)
        rounds.append((b @ v, u, v))
    return np.array([each[0] for each in rounds]), *max(rounds, key=lambda each: each[0])[1:]


def optimum(A, sx, sy):
    rows = np.array(list(combinations(range(A.shape[0]), sx)))
    columns = np.array(list(combinations(range(A.shape[1]), sy)))
    return np.linalg.svd(
        A[rows[:, None, :, None], columns[None, :, None, :]], compute_uv=False
    ).max()


def best_on_supports(a, supports):
    return max(np.linalg.norm(a[list(support)]) for support in supports)


def l1_value(a, radius):
    """By duality, the least of radius * t + |soft(a, t)|, which is convex in t."""

    def dual(t):
        return radius * t + np.linalg.norm(np.maximum(np.abs(a) - t, 0))

    low, high = 0.0, np.abs(a).max()
    for _ in range(90):
        first, second = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, second) if dual(first) < dual(second) else (first, high)
    return dual(low)


def segmentations(size, n_segments, max_length, breaks, start=0):
    yield ()
    for first in range(start, size if n_segments else 0):
        for stop in range(first + 1, min(size, first + max_length) + 1):
            if not any(first < b < stop for b in breaks):
                for rest in segmentations(size, n_segments - 1, max_length, breaks, stop):
                    yield ((first, stop), *rest)


def count_runs(u, max_length, breaks):
    runs = length = 0
    for i, value in enumerate(u):
        goes_on = i and value == u[i - 1] and i not in breaks and length < max_length
        length = length + 1 if goes_on else 1
        runs += value != 0 and not goes_on
    return runs


def paths(dag):
    found = [(vertex,) for vertex in range(len(dag))]
    for path in found:
        found.extend((*path, child) for child in np.flatnonzero(dag[path[-1]]))
    return found


def count_regions(adjacency, support):
    support = np.array(support)
    return connected_components(csr_array(adjacency)[support][:, support], directed=False)[0]


def awkward_vector(rng, size):
    """Noise, ties, zeros, one sign or heavy tails; never all zero."""
    a = [
        rng.standard_normal(size),
        rng.integers(-2, 3, size).astype(float),
        -np.abs(rng.standard_normal(size)),
        rng.standard_cauchy(size),
        rng.choice([-1.0, 1.0], size),
    ][rng.integers(5)]
    return a if a.any() else a + 1


def awkward_matrix(rng, m, n):
    A = [
        rng.standard_normal((m, n)),
        rng.integers(-1, 2, (m, n)).astype(float),
        rng.standard_normal((m, 1)) @ rng.standard_normal((1, n)),
        rng.standard_normal((m, 2)) @ rng.standard_normal((2, n)) + 0.01 * rng.random((m, n)),
        -rng.random((m, n)),
        rng.standard_cauchy((m, n)),
        rng.choice([-1.0, 1.0], (m, n)),
        np.eye(m, n),
    ][rng.integers(8)]
    return A if A.any() else A + 1


def metric(X, t):
    return (1 - t) * np.atleast_2d(np.cov(X.T)) + t * np.eye(X.shape[1])


def shrunk_value(X, Y, u, v, tx, ty):
    """For views that are already centred and scaled."""
    covariance = (X @ u) @ (Y @ v) / (len(X) - 1)
    return covariance / np.sqrt((u @ metric(X, tx) @ u) * (v @ metric(Y, ty) @ v))


def ridge_cca(X, Y, tx, ty):
    """All of its objectives, largest first."""
    left, right = (np.linalg.inv(np.linalg.cholesky(metric(*each))) for each in ((X, tx), (Y, ty)))
    return np.linalg.svd(left @ X.T @ Y @ right.T / (len(X) - 1), compute_uv=False)


def shrunk_optimum(X, Y, sx, sy, t):
    def whitened(Z, s):
        subsets = [Z[:, list(own)] for own in combinations(range(Z.shape[1]), s)]
        return np.array(
            [own @ np.linalg.inv(np.linalg.cholesky(metric(own, t))).T for own in subsets]
        )

    matrices = np.einsum("aki,bkj->abij", whitened(X, sx), whitened(Y, sy))
    return np.linalg.svd(matrices, compute_uv=False).max() / (len(X) - 1)


def correlated_views(rng, k, *widths):
    """Standardised, with factors that they share and factors of their own."""
    shared = rng.standard_normal((k, 2))
    return [
        standardise(
            np.c_[shared, rng.standard_normal((k, 2))] @ rng.standard_normal((4, w))
            + rng.standard_normal((k, w))
        )
        for w in widths
    ]


def prepared_view(X, design, *, clip, standardize):
    """Column by column: gaps take the covariates' prediction, then residuals, scale and clip."""
    columns = []
    for x in X.T:
        seen = ~np.isnan(x)
        residual = np.zeros(len(x))
        if seen.any() and np.ptp(x[seen]):
            x = x - x[seen].mean()
            residual = np.nan_to_num(x - design @ np.linalg.lstsq(design[seen], x[seen])[0])
            residual *= np.linalg.norm(residual) > 1e-9 * np.linalg.norm(x[seen])
        spread = residual.std(ddof=1)
        if clip is not None:
            residual = residual.clip(-clip * spread, clip * spread)
            residual -= design @ np.linalg.lstsq(design, residual)[0]
        columns.append(residual / spread if standardize and spread else residual)
    return np.transpose(columns)


def without_scores(X, scores):
    return X - np.outer(scores, scores @ X) / (scores @ scores)


def best_on_support_pairs(X, Y, x_supports, y_supports, t, ty=None):
    """The optimum for prepared views. By QR, which columns of any scale leave accurate."""

    def whitened(Z, t):
        ridge = np.sqrt(t) * np.eye(Z.shape[1])
        triangle = np.linalg.qr(np.vstack([Z * np.sqrt((1 - t) / (len(Z) - 1)), ridge]), mode="r")
        return np.linalg.solve(triangle.T, Z.T)

    lefts = [whitened(X[:, list(support)], t) for support in x_supports]
    rights = [whitened(Y[:, list(support)], ty or t) for support in y_supports]
    return max(np.linalg.norm(a @ b.T, 2) for a in lefts for b in rights) / (len(X) - 1)
