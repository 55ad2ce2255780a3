import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import spancca
from spancca import L1, Connected, Groups, Path, Segments, Sparse, fit, project, solve


def spoiled(X, value):
    X = X.copy()
    X[3, [2, 5]] = value
    return X


BAD_CALLS = {
    r"X has 2 missing \(NaN\) cells, first in columns 2, 5": lambda X, Y: fit(
        spoiled(X, np.nan), Y, 2, 2
    ),
    "Y has 2 infinite": lambda X, Y: fit(X, spoiled(Y, np.inf), 2, 2, missing="mean"),
    "X has 50 rows and Y has 49": lambda X, Y: fit(X, Y[1:], 2, 2),
    "X and Y look transposed": lambda X, Y: fit(X.T, Y.T, 2, 2),
    "X looks transposed": lambda X, Y: fit(X.T, Y, 2, 2),
    "Y looks transposed": lambda X, Y: fit(X, Y.T, 2, 2),
    "2 sample.*too few": lambda X, Y: fit(X[:2], Y[:2], 2, 2),
    "X is empty": lambda X, Y: fit(X[:, :0], Y, 2, 2),
    "X .* has 3 dimensions": lambda X, Y: fit(X[None], Y, 2, 2),
    "X has dtype complex": lambda X, Y: fit(X * 1j, Y, 2, 2),
    "sx=0 is out of range": lambda X, Y: fit(X, Y, 0, 2),
    "sx=2.5 is out of range": lambda X, Y: fit(X, Y, 2.5, 2),
    "sx=nan is out of range": lambda X, Y: fit(X, Y, np.nan, 2),
    "sy asks for 31 nonzeros": lambda X, Y: fit(X, Y, 2, 31),
    "sx=True is not a constraint": lambda X, Y: fit(X, Y, True, 2),
    "sx lists 2 constraints for n_components=1": lambda X, Y: fit(X, Y, [2, 3], 2),
    "every column of X is constant": lambda X, Y: fit(0 * X, Y, 2, 2),
    "is a zero matrix.*orthogonal": lambda X, Y: fit([1, -1, 1, -1], [1, 1, -1, -1], 1, 1),
    "beyond the range": lambda X, Y: fit(X * 1e200, Y * 1e200, 2, 2, standardize=False),
    "shrinkage=0 is out of range": lambda X, Y: fit(X, Y, 2, 2, shrinkage=0),
    "clip=-1 is out of range": lambda X, Y: fit(X, Y, 2, 2, clip=-1),
    "needs a third view": lambda X, Y: fit(X, Y, 2, 2, join="outer"),
    "shrinkage is about samples": lambda X, Y: solve(X, 2, 2, shrinkage=0.5),
    "cannot vary 'rng'": lambda X, Y: spancca.cross_validate(X, Y, option_grid={"rng": [1]}),
    "not a dict of lists": lambda X, Y: spancca.tune(X, Y, option_grid={"clip": 3}),
    "rank=0 is too small": lambda X, Y: fit(X, Y, 2, 2, rank=0),
    "n_rounds=1.5 is not an integer": lambda X, Y: fit(X, Y, 2, 2, n_rounds=1.5),
    "too large to finish": lambda X, Y: fit(X, Y, 2, 2, n_rounds=10**15),
    "time_limit=-1 is out of range": lambda X, Y: fit(X, Y, 2, 2, time_limit=-1),
    "certify='yes' is not an option": lambda X, Y: fit(X, Y, 2, 2, certify="yes"),
    "n_jobs=0": lambda X, Y: fit(X, Y, 2, 2, n_jobs=0),
    "rng='a' cannot seed": lambda X, Y: fit(X, Y, 2, 2, rng="a"),
    "executor=2 cannot run": lambda X, Y: fit(X, Y, 2, 2, executor=2),
    "did you mean 'standardize'": lambda X, Y: spancca.fit_path(X, Y, [(2, 2)], standardise=True),
    "not a list of .sx, sy. pairs": lambda X, Y: spancca.fit_path(X, Y, [2, 2]),
    r"sy of grid\[1\] asks": lambda X, Y: spancca.fit_path(X, Y, [(2, 2), (2, 99)]),
    "A is a zero matrix": lambda X, Y: solve(0 * X, 2, 2),
    "A has missing": lambda X, Y: solve(spoiled(X, np.nan), 2, 2),
    "rmatvec": lambda X, Y: solve(LinearOperator(X.shape, lambda v: X @ v), 2, 2),
    "needs samples": lambda X, Y: solve(X, 2, 2, deflation="scores"),
    "came from solve": lambda X, Y: solve(X, 2, 2).transform(X, Y),
    "X has 39 columns and the fit used 40": lambda X, Y: fit(X, Y, 2, 2).transform(X[:, 1:], Y),
    "X has 2 missing": lambda X, Y: fit(X, Y, 2, 2).transform(spoiled(X, np.nan), Y),
    "a holds NaN": lambda X, Y: project([1, np.nan], 1),
    "a has 2 dimensions": lambda X, Y: project(X, 1),
    "epsilon=1 is out of range": lambda X, Y: spancca.rounds_needed(2, 1, 0.1),
    "s=-1 is out of range": lambda X, Y: Sparse(-1),
    "radius=0.3 is below 1": lambda X, Y: L1(0.3),
    "only 2 groups": lambda X, Y: Groups(["a", "b"], 3),
    "labels has missing": lambda X, Y: Groups(["a", None], 1),
    "2 labels, but there are 40": lambda X, Y: fit(X, Y, Groups([0, 1], 1), 2),
    "breaks outside": lambda X, Y: fit(X, Y, Segments(1, breaks=[41]), 2),
    "adjacency is not a square": lambda X, Y: Connected(X, 2),
    "dag has a cycle": lambda X, Y: Path([[0, 1], [1, 0]]),
    "cv leaves 2 sample": lambda X, Y: spancca.cross_validate(X[:4], Y[:4], [(2, 2)], cv=2),
    "groups has 2 labels for 50": lambda X, Y: spancca.cross_validate(X, Y, groups=[0, 1]),
    "no samples to exchange": lambda X, Y: spancca.permutation_test(
        X, Y, [(2, 2)], blocks=range(50)
    ),
    "not a list of permutations": lambda X, Y: spancca.permutation_test(
        X, Y, [(2, 2)], permutations=[[0] * 50]
    ),
    "give each row the integers": lambda X, Y: spancca.permutation_test(
        X, Y, [(2, 2)], permutations=[range(50), [0] * 50]
    ),
    "training and test rows overlap": lambda X, Y: spancca.cross_validate(
        X, Y, [(2, 2)], cv=[(range(40), range(39, 50))]
    ),
    "invalid rows: pass integers from 0 to 49": lambda X, Y: spancca.cross_validate(
        X, Y, [(2, 2)], cv=[(range(40), range(40, 51))]
    ),
    "several blocks of the same size": lambda X, Y: spancca.permutation_test(
        X, Y, [(2, 2)], blocks=np.arange(50) < 20, exchange="whole"
    ),
    "covariates take 49 degrees": lambda X, Y: fit(
        X, Y, 2, 2, covariates=[f"s{i}" for i in range(50)]
    ),
    "covariates column 2 has 1 missing": lambda X, Y: fit(
        X, Y, 2, 2, covariates=spoiled(X, np.nan)[:, :3]
    ),
}

TOO_LARGE = {
    "n_permutations": lambda X, Y: spancca.permutation_test(X, Y, [(2, 2)], n_permutations=10**13),
    "n_resamples": lambda X, Y: spancca.stability(X, Y, 2, 2, n_resamples=10**13),
    "n_segments": lambda X, Y: project(np.ones(3_000_000), Segments(3_000_000)),
    "simulation": lambda X, Y: spancca.datasets.simulate(10**7, 10**7, 1),
    "X, of shape": lambda X, Y: fit(np.broadcast_to(1.0, (50, 10**12)), Y, 2, 2),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_bad_input_is_named(small, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BAD_CALLS[message](small.X, small.Y)


@pytest.mark.parametrize("message", TOO_LARGE)
def test_what_cannot_fit_in_memory_is_refused(small, message):
    with pytest.raises(MemoryError, match=message):
        TOO_LARGE[message](small.X, small.Y)
