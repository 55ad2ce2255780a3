"""One component: sample on the spans, then refine on the full matrices, at one sparsity or many.

A sparsity is one constraint for each view, and a path is a sequence of sparsities.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from .._constraints import BoundSparsity
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.span import Span, span_of
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
from .algorithm1 import sample, winner
from .effort import Effort
from .landscape import Landscape, Starts
from .local_patterns import LocalPatterns, PatternSearch
from .objective import Objective, Pair, Solution
from .refinement import as_start, dense_optimum, refine
from .starts import PairAnalysis, ready_for_rounds, single_variable_starts

_SAMPLING_SHARE = 0.75  # of a time limit; refinement needs the rest
_WHITENED_STARTS_ORDER = 700  # whitening more samples and variables costs more than the search


@dataclass(frozen=True)
class Found:
    """The best solution at one sparsity, and what the search did to find it."""

    solution: Solution
    rank: int
    n_rounds: int
    runner_up: Starts
    # Of each view that was searched on a working set: that set's columns.
    columns: Mapping[int, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class _Sampled:
    starts: list[Starts]  # a group for each pair of views
    winner: Solution | None  # Algorithm 1's own answer, if refinement could lose it
    n_rounds: int


def _can_whiten(objective: Objective, largest: int) -> bool:
    return all(metric.can_whiten(largest) for metric in objective.metrics or ())


def _is_ridge_cca(objective: Objective, sparsity: BoundSparsity, effort: Effort) -> bool:
    """Whether one decomposition gives the optimum, and is worth its cost."""
    is_free = len(sparsity) == 2 and all(projector.is_free for projector in sparsity)
    largest = LARGEST_WHITENING if effort.is_precise else _WHITENED_STARTS_ORDER
    return is_free and objective.metrics is not None and _can_whiten(objective, largest)


def _inherited_starts(
    neighbour: Found | None, more_shrunk: Sequence[Found], effort: Effort
) -> list[Starts]:
    """Return the solutions of the searches nearby, and with more effort their runners-up."""
    sources = [] if neighbour is None else [neighbour]
    if not effort.inherits_all:
        return [as_start(found.solution) for found in [*sources, *more_shrunk[-1:]]]
    sources += more_shrunk
    return [start for found in sources for start in (as_start(found.solution), found.runner_up)]


class Search:
    """The searches on one set of matrices. They share the spans and the scans."""

    def __init__(self, objective: Objective, options: Options, component: int) -> None:
        self.options = options
        self.component = component
        self.seed = options.rng, component
        self._is_sampled = rules.uses_span(objective, options)
        self.analyses = {
            pair: PairAnalysis(operator, options, self._is_sampled)
            for pair, operator in objective.operators.items()
        }

    @property
    def strength(self) -> float:
        """The greatest norm of a pair's matrix, or zero if all are nothing but rounding error."""
        return max((each.norm for each in self.analyses.values() if not each.is_noise), default=0)

    @property
    def largest_norm(self) -> float:
        return max(each.norm for each in self.analyses.values())

    @property
    def is_flat(self) -> bool:
        return any(each.is_flat for each in self.analyses.values())

    @property
    def spans(self) -> dict[Pair, Span]:
        return {pair: analysis.span for pair, analysis in self.analyses.items()}

    def local_patterns(
        self, objective: Objective, sparsities: Sequence[BoundSparsity], deadline: Deadline
    ) -> list[list[LocalPatterns]]:
        """Return each sparsity's local patterns, in pairs whose leading span may miss the best."""
        by_sparsity: list[list[LocalPatterns]] = [[] for _ in sparsities]
        for pair, analysis in self.analyses.items():
            if not self._is_sampled or analysis.span.rank < rules.RANK:  # then it is all of A
                continue
            pattern_search = PatternSearch(analysis, pair, self.seed)
            for sparsity, found in zip(sparsities, by_sparsity, strict=True):
                if widening := rules.widening(objective, pair, sparsity, self.options):
                    found += pattern_search.find(sparsity, widening, deadline)
        return by_sparsity

    def _spans_to_sample(self, objective: Objective) -> dict[Pair, Span]:
        """Return each pair's span: under shrinkage, that of ridge CCA's weights if it is cheap."""
        if not self._is_sampled:
            return {}
        metrics = objective.metrics
        if metrics is None or not _can_whiten(objective, _WHITENED_STARTS_ORDER):
            return self.spans
        rank = self.options.rank or rules.RANK
        spans = {}
        for (i, j), operator in objective.operators.items():
            matrix = whitened(operator, metrics[i], metrics[j], objective.is_plain)
            left, values, right = ridge_directions(matrix, metrics[i], metrics[j], rank)
            spans[i, j] = ready_for_rounds(span_of(left, values, right), self.options)
        return spans

    def _sample(
        self, landscape: Landscape, spans: Mapping[Pair, Span], effort: Effort, deadline: Deadline
    ) -> _Sampled:
        """Run Algorithm 1 on each pair's span, and turn its best rounds into starts."""
        projectors = landscape.projectors
        options = self.options
        share = _SAMPLING_SHARE if options.refine else 1
        starts = []
        best = None
        n_rounds = 0
        for number, ((i, j), span) in enumerate(spans.items()):
            # Theorem 2 needs an unconstrained side to come second.
            is_swapped = projectors[i].is_free and not projectors[j].is_free
            if is_swapped:
                i, j = j, i
                span = span.T
            x, y = projectors[i], projectors[j]
            own_deadline = deadline.share(share / (len(spans) - number))
            rounds, n_done = sample(span, x, y, effort, self.seed, options, own_deadline)
            n_rounds += n_done
            group = {}
            if i in landscape.started:
                group[i] = rounds.left @ span.left.vectors
            if j in landscape.started:
                group[j] = rounds.right @ span.right.vectors
            starts.append(group)
            if len(projectors) == 2 and not (options.refine and x.exact and y.exact):
                u, v = winner(span, x, y, rounds)
                best = landscape.objective.evaluate(projectors, (v, u) if is_swapped else (u, v))
        return _Sampled(starts=starts, winner=best, n_rounds=n_rounds)

    def _refine(
        self,
        landscape: Landscape,
        starts: list[Starts],
        best: Solution | None,
        effort: Effort,
        deadline: Deadline,
    ) -> tuple[Solution, Starts]:
        """Return the best solution, and a runner-up. The starts from single variables join in."""
        if not self.options.refine:
            if best is None or len(landscape.order) > 2:  # the other views only answer the pairs
                best, _ = landscape.climb(starts, best, deadline, max_iterations=1)
            return best, {}
        singles = [
            single_variable_starts(analysis, pair, landscape, effort, deadline)
            for pair, analysis in self.analyses.items()
            if effort.n_singles
        ]
        return refine(landscape, starts + singles, best, effort, self.seed, deadline)

    def effort(self, objective: Objective, sparsity: BoundSparsity, is_warm: bool) -> Effort:
        if objective.metrics is not None:
            return rules.shrunk_effort(objective, sparsity, self.options, is_warm=is_warm)
        return rules.covariance_effort(
            objective,
            sparsity,
            self.options,
            is_warm=is_warm,
            is_flat=self.is_flat,
            is_sampled=self._is_sampled,
        )

    def _search_sparsity(
        self,
        objective: Objective,
        sparsity: BoundSparsity,
        patterns: Sequence[LocalPatterns],
        spans_to_sample: Callable[[], Mapping[Pair, Span]],
        neighbour: Found | None,
        more_shrunk: Sequence[Found],
        is_warm: bool,
        deadline: Deadline,
    ) -> Found:
        """Sample and refine at one sparsity.

        More starts come from the local `patterns`, from the `neighbour`, a looser sparsity's
        solution, and from this sparsity's solutions at greater shrinkages: first the covariance's,
        then the nearest if there is one.
        """
        landscape = Landscape(objective, sparsity)
        effort = self.effort(objective, sparsity, is_warm)
        if patterns:
            effort = rules.beside_local_patterns(effort, objective, sparsity, self.options)
        spans = spans_to_sample() if effort.n_rounds else {}
        sampled = self._sample(landscape, spans, effort, deadline)
        best = sampled.winner
        for found in more_shrunk:
            feasible = objective.evaluate(sparsity, found.solution.weights)
            if best is None or feasible.merit > best.merit:
                best = feasible
        starts = sampled.starts + _inherited_starts(neighbour, more_shrunk, effort)
        starts += [each.starts(landscape) for each in patterns]
        runner_up: Starts = {}
        if _is_ridge_cca(objective, sparsity, effort):
            optimum = objective.evaluate(sparsity, dense_optimum(objective, ()))
            best = replace(optimum, converged=True)
        else:
            best, runner_up = self._refine(landscape, starts, best, effort, deadline)
        ranks = [self.analyses[pair].span.rank for pair in spans]
        rank = max(ranks + [each.rank for each in patterns], default=0)
        return Found(solution=best, rank=rank, n_rounds=sampled.n_rounds, runner_up=runner_up)

    def _path(
        self,
        objective: Objective,
        sparsities: Sequence[BoundSparsity],
        patterns: Sequence[Sequence[LocalPatterns]],
        more_shrunk: Sequence[Sequence[Found]],
        deadline: Deadline,
    ) -> list[Found]:
        """Return the best solution found at each sparsity. All see the same directions.

        Sparsities run from loose to tight, since looser ones have fewer local optima to pass on.
        """
        spans = cache(partial(self._spans_to_sample, objective))
        looseness = [
            math.prod(projector.looseness for projector in sparsity) for sparsity in sparsities
        ]
        found: dict[int, Found] = {}
        for index in sorted(range(len(sparsities)), key=lambda index: -looseness[index]):
            sparsity = sparsities[index]
            near = [done for done in found if rules.are_neighbours(sparsities[done], sparsity)]
            neighbour = found[near[-1]] if near and self.options.refine else None
            own_deadline = deadline.share(1 / (len(sparsities) - len(found)))
            same_sparsity = [path[index] for path in more_shrunk]
            is_warm = neighbour is not None or rules.starts_warm(
                len(more_shrunk), len(sparsities), self.options
            )
            found[index] = self._search_sparsity(
                objective,
                sparsity,
                patterns[index],
                spans,
                neighbour,
                same_sparsity,
                is_warm,
                own_deadline,
            )
        return [found[index] for index in range(len(sparsities))]

    def paths(
        self,
        objectives: Sequence[Objective],
        sparsities: Sequence[BoundSparsity],
        patterns: Sequence[Sequence[LocalPatterns]],
        deadline: Deadline,
    ) -> list[list[Found]]:
        """Return a path for each objective. They differ in shrinkage alone, greatest first.

        The covariance is always searched first, since its optima start all the others.
        `patterns` has each sparsity's local patterns.
        """
        steps = list(objectives)
        if steps[0].metrics:
            steps.insert(0, replace(steps[0], metrics=None))
        paths: list[list[Found]] = []
        for number, objective in enumerate(steps):
            more_shrunk = paths if len(paths) <= 2 else [paths[0], paths[-1]]
            own_deadline = deadline.share(1 / (len(steps) - number))
            # The first shrinkage reorders the patterns, and later ones keep its choice.
            own_patterns = patterns if number <= 1 else [[] for _ in sparsities]
            paths.append(self._path(objective, sparsities, own_patterns, more_shrunk, own_deadline))
        return paths[len(steps) - len(objectives) :]
