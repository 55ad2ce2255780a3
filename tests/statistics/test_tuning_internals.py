import numpy as np
import pytest

from spancca._data.inputs.samples import read_pair
from spancca._pipeline import Problem
from spancca._runtime.options import DEFAULTS
from spancca._statistics.tuning.choice import Chooser
from spancca._statistics.tuning.cv_results import CVResults, Entry
from spancca._statistics.tuning.scorers import CorrelationScorer

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
COUNTS = [2, 5, 12, 30, 80, 250]


def tried(skill, n_samples, counts=COUNTS, shrinkages=None):
    """Results with these scores in five folds, and a chooser for two views of 300 columns."""
    shrinkages = shrinkages or [0.5] * len(counts)
    rows = np.arange(n_samples)
    results = CVResults(
        entries=[Entry(None, [None], {"shrinkage": each}) for each in shrinkages],
        splits=[(np.delete(rows, test), test) for test in np.array_split(rows, 5)],
        scorer=CorrelationScorer(weights=np.ones(1)),
        sums=np.tile(np.reshape(skill, (-1, 1, 1, 1)), (1, 5, 1, 2)),
        sizes=np.tile(np.reshape(counts, (-1, 1, 1)), (1, 5, 2)),
        n_found=np.ones((len(counts), 5), int),
    )
    views = np.zeros((2, n_samples, 300))
    return results, Chooser(Problem.of_pair(read_pair(*views, None, "exact")), DEFAULTS)


def chosen(*arguments):
    results, chooser = tried(*arguments)
    return chooser.choose(results)


@pytest.mark.parametrize(
    "scores, n_samples, lucky_share, reason",
    [
        ([0.6, 0.6, 0.6, 0.6, 0.7, 0.6], 40, 0, None),
        ([0.9, 0.6, 0.6, 0.6, 0.7, 0.6], 40, 0.3, "one held-out sample"),
        ([0.62, 0.7, 0.62, 0.69, 0.69, 0.69], 40, 0, "settings like it"),
        ([0.6, 0.7, 0.6, 0.6, 0.6, 0.6], 40, 0, "further from tune's default"),
        ([0.5, 0.5, 0.5, 0.7, 0.703, 0.5], 10**6, 0, "more variables"),
    ],
)
def test_the_reason_is_the_step_that_cost_the_top_score_its_lead(
    scores, n_samples, lucky_share, reason
):
    results, chooser = tried(scores, n_samples)
    results.sums[0, 0, 0, 1] -= 5 * lucky_share  # the first fold, without its best sample
    given = chooser.why_not_top(results, chooser.choose(results))
    assert given is None if reason is None else reason in given


@pytest.mark.parametrize("n_samples, count", [(40, 80), (1000, 5)])
def test_it_takes_evidence_to_leave_the_usual_count(n_samples, count):
    assert COUNTS[chosen([0.6, 0.7, 0.6, 0.6, 0.6, 0.6], n_samples)] == count


@pytest.mark.parametrize("n_samples, entry", [(40, 1), (1000, 0)])
def test_it_takes_evidence_to_leave_the_usual_shrinkage(n_samples, entry):
    assert chosen([0.64, 0.6], n_samples, [80, 80], [0.1, 0.5]) == entry


def test_a_lone_peak_loses_to_a_plateau_of_like_height():
    assert COUNTS[chosen([0.7, 0.7, 0.7, 0.65, 0.69, 0.65], 200)] < 30


def test_a_clear_peak_is_not_smoothed_away():
    assert COUNTS[chosen([0.3, 0.88, 0.8, 0.7, 0.6, 0.6], 100)] == 5


def test_among_equals_with_many_samples_fewer_variables_win():
    assert chosen([0.7] * 6, 5000) == 0
