"""P-values from as few searches as it takes to decide, each of them still valid.

A strong link shows in the RV coefficient, which needs no search. If that beats all B permutations,
the p-value is 1 / (B + 1). Otherwise the search is tested, and its p-value is raised by that much
to pay for the first try. It stops once so many permutations have reached the observed value that
significance is out of reach, or merely very unlikely. It never stops early at a significant value,
so stopping can lose a finding, but cannot make a false one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._data.views.base import DenseView
from ..._linalg.metric import LARGEST_WHITENING, Covariance
from ..._runtime.progress import step
from ..design.schemes import SIGNIFICANT
from ..null.pvalues import Comparison, Draw, compare
from .components import ComponentSearch, Untested
from .null import Null, Searcher

_MOST_AXES = 100  # of each view; the weaker ones add little to its RV coefficients
_FEWEST_DRAWS = 10  # between two looks; also enough to show which sparsity stands out most
_HOPELESS = 0.005  # the chance of so many reaching it, if the full p-value were just significant
_GROWTH = 1.5  # of the number of permutations, from one look to the next


@dataclass(frozen=True)
class _WithoutSearch(Searcher):
    """Its statistic is the sum of all squared covariances between the linked views."""

    def values(self, covariances: Sequence[Covariance]) -> list[float]:
        columns = [each.view.variables(slice(None)) for each in covariances]
        pairs = self.design.items()
        return [sum(weight * np.sum((columns[i] @ columns[j].T) ** 2) for (i, j), weight in pairs)]


def _on_leading_axes(covariance: Covariance) -> DenseView:
    """Return a view's principal scores, scaled so that their squared covariances give the RV."""
    scores = covariance.principal_scores(_MOST_AXES)
    size = np.linalg.norm((scores**2).sum(axis=1)) ** 0.5
    return DenseView(np.ascontiguousarray(scores / (size or 1)))


def _has_dense_link(null: Null) -> bool:
    """Whether the views' RV coefficient is greater than under any of the null's permutations."""
    if max(each.order for each in null.views) > LARGEST_WHITENING:
        return False
    views = [_on_leading_axes(each) for each in null.views]
    dense = replace(
        null,
        searcher=_WithoutSearch(**vars(null.searcher)),
        views=[Covariance(view) for view in views],
        lengths=[view.lengths() for view in views],
    )
    observed = np.array(dense.searcher.values(dense.views))
    draws = map(dense.draw, range(dense.count))
    return not any(compare(observed, [draw], unit=1).n_reached for draw in draws)


def _until_decided(search: ComponentSearch, n_permutations: int) -> Comparison:
    """Return the comparison with all the permutations, or with those that rule out significance."""
    from scipy.special import bdtrc

    draws: list[Draw] = []
    while True:
        count = min(max(int(_GROWTH * len(draws)), len(draws) + _FEWEST_DRAWS), n_permutations)
        with step((count - len(draws)) / (n_permutations - len(draws))):
            draws += search.draws(range(len(draws), count))
        comparison = search.compared(draws)
        is_ruled_out = comparison.n_reached >= SIGNIFICANT * (n_permutations + 1)
        is_hopeless = bdtrc(comparison.n_reached - 1, count, SIGNIFICANT) < _HOPELESS
        if count == n_permutations or is_ruled_out or is_hopeless:
            return comparison


def early_pvalues(untested: Untested, n_components: int) -> Iterator[float]:
    """Yield the p-value of each component in turn, up to the first that is not significant."""
    n_permutations = untested.n_permutations
    for n_left in range(n_components, 0, -1):
        comparison = None
        pvalue = 1 / (n_permutations + 1)
        with step(1 / n_left):
            search = untested.search()
            if not _has_dense_link(search.nulls[0]):
                comparison = _until_decided(search, n_permutations)
                pvalue = min(round(pvalue + comparison.pvalue, 12), 1)
            yield pvalue
            if n_left == 1 or pvalue > SIGNIFICANT:
                return
            comparison = comparison or search.compared(search.draws(range(_FEWEST_DRAWS)))
            untested = untested.after(search.finished(comparison))
