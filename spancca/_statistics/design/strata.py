"""Sort the samples into strata, within which they may trade places."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._data.inputs.quantities import has_few_values
from ..._data.inputs.samples import Samples


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a code from zero for each combination of two codes that occurs."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _categories(samples: Samples) -> Iterator[np.ndarray]:
    """Yield the codes of each categorical covariate, and of each quantity with few values."""
    if samples.encoding is None or samples.design is None:
        return
    for levels, part in zip(samples.encoding.levels, samples.encoding.parts(), strict=True):
        values = samples.design[:, part] @ np.arange(1, part.stop - part.start + 1)
        distinct, codes = np.unique(values, return_inverse=True)
        if levels or has_few_values(len(distinct), samples.count):
            yield codes


def strata_of(samples: Samples, can_move: Callable[[np.ndarray], bool]) -> np.ndarray:
    """Return a code for each sample. Those of one code have the same views.

    They also share the categories of the covariates, as far as enough still `can_move`.
    """
    codes = np.zeros(samples.count, np.intp)
    for view in range(len(samples.tables)):
        codes = crossed(codes, samples.has(view))
    for category in sorted(_categories(samples), key=np.max):
        if can_move(finer := crossed(codes, category)):
            codes = finer
    return codes
