"""The batched race, against plain alternation of one candidate at a time."""

from dataclasses import replace
from itertools import combinations

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca import L1, Sparse
from spancca._constraints import resolve
from spancca._data.views.base import DenseView
from spancca._linalg.metric import Covariance, Metric
from spancca._linalg.operator import formed
from spancca._runtime.progress import Deadline
from spancca._search.effort import FULL
from spancca._search.landscape import Landscape
from spancca._search.objective import TWO_VIEWS, Objective
from spancca._search.race import race
from spancca.kernels._refinement.conjugate_gradients import solve_rows
from spancca.kernels._refinement.exchange import exchange_rows


def landscape_of(A, grid, **fields):
    objective = Objective(A.shape, {(0, 1): formed(A, 0.0)}, TWO_VIEWS, **fields)
    sparsities = [tuple(map(resolve, entry, A.shape, "xy")) for entry in grid]
    return Landscape(objective, sparsities)


def alternate(A, v, sx, sy, n_iterations):
    for _ in range(n_iterations):
        u = naive.top(A @ v, sx)
        v = naive.top(u @ A, sy)
    return u, v


@pytest.mark.parametrize("block_size", [4, 100])
def test_each_row_moves_as_it_would_alone_under_its_own_counts(rng, block_size):
    A, grid = rng.standard_normal((50, 30)), [(1, 30), (7, 3), (50, 9)]
    landscape, starts = landscape_of(A, grid), rng.standard_normal((5, 30))
    landscape.block_size = block_size
    batch = landscape.iterate(landscape.batch([[{1: starts}]] * 3))
    batch = landscape.iterate(batch, complete=True)
    for row, entry in enumerate(batch.entries):
        u, v = alternate(A, naive.top(starts[row % 5], grid[entry][1]), *grid[entry], 2)
        assert_allclose(
            np.r_[batch.weights[0][row], batch.weights[1][row]], np.r_[u, v], atol=1e-12
        )
        assert_allclose(batch.merits[row], u @ A @ v)


def test_a_patient_race_returns_every_distinct_optimum_once(rng):
    A = 0.02 * rng.standard_normal((40, 24))
    for block in range(8):
        A[5 * block : 5 * block + 5, 3 * block : 3 * block + 3] += 1 + block / 4
    landscape = landscape_of(A, [(5, 3)])
    effort = replace(FULL, n_finalists=24, patience=1e15, stalled=1e-12)
    optima = race(landscape, landscape.batch([[{1: np.eye(24)}]]), effort, Deadline())
    expected = {round(u @ A @ v, 9) for u, v in (alternate(A, v, 5, 3, 50) for v in np.eye(24))}
    assert len(expected) == 8
    assert_allclose(optima.merits, sorted(expected, reverse=True))


def test_the_field_is_halved_down_to_the_finalists(rng, monkeypatch):
    landscape, sizes = landscape_of(rng.standard_normal((300, 200)), [(40, 40), (60, 30)]), []
    iterate = landscape.iterate
    monkeypatch.setattr(
        landscape, "iterate", lambda batch: sizes.append(len(batch)) or iterate(batch)
    )
    batch = landscape.batch([[{1: rng.standard_normal((32, 200))}]] * 2)
    race(landscape, batch, replace(FULL, n_finalists=4, patience=1e15), Deadline(), n_iterations=5)
    assert sizes == [64, 32, 16, 8, 8]


@pytest.mark.parametrize(
    "grid", [[(3, 2), (70, 9), (20, 20)], [(L1(1.5), 4), (L1(5), 2)], [(Sparse(5, True), 3)]]
)
def test_no_iteration_under_shrinkage_loses_and_the_merits_are_the_objectives(rng, grid):
    X, Y = naive.correlated_views(rng, 30, 90, 20)
    metrics = tuple(Metric(Covariance(DenseView(view.T.copy())), 0.9 / 29, 0.1) for view in (X, Y))
    landscape = landscape_of(X.T @ Y / 29, grid, metrics=metrics)
    batch = landscape.batch([[{1: rng.standard_normal((4, 20))}]] * len(grid))
    for _ in range(8):
        before, batch = batch, landscape.iterate(batch)
        assert (batch.merits >= before.merits - 1e-12).all()
        pairs = zip(batch.weights[0], batch.weights[1], strict=True)
        assert_allclose(batch.merits, [naive.shrunk_value(X, Y, u, v, 0.1, 0.1) for u, v in pairs])


def regression(rng, size, is_squared):
    """Return B as the kernels take it, B itself, and a target."""
    root = rng.standard_normal((size, 8)) + rng.standard_normal(8)
    B = 0.2 * root @ root.T + 0.3 * np.eye(size)
    return (
        (root @ root.T if is_squared else root, is_squared, 0.2, 0.3),
        B,
        rng.standard_normal(size),
    )


def explained(B, a, support):
    return a[support] @ np.linalg.solve(B[np.ix_(support, support)], a[support])


@pytest.mark.parametrize("is_squared", [False, True])
def test_no_single_exchange_improves_on_the_kernels_choice(rng, is_squared):
    for count in [1, 2, 3, 5] * 10:
        parts, B, a = regression(rng, 9, is_squared)
        current = naive.top(rng.standard_normal(9), count)[None] * rng.integers(2)
        x, squares = np.ones((1, 9)), np.zeros(1)
        exchange_rows(*parts, a[None], np.array([count]), current, x, squares)
        support = np.flatnonzero(x[0])
        assert len(support) == count
        assert_allclose((B @ x[0])[support], a[support], atol=1e-9)
        neighbours = (list(own) for own in combinations(range(9), count))
        neighbours = [own for own in neighbours if len(set(own) - set(support)) <= 1]
        assert_allclose(squares, max(explained(B, a, own) for own in neighbours))


@pytest.mark.parametrize("is_squared", [False, True])
def test_conjugate_gradients_solve_on_the_proposed_support(rng, is_squared):
    parts, B, a = regression(rng, 30, is_squared)
    x, squares = naive.top(a, 6)[None], np.zeros(1)
    support = np.flatnonzero(x[0])
    solve_rows(*parts, 1 / np.diagonal(B), a[None], np.zeros(1, np.int64), x, squares)
    assert np.flatnonzero(x[0]).tolist() == support.tolist()
    assert_allclose((B @ x[0])[support], a[support], atol=1e-8)
    assert_allclose(squares, explained(B, a, support))
