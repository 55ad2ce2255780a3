"""The half-step that chooses a pattern's members, against the formed matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca._runtime.threads import thread_budget
from spancca._search.members import (
    CORE,
    MemberLandscape,
    UnitVariables,
    noise_level,
    strongest_optima,
)


def unit(rows):
    rows = rows - rows.mean(axis=-1, keepdims=True)
    return (rows / np.linalg.norm(rows, axis=-1, keepdims=True)).astype(np.float32)


def views(rng, n_samples, *widths):
    factor = rng.standard_normal(n_samples)
    return [
        unit(rng.standard_normal((width, n_samples)) + 2 * rng.random((width, 1)) ** 4 * factor)
        for width in widths
    ]


def side(*tables):
    return UnitVariables(tables=np.array(tables), n_varying=len(tables[0]))


@pytest.mark.parametrize("n_partners", [30, 300])
@pytest.mark.parametrize("width", [1, 63, 4000])
def test_a_half_step_is_a_soft_threshold_on_correlations(rng, width, n_partners):
    X, Y = views(rng, 70, n_partners, width)
    answers = side(Y).answers(X, 67)
    correlations = X @ Y.T
    sizes = np.abs(correlations)
    top = sizes.max(axis=1, keepdims=True)
    level = noise_level(width, 67)
    assert top.min() < level and (width == 1 or level < CORE * top.max())
    threshold = np.maximum(level, CORE * top).clip(max=0.95 * top)
    weights = np.sign(correlations) * (sizes - threshold).clip(min=0)
    assert_allclose(answers.scores, unit(weights @ Y), atol=1e-3)
    for row, own in enumerate(weights):
        positions, values = answers.members(row)
        assert_allclose(np.bincount(positions, values, width), own, atol=1e-5)
    ratios = np.log((1 - level**2) / (1 - correlations**2))
    assert_allclose(answers.evidence, ratios.clip(min=0).sum(axis=1), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("width", [25, 300])
def test_climbs_in_one_batch_are_those_of_each_table_alone(rng, width):
    X, Y = views(rng, 50, width, 320)
    tables = [X, rng.permutation(X, axis=1), rng.permutation(X, axis=1)]
    freedom = np.array([49.0, 30.0, 60.0])
    together = strongest_optima(MemberLandscape(views=(side(*tables), side(Y)), freedom=freedom))
    alone = [
        strongest_optima(MemberLandscape(views=(side(table), side(Y)), freedom=own[None])).merits[0]
        for table, own in zip(tables, freedom, strict=True)
    ]
    assert_allclose(together.merits, alone, rtol=1e-3)
    assert alone[0] > 3 * max(alone[1:]) > 0


@pytest.mark.parametrize("n_samples", [20, 90])
def test_sums_of_squares_are_those_of_the_formed_matrix(rng, n_samples):
    X, Y = views(rng, n_samples, 40, 60)
    assert_allclose(side(Y).sums_of_squares(X), ((X @ Y.T) ** 2).sum(axis=1), rtol=1e-4)


def test_a_copied_column_has_no_negative_evidence_in_very_few_samples(rng):
    (table,) = views(rng, 12, 30)
    wide = UnitVariables(tables=table[None], n_varying=10**6)
    assert (wide.answers(table[:4], freedom=4).evidence >= 0).all()


def test_tiles_that_threads_share_answer_every_partner(rng):
    rows = rng.standard_normal((4300, 100))
    rows = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
    partners, table = rows[:300], rows[300:]
    with thread_budget(2):
        answers = UnitVariables(tables=table[None], n_varying=len(table)).answers(partners, 100)
    np.testing.assert_allclose(answers.correlations, partners @ table.T, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(answers.scores, axis=1), 1, atol=1e-5)
