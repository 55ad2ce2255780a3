"""Find the significant patterns of two views, remove them, and look at what lies beneath."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._runtime.checks import DegenerateError
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..._search.batch import Batch, joined
from ..._search.members import all_optima, strongest_optimum
from ..permutation.exchange import Exchange
from ..resampling.splits import Split
from .held_out import held_out_correlations, held_out_scores
from .null import GroupFlips, PatternNull, pattern_pvalues
from .remainder import PatternRemainder

# The variance that a pattern may share with the stronger ones of its layer: of the scores in each
# view, and of their sum.
_MOST_SHARED = 0.75, 0.75, 0.5
_CLEARLY_POSITIVE = 2  # standard errors of a held-out correlation
_FEWEST_FREE = 8  # degrees of freedom, for a test
_MOST_LAYERS = 6  # unless the caller asks for a number of patterns
_MORE = "The search stopped at {}, and there may be more patterns: pass a larger max_patterns."


@dataclass(frozen=True)
class Pattern:
    """Each sequence has an entry for each view. In a search, the narrower comes first."""

    layer: int
    pvalue: float
    held_out: float
    n_iterations: int
    weights: Sequence[np.ndarray]  # on the unit columns
    rotations: Sequence[np.ndarray]  # these also take the earlier layers out of the scores
    scores: Sequence[np.ndarray]
    held_out_scores: np.ndarray  # (n_views, n_rounds, n_samples)

    def in_order(self, views: list[int]) -> "Pattern":
        """Return the pattern with its two views in this order."""
        return replace(
            self,
            weights=[self.weights[view] for view in views],
            rotations=[self.rotations[view] for view in views],
            scores=[self.scores[view] for view in views],
            held_out_scores=self.held_out_scores[views],
        )


def _mostly_new(optima: Batch) -> Batch:
    """Return the optima with any evidence, less those that stronger ones largely explain."""
    first, second = optima.weights[0], optima.weights[1]
    directions = np.array(
        [unit_rows(own.astype(float))[0] for own in (first, second, first + second)]
    )
    bases = directions[:, :0]
    rows = []
    for row in np.flatnonzero(optima.merits > 0):
        own = directions[:, [row]]
        along = own @ bases.transpose(0, 2, 1)
        if ((along**2).sum(axis=(1, 2)) <= _MOST_SHARED).all():
            rest = own - along @ bases
            bases = np.hstack([bases, rest / np.linalg.norm(rest, axis=2, keepdims=True)])
            rows.append(row)
    return optima.take(np.array(rows, np.intp))


@dataclass(frozen=True)
class LayerSearch:
    """What the searches of all layers have in common."""

    problem: Problem
    exchange: Exchange | GroupFlips
    moves_x: bool  # the narrower view is X
    n_permutations: int
    alpha: float
    rounds: Sequence[Sequence[Split]]
    options: Options

    def _null(self, remainder: PatternRemainder) -> PatternNull:
        return PatternNull(
            landscape=remainder.landscape(),
            nuisance=remainder.nuisance,
            exchange=self.exchange,
            moves_x=self.moves_x,
            n_free=remainder.n_free,
        )

    def _significant(self, null: PatternNull) -> tuple[Batch, np.ndarray]:
        """Return the significant optima, the strongest first, and their p-values."""
        starts = null.landscape.starts()
        optima = _mostly_new(all_optima(null.landscape, starts))
        if not len(optima):
            return optima, np.empty(0)
        tested = joined([strongest_optimum(null.landscape, starts), optima])
        pvalues = pattern_pvalues(
            null, tested, self.n_permutations, self.alpha, self.problem, self.options
        )[1:]
        return optima.take(pvalues <= self.alpha), pvalues[pvalues <= self.alpha]

    def _patterns(
        self, null: PatternNull, remainder: PatternRemainder, layer: int
    ) -> list[Pattern]:
        """Return the significant patterns that also hold on held-out samples."""
        optima, pvalues = self._significant(null)
        if not len(optima):
            return []
        landscape = null.landscape
        second = landscape.answers(1, optima.weights[0])
        first = landscape.answers(0, optima.weights[1])
        weights = first.weights, second.weights
        rotations = [view.rotated(own) for view, own in zip(remainder.views, weights, strict=True)]
        unseen = held_out_scores(landscape, remainder.views, first.scores, self.rounds)
        held_out = held_out_correlations(unseen)
        holds = held_out * np.sqrt(landscape.freedom) > _CLEARLY_POSITIVE
        return [
            Pattern(
                layer=layer,
                pvalue=float(pvalues[row]),
                held_out=float(held_out[row]),
                n_iterations=int(optima.n_iterations[row]),
                weights=[own[row] for own in weights],
                rotations=[own[row] for own in rotations],
                scores=[first.scores[row], second.scores[row]],
                held_out_scores=unseen[..., row],
            )
            for row in np.flatnonzero(holds)
        ]

    def run(
        self, remainder: PatternRemainder, max_patterns: int | None
    ) -> tuple[list[Pattern], str | None]:
        """Return the patterns, layer by layer, and a note if a limit ended the search."""
        found: list[Pattern] = []
        least_pvalue = 0.0  # a layer is only tested because those before it passed
        for layer in range(max_patterns or _MOST_LAYERS):
            null = self._null(remainder)
            if not all(side.n_varying for side in null.landscape.sides):
                return found, None
            if null.fewest_free() < _FEWEST_FREE:
                return found, _too_few_samples(found, self.problem)
            with step(0.5, f"layer {layer}"):
                null = null.with_effective_samples()
                patterns = self._patterns(null, remainder, layer)
            if not patterns:
                return found, None
            found += [replace(each, pvalue=max(each.pvalue, least_pvalue)) for each in patterns]
            least_pvalue = max(least_pvalue, min(each.pvalue for each in patterns))
            if max_patterns is not None and len(found) >= max_patterns:
                return found[:max_patterns], _MORE.format(f"max_patterns={max_patterns}")
            scores = np.stack([each.scores for each in patterns], axis=1)
            remainder = remainder.without(null.landscape, list(scores))
        return found, _MORE.format(f"{_MOST_LAYERS} layers")


def _too_few_samples(found: Sequence[Pattern], problem: Problem) -> str:
    """Return a note that the search had to end, or raise an error if it could not begin."""
    if found:
        return "Too few samples are left to look beneath these patterns, so there may be more."
    raise DegenerateError(
        f"no valid test is possible: {problem.samples.count} samples are too few, once any "
        "covariates or blocks are adjusted for. Add samples, or drop some covariates"
    )
