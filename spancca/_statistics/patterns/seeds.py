"""The pairs of variables that patterns grow from, and those that chance gives."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..._search.batch import row_dots
from ..._search.partners import BestPairs, best_pairs
from .overlap import FEWEST_FREE, Overlap

_PERFECT = 0.9999  # squared correlation; a copied column must not give infinite evidence
_NO_SKEW = 1e-6
_LEAST_EVIDENCE = 4.0  # a lone pair needs more to be significant


def pair_evidence(
    correlations: np.ndarray, first: np.ndarray, second: np.ndarray, freedom: np.ndarray | float
) -> np.ndarray:
    """Return each pair's likelihood-ratio statistic, less what long tails give by chance.

    `first` and `second` are the variables' `shapes`. Without that correction, by Wilson and
    Hilferty's cube root, a few rare columns would set the level for all the others.
    """
    freedom = np.maximum(freedom, 1)
    squares = np.minimum(correlations.astype(np.float64) ** 2, _PERFECT)
    sizes = np.sqrt(-freedom * np.log1p(-squares))
    skew = first[0] * second[0] * np.sign(correlations) / np.sqrt(freedom)
    kurtosis = np.maximum(first[1], 0) * np.maximum(second[1], 0) / freedom
    # Flips leave a rare column no skew. Its kurtosis counts as the skew that gives as long a tail.
    as_skew = np.minimum(kurtosis * sizes / 4, np.sqrt(kurtosis))
    skew = np.maximum(np.maximum(skew, as_skew), _NO_SKEW)
    return np.asarray((6 / skew * (np.cbrt(1 + skew * sizes / 2) - 1)) ** 2)


def _are_peaks(first: np.ndarray, second: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Return a mask of the pairs that are the best of both their variables.

    Neighbours on a chromosome thus count about once, as they give one pattern.
    """
    is_peak = np.ones(len(evidence), bool)
    for positions in first, second:
        best = np.zeros(positions.max(initial=0) + 1)
        np.maximum.at(best, positions, evidence)
        is_peak &= evidence == best[positions]
    return is_peak


def _are_listed_once(pairs: BestPairs, n_rows: int) -> np.ndarray:
    """Return a mask without the second copy of each pair whose variables chose each other."""
    is_listed = np.take_along_axis(pairs.second, pairs.first, axis=1) != pairs.second
    is_listed[:, :n_rows] = True
    return np.asarray(is_listed)


@dataclass(frozen=True)
class Seeds:
    """Some pairs of variables of an overlap."""

    first: np.ndarray  # positions
    second: np.ndarray
    correlations: np.ndarray
    evidence: np.ndarray

    def __len__(self) -> int:
        return len(self.evidence)

    def take(self, rows: np.ndarray) -> "Seeds":
        return Seeds(
            first=self.first[rows],
            second=self.second[rows],
            correlations=self.correlations[rows],
            evidence=self.evidence[rows],
        )

    def peaks(self) -> "Seeds":
        """Return the pairs that are the best of both their variables, the strongest first."""
        rows = np.flatnonzero(_are_peaks(self.first, self.second, self.evidence))
        return self.take(rows[np.argsort(-self.evidence[rows], kind="stable")])

    def remeasured(self, overlap: Overlap) -> "Seeds":
        """Return the pairs as they are in this overlap, after some patterns were removed."""
        narrow, wide = (side.variables for side in overlap.landscape.views)
        correlations = np.empty(len(self))
        for part in slices(len(self), BLOCK_ELEMENTS // 8 // len(overlap.samples)):
            correlations[part] = row_dots(narrow[self.first[part]], wide[self.second[part]])
        return replace(self, correlations=correlations).with_evidence(overlap)

    def with_evidence(self, overlap: Overlap) -> "Seeds":
        """Return the pairs with the evidence of their correlations, less those that have none."""
        narrow, wide = overlap.landscape.views
        shapes = narrow.shapes.take(self.first, axis=1), wide.shapes.take(self.second, axis=1)
        first, second = (view.remainder.n_reductions for view in overlap.views)
        n_free = overlap.n_free - np.maximum(first[self.first], second[self.second])
        freedom = overlap.freedom * n_free / overlap.n_free
        evidence = pair_evidence(self.correlations, *shapes, freedom)
        is_kept = (evidence > _LEAST_EVIDENCE) & (n_free >= FEWEST_FREE)
        return replace(self, evidence=evidence).take(is_kept)


def scanned_seeds(overlap: Overlap) -> Seeds:
    """Return each variable's pair with its best partner."""
    narrow, wide = (side.variables for side in overlap.landscape.views)
    pairs = best_pairs(narrow[None], wide)
    is_listed = _are_listed_once(pairs, len(narrow))
    seeds = Seeds(
        first=pairs.first[is_listed],
        second=pairs.second[is_listed],
        correlations=pairs.correlations[is_listed],
        evidence=np.zeros(np.count_nonzero(is_listed)),
    )
    return seeds.with_evidence(overlap)


def peaks_by_chance(overlap: Overlap, numbers: range) -> list[np.ndarray]:
    """Return the evidence of each draw's peaks."""
    moved = overlap.moved(overlap.moves, numbers)
    narrow, wide = moved.views
    n_rows = len(narrow.variables)
    pairs = best_pairs(narrow.tables, wide.variables)
    least_squares = -np.expm1(-_LEAST_EVIDENCE / moved.freedom[:, None])
    is_listed = _are_listed_once(pairs, n_rows) & (pairs.correlations**2 > least_squares)
    draws = np.repeat(range(len(numbers)), is_listed.sum(axis=1))
    first = pairs.first[is_listed] + draws * n_rows
    second = pairs.second[is_listed]
    shapes = narrow.shapes.take(first, axis=1), wide.shapes.take(second, axis=1)
    evidence = pair_evidence(pairs.correlations[is_listed], *shapes, moved.freedom[draws])
    is_peak = _are_peaks(first, second + draws * len(wide.variables), evidence)
    return np.split(evidence[is_peak], draws[is_peak].searchsorted(range(1, len(numbers))))
