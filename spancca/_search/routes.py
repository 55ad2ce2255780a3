"""Send each level to the search on all variables or to a working set, and then to enumeration."""

from collections.abc import Sequence
from dataclasses import replace

from .._constraints import Level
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
    search: Search, objectives: Sequence[Objective], levels: Sequence[Level], deadline: Deadline
) -> list[list[Found]]:
    """Return what `search.paths` does, from working sets for the levels that gain by them."""
    widening_deadline = deadline.share(_WIDENING_SHARE)
    patterns = search.local_patterns(objectives[-1], levels, widening_deadline)
    indices_by_kinds: dict[Kinds, list[int]] = {}
    for index, level in enumerate(levels):
        kinds = kinds_for(search, objectives[-1], level, patterns[index])
        indices_by_kinds.setdefault(kinds, []).append(index)
    found_by_level: list[dict[int, Found]] = [{} for _ in objectives]
    for kinds, indices in indices_by_kinds.items():
        own_levels = [levels[index] for index in indices]
        own_patterns = [patterns[index] for index in indices]
        own_deadline = deadline.share(len(indices) / (len(levels) - len(found_by_level[0])))
        if set(kinds) == {Part}:
            paths = search.paths(objectives, own_levels, own_patterns, own_deadline)
        else:
            working_set = WorkingSet(
                search, objectives, own_levels, own_patterns, kinds=kinds, deadline=own_deadline
            )
            working_set.check(rules.n_checks(objectives[-1], search.options))
            paths = working_set.paths()
        for objective, found, path in zip(objectives, found_by_level, paths, strict=True):
            for index, level, own in zip(indices, own_levels, path, strict=True):
                best = with_best_supports(
                    objective, level, own.solution, search.options, own_deadline
                )
                found[index] = own if best is own.solution else replace(own, solution=best)
    return [[found[index] for index in range(len(levels))] for found in found_by_level]
