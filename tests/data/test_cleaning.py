"""Covariates that are quantities, gaps under covariates, and clipping."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from spancca import cross_validate, fit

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


def test_shared_gaps_do_not_fool_cross_validation(rng):
    means = []
    for _ in range(12):
        age = rng.standard_normal((80, 1))
        views = [rng.standard_normal((80, 30)) + 2 * age for _ in range(2)]
        for view in views:
            view[:20][rng.random((20, 30)) < 0.5] = np.nan
        means.append(cross_validate(*views, [(10, 10)], covariates=age, missing="mean").mean)
    assert abs(np.mean(means)) < 0.1
