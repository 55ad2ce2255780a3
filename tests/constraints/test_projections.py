import pickle
from itertools import combinations, product

import naive
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca import L1, Connected, Groups, Path, Segments, Sparse, fit, kernels, project, solve
from studies import structure


def projected(a, constraint):
    before, u = a.copy(), project(a, constraint)
    assert_array_equal(a, before)
    assert_allclose(np.linalg.norm(u), 1, rtol=1e-12)
    return u


def test_sparse_is_exact(rng):
    for _ in range(300):
        a, s = naive.awkward_vector(rng, 7), int(rng.integers(1, 8))
        supports = list(combinations(range(7), s))
        assert_allclose(a @ projected(a, s), naive.best_on_supports(a, supports))
        u = projected(a, Sparse(s, nonnegative=True))
        assert u.min() >= 0 and np.count_nonzero(u) <= s
        assert_allclose(a @ u, naive.best_on_supports(np.maximum(a, 0), supports) or a.max())


def test_l1_is_exact(rng):
    for _ in range(500):
        size = int(rng.choice([1, 2, 6, 50, 2000]))
        a = naive.awkward_vector(rng, size) * (1 + rng.choice([0, 1e-15, 1e-9]) * rng.random(size))
        radius = rng.choice([1, 2, np.sqrt(2), np.sqrt(size), 1 + rng.random() * np.sqrt(size)])
        u = projected(a, L1(radius))
        assert np.abs(u).sum() <= radius * (1 + 1e-9)
        assert_allclose(a @ u, naive.l1_value(a, radius), rtol=1e-9)


def test_l1_with_a_count_is_exact(rng):
    for _ in range(40):
        a, s, radius = naive.awkward_vector(rng, 6), int(rng.integers(1, 5)), 1 + rng.random()
        u = projected(a, L1(radius, s))
        assert np.abs(u).sum() <= radius + 1e-9 and np.count_nonzero(u) <= s
        assert_allclose(
            a @ u, max(naive.l1_value(a[list(c)], radius) for c in combinations(range(6), s))
        )


def test_groups_are_exact(rng):
    for _ in range(200):
        a, labels = naive.awkward_vector(rng, 12), rng.choice(list("abcde"), 12)
        count = int(rng.integers(1, len(set(labels)) + 1))
        supports = [np.flatnonzero(np.isin(labels, c)) for c in combinations(set(labels), count)]
        u = projected(a, Groups(labels, count))
        assert len(set(labels[u != 0])) <= count
        assert_allclose(a @ u, naive.best_on_supports(a, supports))


def test_the_size_correction_lets_a_small_strong_group_win(rng):
    X, Y, factor = (
        rng.standard_normal((80, 405)),
        rng.standard_normal((80, 10)),
        rng.standard_normal((80, 1)),
    )
    X[:, :5] += 2 * factor
    X[:, 5:] += 0.3 * factor
    Y[:, :3] += 2 * factor
    labels = ["small"] * 5 + ["large"] * 400
    assert np.count_nonzero(fit(X, Y, Groups(labels, 1), 3).u) == 400
    assert np.count_nonzero(fit(X, Y, Groups(labels, 1, size_correction=True), 3).u) == 5


def test_segments_are_exact(rng):
    for _ in range(200):
        a, count, longest = (
            naive.awkward_vector(rng, 8),
            int(rng.integers(1, 4)),
            int(rng.integers(1, 10)),
        )
        breaks = rng.choice(9, rng.integers(3), replace=False).tolist()
        u = projected(a, Segments(count, longest, breaks))
        assert naive.count_runs(u, longest, breaks) <= count
        best = max(
            sum(a[i:j].sum() ** 2 / (j - i) for i, j in runs)
            for runs in naive.segmentations(8, count, longest, breaks)
        )
        assert_allclose(a @ u, np.sqrt(best))


def test_long_segments_match_the_plain_recursion(rng):
    for longest in [300, 70, 33] * 4:
        a = naive.awkward_vector(rng, 300) + np.repeat(rng.standard_normal(6), 50)
        sums, best = np.r_[0, np.cumsum(a)], np.zeros(301)
        for _ in range(4):
            before, best = best, np.zeros(301)
            for stop in range(1, 301):
                starts = np.arange(max(stop - longest, 130 if stop > 130 else 0), stop)
                gains = before[starts] + (sums[stop] - sums[starts]) ** 2 / (stop - starts)
                best[stop] = max(best[stop - 1], gains.max())
        assert_allclose(a @ projected(a, Segments(4, longest, [130])), np.sqrt(best[-1]))


def test_paths_are_exact(rng):
    for _ in range(200):
        order = rng.permutation(8)
        dag, a = np.triu(rng.random((8, 8)) < 0.3, 1)[order][:, order], naive.awkward_vector(rng, 8)
        u, paths = projected(a, Path(dag)), naive.paths(dag)
        assert any(set(np.flatnonzero(u)) <= set(path) for path in paths)
        assert_allclose(a @ u, naive.best_on_supports(a, paths))


