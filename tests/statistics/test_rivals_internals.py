import numpy as np
import pytest
from numpy.testing import assert_array_equal
from test_rivals import rivalled

from spancca._statistics.validation import rivals

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")


def test_following_changes_neither_the_estimate_nor_the_pvalue(monkeypatch):
    followed = rivalled(0)
    monkeypatch.setattr(rivals, "STEADY", 0)
    plain = rivalled.__wrapped__(0)
    assert not np.array_equal(plain.qvalues["X"], followed.qvalues["X"])
    for field in ("held_out", "held_out_interval", "pvalue"):
        assert_array_equal(getattr(plain, field), getattr(followed, field))
    assert_array_equal(plain.scores["X"], followed.scores["X"])


def test_a_fold_fits_all_its_further_components_only_if_one_is_too_few(monkeypatch):
    agreements = {2: [], 4: []}  # by the number of components
    refit = rivals._refit

    def record(*given):
        found = refit(*given)
        agreements[given[-1].n_components].append(found.agreement.min())
        return found

    monkeypatch.setattr(rivals, "_refit", record)
    rivalled.__wrapped__(0)
    n_short = sum(own < rivals.STEADY for own in agreements[2])
    assert 0 < n_short == len(agreements[4]) < len(agreements[2])
