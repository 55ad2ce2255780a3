"""Random combinations of features, since most faults lie where two of them meet.

Each draw is checked against `naive`, which prepares the views one column at a time.
"""

from dataclasses import dataclass
from itertools import combinations

import anndata
import dask.array as da
import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import spancca
from spancca import L1, Connected, Groups, Path, Segments, Sparse, multiview

CONTAINERS = {
    "array": np.asarray,
    "fortran": np.asfortranarray,
    "sparse": sparse.csr_array,
    "pandas": pd.DataFrame,
    "polars": lambda X: pl.DataFrame(X, orient="row").fill_nan(None),
    "xarray": xr.DataArray,
    "anndata": lambda X: anndata.AnnData(sparse.csc_matrix(X)),
    "masked dask": lambda X: da.from_array(
        np.ma.masked_array(np.nan_to_num(X, nan=99), np.isnan(X)), 7, asarray=False
    ),
}


@dataclass
class Rule:
    """A constraint, a test of feasibility, and all its supports if any weights on them will do."""

    constraint: object
    allows: object
    supports: list | None = None


def draw_rule(rng, m):
    def on(supports, constraint):
        supports = [list(each) for each in supports]
        return Rule(
            constraint, lambda u: any(set(np.flatnonzero(u)) <= set(s) for s in supports), supports
        )

    chain = np.eye(m, k=1)
    sets = [[0, 1], [1, 2, 3], list(range(3, m))]
    masks = {n: np.isin(np.arange(m), own) for n, own in enumerate(sets)}
    rules = [
        on(combinations(range(m), 1), 1),
        on(combinations(range(m), 2), 2),
        on([range(m)], None),
        on([range(start, m, 3) for start in range(3)], Groups(np.arange(m) % 3, 1)),
        on(sets, Groups.from_sets(masks, 1)),
        on([range(start, m, 2) for start in range(2)], Path(np.eye(m, k=2))),
        Rule(Sparse(2, nonnegative=True), lambda u: u.min() >= 0 and np.count_nonzero(u) <= 2),
        Rule(L1(1.4), lambda u: np.abs(u).sum() <= 1.4 + 1e-9),
        Rule(Segments(2), lambda u: naive.count_runs(u, m, ()) <= 2),
        Rule(
            Connected(chain, 3),
            lambda u: (
                np.count_nonzero(u) <= 3 and naive.count_regions(chain, np.flatnonzero(u)) == 1
            ),
        ),
    ]
    return rules[rng.integers(len(rules))]


def degenerate(rng, X, age):
    """Make a few columns constant, duplicated, huge, zero-heavy, skewed or a covariate's copy."""
    for j in rng.choice(X.shape[1], rng.integers(3), replace=False):
        X[:, j] = [
            np.full(len(X), 0.3),
            -2 * X[:, j - 1],
            1e6 * X[:, j],
            np.maximum(X[:, j] - 0.5, 0),
            np.exp(X[:, j]),
            3 * age + 1,
        ][rng.integers(6)]
    return X


@dataclass
class Draw:
    given: list  # the views in their containers
    prepared: list  # by `naive`
    rules: list
    options: dict


def draw(seed):
    rng = np.random.default_rng(seed)
    k = rng.choice([10, 16, 40])
    widths = rng.integers(5, [13, 8, 8])[: rng.choice([2, 2, 3])]
    age = rng.standard_normal(k)
    tables = [degenerate(rng, X, age) for X in naive.correlated_views(rng, k, *widths)]
    options = {
        "shrinkage": rng.choice([1.0, 1.0, 0.5, 0.05]),
        "clip": [None, None, 1.5][rng.integers(3)],
        "standardize": bool(rng.random() < 0.6),
        "n_components": int(rng.integers(1, 4)),
        "covariates": age if rng.random() < 0.4 else None,
        "missing": "mean",
    }
    if rng.random() < 0.4:
        for X in tables:
            X[rng.permutation(k)[:3], rng.permutation(X.shape[1])[:3]] = np.nan
    design = np.ones((k, 1)) if options["covariates"] is None else np.c_[np.ones(k), age]
    cleaning = {name: options[name] for name in ("clip", "standardize")}
    names = list(CONTAINERS)
    kinds = [names[rng.integers(len(names))], *rng.choice(["array", "sparse"], 2)]
    return Draw(
        given=[CONTAINERS[kind](X) for kind, X in zip(kinds, tables, strict=False)],
        prepared=[naive.prepared_view(X, design, **cleaning) for X in tables],
        rules=[draw_rule(rng, m) for m in widths],
        options=options,
    )


