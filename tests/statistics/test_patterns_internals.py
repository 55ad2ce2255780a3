"""Each safeguard of the search for patterns."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca import find_patterns
from spancca._runtime.options import check_options
from spancca._search.members import strongest_optima
from spancca._statistics.design.schemes import PermutationScheme
from spancca._statistics.design.study import design_of
from spancca._statistics.null.moves import Shuffles
from spancca._statistics.patterns import finder, nulls
from spancca._statistics.patterns.error_rate import ErrorRate
from spancca._statistics.patterns.growth import Candidates, unrelated_candidates
from spancca._statistics.patterns.held_out import held_out_scores
from spancca._statistics.patterns.seeds import pair_evidence, peaks_by_chance, scanned_seeds
from spancca._types import MultiOptions
from spancca.multiview._problem import read_problem
from studies import pattern_designs as designs
from studies import patterns as study

OPTIONS = check_options({"join": "outer", "clip": 3}, MultiOptions)


def search_of(*views, covariates=None, groups=None, permutations=None):
    """Return a search that has not run yet, and its prepared views."""
    problem = read_problem(views, None, None, None, covariates, OPTIONS, groups=groups)
    scheme = PermutationScheme.checked(problem, 99, "within", permutations)
    prepared = problem.prepare(OPTIONS, copy=True)
    pattern_finder = finder.PatternFinder.checked(0.05, None, scheme)
    return pattern_finder.search(design_of(problem, scheme), prepared, OPTIONS), prepared


def overlap_of(*views, **design):
    return search_of(*views, **design)[0].overlaps[0].with_effective_samples()


def best_correlations(overlap, count=40):
    """Return the largest size of a correlation in each of so many draws."""
    narrow, wide = overlap.moved(overlap.moves, range(count)).views
    return np.abs(narrow.tables @ wide.variables.T).max(axis=(1, 2))


@pytest.mark.parametrize("n_covariates", [0, 10])
def test_rare_carriers_that_coincide_still_do_under_the_null(rng, n_covariates):
    column = (np.arange(60) < 2).astype(float)[:, None]
    covariates = rng.standard_normal((60, n_covariates)) if n_covariates else None
    overlap = overlap_of(column, column, covariates=covariates)
    assert 0.25 < np.mean(best_correlations(overlap) > 0.99) < 0.75


@pytest.mark.parametrize("design", ["plain", "covariates", "groups"])
def test_a_column_with_one_carrier_takes_no_part(rng, design):
    groups = np.arange(60) // 2 if design == "groups" else np.arange(60)
    X = np.column_stack([groups == 0, groups < 3, rng.standard_normal(60)])
    covariates = rng.standard_normal((60, 20)) if design == "covariates" else None
    search, _ = search_of(X, X, covariates=covariates, groups=groups)
    assert (search.views[0].remainder.scales > 0).tolist() == [False, True, True]


def test_long_tails_lower_the_evidence_on_their_own_side():
    plain = -50 * np.log(1 - 0.6**2)
    shapes = np.array([[0, 3, 3, 0], [0, 0, 0, 20]])
    evidence = pair_evidence(np.array([0.6, -0.6, 0.6, -0.6]), shapes, shapes, 50)
    assert_allclose(evidence[:2], plain, rtol=1e-4)
    assert (evidence[2:] < 0.5 * plain).all()


def test_rare_columns_do_not_hide_a_link_of_common_ones(rng):
    X, Y = (np.c_[rng.standard_normal(100), rng.random((100, 150)) < 0.03] for _ in "XY")
    Y[:, 0] += 0.7 * X[:, 0]
    assert study.count_true(find_patterns(X, Y), 1) == 1


def test_alike_variables_count_about_once_by_chance(rng):
    X, Y = rng.standard_normal((2, 80, 20))
    copies = [own.repeat(8, axis=1) + 0.05 * rng.standard_normal((80, 160)) for own in (X, Y)]
    counts = [
        (np.concatenate(peaks_by_chance(overlap_of(*views), range(40))) > 8).sum()
        for views in ((X, Y), copies)
    ]
    assert counts[0] > 30 and counts[1] < 3 * counts[0]


@pytest.mark.parametrize("sizes", [[1] * 60, [1, 2, 3, 6] * 5, [10] * 6])
def test_the_freedom_is_that_of_the_flips(rng, sizes):
    groups = np.repeat(range(len(sizes)), sizes)
    noise = rng.lognormal(0, 0.5, (60, 1))
    X, Y = (noise * rng.standard_normal((len(sizes), p))[groups] for p in (8, 9))
    overlap = overlap_of(X, Y, groups=groups)
    narrow, wide = (side.variables for side in overlap.landscape.views)
    draws = range(int(min(overlap.moves.n_distinct, 500)))
    mean_square = np.mean((overlap.moves.moved(narrow, overlap.samples, draws) @ wide.T) ** 2)
    assert overlap.freedom < 45
    assert_allclose(overlap.freedom, 1 / mean_square, rtol=0.15)


def test_a_large_group_counts_as_one(rng):
    groups = np.repeat(range(61), [20] + [1] * 60)
    X, Y = (rng.standard_normal((61, 30))[groups] for _ in "XY")
    squares = overlap_of(X, Y, groups=groups).landscape.views[0].variables ** 2
    assert squares[:, :20].sum() < 0.04 * squares.sum()


def test_draws_that_lose_much_to_covariates_of_the_groups_get_more_freedom(rng):
    X, Y, design = designs.NULLS["four covariates of 20 groups"](rng)
    overlap = overlap_of(X, Y, **design)
    assert 1.03 < overlap.moved(overlap.moves, range(40)).freedom.mean() / overlap.freedom < 1.25
    overlap = overlap_of(X, Y, covariates=rng.standard_normal((80, 4)))
    assert overlap.moved(overlap.moves, range(40)).freedom.mean() / overlap.freedom < 1.03


def test_a_climb_must_beat_shuffles_too(rng, monkeypatch):
    X, Y, _ = designs.thin_link(80, 300, 100, 0.33, rng)
    assert len(find_patterns(X, Y, n_permutations=19)) == 1
    draw = nulls._merits_by_chance

    def with_lucky_shuffles(moves, *rest):
        return [own * (100 if isinstance(moves, Shuffles) else 1) for own in draw(moves, *rest)]

    monkeypatch.setattr(nulls, "_merits_by_chance", with_lucky_shuffles)
    assert len(find_patterns(X, Y, n_permutations=19)) == 0


def test_the_null_is_drawn_anew_once_a_broad_pattern_is_gone():
    """Before that, all columns are one, and their noisy samples hardly show."""
    counts = []
    for rng in map(np.random.default_rng, range(10)):
        X, Y, _ = designs.NULLS["noisy samples"](rng)
        tissue = 30 * (np.arange(100) % 2)[:, None]
        counts.append(len(find_patterns(X + tissue, Y + tissue, n_permutations=19)))
    assert counts.count(1) >= 8


def test_each_broad_pattern_costs_a_degree_of_freedom():
    counts = []
    for rng in map(np.random.default_rng, range(6)):
        factors = rng.standard_normal((40, 12)) * 0.8 ** np.arange(12)
        X, Y = (20 * factors @ rng.normal(size=(12, 60)) + rng.normal(size=(40, 60)) for _ in "XY")
        counts.append(len(find_patterns(X, Y, n_permutations=19, clip=None)))
    assert 12 <= np.mean(counts) <= 13.5


def test_a_broad_link_goes_before_the_stronger_pairs_that_follow_it(rng):
    X, Y = rng.standard_normal((2, 200, 60)) + 0.8 * rng.standard_normal((200, 1))
    Y[:, :3] = 0.2 * Y[:, :3] + X[:, :3]
    overlap = overlap_of(X, Y)
    seeds = scanned_seeds(overlap).peaks()
    candidates = unrelated_candidates(overlap, seeds)
    assert len(seeds) > 3 and len(candidates.starts) == 1
    assert seeds.first[0] < 3 <= candidates.starts[0]


def test_a_candidate_has_the_evidence_of_the_best_seed_that_it_explains(rng):
    overlap = overlap_of(*rng.standard_normal((2, 100, 40)) + 2 * rng.standard_normal((100, 1)))
    seeds = scanned_seeds(overlap)
    candidates = unrelated_candidates(overlap, seeds)
    assert candidates.starts != seeds.peaks().first[0]
    assert candidates.evidence == seeds.evidence.max()


def test_a_larger_candidate_that_fails_does_not_end_the_search(small, monkeypatch):
    def failing_unless_alone(overlap, seeds):
        candidates = unrelated_candidates(overlap, seeds)
        return replace(candidates, evidence=candidates.evidence * (len(seeds) == 1))

    monkeypatch.setattr(
        "spancca._statistics.patterns.search.unrelated_candidates", failing_unless_alone
    )
    search, _ = search_of(small.X, small.Y)
    assert [each.n_iterations for each in search.run()[:2]] == [2, 2]  # and so no climb's


def test_a_seed_that_its_pattern_grew_away_from_is_reduced_all_the_same(rng):
    X, Y = rng.standard_normal((2, 100, 200))
    Y[:, 0] += 3 * X[:, 0]
    X[:, 1] += 0.7 * X[:, 0]
    search, _ = search_of(X, Y)
    overlap = replace(search.overlaps[0], freedom=20)
    start = np.array([1])
    candidates = Candidates(overlap=overlap, starts=start, merits=start, evidence=start)
    part = candidates.patterns(np.zeros(1), search.folds)[0].parts[0]
    assert part.members[0].tolist() == part.followers.tolist() == [0] and 1 in part.reduced


@pytest.mark.parametrize("widths", [(3, 5), (5, 3)])
def test_the_callers_orders_are_those_of_y_whichever_view_moves(rng, widths):
    X, Y = (rng.standard_normal((30, width)) for width in widths)
    orders = [rng.permutation(30) for _ in range(19)]
    Y[orders[0], 0] = X[:, 0]
    overlap = search_of(X, Y, permutations=orders)[0].overlaps[0]
    assert best_correlations(overlap, count=19).max() > 0.99


def test_under_shifts_a_shared_trend_is_no_pattern(rng):
    X, Y = rng.standard_normal((2, 100, 20)) + np.linspace(0, 10, 100)[:, None]
    shifts = [np.roll(np.arange(100), by) for by in range(1, 100)]
    assert len(find_patterns(X, Y, permutations=shifts)) == 0


def test_pairs_that_only_noisy_samples_make_follow_no_pattern(rng):
    X, Y, _ = designs.NULLS["noisy samples"](rng)
    n_plain = study.unlisted(X, Y)[1]
    Y[:, 0] += 3 * X[:, 0]
    assert n_plain > 10 and len(find_patterns(X, Y).to_frame(followers=True)) < n_plain / 2


def test_twins_are_one_candidate_even_below_the_noise_level(rng):
    x, y = np.linalg.qr(np.c_[np.ones(60), rng.standard_normal((60, 2))])[0].T[1:]
    X, Y = (own[:, None] + 0.02 * rng.standard_normal((60, 300)) for own in (x, y + 0.3 * x))
    overlap = overlap_of(X, Y)
    seeds = scanned_seeds(overlap)
    assert len(unrelated_candidates(overlap, seeds.take(np.arange(50))).starts) == 1


def test_chance_seldom_adds_a_member_to_a_pair(rng):
    X, Y = rng.standard_normal((2, 300, 700))
    Y[:, :200] += 0.35 * X[:, :200]  # so weak that chance can reach 60% of it
    counts = find_patterns(X, Y).summary()[["x_count", "y_count"]]
    assert len(counts) > 150 and (counts > 1).mean(axis=None) < 0.03


def test_no_fold_sees_the_samples_that_it_scores(rng):
    """The best optimum of noise has a high correlation, which it owes to its own samples."""
    overlap = overlap_of(*rng.standard_normal((2, 50, 1500)))
    landscape = overlap.landscape
    assert np.vdot(*strongest_optima(landscape).weights.values()) > 0.7
    x, y = held_out_scores(landscape, landscape.views[0].variables[:60], np.arange(50) % 5, 2)
    assert abs(np.corrcoef(x.ravel(), y.ravel())[0, 1]) < 0.1


def test_a_pattern_that_fails_in_the_folds_gets_a_note(small, monkeypatch):
    monkeypatch.setattr(
        "spancca._statistics.patterns.growth.correlations", lambda x, _: -(x[0] ** 2)
    )
    assert "did not hold on held-out samples" in find_patterns(small.X, small.Y).notes[-1]


def test_pvalues_are_the_least_false_share_of_any_longer_list():
    rate = ErrorRate(alpha=0.05, n_permutations=999, n_moves=np.inf)
    pvalues = rate.pvalues(np.array([0.001, 0.002, 0.06, 0.05, 0.14]))
    assert_allclose(pvalues, [0.002, 0.004, 0.024, 0.024, 0.04])
    assert [rate.for_pairs(count) for count in (0, 1, 3)] == [0.025, 0.025, 0.125]
    assert [rate.for_a_climb(count) for count in (0, 1, 3)] == [0.025] * 3
    assert replace(rate, n_moves=19).for_pairs(0) == 0.05


def test_large_tables_keep_the_rate_with_their_few_draws(monkeypatch):
    monkeypatch.setattr(nulls, "_TRIFLING_WORK", 0)
    monkeypatch.setattr(nulls, "_AFFORDABLE_WORK", 0)
    names = "noisy samples", "noisy samples, and a factor in each table", "16 subjects of 2 to 17"
    assert np.mean([study.count_under_null(name, s) > 0 for name in names for s in range(40)]) < 0.1


@pytest.mark.parametrize("size", [2, 4])
def test_blocks_cost_their_degrees_of_freedom_only_once(rng, size):
    blocks = np.arange(120) // size
    X, Y = rng.standard_normal((2, 120, 50))
    overlap = overlap_of(
        X, Y, covariates={"block": blocks.astype(str).astype(object) + "th"}, groups=blocks
    )
    assert_allclose(overlap.freedom, 120 - 120 // size, rtol=0.05)
