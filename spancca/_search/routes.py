"""Search each sparsity on all variables or on a working set, and then by enumeration."""

from collections.abc import Sequence
from dataclasses import replace

from .._constraints import BoundSparsity
from .._runtime.progress import Deadline
from . import effort as rules
from .enumeration import with_best_supports
from .first_parts import Kinds, kinds_for
from .objective import Objective
from .parts import Part
from .search import Found, Search
from .working_set import WorkingSet

_WIDENING_SHARE = 0.5  # of a time limit


def find_paths(
    search: Search,
    objectives: Sequence[Objective],
    sparsities: Sequence[BoundSparsity],
    deadline: Deadline,
) -> list[list[Found]]:
    """Return what `search.paths` does, from working sets for the sparsities that gain by them."""
    widening_deadline = deadline.share(_WIDENING_SHARE)
    patterns = search.local_patterns(objectives[-1], sparsities, widening_deadline)
    indices_by_kinds: dict[Kinds, list[int]] = {}
    for index, sparsity in enumerate(sparsities):
        kinds = kinds_for(search, objectives[-1], sparsity, patterns[index])
        indices_by_kinds.setdefault(kinds, []).append(index)
    found_by_sparsity: list[dict[int, Found]] = [{} for _ in objectives]
    for kinds, indices in indices_by_kinds.items():
        own_sparsities = [sparsities[index] for index in indices]
        own_patterns = [patterns[index] for index in indices]
        own_deadline = deadline.share(len(indices) / (len(sparsities) - len(found_by_sparsity[0])))
        if set(kinds) == {Part}:
            paths = search.paths(objectives, own_sparsities, own_patterns, own_deadline)
        else:
            working_set = WorkingSet(
                search, objectives, own_sparsities, own_patterns, kinds=kinds, deadline=own_deadline
            )
            working_set.check(rules.n_checks(objectives[-1], search.options))
            paths = working_set.paths()
        for objective, found, path in zip(objectives, found_by_sparsity, paths, strict=True):
            for index, sparsity, own in zip(indices, own_sparsities, path, strict=True):
                best = with_best_supports(
                    objective, sparsity, own.solution, search.options, own_deadline
                )
                found[index] = own if best is own.solution else replace(own, solution=best)
    return [[found[index] for index in range(len(sparsities))] for found in found_by_sparsity]
