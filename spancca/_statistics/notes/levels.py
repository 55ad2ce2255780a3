"""Notice links that are only each sample's overall level."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._data.scoring.scorer import correlations
from ..._pipeline import Problem
from ..._results.core import MultiResult

_FEWEST_COLUMNS = 20  # with fewer, any scores follow their mean
_LEVEL = 0.9  # the correlation of a view's scores with its rows' means
_NEARLY_ALL = 0.9  # of the columns, that must rise together with those scores


def _is_level(prepared: Prepared, scores: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Return a mask of the components whose scores in a view are its rows' means."""
    varies = prepared.lengths > 0
    if varies.sum() < _FEWEST_COLUMNS:
        return np.zeros(scores.shape[1], bool)
    means = prepared.view.scores(varies[None].astype(float)).T
    along = correlations(np.broadcast_to(means, scores.shape), scores)
    is_level = np.abs(along) >= _LEVEL
    for component in np.flatnonzero(is_level):
        agreeing = loadings[varies, component] * along[component] > 0
        is_level[component] = agreeing.mean() >= _NEARLY_ALL
    return is_level


def level_notes(
    problem: Problem, result: MultiResult, prepared: Sequence[Prepared]
) -> Iterator[str]:
    """Yield a sentence for each component that is just the overall level of some views."""
    by_view = [
        _is_level(own, result.scores[name], result.correlations[name])
        for name, own in zip(problem.names, prepared, strict=False)
    ]
    for component in np.flatnonzero(np.any(by_view, axis=0)):
        titles = [problem.title(view) for view, own in enumerate(by_view) if own[component]]
        yield (
            f"In {' and '.join(titles)}, component {component} is just each sample's overall "
            "level, such as the amount loaded: nearly all columns rise together. If that is not "
            "of interest, centre each row, or pass its mean as a covariate."
        )
