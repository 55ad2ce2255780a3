import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from spancca import Groups, fit, project
from studies import structure


def test_the_projection_is_near_brute_force():
    ratios = structure.set_ratios(300)
    assert ratios.max() < 1 + 1e-12 and ratios.min() > 0.9 and np.mean(ratios > 1 - 1e-9) > 0.9


def test_disjoint_sets_are_plain_groups(rng):
    labels = rng.integers(6, size=40)
    sets = {label: np.flatnonzero(labels == label) for label in range(6)}
    for a in rng.standard_normal((30, 40)):
        for flag in (False, True):
            expected = project(a, Groups(labels, 2, size_correction=flag))
            assert_allclose(project(a, Groups.from_sets(sets, 2, size_correction=flag)), expected)


def test_sets_go_by_name_and_the_chosen_ones_are_reported(rng):
    factor = rng.standard_normal((80, 1))
    X = pd.DataFrame(rng.standard_normal((80, 30)) + 2 * factor * (np.arange(30) < 8)).add_prefix(
        "g"
    )
    X["g2"] = 1.0
    members = {
        "first": range(5),
        "part": [0, 1],
        "second": [4, 5, 6, 7, 99],
        "other": range(10, 20),
        "absent": [98],
    }
    sets = Groups.from_sets({name: [f"g{j}" for j in own] for name, own in members.items()}, 2)
    result = fit(X.iloc[:, ::-1], factor, pickle.loads(pickle.dumps(sets)), 1, certify=True)
    assert sorted(result.x_sets[0]) == ["first", "second"] and result.y_sets is None
    assert sorted(result.x_names[result.u[:, 0] != 0]) == [f"g{j}" for j in (0, 1, 3, 4, 5, 6, 7)]
    assert "sets in X: " in repr(result)
    with pytest.raises(ValueError, match="0 have a member among"):
        fit(X.to_numpy(), factor, sets, 1)


GENES = [f"g{j}" for j in range(12)]
MEMBERS = {"p": [3, 5, 6], "q": [0, 1, 5], "r": [8, 9, 10, 11]}
MASKS = {name: np.isin(np.arange(12), own) for name, own in MEMBERS.items()}
TABLE = pd.DataFrame(MASKS, GENES)
LONG = pd.DataFrame(
    [(n, GENES[j]) for n, own in MEMBERS.items() for j in own], columns=["set", "gene"]
)
BY_POSITION = {
    "masks": MASKS,
    "lists of 0 and 1": {name: mask.astype(int).tolist() for name, mask in MASKS.items()},
    "table without labels": pd.DataFrame(MASKS).astype(int),
    "table in column order": TABLE,
    "turned table": TABLE.T,
    "polars table": pl.DataFrame(MASKS),
}
BY_NAME = {
    "labelled masks": {name: TABLE[name][::-1] for name in TABLE},
    "dicts of flags": TABLE[::-1].to_dict(),
    "table": TABLE[::-1].astype(int),
    "table with gaps for 0": TABLE[::-1].astype(float).replace(0, np.nan),
    "crosstab": pd.crosstab(LONG["set"], LONG["gene"]),
    "table with a column of names": pl.DataFrame({"gene": GENES, **MASKS}).reverse(),
    "long": LONG,
    "long, members first": LONG[["gene", "set"]],
    "long polars": pl.DataFrame(LONG.to_dict("list")),
    "grouped": LONG.groupby("set")["gene"].apply(list),
    "a column for each set": pd.DataFrame(
        {n: pd.Series([GENES[j] for j in own]) for n, own in MEMBERS.items()}
    ),
}


@pytest.mark.parametrize("form", [*BY_POSITION, *BY_NAME])
def test_every_form_of_sets_reads_the_same(small, form):
    sets = pickle.loads(pickle.dumps(Groups.from_sets({**BY_POSITION, **BY_NAME}[form], 2)))
    views = [pd.DataFrame(small.X[:, :12], columns=GENES)]
    if form in BY_POSITION:
        views.append(small.X[:, :12])
    expected = fit(small.X[:, :12], small.Y, Groups.from_sets(MEMBERS, 2), 4, n_components=3)
    for X in views:
        result = fit(X, small.Y, sets, 4, n_components=3)
        assert_allclose(result.u, expected.u, atol=1e-8)
        assert result.x_sets == expected.x_sets


def test_frames_of_two_columns_are_told_apart():
    a = pd.Series([1.0, 1, 4, 3], list("abcd"))
    two_sets = pd.DataFrame({"p": ["a", "b"], "q": ["c", "d"]})
    assert_allclose(project(a, Groups.from_sets(two_sets, 1)), [0, 0, 0.8, 0.6])
    numbered = pd.DataFrame({"set": [0, 0, 1, 1], "column": [0, 1, 2, 3]})
    assert_allclose(project(a.to_numpy(), Groups.from_sets(numbered, 1)), [0, 0, 0.8, 0.6])


def test_sets_that_cannot_be_read_are_refused():
    a = pd.Series(np.arange(12.0), GENES)
    with pytest.raises(ValueError, match="a mask of 11 entries for 12 variables"):
        project(a, Groups.from_sets({"p": MASKS["p"][1:]}, 1))
    for frame in (LONG.assign(weight=np.arange(10) / 9), 2.5 * TABLE):
        with pytest.raises(ValueError, match="frame of no known form"):
            project(a, Groups.from_sets(frame, 1))
