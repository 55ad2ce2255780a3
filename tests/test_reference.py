"""Real data, against the best known objectives and against PMA."""

import numpy as np
import pytest

import spancca
from benchmarks.real_data import cases, data_folder, table
from studies import certificates, held_out, local_patterns, multiview, quality

pytestmark = [
    pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set"),
    pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning"),
]


def test_the_best_known_objective_is_reached_for_every_seed():
    assert (
        min(quality.share_of_best(case, seed) for case in cases("reference") for seed in range(5))
        >= 0.999
    )


def test_pma_is_beaten_at_its_counts_and_matched_on_its_own_set():
    at_counts, on_l1 = np.array([quality.against_pma(case) for case in cases("reference_pma")]).T
    assert at_counts.min() > 1 and on_l1.min() >= 0.999


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_tumours_reach_the_best_known_objectives_and_pma(seed):
    for case in cases("reference_chin"):
        objective = local_patterns.chin_objective(case, rng=seed)
        assert objective >= 0.999 * case.best_known
        # PMA bisects for its threshold only to 1e-6, so it may overstep its l1 bound.
        assert np.isnan(case.pma) or objective >= (1 - 1e-6) * case.pma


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


def test_the_tcga_and_nutrimouse_cases_are_carried_by_many_samples():
    for case in cases("reference"):
        if case.x.startswith(("tcga", "nutrimouse")):
            assert spancca.fit(
                table(case.x), table(case.y), case.sx, case.sy
            ).influential_samples == [[]]


def mean_held_out_correlation(pair, n_splits):
    """`n_splits` is the number that the recorded figures were averaged over."""
    splits = [held_out.split_subjects(pair, seed) for seed in range(n_splits)]
    return np.mean([held_out.tuned_correlation(train, test)[0] for train, test in splits])


def test_tuning_replicates():
    found = []
    for case in cases("reference_heldout"):
        pair = held_out.pair_of_tables(case.x, case.y)
        found.append(mean_held_out_correlation(pair, n_splits=6))
        assert found[-1] >= max(case.pmd, case.ridge) - 0.03
    assert np.mean(found) >= 0.78


def test_tuning_keeps_up_with_ridge_on_the_cohorts():
    for case in cases("reference_cohorts")[:2]:
        pair = held_out.pair_of_cohort(case.cohort)
        assert mean_held_out_correlation(pair, n_splits=10) >= case.ridge - 0.02


def test_three_views_reach_the_best_known_objectives():
    for case in cases("reference_multiview"):
        assert (
            min(multiview.three_views(case, rng=seed).objective for seed in range(5))
            >= 0.999 * case.objective
        )
        assert (
            case.constraint == "l1"
            or multiview.three_views(case, certify=True).certificate.gap <= 0.07
        )


def test_outcomes_are_predicted():
    assert np.mean([multiview.balanced_error(case) for case in cases("reference_classes")]) <= 0.11
    assert multiview.errors_on_new_tumours(multiview.tuned_on_tumours(0)) <= 4
    assert all(multiview.rmse(*pair) <= theirs for pair, theirs in multiview.REGRESSIONS.items())


def test_new_spectra_of_mayonnaise_are_classed_right():
    n_wrong, _ = multiview.errors_on_new_spectra(seed=0)
    assert n_wrong <= 1
