from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GroupKFold, KFold

from spancca._statistics.design.exchange import WholeBlocks, WithinStrata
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
