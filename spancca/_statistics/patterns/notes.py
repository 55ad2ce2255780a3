"""What else may explain the patterns, and any limit that ended their search."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._results.core import MultiResult
from ..._results.influence import in_words
from ..._runtime.checks import some
from ..design.study import StudyDesign
from ..notes.compositions import composition_notes
from ..notes.design import design_notes
from ..notes.gaps import filled_cells, filled_in_words
from ..notes.gross_cells import gross_cell_notes
from ..notes.levels import level_notes
from ..notes.repeats import repeat_notes
from .growth import Pattern
from .rescoring import Removal
from .result import Listed
from .search import PatternSearch

_MOST_CHECKED = 20  # patterns; what confounds a study is broad, and so it comes early
_MOST_INFLUENCED = 3  # patterns that a note names


@dataclass(frozen=True)
class Findings:
    """The patterns, as they were found and as they are reported."""

    patterns: Sequence[Pattern]
    result: MultiResult
    layers: np.ndarray
    removal: Removal
    listed: dict[Any, Listed]


def _held_out_scores(patterns: Sequence[Pattern], n_views: int, n_samples: int) -> np.ndarray:
    """Return (n_views, 1, n_samples, n_patterns), as `HeldOut.scores` are."""
    scores = np.full((n_views, 1, n_samples, len(patterns)), np.nan)
    for component, pattern in enumerate(patterns):
        for part in pattern.parts:
            scores[part.view.position, 0, :, component] = part.held_out_scores
    return scores


def _composition_notes(
    design: StudyDesign, findings: Findings, prepared: Sequence[Prepared]
) -> Iterator[str]:
    """Yield a sentence on the first pattern that a constant row sum explains, in each view."""
    problem = design.problem
    result = findings.result
    count = min(result.n_components, _MOST_CHECKED)
    for view, name in enumerate(problem.names):
        listed = findings.listed[name]
        is_checked = listed.components < count
        is_found = np.zeros((len(result.weights[name]), count), bool)
        is_found[listed.positions[is_checked], listed.components[is_checked]] = True
        correlations = result.correlations[name][:, :count]
        notes = composition_notes(problem, result, view, prepared[view], correlations, is_found)
        yield from islice(notes, 1)


def _frailty_notes(findings: Findings) -> Iterator[str]:
    """Yield sentences on the patterns that rest on a few samples, or fail in the folds."""
    carried = [
        f"component {component} is {in_words(samples)}"
        for component, samples in enumerate(findings.result.influential_samples)
        if samples
    ]
    if carried:
        n_more = len(carried) - _MOST_INFLUENCED
        more = f"; and so are {n_more} more" if n_more > 0 else ""
        yield (
            f"A few samples can make a pattern that does not hold in others, and "
            f"{'; '.join(carried[:_MOST_INFLUENCED])}{more}. Check those, or use logs or ranks."
        )
    if failed := [number for number, each in enumerate(findings.patterns) if each.held_out <= 0]:
        yield (
            f"These components did not hold on held-out samples, and so are the likeliest to be "
            f"false: {some(failed)}."
        )


def _limit_notes(search: PatternSearch) -> Iterator[str]:
    if len(search.found) == search.max_patterns:
        yield (
            f"The search stopped at max_patterns={search.max_patterns}, and there may be more "
            "patterns: pass a larger max_patterns."
        )
    elif any(each.is_spent for each in search.overlaps if each.n_pairs):
        yield "Too few samples are left to look beneath these patterns, so there may be more."
    elif not search.rate.for_a_climb(len(search.found)):
        yield (
            f"The design allows only {search.rate.most_draws} draws, too few to look for thinly "
            "spread links as well as for pairs: add groups or permutations, or use validate."
        )


def pattern_notes(
    design: StudyDesign,
    search: PatternSearch,
    prepared: Sequence[Prepared],
    findings: Findings | None,
) -> Iterator[str]:
    """Yield all notes: on the tables, on the patterns if there are any, and on the search."""
    problem = design.problem
    yield from gross_cell_notes(problem, prepared[0].is_clipped, prepared)
    if findings is not None:
        checked = findings.patterns[:_MOST_CHECKED]
        held_out = _held_out_scores(checked, len(problem.names), problem.samples.count)
        yield from design_notes(design, findings.result, held_out, range(len(checked)))
        yield from level_notes(problem, findings.result, prepared)
        yield from _composition_notes(design, findings, prepared)
        yield from _frailty_notes(findings)
        if design.has_leaky_folds:
            yield f"Trust held_out less than the p-values: {design.why_no_interval}."
    elif design.cohort.orders is None:
        yield from repeat_notes(problem, design.cohort)
    titles = {name: problem.title(view) for view, name in enumerate(problem.names)}
    yield from filled_in_words(filled_cells(problem.names, prepared), titles)
    yield from _limit_notes(search)
