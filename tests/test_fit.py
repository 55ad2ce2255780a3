import dataclasses
import pickle
import tracemalloc

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

import spancca
from spancca import fit, fit_path, rounds_needed, solve
from spancca.datasets import simulate

SHAPES = [(60, 900, 700), (3000, 40, 30), (80, 9000, 12), (80, 12, 9000), (30, 1, 50)]


@pytest.mark.parametrize("k, m, n", SHAPES)
def test_planted_supports_are_recovered_and_the_numbers_agree(k, m, n):
    data = simulate(k, m, n, sx=min(m, 8), sy=5, signal=2.5)
    result = fit(data.X, data.Y, min(m, 8), 5)
    assert_array_equal(result.u != 0, data.u != 0)
    assert_array_equal(result.v != 0, data.v != 0)
    A, u, v = naive.cross_correlation(data.X, data.Y), result.u[:, 0], result.v[:, 0]
    assert_allclose(result.objective, u @ A @ v)
    assert_allclose(u, naive.top(A @ v, min(m, 8)), atol=1e-7)
    assert_allclose(result.x_scores, naive.standardise(data.X) @ result.u, atol=1e-12)
    assert_allclose(result.correlation, np.corrcoef(result.x_scores.T, result.y_scores.T)[0, 1])
    assert result.converged.all() and u[np.abs(u).argmax()] > 0


@pytest.mark.parametrize("k, m, n", SHAPES[:4])
def test_rank_one_unrefined_is_thresholding(k, m, n):
    data = simulate(k, m, n)
    left, _, right = np.linalg.svd(naive.cross_correlation(data.X, data.Y), full_matrices=False)
    result = fit(data.X, data.Y, 7, 4, rank=1, refine=False)
    assert_allclose(
        result.u @ result.v.T, np.outer(naive.top(left[:, 0], 7), naive.top(right[0], 4)), atol=1e-9
    )


def test_sampling_alone_solves_a_low_rank_matrix(rng):
    for _ in range(20):
        A = rng.standard_normal((9, 2)) @ rng.standard_normal((2, 8))
        result = solve(A, 3, 3, rank=5, n_rounds=5000, refine=False)
        assert (result.rank, result.n_rounds) == (2, 5000)
        assert_allclose(result.objective, naive.optimum(A, 3, 3), rtol=1e-4)


def test_refinement_reaches_the_optimum_and_never_loses(rng):
    for seed in range(60):
        A = naive.awkward_matrix(rng, 9, 8)
        refined, plain = (
            solve(A, 3, 2, rng=seed, refine=refine).objective for refine in (True, False)
        )
        assert refined >= plain * (1 - 1e-12)
        assert refined >= 0.995 * naive.optimum(A, 3, 2)


@pytest.mark.parametrize("options", [{}, {"refine": False, "n_rounds": 120_000, "rank": 3}])
def test_the_seed_decides_the_result_at_any_thread_count(options):
    data = simulate(40, 1500, 4000, signal=0)
    one, two, every = (fit(data.X, data.Y, 0.1, 0.05, n_jobs=n, **options) for n in (1, 2, -1))
    assert_array_equal(one.u, two.u)
    assert_array_equal(one.v, every.v)
    seeds = [fit(data.X, data.Y, 0.1, 0.05, refine=False, n_rounds=5, rng=seed) for seed in (1, 2)]
    assert seeds[0].objective != seeds[1].objective


@pytest.mark.parametrize("k, m, n", SHAPES[:3])
@pytest.mark.parametrize("standardize", [True, False])
def test_scale_and_offset_change_no_weight(k, m, n, standardize):
    data = simulate(k, m, n)
    plain = fit(data.X, data.Y, 9, 4, standardize=standardize)
    for scale, offset in [(1e-30, 0), (1e30, 0), (1, 1e8), (1e-145, 0), (1e145, 0)]:
        moved = fit(data.X * scale + offset, data.Y * scale + offset, 9, 4, standardize=standardize)
        assert_allclose(moved.u, plain.u, atol=1e-6)
        assert_allclose(
            moved.objective, plain.objective * (1 if standardize else scale**2), rtol=1e-6
        )


def test_without_standardising_the_objective_is_the_covariance(small):
    result = fit(small.X * 7, small.Y, 6, 4, standardize=False)
    assert_allclose(
        result.objective, np.cov((small.X * 7 @ result.u).T, (small.Y @ result.v).T)[0, 1]
    )
    assert_allclose(result.x_scores, (small.X - small.X.mean(axis=0)) * 7 @ result.u, atol=1e-10)


def test_constant_columns_get_no_weight_and_duplicates_still_give_s(small):
    X = np.c_[np.full(50, 0.1), np.tile(small.X[:, :1], 6), np.full(50, 1e8 + 0.1), small.X[:, 1]]
    assert np.count_nonzero(fit(X, small.Y, 3, 4).u) == 3
    for sx in (9, None):
        assert_array_equal(np.flatnonzero(fit(X, small.Y, sx, 4).u == 0), [0, 7])


@pytest.mark.parametrize(
    "share, size, count", [(0.15, 38, 5), (0.29, 100, 29), (1e-9, 9, 1), (1.0, 9, 9), (1, 9, 1)]
)
def test_shares_round_down(share, size, count):
    assert np.count_nonzero(spancca.project(np.arange(1, size + 1), share)) == count


