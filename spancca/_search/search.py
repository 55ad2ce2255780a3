"""One component: sample on the spans, then refine on the full matrices, at one level or many.

A level is one constraint for each view, and a path is a sequence of levels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import Level
from .._linalg.metric import LARGEST_WHITENING, ridge_directions, whitened
from .._linalg.span import Span, leading_span, span_of
from .._runtime.options import Options
from .._runtime.progress import Deadline
from . import effort as rules
from .effort import Effort
from .landscape import Landscape, Starts
from .objective import Objective, Pair, Solution
from .refinement import as_start, dense_optimum, polish, race
from .starts import Guide, projected, sampled_starts, shaken_starts, single_variable_starts


@dataclass(frozen=True)
class Found:
    solution: Solution
    rank: int
    n_rounds: int
    runner_up: Starts


def _can_whiten(objective: Objective, largest: int) -> bool:
    return all(metric.covariance.order <= largest for metric in objective.metrics or ())


class Search:
    """The searches on one set of matrices. They share the spans and the scans."""

    def __init__(self, objective: Objective, options: Options, component: int) -> None:
        self.covariance = replace(objective, metrics=None)
        self.options, self.seed = options, (options.rng, component)
        self.guides = {
            pair: Guide(
                a,
                self._sorted(leading_span(a, options.rank or rules.RANK, rough=options.rough_span)),
            )
            for pair, a in objective.operators.items()
        }
        self.spans = {pair: guide.span for pair, guide in self.guides.items()}

    def _sorted(self, span: Span) -> Span:
        is_long = (self.options.n_rounds or 0) >= rules.ROUNDS_FOR_SORTING
        return span.with_sorted_panels() if is_long else span

    def _sample(
        self, landscape: Landscape, spans: Mapping[Pair, Span], effort: Effort, deadline: Deadline
    ) -> tuple[list[Starts], Solution | None, int]:
        """The sampler's starts; its winner, if refinement could lose that; and the rounds that ran."""
        projectors, options, groups = landscape.projectors, self.options, []
        best, n_rounds = None, 0
        for number, (pair, span) in enumerate(spans.items()):
            turn = deadline.share(
                (rules.SAMPLING_SHARE if options.refine else 1) / (len(spans) - number)
            )
            x, y, wanted = *(projectors[i] for i in pair), [i in landscape.kept for i in pair]
            sides, n_done = sampled_starts(span, x, y, effort, self.seed, options, turn, wanted)
            groups.append(
                {i: rows for i, rows, kept in zip(pair, sides, wanted, strict=True) if kept}
            )
            n_rounds += n_done
            if len(projectors) == 2 and not (options.refine and x.exact and y.exact):
                best = landscape.objective.evaluate(projectors, [rows[0] for rows in sides])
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
            for group in groups if len(landscape.order) > 2 else ():  # the other views only answer
                best = landscape.climb(group, best, deadline, max_iterations=1)[0]
            assert best is not None
            return best, {}
        for pair, guide in self.guides.items():
            groups += single_variable_starts(guide, pair, landscape, effort.n_singles, deadline)
        best, runner_up = race(landscape, groups, best, deadline)
        if effort.n_shaken:
            rng = np.random.default_rng([*self.seed, 1])
            for _ in range(rules.MAX_SHAKES):
                before, groups = best.merit, shaken_starts(landscape, best, effort.n_shaken, rng)
                best, _ = race(landscape, groups, best, deadline)
                if (
                    best.merit <= before + rules.WORTH_ANOTHER_SHAKE * abs(before)
                    or deadline.passed
                ):
                    break
        return polish(landscape, best, effort.tolerance, deadline), runner_up

    def _whitened_spans(self, objective: Objective) -> dict[Pair, Span]:
        """For each pair, the span of ridge CCA's leading weights."""
        metrics, rank = objective.metrics, self.options.rank or rules.RANK
        if metrics is None or not _can_whiten(objective, rules.WHITENED_STARTS_ORDER):
            return self.spans
        spans = {}
        for (i, j), operator in objective.operators.items():
            matrix = whitened(operator, metrics[i], metrics[j], objective.is_plain)
            spans[i, j] = self._sorted(
                span_of(*ridge_directions(matrix, metrics[i], metrics[j], rank))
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
        spans, rank = self._whitened_spans(objective), max(s.rank for s in self.spans.values())
        is_flat = any(guide.is_flat for guide in self.guides.values())
        looseness = [math.prod(p.looseness for p in level) for level in levels]
        found: dict[int, Found] = {}
        for index in sorted(range(len(levels)), key=lambda i: -looseness[i]):
            level, turn = levels[index], deadline.share(1 / (len(levels) - len(found)))
            landscape = Landscape(objective, level)
            near = [
                i for i in found if self.options.refine and rules.are_neighbours(levels[i], level)
            ]
            if objective.metrics is None:
                effort = rules.effort_for(
                    objective, level, self.options, is_warm=bool(near), is_flat=is_flat
                )
            else:
                is_warm = bool(near) or len(earlier) > 1
                effort = rules.shrunk_effort(objective, level, self.options, is_warm=is_warm)
            groups, best, n_rounds = self._sample(landscape, spans, effort, turn)
            for start in _starts_of(found[near[-1]]) if near else ():
                groups.append(
                    {i: projected(start[i], level[i]) for i in landscape.kept if i in start}
                )
            for path in earlier[:1] + earlier[1:][-1:]:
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
        """A path for each objective. They differ in shrinkage alone, and the greatest comes first."""
        plain = objectives[0].metrics is None
        steps, found = list(objectives) if plain else [self.covariance, *objectives], []
        for number, objective in enumerate(steps):
            turn = deadline.share(1 / (len(steps) - number))
            found.append(self.path(objective, levels, turn, found))
        return found[not plain :]


def _starts_of(found: Found) -> list[Starts]:
    return [as_start(found.solution), found.runner_up]
