"""Notes on the tables themselves: copies, totals, constant sums and views that are absent."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.metrics import roc_auc_score

import spancca
from spancca import ConfoundingWarning, multiview

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
QUICK = {"shrinkage": 1.0, "n_permutations": 19}
validate = partial(spancca.validate, grid=[(2, 2), (10, 10)], missing="mean", **QUICK)


def noise(rng, n_samples=60):
    X, Y = rng.standard_normal((2, n_samples, 30))
    return pd.DataFrame(X).add_prefix("x"), pd.DataFrame(Y).add_prefix("y")


COPIES = {
    "exact": lambda x: x,
    "in other units": lambda x: 7 - 1000 * x,
    "rounded": lambda x: x.round(1),
    "unlogged": np.exp,
    "with gaps": lambda x: x.where(x.index % 5 > 0),
}


@pytest.mark.parametrize("form", COPIES)
def test_a_copied_column_is_named(rng, form):
    X, Y = noise(rng)
    Y["y7"] = COPIES[form](X["x3"])
    (note,) = validate(X, Y).notes
    assert "column 'x3' of X and column 'y7' of Y." in note


def test_an_outcome_that_is_also_a_variable_is_named(rng):
    X, _ = noise(rng)
    (note,) = multiview.validate({"a": X}, [3], outcome=X["x4"], **QUICK).notes
    assert "column 'x4' of view 'a' and column 'x4' of the outcome" in note
    X["code"] = np.arange(60) % 3
    labels = np.array(list("pqr"))[X["code"]]
    (note,) = multiview.validate({"a": X}, [3], outcome=labels, **QUICK).notes
    assert "column 'code' of view 'a' and the classes" in note


def test_a_strong_link_or_a_shared_rare_count_is_no_copy(rng):
    X, Y = noise(rng)
    Y["y7"] = X["x3"] + 0.2 * Y["y7"]
    X["x0"] = Y["y0"] = np.arange(60) < 2
    assert not any("copy" in note for note in validate(X, Y, clip=None).notes)


@pytest.mark.parametrize("mean", [0, 5])
def test_a_row_of_totals_is_named(rng, mean):
    tables = [(table + mean).rename(index=str) for table in noise(rng)]
    X, Y = (pd.concat([table, table.sum().to_frame("all").T]).round(3) for table in tables)
    notes = validate(X, Y).notes
    assert "Sample 'all' is the sum of all others in X and Y" in notes[0]
    assert not any("depth" in note or "clip" in note for note in notes)


def composition(rng, changes):
    """Log abundances, of which the first follow a factor by these slopes, and a linked table."""
    factor = rng.standard_normal((100, 1))
    logs = 0.5 * rng.standard_normal((100, 20))
    logs[:, : len(changes)] += factor * changes
    return logs, factor + rng.standard_normal((100, 4))


def log_ratios(logs):
    return logs - logs.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("changes", [[4], [-1, -1, -1, -1]])
@pytest.mark.parametrize(
    "closed",
    [log_ratios, lambda logs: log_ratios(logs).round(2)[:, :-1], partial(special.softmax, axis=1)],
    ids=["log ratios", "rounded, less a column", "proportions"],
)
def test_a_change_that_shows_reversed_in_the_other_columns_is_noted(rng, changes, closed):
    logs, Y = composition(rng, changes)
    validation = validate(closed(logs), Y, grid=[(5, 4)])
    assert (validation.qvalues["X"][len(changes) :] <= 0.1).sum() > 5
    (note,) = [note for note in validation.notes if "rows of X have a constant sum" in note]
    assert "but not" in note


def test_balanced_changes_and_open_tables_get_no_such_note(rng):
    logs, Y = composition(rng, [1, -1, 1, -1])
    assert not validate(log_ratios(logs), Y, grid=[(5, 4)]).notes
    logs, Y = composition(rng, [3, *[-0.3] * 19])
    assert not validate(logs, Y, grid=[(5, 4)]).notes


def without_second_view(rng, rows):
    views = dict(zip("ab", rng.standard_normal((2, 80, 60)), strict=True))
    views["b"][rows] = np.nan
    return views


def test_a_view_that_one_class_lacks_is_noted_and_earns_no_credit(rng):
    labels = np.arange(80) // 40
    areas = []
    for _ in range(8):
        views = without_second_view(rng, slice(36))
        validation = multiview.validate(views, [10], outcome=labels, join="outer", **QUICK)
        assert "36 samples that lack view 'b' differ in class" in validation.notes[0]
        assert_allclose(validation.baseline, 0.05)
        false, true = validation.roc()[1]
        assert_allclose(np.diff(false) @ (true[1:] + true[:-1]) / 2, validation.auc[1])
        with_both = roc_auc_score(labels[36:], validation.probabilities[36:, 1])
        assert_allclose(validation.auc[1], with_both)
        areas.append(validation.auc[1])
    assert np.mean(areas) < 0.6


def test_a_view_that_a_whole_class_or_the_high_values_lack_is_noted(rng):
    views = without_second_view(rng, slice(40))
    labels = np.repeat([0, 1, 2], [40, 20, 20])
    validation = multiview.validate(views, [5], outcome=labels, join="outer", **QUICK)
    assert "lack view 'b'" in validation.notes[0] and validation.auc[0] == 0.5
    with pytest.warns(ConfoundingWarning, match="lack view 'b' differ in outcome"):
        multiview.tune(views, [5], outcome=np.linspace(0, 1, 80), join="outer", shrinkage=1.0)


def test_views_that_are_absent_at_random_or_by_a_covariate_get_no_note(rng):
    labels = np.arange(80) // 40
    views = without_second_view(rng, slice(None, None, 3))
    validation = multiview.validate(views, [10], outcome=labels, join="outer", **QUICK)
    assert not validation.notes and validation.baseline == pytest.approx(0.5)
    assert_allclose(validation.auc[1], roc_auc_score(labels, validation.probabilities[:, 1]))
    site = {"site": np.arange(80) < 30}
    views = without_second_view(rng, slice(30))
    options = {"outcome": labels, "covariates": site, "join": "outer", **QUICK}
    assert not multiview.validate(views, [10], **options).notes
