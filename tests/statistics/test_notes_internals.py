from functools import partial

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import spancca
from spancca import ConfoundingWarning
from spancca._data.inputs import reading

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_the_other_statistics_name_a_copy_in_any_storage(rng, monkeypatch):
    monkeypatch.setattr(reading, "SMALL_TABLE", 0)
    X, Y = rng.standard_normal((2, 60, 30))
    Y[:, 7] = X[:, 3]
    X[:5, 3] = np.nan
    for call in (
        partial(spancca.tune, sparse.csr_array(X), Y, [(2, 2)]),
        partial(spancca.cross_validate, da.from_array(X, (25, 12)), Y, [(2, 2)]),
        partial(spancca.permutation_test, X, Y, [(2, 2)], n_permutations=19),
        partial(spancca.stability, X, Y, 2, 2, n_resamples=2),
    ):
        with pytest.warns(ConfoundingWarning, match="column 3 of X and column 7 of Y"):
            call(missing="mean")
