"""Patterns against annotations of their samples."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from spancca import find_patterns
from spancca.datasets import simulate
from studies import many_views as study

SAMPLES = [f"s{number}" for number in range(120)]


@pytest.fixture(scope="module")
def found():
    data = simulate(120, 40, 30, sx=6, sy=5, n_components=2)
    return find_patterns(pd.DataFrame(data.X, SAMPLES), pd.DataFrame(data.Y, SAMPLES))


@pytest.fixture
def annotations(found, rng):
    noisy = found.sample_scores()["component_0"] + 3 * rng.standard_normal(120)
    columns = {
        "dose": -noisy,
        "is_ill": (noisy < 0).astype("boolean"),
        "grade": pd.qcut(noisy, 3, ["low", "mid", "high"]).astype(object),
        "site": pd.Categorical(rng.integers(4, size=120)),
    }
    return pd.DataFrame(columns).mask(rng.random((120, 4)) < 0.1)


def test_the_figures_are_those_of_the_textbook_tests(found, annotations):
    ties = found.relate(annotations)
    assert len(ties) == 4 * len(found)
    for row in ties.itertuples():
        known = annotations[row.annotation].dropna()
        scores = found.sample_scores().iloc[:, row.component][known.index]
        if row.annotation in ("dose", "is_ill"):
            correlation, pvalue = stats.pearsonr(scores, known.astype(float))
            assert pd.isna(row.highest)
        else:
            by_class = scores.groupby(known, observed=True)
            correlation = by_class.transform("mean").std() / scores.std()
            pvalue = stats.f_oneway(*(own for _, own in by_class)).pvalue
            assert row.highest == by_class.mean().idxmax()
        assert row.n_samples == len(known)
        assert_allclose(row.correlation, correlation)
        assert pvalue * (1 - 1e-9) <= row.pvalue <= pvalue**0.6  # the jackknife can only add doubt
    assert_allclose(ties["qvalue"], stats.false_discovery_control(ties["pvalue"]))


def test_rows_are_matched_by_label_and_absent_ones_are_gaps(found, annotations):
    expected = found.relate(annotations[:100].reindex(SAMPLES))
    strangers = annotations[:5].rename(str.upper)
    given = pd.concat([strangers, annotations[:100][::-1]])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).relate(given), expected)


def test_samples_without_labels_are_paired_by_position(small, rng):
    found = find_patterns(small.X, small.Y)
    values = rng.standard_normal(50)
    named = found.relate(pd.Series(values, SAMPLES[:50], name="age"))
    assert_allclose(named["pvalue"], found.relate(values)["pvalue"])


def test_what_cannot_be_tested_is_nan(small, rng):
    age = rng.standard_normal(50)
    found = find_patterns(small.X, small.Y, covariates=age, max_patterns=1)
    columns = {"one": [1] * 50, "same": ["a"] * 50, "gaps": [None] * 50, "id": SAMPLES[:50]}
    ties = found.relate({**columns, "months": 12 * age, "other": rng.random(50)})
    assert ties["qvalue"].isna().tolist() == [True] * 5 + [False]
    assert ties["qvalue"][5] == ties["pvalue"][5]


def test_covariates_are_removed_from_the_annotation_too(rng):
    factor, batch = rng.standard_normal((2, 100, 1))
    X, Y = rng.standard_normal((2, 100, 10)) + 2 * factor + batch
    ties = find_patterns(X, Y, covariates=batch).relate(factor + 5 * batch)
    assert abs(ties["correlation"][0]) > 0.9


@pytest.mark.parametrize("n_pairs", [30, 120])
def test_within_blocks_only_differences_within_them_count(rng, n_pairs):
    blocks = np.arange(2 * n_pairs) // 2
    factor = rng.standard_normal(2 * n_pairs)
    level = 10 * rng.standard_normal(n_pairs)[blocks]
    X, Y = rng.standard_normal((2, 2 * n_pairs, 10)) + 2 * factor[:, None]
    ties = find_patterns(X, Y, blocks=blocks).relate({"dose": factor + level, "level": level})
    assert abs(ties["correlation"][0]) > 0.9
    assert ties["pvalue"][0] < 1e-8
    assert np.isnan(ties["pvalue"][1])


@pytest.mark.parametrize(
    "name",
    ["100 samples", "25 subjects of 4", "20 subjects of 1 to 20", "20 subjects of 5, 4 covariates"],
)
def test_noise_is_significant_one_time_in_twenty(rng, name):
    design = study.DESIGNS[name]
    cohorts = (design.draw(rng) for _ in range(8))
    studies = [found for views, given in cohorts if len(found := study.find(views, **given))]
    rates = pd.DataFrame([study.noise_rates(found, design.groups, 50, rng) for found in studies])
    assert 0.025 < rates.mean(axis=None) < 0.07


def test_the_shifts_of_a_series_are_its_null(rng):
    series = lfilter([1], [1, -0.9], rng.standard_normal((200, 201)), axis=0)
    X, Y = rng.standard_normal((2, 200, 10)) + series[:, :1]
    shifts = [np.roll(np.arange(200), step) for step in range(1, 200)]
    ties = find_patterns(X, Y, permutations=shifts, max_patterns=1).relate(series)
    assert ties["pvalue"][0] < 1e-6
    assert (ties["pvalue"][1:] < 0.05).mean() < 0.1


def test_bad_annotations_are_refused(found, annotations):
    with pytest.raises(ValueError, match=r"annotations has 0 of the patterns' 120.*same labels"):
        found.relate(annotations.rename(str.upper))
    with pytest.raises(ValueError, match="annotations has 50 rows for 120 samples"):
        found.relate(np.arange(50))
    with pytest.raises(ValueError, match="annotations column 'dose' has infinite"):
        found.relate(annotations.assign(dose=np.inf))
    with pytest.raises(ValueError, match="annotations has no columns"):
        found.relate({})
