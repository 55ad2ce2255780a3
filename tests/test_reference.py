"""Real data, against the best known objectives and against PMA."""

import numpy as np
import pytest
from studies import certificates, quality
from studies.real_data import cases, data_folder

pytestmark = pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")


def test_the_best_known_objective_is_reached_for_every_seed():
    assert (
        min(quality.share_of_best(case, seed) for case in cases("reference") for seed in range(5))
        >= 0.999
    )


def test_pma_is_beaten_at_its_counts_and_matched_on_its_own_set():
    at_counts, on_l1 = np.array([quality.against_pma(case) for case in cases("reference_pma")]).T
    assert at_counts.min() > 1 and on_l1.min() >= 0.999


def test_certificates_are_tight():
    gaps = []
    for case in cases("reference"):
        certificate = certificates.certified(case, True)
        assert case.best_known - 1e-7 <= certificate.upper_bound[0] <= case.simple_bound + 1e-6
        gaps.append(certificate.gap[0])
    assert np.median(gaps) <= 0.02


def test_the_sparsest_cases_are_proven_optimal():
    sparsest = [case for case in cases("reference") if max(case.sx, case.sy) <= 4]
    assert sparsest and all(certificates.certified(case, "exact").optimal for case in sparsest)
