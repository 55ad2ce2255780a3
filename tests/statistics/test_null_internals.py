"""The parts of a null: moving a view, counting what chance gives, and removing a link."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spancca._statistics.design.exchange import GivenOrders, WithinStrata
from spancca._statistics.null.chance import Chance, DrawBudget
from spancca._statistics.null.moves import Shuffles, SignFlips
from spancca._statistics.null.remainder import Remainder

BUDGET = DrawBudget(first=2, affordable=199, most=199)


def test_a_unit_flips_as_one_and_alike_in_every_call():
    units = np.arange(60) % 20
    flips = SignFlips(units=units, seed=0)
    signs = flips.moved(np.ones((1, 60)), np.arange(60), range(150))[:, 0]
    assert_array_equal(signs, signs[:, units])
    assert len(np.unique(signs, axis=0)) == 150 and abs(signs.mean()) < 0.05
    some = np.array([3, 25, 59])
    again = SignFlips(units=units, seed=0).moved(np.ones((1, 3)), some, range(70, 80))[:, 0]
    assert_array_equal(again, signs[70:80, some])


def test_few_units_take_each_flip_once_and_never_their_own_signs():
    flips = SignFlips(units=np.arange(8), seed=0)
    signs = flips.moved(np.ones((1, 8)), np.arange(8), range(flips.n_distinct))[:, 0]
    assert len(np.unique(signs * signs[:, :1], axis=0)) == 127
    assert np.abs(signs.sum(axis=1)).max() < 8


def test_orders_move_the_samples_that_a_view_has(rng):
    rows = np.array([[10, 12, 13]])
    orders = Shuffles(GivenOrders(np.array([[3, 0, 1, 2]])))
    assert orders.moved(rows, np.array([0, 2, 3]), range(1)).tolist() == [[[13, 10, 12]]]
    x, y = rng.random((2, 1, 4))
    moved_x = replace(orders, is_inverted=True).moved(x, np.arange(4), range(1))
    assert_allclose((moved_x * y).sum(), (x * orders.moved(y, np.arange(4), range(1))).sum())
    freely = Shuffles(WithinStrata(np.zeros(30, int), seed=0))
    shuffled = freely.moved(np.arange(30)[None], np.arange(30), range(2))[:, 0]
    assert (np.sort(shuffled) == np.arange(30)).all() and (shuffled[0] != shuffled[1]).any()


class Draws:
    """Each draw has the same findings, and is counted."""

    def __init__(self, *values):
        self.values = np.array(values, float)
        self.count = 0

    def __call__(self, numbers):
        self.count += len(numbers)
        return [self.values] * len(numbers)


def test_a_count_is_the_mean_of_the_draws_however_few_they_are():
    draws = Draws(*range(1, 41))
    expected = Chance(draw=draws, budget=BUDGET).expected(np.array([30.5, 20.5]), 15, n_found=300)
    assert draws.count == 2 and expected.tolist() == [10, 20]


def test_a_draw_counts_no_more_than_there_are_findings():
    assert Chance(draw=Draws(5, 6, 7), budget=BUDGET).expected(np.ones(1), 0.05, n_found=0) == 1


def test_a_tie_up_to_rounding_counts_against_a_finding():
    assert Chance(draw=Draws(10 - 1e-5), budget=BUDGET).expected(np.array([10.0]), 0.05, 0) == 1


@pytest.mark.parametrize(
    "value, theory, affordable, counts",
    [
        (9, None, 199, range(2, 4)),  # lost at once
        (11, None, 199, range(116, 199)),
        (11, None, 8, range(39, 52)),  # the fewest that can be significant
        (30, 12, 199, range(2, 3)),  # far beyond both draws and theory
        (30, 29, 199, range(50, 199)),
        (11, 2, 199, range(40, 199)),
    ],
)
def test_only_a_close_decision_takes_many_draws(value, theory, affordable, counts):
    draws = Draws(10)
    budget = DrawBudget(first=2, affordable=affordable, most=199)
    expected = Chance(draw=draws, budget=budget, theory=theory).expected(
        np.array([value]), 0.025, 0
    )
    assert draws.count in counts and (expected <= 0.025) == (value > 10)


def test_one_clump_of_findings_does_not_decide_against_a_value():
    def draw(numbers):
        return [np.full(12 * (number == 0), 20.0) for number in numbers]

    assert Chance(draw=draw, budget=BUDGET).expected(np.array([10.0]), 1.5, n_found=30) <= 1.5


def test_stopping_early_keeps_the_rate(rng):
    def is_significant(values):
        chance = Chance(draw=lambda numbers: values[1:][numbers, None], budget=BUDGET)
        return chance.expected(values[:1], 0.05, n_found=0)[0] <= 0.05

    assert (
        0.03 < np.mean([is_significant(own) for own in rng.exponential(size=(1500, 200))]) < 0.065
    )


def whole(rows):
    rows = rows - rows.mean(axis=1, keepdims=True)
    scales = 1 / np.linalg.norm(rows, axis=1)
    return rows, Remainder.of((rows * scales[:, None]).astype(np.float32), scales)


def test_any_weights_lower_the_rank_of_the_cross_covariance_by_one(rng):
    (_, x), (_, y) = (whole(rng.standard_normal((width, 40))) for width in (6, 8))
    for rank in 5, 4, 3:
        members = [(np.arange(4), rng.uniform(0.8, 1, 4).astype(np.float32)) for _ in range(2)]
        s, t = x.scores(members[0]), y.scores(members[1])
        x.remove(members[0], t, np.arange(6))
        y.remove(members[1], s, np.arange(8))
        assert_allclose(x.variables @ t, 0, atol=1e-4)
        assert np.linalg.matrix_rank(x.variables @ y.variables.T, tol=1e-4) == rank


def test_the_whole_view_gives_each_links_scores(rng):
    columns, view = whole(rng.uniform(1, 9, (12, 1)) * rng.standard_normal((12, 30)))
    scores = []
    for first in 0, 2, 4, 9:
        members = np.arange(first, first + 3), np.ones(3, np.float32)
        scores.append(view.scores(members))
        partner = scores[-1] + 0.1 * rng.standard_normal(30).astype(np.float32)
        view.remove(members, partner, np.arange(first, min(first + 4, 12)))
    needs = view.needs().toarray()
    assert_allclose(np.linalg.solve(np.eye(4) + needs, view.weights() @ columns), scores, atol=1e-5)
    assert needs[1, 0] and needs[2, 1] and not needs[3].any()
    assert view.n_reductions.tolist() == [1, 1, 2, 2, 2, 2, 1, 1, 0, 1, 1, 1]


def test_a_dominant_member_and_its_copy_are_used_up(rng):
    rows = rng.standard_normal((4, 30))
    rows[3] = -2 * rows[0]
    for weights, used_up in ([1, 0.3], [0]), ([1, 0.8], []), ([1], [0, 3]):
        _, view = whole(rows)
        members = np.arange(len(weights)), np.float32(weights)
        view.remove(members, view.scores(members), np.arange(4))
        assert np.flatnonzero(~view.variables.any(axis=1)).tolist() == used_up
