"""Later grids on a fold's working sets, against the same grids on all columns."""

import numpy as np
import pytest
from scipy import sparse

from spancca import tune
from spancca._constraints.sparse import sparse_projector
from spancca._statistics.selection import fold_results
from spancca._statistics.selection.narrowing import SearchedColumns, narrowed
from spancca.datasets import simulate


@pytest.fixture
def widths(monkeypatch):
    """A list that grows with the widths of each problem that a later grid gets."""
    seen = []

    def record(*given):
        problem, plans = narrowed(*given)
        seen.append(problem.samples.widths)
        return problem, plans

    monkeypatch.setattr(fold_results, "narrowed", record)
    return seen


def tuned(monkeypatch, *views, **options):
    """Return the tuning, and the objective of every fold's every fit."""
    objectives = []
    measured = fold_results._measured

    def record(fold, scorer):
        objectives.extend(fit.components[0].found.solution.value * fit.unit for fit in fold.fits)
        return measured(fold, scorer)

    with monkeypatch.context() as patch:
        patch.setattr(fold_results, "_measured", record)
        return tune(*views, n_jobs=1, **options), np.array(objectives)


@pytest.mark.parametrize("form", ["dense", "sparse", "gaps and covariates"])
def test_fits_are_as_good_as_those_of_a_search_on_all_columns(form, widths, monkeypatch, rng):
    data = simulate(80, 9000, 60, sx=30, sy=12, signal=1.5)
    X = data.X
    options = {"shrinkage": 0.5}
    if form == "sparse":
        X = sparse.csr_array(X * (X > 0))
    elif form == "gaps and covariates":
        X = np.where(rng.random(X.shape) < 0.02, np.nan, X)
        options |= {"missing": "mean", "covariates": rng.standard_normal(80)}
    quick, objectives = tuned(monkeypatch, X, data.Y, **options)
    assert widths and all(x < 4500 and y == 60 for x, y in widths)
    monkeypatch.setattr(SearchedColumns, "serve", lambda *_: False)
    plain, expected = tuned(monkeypatch, X, data.Y, **options)
    assert quick.grid == plain.grid and quick.best == plain.best
    assert np.mean(objectives / expected) > 0.995
    assert np.median(np.abs(quick.scores - plain.scores)) < 0.002


def test_only_plain_counts_between_those_that_were_searched_are_served():
    searched = SearchedColumns(np.arange(100), range(5, 31), n_components=2, whole_cost=1e6)
    five, thirty = (sparse_projector(1000, count) for count in (5, 30))
    assert searched.serve([five, thirty], 2)
    assert not searched.serve([five], 3)
    for count, nonnegative in [(4, False), (31, False), (1000, False), (10, True)]:
        assert not searched.serve([five, sparse_projector(1000, count, nonnegative)], 1)
