from dataclasses import replace

import naive
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import Sparse, kernels
from spancca._constraints import resolve
from spancca._data.views.dense import dot_rows, weighted_rows
from spancca._linalg.span import Basis, Span
from spancca._runtime.options import Options
from spancca._runtime.progress import Deadline
from spancca._search import algorithm1
from spancca._search.algorithm1 import sample, winner
from spancca._search.effort import FULL
from spancca.kernels._sampling.panels import pack
from spancca.kernels._sampling.rounds import sample_rounds
from spancca.kernels._selection.select import project_top_rows, top_energies


def basis(rng, size, rank, kind):
    raw = rng.standard_normal((size, rank))
    if kind == "heavy":
        raw *= rng.standard_cauchy((size, 1))
    if kind == "planted":
        raw[: size // 10, 0] += 8
    raw = np.linalg.qr(raw)[0]
    if kind == "duplicates":
        raw = raw[rng.integers(size // 20, size=size)] * (rng.random((size, 1)) < 0.7)
    return raw


@pytest.mark.parametrize("kind", ["normal", "heavy", "planted", "duplicates"])
@pytest.mark.parametrize("share", [0.005, 0.1, 0.5, 1.0])
@pytest.mark.parametrize(
    "rank, nonnegative", [(1, True), (2, False), (3, True), (3, False), (6, False)]
)
@pytest.mark.parametrize("n_rounds", [301, 3001])
def test_every_round_matches_the_naive_one(rng, kind, share, rank, nonnegative, n_rounds):
    size = 2101
    F, directions = basis(rng, size, rank, kind), rng.standard_normal((n_rounds, rank))
    projector = resolve(Sparse(share, nonnegative), size, "sx")
    images, values = projector.sweep(
        Basis(F.T, pack(F.T, np.ones(rank))), directions, want_images=True
    )
    only_values = projector.sweep(Basis(F.T, pack(F.T)), directions, want_images=False)[1]
    checked = slice(None, None, 15)
    u = np.array(
        [naive.top(F @ c, projector.max_nonzeros, nonnegative) for c in directions[checked]]
    )
    assert_allclose(
        values[checked], ((u @ F) * directions[checked]).sum(axis=1), rtol=2e-5, atol=1e-7
    )
    assert_allclose(only_values, values, rtol=2e-5, atol=1e-7)
    # Rounding may swap two entries that all but tie at the threshold, in a rare round.
    assert (np.abs(images[checked] - u @ F).max(axis=1) > 2e-5).sum() <= 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("m, n, sx, sy, rank", [(30, 20, 4, 3, 4), (700, 900, 70, 30, 3)])
@pytest.mark.parametrize("least_tuned", [0, np.inf])
def test_the_winner_is_that_of_algorithm_1(monkeypatch, least_tuned, seed, m, n, sx, sy, rank):
    monkeypatch.setattr(algorithm1, "_LEAST_TUNED_WORK", least_tuned)
    rng = np.random.default_rng(seed)
    left, right = basis(rng, m, rank, "normal"), basis(rng, n, rank, "heavy")
    values = np.sort(rng.random(rank) + 1)[::-1]
    span, x, y = (
        Span(Basis(left.T), values, Basis(right.T)),
        resolve(sx, m, "sx"),
        resolve(sy, n, "sy"),
    )
    drawn = sample(
        span,
        x,
        y,
        replace(FULL, n_rounds=1500, n_sampled=0),
        (seed,),
        Options(refine=False),
        Deadline(),
    )
    directions = np.random.default_rng(seed).standard_normal((1500, rank))
    _, u, v = naive.algorithm_1(
        left, values, right, directions, lambda a: naive.top(a, sx), lambda b: naive.top(b, sy)
    )
    assert_allclose(np.concatenate(winner(span, x, y, drawn[0])), np.r_[u, v], atol=1e-10)


def test_selection_matches_a_stable_sort(rng):
    for _ in range(600):
        size = int(rng.choice([1, 2, 31, 32, 33, 200, 5000]))
        a, s = naive.awkward_vector(rng, size), int(rng.integers(1, size + 1))
        expected = naive.top(a, s)
        assert_array_equal(kernels.top_indices(a, s), np.flatnonzero(expected))
        assert_allclose(kernels.project_sparse(a * 1e250, s), expected, atol=1e-12)
        assert_allclose(kernels.project_sparse(a, s, True), naive.top(a, s, True), atol=1e-12)
        assert_allclose(top_energies(a[None], s), (a @ expected) ** 2)


@pytest.mark.parametrize(
    "shape, count", [((5003, 89), 1), ((3001, 37), 7), ((601, 700), 13), ((70001, 1), 9)]
)
@pytest.mark.parametrize("share", [0, 0.02, 0.3])
def test_products_match_numpy(rng, shape, count, share):
    matrix, vectors = rng.standard_normal(shape), rng.standard_normal((count, shape[1]))
    weights = rng.standard_normal((count, shape[0])) * (rng.random((count, shape[0])) < share)
    assert_allclose(dot_rows(matrix, vectors), vectors @ matrix.T, atol=1e-10)
    assert_allclose(dot_rows(matrix, vectors, np.float32), vectors @ matrix.T, atol=1e-3)
    assert_allclose(weighted_rows(matrix, weights), weights @ matrix, atol=1e-10)


@pytest.mark.parametrize("loop", [project_top_rows.serial, project_top_rows.parallel])
def test_each_row_of_a_batch_is_projected_to_its_own_count(rng, loop):
    for size in (1, 63, 64, 65, 3000):
        rows = np.array([naive.awkward_vector(rng, size) for _ in range(40)], float)
        counts = np.ceil(size ** rng.random(40)).astype(np.int64)
        expected = np.array(
            [naive.top(row, count) for row, count in zip(rows, counts, strict=True)]
        )
        projected, values = rows.copy(), np.empty(40)
        loop(projected, values, counts)
        assert_allclose(projected, expected, atol=1e-12)
        assert_allclose(values, (rows * expected).sum(axis=1))


def test_the_sampling_loop_is_a_prange_loop_that_agrees_with_its_serial_twin(rng):
    vectors = basis(rng, 9000, 4, "normal").T
    F, directions = Basis(vectors, pack(vectors)), rng.standard_normal((250, 4))
    projector, n_threads = resolve(300, 9000, "sx"), numba.get_num_threads()
    found = []
    for loop in (sample_rounds.serial, sample_rounds.parallel):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sample_rounds, "serial", loop)
            patch.setattr(sample_rounds, "parallel", loop)
            found.append(projector.sweep(F, directions, want_images=True))
    assert_array_equal(found[0][0], found[1][0])
    assert_array_equal(found[0][1], found[1][1])
    assert sample_rounds.parallel.targetoptions["parallel"] and numba.get_num_threads() == n_threads
