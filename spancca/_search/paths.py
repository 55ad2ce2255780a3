"""One component, at some sparsities and shrinkages. This is where a search begins.

A sparsity is one constraint for each view, and a path is a sequence of sparsities. Those of one
kind are searched together, by `stages`. Where there are few supports, all are then tried.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from .._constraints import BoundSparsity, on_sizes
from .._linalg.metric import LARGEST_WHITENING, QUICK_WHITENING, ridge_directions, whitened
from .._linalg.span import Span, span_of
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline
from .._runtime.slicing import slices
from . import principal_axes
from .effort import RANK, Effort, Preset, preset_for
from .enumeration import with_best_supports
from .landscape import Landscape
from .objective import Objective, Pair
from .refinement import dense_optimum
from .ridge_step import is_whitened
from .scouting import wide_views
from .search import Found, Search
from .stages import Stages
from .starts import (
    sampled_starts,
)


def _is_ridge_cca(objective: Objective, sparsity: BoundSparsity) -> bool:
    """Whether one decomposition gives the optimum."""
    is_free = len(sparsity) == 2 and all(projector.is_free for projector in sparsity)
    return is_free and objective.can_whiten(LARGEST_WHITENING)


def _ridge_cca(objective: Objective, sparsity: BoundSparsity) -> Found:
    optimum = objective.evaluate(sparsity, dense_optimum(objective, ()))
    return Found(solution=replace(optimum, converged=True))


def _unrefined_path(
    search: Search,
    landscape: Landscape,
    earlier: Sequence[Sequence[Found]],
    preset: Preset,
    deadline: Deadline,
) -> list[Found]:
    """Return the answers of Algorithm 1 alone, or those at `earlier` shrinkages where they win.

    With more than two views, the others answer each pair's rounds once.
    """
    objective = landscape.objective
    spans = _ridge_spans(objective, search.options.rank) or search.spans
    started = sampled_starts(search, landscape, spans, preset, deadline)
    solutions = [own.winner for own in started if own.winner is not None]
    if not solutions:
        batch = landscape.batch([own.starts for own in started])
        leaders = landscape.iterate(batch, complete=True).leaders(1)
        solutions = [landscape.solution(leaders, row) for row in range(len(leaders))]
    path = []
    for entry, sparsity in enumerate(landscape.sparsities):
        rivals = [objective.evaluate(sparsity, own[entry].solution.weights) for own in earlier]
        best = max([solutions[entry], *rivals], key=lambda each: each.merit)
        path.append(
            Found(solution=best, rank=started[entry].rank, n_rounds=started[entry].n_rounds)
        )
    return path


def _on_principal_axes(
    search: Search,
    objectives: Sequence[Objective],
    sparsities: Sequence[BoundSparsity],
    views: Sequence[int],
    deadline: Deadline,
) -> list[list[Found]]:
    """Return the paths from a search on the principal axes of these views."""
    rotated = principal_axes.rotated(objectives, views)
    narrow = [on_sizes(sparsity, rotated[0].sizes) for sparsity in sparsities]
    own_search = Search(rotated[0], search.options, search.effort, search.component)
    paths = _search_alike(own_search, rotated, narrow, deadline)
    solutions = [found.solution for path in paths for found in path]
    unrotated = iter(principal_axes.unrotated(solutions, objectives[-1], views))
    return [[replace(found, solution=next(unrotated)) for found in path] for path in paths]


def _search_alike(
    search: Search,
    objectives: Sequence[Objective],
    sparsities: Sequence[BoundSparsity],
    deadline: Deadline,
) -> list[list[Found]]:
    """Return a path for each objective, under sparsities that `_kind` puts together."""
    options = search.options
    last = objectives[-1]
    if all(_is_ridge_cca(last, sparsity) for sparsity in sparsities):
        plain = [objective for objective in objectives if objective.metrics is None]
        paths = _search_alike(search, plain, sparsities, deadline) if plain else []
        optima = [_ridge_cca(objective, sparsities[0]) for objective in objectives[len(plain) :]]
        return paths + [[optimum] * len(sparsities) for optimum in optima]
    if options.refine and (views := principal_axes.views_to_rotate(last, sparsities[0])):
        return _on_principal_axes(search, objectives, sparsities, views, deadline)
    # The covariance is always searched first, since its optima start all the others.
    n_unwanted = int(objectives[0].metrics is not None)
    steps = [replace(objectives[0], metrics=None)] * n_unwanted + list(objectives)
    preset = preset_for(search.effort, objectives, sparsities, options, lambda: search.is_flat)
    if options.refine:
        wanted = range(n_unwanted, len(steps))
        return Stages(search, steps, sparsities, wanted, preset).run(deadline)
    paths = []
    for number, objective in enumerate(steps):
        own_deadline = deadline.share(1 / (len(steps) - number))
        landscape = Landscape(objective, sparsities)
        paths.append(_unrefined_path(search, landscape, paths, preset, own_deadline))
    return paths[n_unwanted:]


def _kind(objective: Objective, sparsity: BoundSparsity, effort: Effort) -> Hashable:
    """Return what sparsities must have in common to be searched as one batch.

    A view without a constraint has exact steps of its own, unless the effort is too rough for them.
    """
    kind = (
        tuple(projector.kind for projector in sparsity),
        wide_views(objective, sparsity),
        principal_axes.views_to_rotate(objective, sparsity),
    )
    if not effort.takes_exact_steps:
        return kind
    are_whitened = tuple(is_whitened(objective, view, own) for view, own in enumerate(sparsity))
    return kind, are_whitened, _is_ridge_cca(objective, sparsity)


def _batches(
    objective: Objective, sparsities: Sequence[BoundSparsity], effort: Effort
) -> list[list[int]]:
    """Return the positions of the sparsities to search together, as far as memory allows."""
    by_kind: dict[Hashable, list[int]] = {}
    for index, sparsity in enumerate(sparsities):
        by_kind.setdefault(_kind(objective, sparsity, effort), []).append(index)
    # Each has dozens of starts, on all views but the widest.
    n_together = BLOCK_ELEMENTS // 8 // (sum(objective.sizes) - max(objective.sizes))
    return [own[part] for own in by_kind.values() for part in slices(len(own), n_together)]


def find_paths(
    search: Search,
    objectives: Sequence[Objective],
    sparsities: Sequence[BoundSparsity],
    deadline: Deadline,
) -> list[list[Found]]:
    """Return a path for each objective. They differ in shrinkage alone, greatest first."""
    found: list[dict[int, Found]] = [{} for _ in objectives]
    for indices in _batches(objectives[-1], sparsities, search.effort):
        alike = [sparsities[index] for index in indices]
        own_deadline = deadline.share(len(indices) / (len(sparsities) - len(found[0])))
        paths = _search_alike(search, objectives, alike, own_deadline)
        for objective, by_index, path in zip(objectives, found, paths, strict=True):
            for index, each in zip(indices, path, strict=True):
                best = with_best_supports(
                    objective, sparsities[index], each.solution, search, own_deadline
                )
                by_index[index] = replace(each, solution=best)
    return [[by_index[index] for index in range(len(sparsities))] for by_index in found]


def _ridge_spans(objective: Objective, rank: int | None) -> dict[Pair, Span]:
    """Return the span of each pair's weights in ridge CCA, or none if that would be costly."""
    metrics = objective.metrics
    if metrics is None or not objective.can_whiten(QUICK_WHITENING):
        return {}
    spans = {}
    for (i, j), operator in objective.operators.items():
        matrix = whitened(operator, metrics[i], metrics[j], objective.is_plain)
        spans[i, j] = span_of(*ridge_directions(matrix, metrics[i], metrics[j], rank or RANK))
    return spans