def fit_what_the_data_hold(case):
    """Return the result, and whether a component was refused."""
    sparsity = dict(enumerate(rule.constraint for rule in case.rules))
    asked = case.options["n_components"]
    for count in range(asked, 0, -1):
        options = case.options | {"n_components": count, "certify": True}
        try:
            return multiview.fit(case.given, sparsity, **options), count < asked
        except ValueError as error:
            assert "no association is left" in str(error) or "constant columns" in str(error)
    return None, True


def check_view(result, view, j, rule, whole, left):
    """`left` is what earlier components leave of the prepared view `whole`."""
    u = result.weights[view][:, j]
    assert rule.allows(u)
    assert_allclose(np.linalg.norm(u), 1)
    lengths = np.linalg.norm(whole, axis=0)
    if not isinstance(rule.constraint, Segments):
        assert not u[lengths == 0].any()
    scores = left @ u
    assert np.linalg.norm(scores) > 1e-8 * np.linalg.norm(u * lengths)
    assert_allclose(result.scores[view][:, j], scores, atol=1e-6 * np.linalg.norm(scores))
    products = whole.T @ scores / np.linalg.norm(scores)
    correlations = products / np.where(lengths > 0, lengths, 1)
    assert_allclose(result.correlations[view][:, j], correlations, atol=1e-6)
    share = products @ products / (lengths @ lengths)
    assert_allclose(result.explained_variance[view][j], share, atol=1e-6)


@pytest.mark.parametrize("seed", [*range(300), 4034])  # the last has a start on a constant column
@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning", "ignore:.* in scale. Under")
def test_a_random_combination_agrees_with_the_oracle(seed):
    case = draw(seed)
    result, was_refused = fit_what_the_data_hold(case)
    left, t = case.prepared, case.options["shrinkage"]
    pairs = list(combinations(range(len(left)), 2))
    supports = [rule.supports for rule in case.rules]
    can_enumerate = len(left) == 2 and all(supports)
    for j in range(0 if result is None else result.n_components):
        for view, rule in enumerate(case.rules):
            check_view(result, view, j, rule, case.prepared[view], left[view])
        scores = [X @ result.weights[view][:, j] for view, X in enumerate(left)]
        sizes = [np.sqrt((1 - t) * z.var(ddof=1) + t) for z in scores]
        terms = [np.cov(scores[a], scores[b])[0, 1] / sizes[a] / sizes[b] for a, b in pairs]
        assert_allclose(result.objective[j], sum(terms), rtol=1e-6)
        correlations = [np.corrcoef(scores[a], scores[b])[0, 1] for a, b in pairs]
        assert_allclose(result.correlation[j], np.mean(correlations), atol=1e-6)
        if can_enumerate:
            optimum = naive.best_on_support_pairs(*left, *supports, t)
            assert 0.8 * optimum <= result.objective[j] <= optimum * (1 + 1e-6)
            assert result.certificate.upper_bound[j] >= optimum * (1 - 1e-6)
        left = [naive.without_scores(X, z) for X, z in zip(left, scores, strict=True)]
    if result is not None:
        new = result.transform(case.given, case.options["covariates"])
        for view, scores in result.scores.items():
            assert (np.abs(new[view] - scores) <= 1e-6 * np.linalg.norm(scores, axis=0)).all()
    if was_refused and can_enumerate:  # then nothing may be left, on the columns' own scales
        lengths = [np.linalg.norm(X, axis=0) for X in case.prepared]
        shares = [X / np.where(n > 0, n, 1) for X, n in zip(left, lengths, strict=True)]
        assert naive.best_on_support_pairs(*shares, *supports, 1.0) < 1e-6


@pytest.mark.parametrize("seed", range(300, 340))
@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning", "ignore:.* in scale. Under")
def test_the_two_view_interface_reports_the_same(seed):
    case = draw(seed)
    case.given, case.rules = case.given[:2], case.rules[:2]
    expected, _ = fit_what_the_data_hold(case)
    options = case.options | {"n_components": expected.n_components}
    result = spancca.fit(*case.given, *(rule.constraint for rule in case.rules), **options)
    assert_allclose(result.objective, expected.objective)
    assert_allclose(result.v, expected.weights[1])
    assert_allclose(result.x_scores, expected.scores[0])
    assert_allclose(result.y_correlations, expected.correlations[1])
