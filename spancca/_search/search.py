"""What all searches on one set of matrices share: the spans, and the variables that stand out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._linalg.span import Span
from .._runtime.options import Options
from .effort import RANK, Effort
from .objective import Objective, Pair, Solution
from .strong_pairs import Scan
from .variables import PairAnalysis


@dataclass(frozen=True)
class Found:
    """The best solution at one sparsity, and what the search did to find it."""

    solution: Solution
    rank: int = 0
    n_rounds: int = 0


class Search:
    """The analysis of each pair of views, for one component."""

    def __init__(
        self,
        objective: Objective,
        options: Options,
        effort: Effort,
        component: int,
        known: Mapping[Pair, PairAnalysis] | None = None,
    ) -> None:
        """`known` holds analyses of the same matrices, from an earlier search."""
        known = known or {}
        self.options = options
        self.effort = effort
        self.component = component
        self.seed = options.rng, component
        self.is_sampled = effort.samples_rounds(objective, options)
        self.analyses = {
            pair: known.get(pair) or PairAnalysis(operator, options, self.is_sampled)
            for pair, operator in objective.operators.items()
        }
        self.scans = {pair: Scan(own, effort) for pair, own in self.analyses.items()}

    @property
    def strength(self) -> float:
        """The greatest norm of a pair's matrix, or zero if all are nothing but rounding error."""
        return max((each.norm for each in self.analyses.values() if not each.is_noise), default=0)

    @property
    def largest_norm(self) -> float:
        return max(each.norm for each in self.analyses.values())

    @property
    def is_flat(self) -> bool:
        """Whether some pair's singular values are too even for its span to say much."""
        spans = self.spans.values() if self.is_sampled else ()
        return any(span.rank >= RANK and 3 * span.values[-1] > 2 * span.values[0] for span in spans)

    @property
    def spans(self) -> dict[Pair, Span]:
        return {pair: analysis.span for pair, analysis in self.analyses.items()}

    def quick(self, objective: Objective) -> Objective:
        """Return the objective on matrices that are quick, and good enough to rank candidates."""
        operators = {pair: each.quick_operator for pair, each in self.analyses.items()}
        return replace(objective, operators=operators)

    def heaviness(self, view: int) -> np.ndarray:
        """Return how much each of a view's variables weighs in the spans of its pairs."""
        pairs = (pair for pair in self.analyses if view in pair)
        return np.asarray(sum(self.analyses[pair].heaviness(pair.index(view)) for pair in pairs))
