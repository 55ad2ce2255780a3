"""Grow seeds into patterns, a batch of unrelated ones at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ..._data.scoring.scorer import correlations
from ..._runtime.caching import cached_property
from ..._runtime.slicing import slices
from ..._search.batch import Batch, row_dots
from ..._search.members import Answers, noise_level
from ..null.remainder import Sparse
from .held_out import held_out_scores
from .overlap import Overlap, SearchedView
from .seeds import Seeds

N_ITERATIONS = 2  # with more, a pattern drifts into its neighbours
_FOLLOWER_MARGIN = 20  # chance gives a follower to about one pattern in so many
_BROAD_SHARE = 0.25  # of a view's variables, beyond two standard errors
_ALIKE = 0.5  # the correlation of two patterns' scores in one view
_SETTLED = 0.9999  # the correlation of a pattern's scores with those of one more step


@dataclass(frozen=True)
class Part:
    """A pattern in one view."""

    view: SearchedView
    members: Sparse  # with weights on the view's remainder
    followers: np.ndarray  # the variables that significantly follow the other views' scores
    reduced: np.ndarray  # the variables to take the pattern out of
    held_out_scores: np.ndarray  # over all the samples; NaN for those that have none

    @classmethod
    def of(
        cls,
        view: SearchedView,
        members: Sparse,
        correlations: np.ndarray,
        freedom: float,
        held_out_scores: np.ndarray,
    ) -> "Part":
        """Return the part, given all variables' correlations with the other views' scores."""
        sizes = np.abs(correlations)
        n_varying = int(np.count_nonzero(sizes))
        is_reduced = sizes > noise_level(n_varying, freedom)
        is_reduced[members[0]] = True
        # Of a broad pattern, weak followers would leave enough to pass for a second one.
        if np.count_nonzero(sizes > 2 / freedom**0.5) > _BROAD_SHARE * n_varying:
            is_reduced[:] = True
        return cls(
            view=view,
            members=members,
            followers=np.flatnonzero(sizes > noise_level(_FOLLOWER_MARGIN * n_varying, freedom)),
            reduced=np.flatnonzero(is_reduced),
            held_out_scores=held_out_scores,
        )

    def scores(self, n_samples: int) -> np.ndarray:
        """Return unit scores over all the samples, with zeros where the view is absent."""
        scores = np.zeros(n_samples, np.float32)
        scores[self.view.samples] = self.view.remainder.scores(self.members)
        return np.asarray(scores / np.linalg.norm(scores))


@dataclass(frozen=True)
class Pattern:
    """A link. It grew in the first two of its parts, and any others joined it."""

    parts: Sequence[Part]
    by_chance: float  # the number of findings as good that chance gives
    n_iterations: int
    converged: bool

    @cached_property
    def held_out(self) -> float:
        """The correlation of the held-out scores, over all pairs of parts and their samples."""
        pairs = list(combinations([part.held_out_scores[:, None] for part in self.parts], 2))
        counts = [np.count_nonzero(~np.isnan(x + y)) for x, y in pairs]
        return float(np.average([correlations(x, y)[0] for x, y in pairs], weights=counts))

    def reducing(self, *more: ArrayLike) -> "Pattern":
        """Return the pattern with further variables of each part to take it out of."""
        parts = [
            replace(part, reduced=np.union1d(part.reduced, own).astype(np.intp))
            for part, own in zip(self.parts, more, strict=True)
        ]
        return replace(self, parts=parts)


@dataclass(frozen=True)
class Candidates:
    """Patterns that have grown in one overlap, and are not yet tested. The largest come first."""

    overlap: Overlap
    starts: np.ndarray  # the variables of the first view that they grew from
    merits: np.ndarray
    evidence: np.ndarray  # of the strongest seed that each explains

    def take(self, rows: np.ndarray) -> "Candidates":
        return replace(
            self, starts=self.starts[rows], merits=self.merits[rows], evidence=self.evidence[rows]
        )

    def patterns(self, by_chance: np.ndarray, folds: np.ndarray) -> list[Pattern]:
        """Return each candidate in full, given how many findings as good chance gives."""
        variables = self.overlap.landscape.views[0].variables[self.starts]
        patterns = list(_grown(self.overlap, variables, by_chance, folds))
        # A pattern may grow away from its seed, which must not return for ever.
        return [
            each.reducing([start], []) for each, start in zip(patterns, self.starts, strict=True)
        ]


def unrelated_candidates(overlap: Overlap, seeds: Seeds) -> Candidates:
    """Grow the seeds, and return those that the removal of a larger one would not change.

    Taken in the order of their pairs instead, fragments would use up a broad link.
    """
    landscape = overlap.landscape
    batch = landscape.batch(landscape.views[0].variables[seeds.first])
    for _ in range(N_ITERATIONS):
        batch = landscape.iterate(batch)
    order = batch.ranking()
    batch = batch.take(order)
    seeds = seeds.take(order)
    # A row for each seed, and a column for each pattern.
    is_related = np.zeros((len(seeds), len(seeds)), bool)
    is_explained = np.ones_like(is_related)
    for number, positions in enumerate([seeds.first, seeds.second]):
        side = landscape.views[number]
        partners = batch.weights[1 - number].T
        level = noise_level(side.n_varying, overlap.freedom)
        follows = np.abs(side.variables[positions] @ partners) > level
        scores = batch.weights[number]
        is_related |= follows | (np.abs(scores @ partners) > level)
        is_related |= np.abs(scores @ scores.T) > _ALIKE  # in few samples, the level is too high
        is_explained &= follows
    np.fill_diagonal(is_explained, True)
    candidates = Candidates(
        overlap=overlap,
        starts=seeds.first,
        merits=batch.merits,
        evidence=(is_explained * seeds.evidence[:, None]).max(axis=0),
    )
    return candidates.take(np.flatnonzero(~np.tril(is_related, -1).any(axis=1)))


def confirmed_members(answers: Answers, row: int, factors: np.ndarray, freedom: float) -> Sparse:
    """Return an answer's members, with their weights times the factors.

    Chance adds a member to one answer in five. That is too often for a small pattern, whose members
    must therefore reach a higher level.
    """
    positions, weights = answers.members(row)
    sizes = np.abs(answers.correlations[row, positions])
    margin = max(_FOLLOWER_MARGIN / len(positions), 1)
    level = noise_level(margin * np.count_nonzero(factors), freedom)
    is_kept = (sizes > level) | (sizes == sizes.max())
    return positions[is_kept], (weights * factors[positions])[is_kept]


def _part(
    overlap: Overlap, side: int, own: Answers, latest: Answers, row: int, unseen: np.ndarray
) -> Part:
    members = confirmed_members(own, row, overlap.factors(side), overlap.freedom)
    return Part.of(overlap.views[side], members, latest.correlations[row], overlap.freedom, unseen)


def _grown(
    overlap: Overlap, starts: np.ndarray, by_chance: np.ndarray, folds: np.ndarray
) -> Iterator[Pattern]:
    """Yield the pattern that grows from each row of the first view's scores."""
    landscape = overlap.landscape
    narrow, wide = landscape.views
    unseen = np.full((2, len(folds), len(starts)), np.nan)
    unseen[:, overlap.samples] = held_out_scores(
        landscape, starts, folds[overlap.samples], N_ITERATIONS
    )
    for block in slices(len(starts), wide.block_size):
        second = wide.answers(starts[block], overlap.freedom)
        for _ in range(N_ITERATIONS):
            before = second
            first = narrow.answers(before.scores, overlap.freedom)
            second = wide.answers(first.scores, overlap.freedom)
        is_settled = row_dots(before.scores, second.scores) > _SETTLED
        for row, number in enumerate(range(len(starts))[block]):
            yield Pattern(
                parts=[
                    _part(overlap, 0, first, first, row, unseen[0, :, number]),
                    _part(overlap, 1, before, second, row, unseen[1, :, number]),
                ],
                by_chance=float(by_chance[number]),
                n_iterations=N_ITERATIONS,
                converged=bool(is_settled[row]),
            )


def thin_pattern(
    overlap: Overlap, optimum: Batch, by_chance: np.ndarray, folds: np.ndarray
) -> Pattern:
    """Return the pattern of a climb's optimum. It may lie in any variable, so all lose it."""
    (pattern,) = _grown(overlap, optimum.weights[0], by_chance, folds)
    everything = (np.arange(len(side.variables)) for side in overlap.landscape.views)
    n_iterations = pattern.n_iterations + int(optimum.n_iterations[0])
    return replace(pattern.reducing(*everything), n_iterations=n_iterations)
