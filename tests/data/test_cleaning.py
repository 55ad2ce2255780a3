"""Covariates that are quantities, gaps under covariates, and clipping."""

import datetime
from decimal import Decimal

import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spancca import cross_validate, fit
from spancca._data.preprocessing import cleaning, preprocess

DAYS = np.random.default_rng(1).integers(0, 900, 50)
DATES = pd.Timestamp("2020-01-01") + pd.to_timedelta(DAYS, "D")
QUANTITIES = {
    "dates": pd.Series(DATES),
    "zoned dates": pd.Series(DATES.tz_localize("UTC")),
    "numpy days": DATES.to_numpy().astype("M8[D]"),
    "numpy nanoseconds": DATES.to_numpy(),
    "periods": pd.Series(DATES.to_period("D")),
    "python dates": list(DATES.date),
    "polars dates": pl.Series(list(DATES.date)),
    "durations": pd.Series(pd.to_timedelta(DAYS, "D")),
    "python durations": [datetime.timedelta(int(n)) for n in DAYS],
    "decimals": [Decimal(int(n)) / 10 for n in DAYS],
    "text": [f"{n / 10:.1f}" for n in DAYS],
}


@pytest.mark.parametrize("form", QUANTITIES)
def test_quantities_are_numbers(small, form):
    result = fit(small.X, small.Y, 6, 4, covariates=QUANTITIES[form])
    assert_allclose(result.objective, fit(small.X, small.Y, 6, 4, covariates=DAYS).objective)
    assert_allclose(
        result.transform(small.X[:9], None, QUANTITIES[form][:9])[0], result.x_scores[:9], atol=1e-8
    )


def test_numbers_stacked_with_text_are_numbers(small):
    sex = np.array(["f", "m"] * 25)
    expected = fit(small.X, small.Y, 6, 4, covariates={"age": DAYS, "sex": sex}).objective
    assert_allclose(
        fit(small.X, small.Y, 6, 4, covariates=np.column_stack([DAYS, sex])).objective, expected
    )


def test_ambiguous_covariates_warn_or_are_refused(small):
    for cells in (DAYS.tolist(), DAYS.astype(str).tolist()):
        with pytest.raises(ValueError, match=r"mixes numbers with text \('unknown'\)"):
            fit(small.X, small.Y, 6, 4, covariates=["unknown", *cells[1:]])
    for cells in (
        (DAYS % 20).astype(str),
        [f"2020-01-{1 + n % 20:02}" for n in DAYS],
        ["?", *(DAYS[1:] % 3).tolist()],
    ):
        with pytest.warns(UserWarning, match="taken as categories"):
            fit(small.X, small.Y, 6, 4, covariates=cells)
        fit(small.X, small.Y, 6, 4, covariates=pd.Categorical(cells))
    fit(small.X, small.Y, 6, 4, covariates=(DAYS % 3).astype(str))


def cleaned(view, design, n_train, clip):
    """Column by column: what the training rows teach, applied to all rows."""
    columns, train = [], slice(n_train)
    for x in view.T:
        seen = ~np.isnan(x[train])
        residual = np.nan_to_num(
            x - design @ np.linalg.lstsq(design[train][seen], x[train][seen], rcond=None)[0]
        )
        residual /= residual[train].std(ddof=1)
        residual = residual if clip is None else residual.clip(-clip, clip)
        columns.append(
            residual - design @ np.linalg.lstsq(design[train], residual[train], rcond=None)[0]
        )
    return np.transpose(columns)


@pytest.mark.parametrize("clip", [None, 1.5])
@pytest.mark.parametrize("n_covariates", [0, 2])
@pytest.mark.parametrize("form", ["dense", "sparse", "in blocks"])
def test_cleaning_matches_a_plain_loop_and_is_learned_on_the_training_samples(
    rng, monkeypatch, form, n_covariates, clip
):
    monkeypatch.setattr(cleaning, "_STRIP_CELLS", 0)  # so that scoring takes several strips
    if form != "dense":
        monkeypatch.setattr(cleaning, "SMALL_TABLE", 0)
        monkeypatch.setattr(cleaning, "can_afford", lambda _: False)
        monkeypatch.setattr(preprocess, "_can_copy", lambda _: False)
    Z, wrap = (
        rng.standard_normal((60, n_covariates)),
        sparse.csr_array if form == "sparse" else np.asarray,
    )
    views = [
        np.exp(v) * (v > -0.5) + Z.sum(axis=1)[:, None] * (v > 0)
        for v in naive.correlated_views(rng, 60, 20, 9)
    ]
    views[0][:, 0] = (50 + views[0][:, 1]) * (np.arange(60) % 20 > 0)  # its zeros are the outliers
    views = [np.where(rng.random(view.shape) < 0.15, np.nan, view) for view in views]
    plain = [cleaned(view, np.c_[np.ones(60), Z], 45, clip) for view in views]
    expected = fit(plain[0][:45], plain[1][:45], None, 4, standardize=False)
    train, test = (Z[:45], Z[45:]) if n_covariates else (None, None)
    result = fit(
        *(wrap(v[:45]) for v in views), None, 4, clip=clip, missing="mean", covariates=train
    )
    assert_allclose(result.u, expected.u, atol=1e-7)
    assert_allclose(result.objective, expected.objective)
    scores = result.transform(*(wrap(v[45:]) for v in views), test)
    assert_allclose(scores, expected.transform(plain[0][45:], plain[1][45:]), atol=1e-6)


def test_shared_gaps_do_not_fool_cross_validation(rng):
    means = []
    for _ in range(12):
        age = rng.standard_normal((80, 1))
        views = [rng.standard_normal((80, 30)) + 2 * age for _ in range(2)]
        for view in views:
            view[:20][rng.random((20, 30)) < 0.5] = np.nan
        means.append(cross_validate(*views, [(10, 10)], covariates=age, missing="mean").mean)
    assert abs(np.mean(means)) < 0.1
