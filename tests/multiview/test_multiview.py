import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product

import anndata
import mudata
import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedKFold

import spancca
from spancca import L1, Connected, Groups, Segments, Sparse, multiview

PAIRS = list(combinations(range(3), 2))


@pytest.fixture
def views(rng):
    return naive.correlated_views(rng, 60, 14, 20, 9)


def total(views, weights, design=None, t=1.0):
    design = np.ones((3, 3)) if design is None else design
    return sum(
        design[i, j] * naive.shrunk_value(views[i], views[j], weights[i], weights[j], t, t)
        for i, j in PAIRS
    )


@pytest.mark.parametrize(
    "options", [{}, {"shrinkage": 0.3, "clip": 2}, {"refine": False}, {"deflation": "hotelling"}]
)
def test_two_views_give_the_two_view_answer(small, options):
    options = {"n_components": 2, "certify": True, **options}
    result, expected = (
        multiview.fit([small.X, small.Y], {0: 6, 1: 4}, **options),
        spancca.fit(small.X, small.Y, 6, 4, **options),
    )
    assert_array_equal(result.weights[0], expected.u)
    assert_array_equal(result.certificate.upper_bound, expected.certificate.upper_bound)
    assert_array_equal(result.correlation, expected.correlation)


@pytest.mark.parametrize("shrinkage", [1.0, 0.3])
def test_single_variables_reach_brute_force_and_the_bound_covers_it(rng, shrinkage):
    for _ in range(25):
        views, design = naive.correlated_views(rng, 20, 6, 5, 4), rng.random((3, 3))
        design, A = (
            design + design.T,
            {(i, j): naive.cross_correlation(views[i], views[j]) for i, j in PAIRS},
        )
        optimum = max(
            (
                a * design[0, 1] * A[0, 1][:, :, None]
                + b * design[0, 2] * A[0, 2][:, None]
                + a * b * design[1, 2] * A[1, 2]
            ).max()
            for a, b in product((1, -1), repeat=2)
        )
        result = multiview.fit(views, 1, design=design, certify=True, shrinkage=shrinkage)
        assert (
            0.98 * optimum <= result.objective <= optimum + 1e-12
            and optimum <= result.certificate.upper_bound
        )


@pytest.mark.parametrize("shrinkage", [1.0, 0.3])
@pytest.mark.parametrize(
    "middle",
    [
        4,
        None,
        L1(1.8),
        Sparse(4, True),
        Groups(np.arange(20) % 5, 1),
        Segments(2),
        Connected(np.eye(20, k=1), 4),
        lambda a: naive.top(a, 4),
    ],
)
def test_weights_are_feasible_and_the_objective_is_theirs(views, middle, shrinkage):
    design = np.array([[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]])
    result = multiview.fit(views, {0: 3, 1: middle, 2: 2}, design=design, shrinkage=shrinkage)
    weights = [u[:, 0] for u in result.weights.values()]
    assert_allclose(spancca.project(weights[1], middle), weights[1], atol=1e-8)
    assert_allclose(result.objective, total(views, weights, design, shrinkage))
    if shrinkage == 1:
        gradient = views[1].T @ (views[0] @ weights[0] + 0.5 * views[2] @ weights[2])
        assert_allclose(weights[1], spancca.project(gradient, middle), atol=1e-6)


def test_later_components_and_covariates(views, rng):
    Z = np.c_[np.ones(60), rng.standard_normal(60)]
    result = multiview.fit(views, 3, n_components=3, covariates=Z[:, 1])
    assert_allclose(
        list(result.transform(views, Z[:, 1]).values()), list(result.scores.values()), atol=1e-10
    )
    views = [
        naive.standardise(view - Z @ np.linalg.lstsq(Z, view, rcond=None)[0]) for view in views
    ]
    for j, objective in enumerate(result.objective):
        weights = [u[:, j] for u in result.weights.values()]
        assert_allclose(objective, total(views, weights))
        views = [
            view - np.outer(t := view @ u, t @ view) / (t @ t)
            for view, u in zip(views, weights, strict=True)
        ]


