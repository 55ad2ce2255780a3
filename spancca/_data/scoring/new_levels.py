"""Samples in a category that the fit never saw, such as a new subject.

Their scores are centred within that category. Toward an outcome, it counts as an average one.
"""

from dataclasses import replace

import numpy as np

from ..._runtime.checks import some
from ..inputs.covariates import Encoding, orthonormal
from ..inputs.samples import Samples
from ..preprocessing.preprocess import reciprocal


def unseen_effects(samples: Samples, view: int) -> np.ndarray | None:
    """Return an orthonormal row for each, over the samples that have the view; or None."""
    if not samples.unseen:
        return None
    basis = orthonormal(samples.unseen[view][samples.has(view)].T)
    return basis if len(basis) else None


def without_new_levels(samples: Samples, known: Encoding, average: np.ndarray | None) -> Samples:
    """Return samples in the `known` encoding, from one that has their new levels too.

    `average` is the training mean of the design, if that had any effect.
    """
    assert samples.design is not None and samples.encoding is not None
    columns = []
    unseen = []
    parts = zip(samples.encoding.parts(), samples.encoding.levels, known.parts(), strict=True)
    for part, levels, known_part in parts:
        old, new = np.hsplit(samples.design[:, part].copy(), [known_part.stop - known_part.start])
        if levels is not None and (is_lone := new.sum(axis=0) == 1).any():
            lone = [levels[1 + old.shape[1] + number] for number in np.flatnonzero(is_lone)]
            raise ValueError(
                f"covariates has new levels with one sample each: {some(lone)}. Centring leaves "
                "nothing of those: pass at least two samples of each, or drop them"
            )
        if average is not None:
            old[new.any(axis=1)] = average[known_part]
        columns.append(old)
        unseen.append(new)
    by_view = (np.hstack(unseen),) * len(samples.tables)
    design = known.with_terms(np.hstack(columns))
    return replace(samples, design=design, encoding=known, unseen=by_view)


def _inestimable(train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return the part of the test design, (n_test, n_columns), that training cannot estimate."""
    if not len(train):
        return np.zeros_like(test)
    both = np.vstack([train, test]) - train.mean(axis=0)
    both *= reciprocal(np.abs(both).max(axis=0))
    known = orthonormal(both[: len(train)])
    new = both[len(train) :]
    return np.asarray(new - new @ known.T @ known)


def held_out_from(train: Samples, test: Samples) -> Samples:
    """Return the test samples of a split, ready to be scored by a fit on its training samples."""
    if train.design is None or test.design is None or train.encoding is None:
        return test
    if not train.design.shape[1]:
        return test
    by_view = [train.design[train.has(view)] for view in range(len(train.tables))]
    unseen = tuple(_inestimable(own, test.design) for own in by_view)
    design = test.design.copy()
    for part, levels in zip(train.encoding.parts(), train.encoding.levels, strict=True):
        if levels is not None:
            numbers = np.arange(1, len(levels))
            is_new = ~np.isin(design[:, part] @ numbers, train.design[:, part] @ numbers)
            design[is_new, part] = train.design[:, part].mean(axis=0)
    design = train.encoding.with_terms(design[:, : train.encoding.width])
    return replace(test, design=design, unseen=unseen)
