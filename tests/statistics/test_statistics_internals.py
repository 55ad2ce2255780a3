from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, KFold

from spancca._data.views.maps import BlockCentring
from spancca._statistics.design.exchange import WholeBlocks, WithinStrata
from spancca._statistics.design.residuals import theil_map
from spancca._statistics.design.splits import make_splits
from spancca._statistics.stability.refits import Resampler


def test_groups_stay_together(rng):
    groups = rng.integers(12, size=60)
    for cv in (4, GroupKFold(4)):
        splits = make_splits(cv, groups, None, 60, rng)
        assert_array_equal(np.sort(np.concatenate([test for _, test in splits])), np.arange(60))
        assert not any(set(groups[train]) & set(groups[test]) for train, test in splits)
    with pytest.raises(ValueError, match="on both sides"):
        make_splits(list(KFold(3).split(groups)), groups, None, 60, rng)
    for method in ("bootstrap", "subsample"):
        copies = np.bincount(
            Resampler(1, method, 0.9, groups, [np.arange(12)]).rows(rng), minlength=60
        )
        assert all(len(set(copies[groups == group])) == 1 for group in set(groups))


def test_exchanges_respect_blocks_and_strata(rng):
    blocks = rng.permutation(np.repeat(np.arange(9), [3, 3, 3, 3, 3, 2, 2, 2, 5]))
    within, whole = WithinStrata(blocks, 0), WholeBlocks.from_codes(blocks, blocks % 2, 0)
    for exchange, number in product((within, whole), range(20)):
        order = exchange.order(number)
        assert_array_equal(np.sort(order), np.arange(26))
        assert_array_equal(blocks[order] % 2, blocks % 2)
        moves = set(zip(blocks, blocks[order], strict=True))
        assert len(moves) == 9
        assert exchange is whole or all(source == target for source, target in moves)
    assert any((blocks[whole.order(number)] != blocks).any() for number in range(5))


@pytest.mark.parametrize("family_size", [36, 3])
def test_theils_residuals_lose_nothing_and_are_exactly_exchangeable(rng, family_size):
    codes = rng.permutation(36) // family_size
    nuisance = np.vstack([rng.standard_normal((2, 36)), rng.standard_normal(12)[codes]])
    mapping = theil_map(nuisance, codes)
    matrix = mapping.forward(BlockCentring(codes).forward(np.eye(36)))
    design = np.c_[codes[:, None] == np.unique(codes), nuisance.T]
    assert_allclose(matrix @ matrix.T, np.eye(36) - design @ np.linalg.pinv(design), atol=1e-12)
    assert_allclose(mapping.backward(np.eye(34)), mapping.forward(np.eye(36)).T, atol=1e-12)
    covariance = matrix.T @ (np.eye(36) + 5 * (codes == codes[:, None])) @ matrix
    order = WithinStrata(codes[mapping.rows], 0).order(0)
    assert (order != np.arange(len(order))).any()
    assert_allclose(covariance[np.ix_(order, order)], covariance, atol=1e-12)
