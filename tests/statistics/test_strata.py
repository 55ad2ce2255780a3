"""Which samples count as alike, and which residuals as Gaussian."""

import numpy as np
import pytest

from spancca import permutation_test


@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
@pytest.mark.parametrize("noisy, left_out", [("day", "plate"), ("plate", "day")])
def test_of_two_crossed_covariates_the_one_that_sets_the_noise_is_kept(rng, noisy, left_out):
    codes = {"day": np.arange(25) % 5, "plate": np.arange(25) // 5}
    X, Y = rng.standard_normal((2, 25, 30)) * (1 + codes[noisy])[:, None]
    covariates = {name: own.astype(str) for name, own in codes.items()}
    with pytest.warns(UserWarning, match=f"within the covariates '{left_out}'"):
        permutation_test(X, Y, [(3, 3)], covariates=covariates, n_permutations=3)