def test_the_product_is_not_formed_when_it_is_larger_than_the_data():
    data = simulate(20, 6000, 6000)
    fit(data.X, data.Y, 0.1, 0.1, n_components=2)  # compile first
    tracemalloc.start()
    fit(data.X, data.Y, 0.1, 0.1, n_components=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6000 * 6000 / 5


def test_a_time_limit_returns_the_best_so_far(small):
    result = fit(small.X, small.Y, 6, 4, n_rounds=10**12, time_limit=0.2)
    assert 0 < result.n_rounds < 10**12
    hurried = fit(small.X, small.Y, 6, 4, time_limit=1e-9, n_components=2, certify="exact")
    assert_array_equal(np.count_nonzero(hurried.u, axis=0), [6, 6])
    assert not hurried.converged.any()
    assert repr(hurried).count("not converged") == 2
    assert "not converged" not in repr(fit(small.X, small.Y, 6, 4))


@pytest.mark.parametrize("wrap", [csr_array, aslinearoperator, np.asfortranarray])
@pytest.mark.parametrize("shape", [(12, 9), (300, 2800), (2700, 2600)])
def test_solve_takes_any_kind_of_matrix(rng, wrap, shape):
    A = rng.standard_normal(shape) * (rng.random(shape) < 0.02)
    A[:5, :4] += 6
    A[6:9, 5:9] += 4
    result = solve(wrap(A), 5, 4, n_components=2, rank=2)
    assert_allclose(result.objective[0], np.linalg.norm(A[:5, :4], 2))
    assert_allclose(result.objective[1], solve(A, 5, 4, n_components=2, rank=2).objective[1])
    assert result.correlation is None


def test_a_result_is_frozen_pickles_and_holds_no_data():
    data = simulate(200, 2000, 300)
    result = fit(data.X, data.Y, lambda a: naive.top(a, 5), 4, certify=True)
    stored = pickle.dumps(result)
    assert len(stored) < data.Y.nbytes / 4
    assert_allclose(pickle.loads(stored).transform(data.X, data.Y)[1], result.y_scores, atol=1e-12)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.u = None
    assert "5 + 4 selected" in repr(result)


@pytest.mark.parametrize("shape", [(50, 40, 30), (30, 300, 200)])
@pytest.mark.parametrize("deflation", ["scores", "projection", "hotelling"])
def test_later_components_belong_to_the_deflated_matrix(shape, deflation):
    data = simulate(*shape, n_components=3)
    result = fit(data.X, data.Y, [6, 5, 4], 3, n_components=3, deflation=deflation)
    X, Y, A = (
        naive.standardise(data.X),
        naive.standardise(data.Y),
        naive.cross_correlation(data.X, data.Y),
    )
    for u, v, objective, s in zip(result.u.T, result.v.T, result.objective, [6, 5, 4], strict=True):
        assert_allclose(objective, u @ A @ v)
        assert_allclose(u, naive.top(A @ v, s), atol=1e-6)
        if deflation == "scores":
            X, Y = (Z - np.outer(t, t @ Z) / (t @ t) for Z, t in ((X, X @ u), (Y, Y @ v)))
            A = X.T @ Y / (len(X) - 1)
        elif deflation == "projection":
            A = (np.eye(len(u)) - np.outer(u, u)) @ A @ (np.eye(len(v)) - np.outer(v, v))
        else:
            A = A - objective * np.outer(u, v)
    assert_allclose(
        result.transform(data.X, data.Y), (result.x_scores, result.y_scores), atol=1e-10
    )
    if deflation == "scores":
        assert_allclose(np.corrcoef(result.x_scores.T), np.eye(3), atol=1e-10)


@pytest.mark.parametrize("width", [6, 300])
def test_more_components_than_the_data_hold(rng, width):
    X, Y = (
        rng.standard_normal((20, 2)) @ rng.standard_normal((2, width)),
        rng.standard_normal((20, width)),
    )
    assert fit(X, Y, 3, 3, n_components=2).rank == 2
    with pytest.raises(ValueError, match=r"more than the data hold.*n_components=2"):
        fit(X, Y, 3, 3, n_components=3)
    with pytest.raises(ValueError, match="more than the data hold"):
        fit(X, Y, 3, 3, n_components=20)


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"n_components": 2}])
def test_a_path_matches_separate_fits_in_the_grids_order(options):
    data = simulate(60, 300, 500, n_components=2)
    grid = [(30, 50), (5, 8), (None, 0.5), (60, 70), (spancca.L1(3.0), 20)]
    for entry, result in zip(grid, fit_path(data.X, data.Y, grid, **options), strict=True):
        assert_allclose(
            result.objective, fit(data.X, data.Y, *entry, **options).objective, rtol=1e-3
        )


def test_rounds_needed_follows_lemma_2():
    assert rounds_needed(2, 0.5, 0.1) == int(np.ceil(2 * 64 * np.log(80)))
    assert rounds_needed(200, 0.01, 0.1) > 10**500


def test_the_simulator_is_seeded_and_plants_what_it_is_given():
    first, again, other = (
        simulate(9, 20, 10, sx=3, n_components=2, rng=seed) for seed in (1, 1, 2)
    )
    assert_array_equal(first.X, again.X)
    assert not np.array_equal(first.X, other.X)
    assert_array_equal(np.count_nonzero(first.u, axis=0), [3, 3])
    assert_allclose(simulate(9, 4, 5, sx=[3, 0, 0, 4]).u.ravel(), [0.6, 0, 0, 0.8])
