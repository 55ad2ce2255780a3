import matplotlib.pyplot as plt
import naive
import numpy as np
import pandas as pd
import pytest

from spancca import multiview


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def views(rng):
    """Three labelled tables, whose variables are named for their view."""
    samples = [f"s{number}" for number in range(40)]
    tables = naive.correlated_views(rng, 40, 12, 9, 7)
    return {
        name: pd.DataFrame(table, samples).add_prefix(name)
        for name, table in zip("abc", tables, strict=True)
    }


@pytest.fixture
def result(views):
    return multiview.fit(views, 4, n_components=3)


@pytest.fixture
def classes(views, rng):
    """Of unequal sizes, and listed in another order than the samples."""
    labels = rng.permutation(np.repeat(["low", "mid", "high"], [8, 12, 20]))
    return pd.Series(labels, views["a"].index)[::-1]
