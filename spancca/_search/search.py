"""One component: sample on the spans, then refine on the full matrices, at one level or many.

A level is one constraint for each view, and a path is a sequence of levels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .._constraints import Level
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.span import Span, span_of
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
from .algorithm1 import sample, winner
from .effort import Effort
from .landscape import Landscape, Starts
from .objective import Objective, Pair, Solution
from .refinement import as_start, dense_optimum, refine
from .starts import PairAnalysis, ready_for_rounds, single_variable_starts


@dataclass(frozen=True)
class Found:
    solution: Solution
    rank: int
    n_rounds: int
    runner_up: Starts


def _can_whiten(objective: Objective, largest: int) -> bool:
    return all(metric.can_whiten(largest) for metric in objective.metrics or ())


class Search:
    """The searches on one set of matrices. They share the spans and the scans."""

    def __init__(self, objective: Objective, options: Options, component: int) -> None:
        self.options = options
        self.seed = (options.rng, component)
        self._is_sampled = rules.uses_span(objective, options)
        self.pairs = {
            pair: PairAnalysis(a, options, self._is_sampled)
            for pair, a in objective.operators.items()
        }

    @property
    def strength(self) -> float:
        """The greatest norm of a pair's matrix, or zero if all are nothing but rounding error."""
        return max(
            (analysis.norm for analysis in self.pairs.values() if not analysis.is_noise),
            default=0.0,
        )

    @property
    def largest_norm(self) -> float:
        return max(analysis.norm for analysis in self.pairs.values())

    @property
    def spans(self) -> dict[Pair, Span]:
        return {pair: analysis.span for pair, analysis in self.pairs.items()}

    def _sample(
        self, landscape: Landscape, spans: Mapping[Pair, Span], effort: Effort, deadline: Deadline
    ) -> tuple[list[Starts], Solution | None, int]:
        """The sampler's starts; its winner, if refinement could lose that; and the rounds run."""
        projectors = landscape.projectors
        options = self.options
        groups = []
        best = None
        n_rounds = 0
        share = rules.SAMPLING_SHARE if options.refine else 1
        for number, ((i, j), span) in enumerate(spans.items()):
            if projectors[i].is_free and not projectors[j].is_free:
                i, j, span = j, i, span.T  # Theorem 2 needs the unconstrained side to come second
            x = projectors[i]
            y = projectors[j]
            turn = deadline.share(share / (len(spans) - number))
            rounds, n_done = sample(span, x, y, effort, self.seed, options, turn)
            sides = (i, rounds.left, span.left), (j, rounds.right, span.right)
            groups.append(
                {
                    view: own @ basis.vectors
                    for view, own, basis in sides
                    if view in landscape.started
                }
            )
            n_rounds += n_done
            if len(projectors) == 2 and not (options.refine and x.exact and y.exact):
                best = landscape.objective.evaluate(
                    projectors, winner(span, x, y, rounds)[:: j - i]
                )
        return groups, best, n_rounds

    def _refine(
        self,
        landscape: Landscape,
        groups: list[Starts],
        best: Solution | None,
        effort: Effort,
        deadline: Deadline,
    ) -> tuple[Solution, Starts]:
        if not self.options.refine:
            if best is None or len(landscape.order) > 2:  # the other views only answer the pairs
                best, _ = landscape.climb(groups, best, deadline, max_iterations=1)
            return best, {}
        for pair, analysis in self.pairs.items():
            groups.append(single_variable_starts(analysis, pair, landscape, effort, deadline))
        return refine(landscape, groups, best, effort, self.seed, deadline)

    def _whitened_spans(self, objective: Objective) -> dict[Pair, Span]:
        """For each pair, the span of ridge CCA's leading weights."""
        metrics = objective.metrics
        rank = self.options.rank or rules.RANK
        if metrics is None or not _can_whiten(objective, rules.WHITENED_STARTS_ORDER):
            return self.spans
        spans = {}
        for (i, j), operator in objective.operators.items():
            matrix = whitened(operator, metrics[i], metrics[j], objective.is_plain)
            spans[i, j] = ready_for_rounds(
                span_of(*ridge_directions(matrix, metrics[i], metrics[j], rank)), self.options
            )
        return spans

    def path(
        self,
        objective: Objective,
        levels: Sequence[Level],
        deadline: Deadline,
        earlier: Sequence[Sequence[Found]] = (),
    ) -> list[Found]:
        """The best solution found at each level. All see the same directions.

        Levels run from loose to tight, since looser ones have fewer local optima to pass on.
        `earlier` holds the paths at greater shrinkages, whose solutions are starts.
        """
        spans = self._whitened_spans(objective) if self._is_sampled else {}
        rank = max(self.pairs[pair].span.rank for pair in spans) if spans else 0
        is_flat = any(analysis.is_flat for analysis in self.pairs.values())
        looseness = [math.prod(p.looseness for p in level) for level in levels]
        found: dict[int, Found] = {}
        for index in sorted(range(len(levels)), key=lambda i: -looseness[i]):
            level = levels[index]
            turn = deadline.share(1 / (len(levels) - len(found)))
            landscape = Landscape(objective, level)
            near = [
                i for i in found if self.options.refine and rules.are_neighbours(levels[i], level)
            ]
            if objective.metrics is None:
                effort = rules.effort_for(
                    objective,
                    level,
                    self.options,
                    is_warm=bool(near),
                    is_flat=is_flat,
                    is_sampled=self._is_sampled,
                )
            else:
                is_warm = bool(near) or len(earlier) > 1
                effort = rules.shrunk_effort(objective, level, self.options, is_warm=is_warm)
            groups, best, n_rounds = self._sample(landscape, spans, effort, turn)
            groups += _starts_of(found[near[-1]]) if near else []
            for path in [*earlier[:1], *earlier[1:][-1:]]:
                groups += _starts_of(path[index])
                kept = objective.evaluate(level, path[index].solution.weights)
                best = kept if best is None or kept.merit > best.merit else best
            if self._is_ridge_cca(objective, level):
                best = objective.evaluate(level, dense_optimum(objective, ()))
                found[index] = Found(replace(best, converged=True), rank, n_rounds, {})
                continue
            best, runner_up = self._refine(landscape, groups, best, effort, turn)
            found[index] = Found(best, rank, n_rounds, runner_up)
        return [found[index] for index in range(len(levels))]

    def _is_ridge_cca(self, objective: Objective, level: Level) -> bool:
        is_free = len(level) == 2 and all(projector.is_free for projector in level)
        return (
            is_free and objective.metrics is not None and _can_whiten(objective, LARGEST_WHITENING)
        )

    def paths(
        self, objectives: Sequence[Objective], levels: Sequence[Level], deadline: Deadline
    ) -> list[list[Found]]:
        """A path for each objective. They differ in shrinkage alone, greatest first."""
        first = objectives[0]
        steps = list(objectives)
        if first.metrics:
            steps.insert(0, replace(first, metrics=None))
        found: list[list[Found]] = []
        for number, objective in enumerate(steps):
            turn = deadline.share(1 / (len(steps) - number))
            found.append(self.path(objective, levels, turn, found))
        return found[-len(objectives) :]


def _starts_of(found: Found) -> list[Starts]:
    return [as_start(found.solution), found.runner_up]