def test_block_scaling_makes_the_width_of_a_view_irrelevant(views):
    wide = [np.tile(views[0], 25), *views[1:]]
    plain, scaled = (
        [multiview.fit(each, None, block_scaling=flag) for each in (views, wide)]
        for flag in (False, True)
    )
    assert_allclose(scaled[1].weights[2], scaled[0].weights[2], atol=1e-6)
    assert_allclose(scaled[1].objective, scaled[0].objective)
    assert not np.allclose(plain[1].weights[2], plain[0].weights[2], atol=1e-3)


def test_samples_that_lack_a_view_serve_the_pairs_that_they_have(views):
    frames = {
        name: pd.DataFrame(view, [f"s{i}" for i in range(60)]).add_prefix(name)
        for name, view in zip("abc", views, strict=True)
    }
    parts = {"a": frames["a"][:50], "b": frames["b"][::-1], "c": frames["c"][15:]}
    blanked = {name: part.reindex(frames["a"].index) for name, part in parts.items()}
    for given in (parts, blanked):
        with pytest.raises(ValueError, match='join="outer"'):
            multiview.fit(given, 3, missing="mean")
    result = multiview.fit(blanked, 3, join="outer", n_components=2)
    scores = pd.DataFrame({name: own[:, 0] for name, own in result.scores.items()})
    assert scores.isna().sum().tolist() == [10, 0, 15]
    shared = [(scores[i] * scores[j]).dropna() for i, j in combinations("abc", 2)]
    assert_allclose(result.objective[0], sum(own.sum() / (len(own) - 1) for own in shared))
    assert_allclose(result.pair_correlations["a", "c"][0], scores.corr()["a"]["c"])
    with mudata.set_options(pull_on_update=False):
        container = mudata.MuData({name: anndata.AnnData(part) for name, part in parts.items()})
    assert_allclose(
        multiview.fit(container, 3, join="outer", n_components=2).objective, result.objective
    )
    assert list(multiview.fit(blanked, 3, join="inner").sample_names) == list(
        frames["a"].index[15:50]
    )
    assert multiview.cross_validate(parts, [3], join="outer").mean > 0.3
    assert multiview.permutation_test(parts, [3], join="outer", n_permutations=19).pvalue == 0.05
    assert_allclose(
        multiview.stability(parts, 3, join="outer", n_resamples=5).frequency["c"].sum(), 3
    )