def test_connected_is_near_brute_force():
    ratios = structure.connected_ratios(150)
    assert ratios.max() <= 1 + 1e-12 and ratios.mean() > 0.99 and ratios.min() > 0.85


@pytest.mark.parametrize("side, s", [(3, 4), (3, 27), (6, 30), (16, 600)])
def test_connected_is_always_feasible(rng, side, s):
    grid = structure.lattice(side, side, side)
    for n_regions in [1, 2, 5] * 8:
        a = naive.awkward_vector(rng, side**3)
        support = np.flatnonzero(projected(a, Connected(grid, s, n_regions)))
        assert len(support) <= s and naive.count_regions(grid, support) <= n_regions


def test_connected_finds_two_blobs_without_a_bridge(rng):
    image = 0.2 * rng.standard_normal((60, 60))
    image[5:20, 5:20] += 3
    image[35:50, 40:55] -= 2
    u = project(image.ravel(), Connected(structure.lattice(60, 60), 450, 2))
    assert_array_equal(u != 0, np.abs(image.ravel()) > 1)


@numba.njit
def compiled_top_three(a):
    return kernels.project_sparse(a, 3)


def every_kind(size):
    chain = np.eye(size, k=1)
    return [
        None,
        3,
        Sparse(nonnegative=True),
        L1(1.5, 4),
        Groups(np.arange(size) % 4, 2),
        Segments(2, 3, [4]),
        Connected(chain, 4, 2),
        Path(np.eye(size, k=3)),
        compiled_top_three,
        lambda a: naive.top(a, 2),
    ]


def test_every_pair_of_constraints_ends_at_a_feasible_fixed_point(rng):
    A = rng.standard_normal((12, 10))
    for sx, sy in product(every_kind(12), every_kind(10)):
        result = solve(A, sx, sy, certify=True)
        u, v = result.u[:, 0], result.v[:, 0]
        assert_allclose(result.objective, u @ A @ v)
        assert_allclose([project(u, sx) @ u, project(v, sy) @ v], 1)
        assert max(project(A @ v, sx) @ A @ v, u @ A @ project(u @ A, sy)) <= result.objective * (
            1 + 1e-6
        )
        assert result.objective >= solve(A, sx, sy, refine=False).objective - 1e-12
        assert (
            result.objective <= result.certificate.upper_bound <= np.linalg.norm(A, 2) * (1 + 1e-8)
        )


def test_a_zero_vector_projects_to_something_feasible():
    for constraint in every_kind(8):
        u = projected(np.zeros(8), constraint)
        assert_allclose(project(u, constraint) @ u, 1)


def test_signs_cannot_rescue_an_all_negative_matrix(rng):
    A = -1 - rng.random((6, 5))
    result = solve(A, Sparse(3, True), Sparse(nonnegative=True), certify=True)
    assert_allclose(result.objective, A.max())
    assert "at most" in repr(result)


def test_constraints_pickle_and_print_briefly():
    for constraint in every_kind(500)[2:8]:
        a = np.sin(np.arange(500))
        assert_array_equal(
            project(a, pickle.loads(pickle.dumps(constraint))), project(a, constraint)
        )
        assert len(repr(constraint)) < 70


def test_own_projections_match_the_built_in_one(rng):
    X, Y = rng.standard_normal((40, 900)), rng.standard_normal((40, 20))
    options = {"refine": False, "n_rounds": 300}
    expected = fit(X, Y, 3, 4, **options)
    for function in (compiled_top_three, lambda a: naive.top(a, 3)):
        result = fit(X, Y, function, 4, **options)
        assert_allclose(result.u @ result.v.T, expected.u @ expected.v.T, atol=1e-10)


def raises(a):
    if len(a):
        raise ZeroDivisionError("from the caller")
    return a


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
@pytest.mark.parametrize(
    "function, error, message",
    [
        (lambda a: a * 0 + 1, ValueError, "sy returned a vector of norm"),
        (lambda a: a[1:], ValueError, "sy returned an array of shape"),
        (lambda a: a * np.nan, ValueError, "sy returned NaN"),
        (lambda a: 1.0, ValueError, "sy returned an array of shape"),
        (raises, ZeroDivisionError, "from the caller"),
    ],
)
def test_what_a_projection_returns_is_checked(small, wrap, function, error, message):
    with pytest.raises(error, match=message):
        fit(small.X, small.Y, 3, wrap(function))


@pytest.mark.parametrize("kind", structure.KINDS)
def test_the_matching_constraint_recovers_the_support_better(kind):
    plain, matched = structure.recovery(kind, 8)
    assert matched > plain + 0.02
