"""List each pattern's variables: its members, and the others that follow it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._linalg.spectrum import unit_rows
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..._search.batch import row_dots
from .growth import Pattern
from .overlap import Overlap
from .result import Listed
from .seeds import Seeds

_BY_CHANCE = 0.5  # pairs, among all; Bonferroni's level, with room for what the clip changed
_LEAST_TAKEN = 0.1  # of a pair's correlation; with less, the pattern has nothing to do with it


@dataclass(frozen=True)
class StrongPairs:
    """Pairs of variables that a plain test finds in two views, before anything is removed."""

    views: tuple[int, int]
    positions: np.ndarray  # (2, n_pairs)
    correlations: np.ndarray

    @classmethod
    def of(cls, overlap: Overlap, seeds: Seeds, has_single_samples: bool) -> "StrongPairs":
        from scipy.special import betaincinv

        freedom = overlap.n_free if has_single_samples else overlap.freedom
        chance = min(_BY_CHANCE / max(overlap.n_pairs, 1), 0.05)
        least_square = 1 - betaincinv(max(freedom - 1, 1) / 2, 0.5, chance)
        seeds = seeds.take(seeds.correlations**2 > least_square)
        return cls(
            views=overlap.positions,
            positions=np.array([seeds.first, seeds.second]),
            correlations=seeds.correlations,
        )


@dataclass(frozen=True)
class _ScoredView:
    """A whole view, and for each pattern the other views' scores, at unit length."""

    prepared: Prepared
    partners: np.ndarray  # (n_patterns, n_samples); zero where the view takes no part

    def _unit_variables(self, positions: np.ndarray) -> np.ndarray:
        scales = reciprocal(self.prepared.lengths[positions])
        return np.asarray(self.prepared.view.variables(positions) * scales[:, None])

    def correlations(self, positions: np.ndarray) -> np.ndarray:
        """Return (n_variables, n_patterns), for these variables with every pattern's partner."""
        return np.asarray(self._unit_variables(positions) @ self.partners.T)

    def listed(self, components: np.ndarray, positions: np.ndarray) -> Listed:
        """Return these entries, each of them once, with their correlations."""
        width = self.prepared.view.n_variables
        components, positions = np.divmod(np.unique(components * width + positions), width)
        correlations = np.empty(len(positions))
        for part in slices(len(positions), BLOCK_ELEMENTS // 8 // self.partners.shape[1]):
            variables = self._unit_variables(positions[part])
            correlations[part] = row_dots(variables, self.partners[components[part]])
        return Listed(
            components=components, positions=positions, correlations=correlations.clip(-1, 1)
        )


def _strays(
    pairs: StrongPairs, side: int, is_listed: np.ndarray, views: Sequence[_ScoredView]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield patterns, and unlisted variables of one side that lost most of their pair to those.

    Several patterns may each explain a little of a variable, and none of them significantly.
    """
    own = views[pairs.views[side]]
    other = views[pairs.views[1 - side]]
    rows = np.flatnonzero(~is_listed[pairs.positions[side]])
    rows = rows[np.argsort(-np.abs(pairs.correlations[rows]), kind="stable")]
    rows = rows[np.unique(pairs.positions[side, rows], return_index=True)[1]]
    factors = reciprocal(row_dots(own.partners, other.partners))
    for part in slices(len(rows), BLOCK_ELEMENTS // max(own.partners.shape)):
        positions = pairs.positions[:, rows[part]]
        taken = own.correlations(positions[side]) * other.correlations(positions[1 - side])
        taken *= factors / pairs.correlations[rows[part], None]
        is_explained = taken.max(axis=1) >= _LEAST_TAKEN
        yield taken.argmax(axis=1)[is_explained], positions[side, is_explained]


def listed_variables(
    patterns: Sequence[Pattern],
    strong_pairs: Sequence[StrongPairs],
    prepared: Sequence[Prepared],
    scores: Sequence[np.ndarray],
) -> list[Listed]:
    """Return each view's members and followers. `scores` are the result's, by view."""
    directions = [unit_rows(np.nan_to_num(own.T))[0] for own in scores]
    total = np.sum(directions, axis=0)
    views = [
        _ScoredView(
            prepared=own, partners=unit_rows((total - rows) * np.any(rows, 1, keepdims=True))[0]
        )
        for own, rows in zip(prepared, directions, strict=True)
    ]
    listed = []
    for position, view in enumerate(views):
        entries = [(np.empty(0, np.intp), np.empty(0, np.intp))]
        for component, pattern in enumerate(patterns):
            for part in (part for part in pattern.parts if part.view.position == position):
                variables = np.concatenate([part.members[0], part.followers])
                entries.append((np.full(len(variables), component), variables))
        is_listed = np.zeros(view.prepared.view.n_variables, bool)
        is_listed[np.concatenate([variables for _, variables in entries])] = True
        for pairs in (pairs for pairs in strong_pairs if position in pairs.views):
            entries += _strays(pairs, pairs.views.index(position), is_listed, views)
        listed.append(view.listed(*map(np.concatenate, zip(*entries, strict=True))))
    return listed
