"""Patterns in a new cohort."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from spancca import find_patterns, multiview
from studies import many_views as study


def layered(rng, n_samples, second="linked"):
    """Return two frames with a broad link, and a second one in five columns that follow both."""
    views = rng.standard_normal((2, n_samples, 60))
    views[:, :, :45] += rng.standard_normal((n_samples, 1))
    if second != "absent":
        shape = (n_samples, 1) if second == "linked" else (2, n_samples, 1)
        views[:, :, 40:45] += 0.9 * rng.standard_normal(shape)
    return [pd.DataFrame(view).add_prefix(name) for name, view in zip("xy", views, strict=True)]


@pytest.fixture(scope="module")
def found():
    found = find_patterns(*layered(np.random.default_rng(0), 400), max_patterns=2)
    assert found.layer.tolist() == [0, 1]
    return found


def test_the_figures_are_those_of_the_textbook_test(found, rng):
    tables = layered(rng, 300)
    rows = found.replicate(tables)
    x_scores, y_scores = found.result.transform(*tables)
    for row, x, y in zip(rows.itertuples(), x_scores.T, y_scores.T, strict=True):
        test = stats.pearsonr(x, y)
        assert_allclose(row.correlation, test.statistic, atol=0.02)
        assert_allclose([row.lower, row.upper], test.confidence_interval(), atol=0.03)
    assert rows[["n_samples", "measured"]].to_numpy().tolist() == [[300, 1]] * 2
    assert_allclose(rows["qvalue"], stats.false_discovery_control(rows["pvalue"]))


def test_a_reversed_link_does_not_replicate(found, rng):
    X, Y = layered(rng, 100)
    assert found.replicate([X, -Y])["pvalue"][0] > 0.999


def test_units_and_orders_do_not_matter_and_the_tables_stay_as_they_are(found, rng):
    X, Y = (table.rename("s{}".format) for table in layered(rng, 80))
    other = (X * rng.uniform(1, 1000, 60) + 500).iloc[::-1, ::-1].assign(note="text")
    before = other.copy()
    pd.testing.assert_frame_equal(found.replicate({"Y": Y, "X": other}), found.replicate([X, Y]))
    pd.testing.assert_frame_equal(other, before)


def test_absent_columns_are_left_out_and_counted(found, rng):
    X, Y = layered(rng, 200)
    rows = found.replicate([X.iloc[:, ::2], Y])
    assert_allclose(rows["measured"], (1 + (found.result.u[::2] ** 2).sum(axis=0)) / 2)
    assert (rows["lower"] > 0.3).all()
    blanked = X.to_numpy().copy()
    blanked[:, 1::2] = np.nan
    pd.testing.assert_frame_equal(found.replicate([blanked, Y.to_numpy()]), rows)


def test_absent_views_and_samples_are_left_out_and_counted(rng):
    found = multiview.find_patterns(study.five_views(rng, slope=1.5), max_patterns=3)
    views = study.five_views(rng, slope=1.5)
    rows = found.replicate({1: views[1], 2: views[2], 3: views[3]}).set_axis(found.views)
    rows = rows.iloc[[found.views.index(link) for link in study.LINKS]]
    has = ~np.isnan(np.array(views)[:, :, 0])
    assert_allclose(rows["measured"], [1 / 2, 1, 2 / 4])
    assert rows["n_samples"].tolist() == [
        0,
        (has[1:4].sum(axis=0) > 1).sum(),
        (has[2] & has[3]).sum(),
    ]
    assert np.isnan(rows["qvalue"].iloc[0])
    assert (rows["lower"].iloc[1:] > 0.8).all()


@pytest.mark.parametrize(
    ("second", "n_samples", "first_column"), [("unlinked", 20, 32), ("absent", 400, 0)]
)
def test_an_earlier_pattern_does_not_pass_for_a_later_one(
    found, rng, second, n_samples, first_column
):
    cohorts = (layered(rng, n_samples, second) for _ in range(100))
    rows = [found.replicate([own.iloc[:, first_column:] for own in tables]) for tables in cohorts]
    assert np.mean([own["pvalue"][1] < 0.05 for own in rows]) <= 0.1


def test_members_that_cannot_tell_two_patterns_apart_give_no_test(found, rng):
    tables = [table.iloc[:, 40:45] for table in layered(rng, 200, "unlinked")]
    with pytest.warns(UserWarning, match="get no test"):
        rows = found.replicate(tables)
    assert np.isnan(rows["pvalue"][1])


def test_a_pattern_beneath_an_unmeasured_one_gets_no_test(rng):
    views = rng.standard_normal((2, 1000, 45))
    views += rng.standard_normal((1000, 1)) * np.repeat([1, 0.5], [40, 5])
    views[:, :, 40:] += rng.standard_normal((1000, 1))
    found = find_patterns(*views, max_patterns=2)
    views[:, :, :40] = np.nan
    with pytest.warns(UserWarning, match="components 1 get no test"):
        assert found.replicate(list(views))["pvalue"].isna().all()


def test_a_later_pattern_does_not_pass_for_an_earlier_one(rng):
    views = rng.standard_normal((2, 500, 60))
    views[:, :, :40] += rng.standard_normal((500, 1))
    views[:, :, 39:44] += 1.2 * rng.standard_normal((500, 1))
    found = find_patterns(*views, max_patterns=2)
    assert found.result.u[39].all()
    views[:, :, :39] = np.nan
    with pytest.warns(UserWarning, match="components 0"):
        assert np.isnan(found.replicate(list(views))["pvalue"][0])


@pytest.mark.parametrize(
    "name", ["20 samples", "25 subjects of 4", "20 subjects of 5, 4 covariates"]
)
def test_tests_and_intervals_keep_their_rates(rng, name):
    design = study.DESIGNS[name]
    found = study.first_pattern(design, rng)
    rejected, covered = study.replication_rates(found, design, 400, rng)
    assert 0.02 < rejected < 0.075
    assert 0.92 < covered < 0.98


def test_covariates_of_the_cohort_are_removed(found, rng):
    X, Y = layered(rng, 100)
    batch = rng.choice(["a", "b", "c"], 100)
    effects = 4.0 * (batch == "a")[:, None]
    tables = [X + effects, Y[::-1].to_numpy() + effects]
    assert found.replicate(tables)["lower"][0] > 0.5
    assert found.replicate(tables, covariates={"batch": batch})["lower"][0] < 0


def test_bad_cohorts_are_refused(found, rng):
    X, Y = layered(rng, 50)
    with pytest.raises(ValueError, match=r"none of the patterns' members in 'Y'.*'y0'"):
        found.replicate([X, Y.rename(columns=str.upper)])
    with pytest.raises(ValueError, match="tables has only 'X'"):
        found.replicate({"X": X})
    with pytest.raises(ValueError, match="shares at most 6 samples"):
        found.replicate([X[:6], Y[:6]])
    with pytest.raises(ValueError, match="no pattern's members in two views with enough samples"):
        found.replicate([X, Y], covariates=rng.random((50, 44)))
    adjusted = find_patterns(X, Y, covariates=rng.random(50))
    with pytest.raises(ValueError, match=r"adjusted for covariates.*covariates=\{\}"):
        adjusted.replicate([X, Y])
    assert adjusted.replicate([X, Y], covariates={})["lower"][0] > 0.5