@pytest.fixture
def patients(rng):
    """Three classes, one of them small, in two views."""
    classes = np.tile(np.repeat([0, 1, 2], [46, 46, 8]), 2)
    views = {name: rng.standard_normal((200, 40)) for name in ("rna", "protein")}
    for view in views.values():
        view[:, :9] += 2 * (np.arange(9) // 3 == classes[:, None])
    return views, np.array(["a", "b", "rare"])[classes]


def rows_of(views, rows):
    return {name: view[rows] for name, view in views.items()}


def test_classes_are_predicted_from_any_views_and_small_ones_are_kept(patients):
    views, labels = patients
    result = multiview.fit(rows_of(views, slice(100)), 6, outcome=labels[:100], n_components=3)
    result, new = pickle.loads(pickle.dumps(result)), rows_of(views, slice(100, None))
    for given in (new, {"protein": new["protein"]}, [new["rna"], None]):
        predicted, probabilities = result.predict(given), result.predict_proba(given)
        assert (
            min((predicted == label)[labels[100:] == label].mean() for label in result.classes)
            >= 0.75
        )
        assert_allclose(probabilities.sum(axis=1), 1)
        assert_array_equal(result.classes[probabilities.argmax(axis=1)], predicted)
    new["rna"][:30] = np.nan
    assert_allclose(
        result.predict_proba(new)[:30], result.predict_proba({"protein": new["protein"][:30]})
    )
    assert set(result.to_frame(include_correlations=True)["view"]) == set(views)


def test_integer_outcomes_are_never_quantities_in_silence(patients, rng):
    views, labels = patients
    codes = np.unique(labels, return_inverse=True)[1] * 10
    assert_array_equal(multiview.fit(views, 6, outcome=codes).classes, [0, 10, 20])
    for numbers in (codes.astype(float), rng.integers(20, 90, 200)):
        with pytest.warns(UserWarning, match="taken as quantities.*outcome_type"):
            assert multiview.fit(views, 6, outcome=numbers).classes is None
    assert multiview.fit(views, 6, outcome=codes, outcome_type="numeric").predict(views).shape == (
        200,
    )


@pytest.mark.parametrize("columns", [0, slice(None)])
def test_without_sparsity_it_is_pls_regression(views, columns):
    X, Y = views[0], 100 + 7 * views[2][:, columns]
    expected = PLSRegression(3, tol=1e-20, max_iter=9999).fit(X[:40], Y[:40]).predict(X[40:])
    assert_allclose(
        multiview.fit([X[:40]], None, outcome=Y[:40], n_components=3).predict([X[40:]]),
        expected,
        rtol=1e-6,
    )


def test_regression_adds_the_covariates_back(views, rng):
    age = rng.standard_normal(60)
    outcome = 50 * age + views[0][:, 3]
    result = multiview.fit([views[0]], 1, outcome=outcome, covariates=age)
    assert_allclose(result.predict([views[0]], age), outcome, atol=1e-8)


def test_cross_validation_scores_are_the_pooled_errors(patients, rng):
    views, labels = patients
    labels[:30] = rng.permutation(labels)[:30]
    numbers = views["rna"][:, :2] + rng.normal(1, 1, (200, 2))
    splits = list(StratifiedKFold(3).split(labels, labels))
    for outcome, metric in ((labels, "balanced error"), (numbers, "RMSE")):
        validation = multiview.cross_validate(
            views, [1, 6], outcome=outcome, n_components=2, cv=splits
        )
        predicted = outcome.copy()
        for train, test in splits:
            result = multiview.fit(
                rows_of(views, train), validation.best, outcome=outcome[train], n_components=2
            )
            predicted[test] = result.predict(rows_of(views, test))
        if metric == "RMSE":
            expected = np.sqrt(np.mean((predicted - outcome) ** 2 / outcome.var(axis=0, ddof=1)))
        else:
            expected = 1 - balanced_accuracy_score(outcome, predicted)
        assert validation.metric == metric
        assert expected > 0.02  # a perfect prediction would pass under any scaling
        assert_allclose(validation.mean.min(), expected, atol=1e-6)


def test_without_an_outcome_the_score_is_the_design_weighted_correlation(views):
    design = np.array([[0, 3, 1], [3, 0, 0], [1, 0, 0]])
    train, test = np.arange(40), np.arange(40, 60)
    result = multiview.fit([view[train] for view in views], 3, design=design)
    scores = result.transform([view[test] for view in views])
    correlations = np.corrcoef([own[:, 0] for own in scores.values()])
    validation = multiview.cross_validate(views, [3], design=design, cv=[(train, test)])
    assert_allclose(validation.mean, np.average(correlations, weights=design), atol=1e-6)


def test_held_out_errors_do_not_depend_on_the_units(views, rng):
    options = {"outcome": views[0][:, 0] + rng.standard_normal(60), "standardize": False}
    errors = [
        multiview.cross_validate([unit * views[0]], [3], **options).scores for unit in (1, 1000)
    ]
    assert_allclose(*errors, atol=1e-6)


def test_given_permutations_move_the_views_against_each_other(views, rng):
    first, second = rng.permutation(60), rng.permutation(60)
    whole = [None]  # no sparsity, so that the search is exact
    test = multiview.permutation_test(views, whole, permutations=[first, second])
    moved = [views[0][first], views[1], views[2][second]]  # the largest view stays
    assert_allclose(test.null[0], multiview.fit(moved, None).objective, rtol=1e-3)


def test_a_grid_may_have_one_entry_by_view(views):
    sparsity = {0: 2, 1: 3, 2: 4}
    validation = multiview.cross_validate(views, sparsity)
    assert validation.grid == [sparsity]
    assert_array_equal(validation.n_selected, [[2, 3, 4]])


def test_an_inner_join_leaves_out_a_sample_with_an_empty_row(views):
    gappy = [views[0], views[1].copy(), views[2]]
    gappy[1][:4] = np.nan
    complete = multiview.fit([view[4:] for view in views], 3)
    assert_allclose(multiview.fit(gappy, 3, join="inner").scores[0], complete.scores[0])


def test_an_outer_join_leaves_out_a_sample_with_no_view(views):
    gappy = [np.vstack([np.full(view.shape[1], np.nan), view]) for view in views]
    assert_allclose(
        multiview.fit(gappy, 3, join="outer").scores[0], multiview.fit(views, 3).scores[0]
    )


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
def test_a_class_of_one_sample_can_be_predicted(patients):
    views, labels = patients
    rows = np.arange(93)  # the last is the only one of its class
    result = multiview.fit(rows_of(views, rows), 9, outcome=labels[rows], n_components=2)
    assert result.predict(rows_of(views, rows))[-1] == "rare"


def test_views_predict_alone_if_no_sample_of_a_class_has_them_all(patients):
    views, labels = patients
    rare = np.flatnonzero(labels == "rare")
    gappy = {name: view.copy() for name, view in views.items()}
    gappy["rna"][rare[::2]] = np.nan
    gappy["protein"][rare[1::2]] = np.nan
    result = multiview.fit(gappy, 6, outcome=labels, n_components=2, join="outer", calibrate=False)
    alone = [result.predict_proba({name: view}) for name, view in views.items()]
    assert_allclose(result.predict_proba(views), np.mean(alone, axis=0))


def test_statistics_on_an_executor_and_their_reports(patients):
    views, labels = patients
    for call, field in (
        (lambda **k: multiview.cross_validate(views, outcome=labels, **k), "scores"),
        (
            lambda **k: multiview.permutation_test(
                views, [3, 9], outcome=labels, n_permutations=9, n_components=2, **k
            ),
            "null",
        ),
        (lambda **k: multiview.stability(views, 6, outcome=labels, n_resamples=9, **k), "n_failed"),
    ):
        with ThreadPoolExecutor(2) as pool:
            local, pooled = call(), pickle.loads(pickle.dumps(call(executor=pool)))
        assert_array_equal(getattr(pooled, field), getattr(local, field))
        assert repr(pooled) == repr(local) and len(pooled.to_frame())


def test_edges_are_the_correlations_of_the_selected_variables(views):
    result = multiview.fit(views, 3)
    edges = result.edges(views, threshold=0)
    assert len(edges) == 27 and edges["correlation"].abs().is_monotonic_decreasing
    for view, variable, other, other_variable, correlation in edges.itertuples(index=False):
        assert_allclose(
            correlation,
            np.corrcoef(views[view][:, variable], views[other][:, other_variable])[0, 1],
        )
    assert len(spancca.fit(*views[:2], 3, 2).edges(*views[:2], threshold=0)) == 6


BAD_CALLS = {
    "at least two, or one and an outcome": lambda v: multiview.fit(v[:1], 2),
    "lacks the views 2": lambda v: multiview.fit(v, {0: 2, 1: 2}),
    r"sparsity\[2\] asks for 10": lambda v: multiview.fit(v, 10),
    "not symmetric": lambda v: multiview.fit(v, 2, design=np.triu(np.ones((3, 3)))),
    "not finite": lambda v: multiview.fit(v, 2, design=np.where(np.eye(3), 0, np.inf)),
    "outcome is missing for samples 4": lambda v: multiview.fit(
        v, 2, outcome=np.where(np.arange(120).reshape(60, 2) == 9, np.nan, v[0][:, :2])
    ),
    "links 0, 1, 2 to nothing": lambda v: multiview.fit(v, 2, design=0),
    "shrinkage has 2 values for 3": lambda v: multiview.fit(v, 2, shrinkage=(0.5, 0.5)),
    "outcome is missing for samples 0": lambda v: multiview.fit(
        v, 2, outcome=[None, *"ab" * 29, "a"]
    ),
    "no association is left after 1": lambda v: multiview.permutation_test(
        v, [2], outcome=v[0][:, 0], n_components=2, n_permutations=3
    ),
    "only one class": lambda v: multiview.fit(v, 2, outcome=["a"] * 60),
    "nothing to predict": lambda v: multiview.fit(v, 2).predict(v),
    "samples 0 are missing .* in every view": lambda v: multiview.fit(v, 2).transform(
        {0: np.vstack([np.full(14, np.nan), v[0]])}
    ),
    "has no view 'x'": lambda v: multiview.fit(v, 2).transform({"x": v[0]}),
    "views has 2 tables and the fit used 3": lambda v: multiview.fit(v, 2).transform(v[:2]),
    "outcome was numeric": lambda v: multiview.fit(v, 2, outcome=v[0][:, 0]).predict_proba(v),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_bad_input_is_named(views, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BAD_CALLS[message](views)
