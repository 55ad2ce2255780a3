"""All notes on a finding that depend on how the samples are related."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._results.core import MultiResult
from ..design.study import StudyDesign
from .confounding import confounding_notes
from .neighbours import neighbour_notes
from .repeats import repeat_notes


def design_notes(
    design: StudyDesign, result: MultiResult, held_out: np.ndarray, components: Sequence[int]
) -> Iterator[str]:
    """Yield what else may explain these components. `held_out` is `HeldOut.scores`."""
    problem = design.problem
    tables = design.with_blocks or problem.samples.tables
    measured = replace(problem, samples=replace(problem.samples, tables=tables))
    yield from confounding_notes(measured, result, components, problem.samples.codes("groups"))
    if design.cohort.orders is None:  # or else the caller has said how the samples are related
        yield from repeat_notes(problem, design.cohort)
        yield from neighbour_notes(problem, design.cohort, result, held_out, components)
