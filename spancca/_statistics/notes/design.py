"""All notes on a finding that depend on how the samples are related."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._results.core import MultiResult
from ..design.dependence import Dependence
from .confounding import confounding_notes
from .neighbours import neighbour_notes
from .repeats import repeat_notes


def design_notes(
    dependence: Dependence, result: MultiResult, held_out: np.ndarray, components: Sequence[int]
) -> Iterator[str]:
    """Yield what else may explain these components. `held_out` is `HeldOut.scores`."""
    subjects = dependence.fitted.samples.codes("groups")
    measured = dependence.permuted if dependence.are_blocks_subtracted else dependence.fitted
    yield from confounding_notes(measured, result, components, subjects)
    if dependence.orders is None:  # or else the caller has said how the samples are related
        yield from repeat_notes(dependence.tested)
        yield from neighbour_notes(dependence.tested, result, held_out, components)
