"""Notice samples that were entered twice or are related, and are not declared as one group."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._data.inputs.samples import Samples
from ..._linalg.spectrum import unit_rows
from ..._pipeline import Problem
from ..._runtime.memory import BLOCK_ELEMENTS
from ..._runtime.slicing import slices
from ..design.cohort import Cohort
from ..design.profiles import sample_deviations, spread_columns
from .relatives import related_pairs

Pairs = list[tuple[int, int]]

_MOST_CHECKED = 2000  # samples, each against all others; a few repeats among more do no harm
_FEW_COPIES = 5  # of one sample; the neighbour after those shows how close others come
_CLOSE = 0.4  # of that neighbour's squared distance
_VERY_CLOSE = 0.05  # likewise; members of a tight class, such as one diet, come no closer
_MOST_AGREE = 0.75  # of a table's twins are twins in the other tables too, unless chance made them
_FEWEST_TELLING = 4  # cells that carry a profile; sparse rows with fewer agree by chance
_FALSE_ALARMS = 0.01  # for all samples together
_MOST_NAMED = 4  # pairs
_ROUNDING = 1e-9  # of a squared distance


def _nearest(
    profiles: np.ndarray, rows: np.ndarray, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each of these rows' nearest other row, and its squared distances of these ranks."""
    distances = 2 - 2 * profiles[rows] @ profiles.T
    distances[np.arange(len(rows)), rows] = np.inf
    ranked = np.sort(distances, axis=1)[:, ranks - 1]
    return distances.argmin(axis=1), np.maximum(ranked, _ROUNDING)


def _twins(deviations: np.ndarray, is_complete: np.ndarray) -> np.ndarray:
    """Return the pairs of samples that are far closer in one table than others come, (n_pairs, 2).

    A sample may have any number of copies, so its nearest neighbour is compared with the fifth,
    the tenth, the twentieth and so on. `is_complete` marks the samples that have all tables.
    """
    profiles, lengths = unit_rows(deviations)
    rows = np.flatnonzero(lengths)
    profiles = profiles[rows]
    if len(rows) <= 2 * _FEW_COPIES:
        return np.empty((0, 2), np.intp)
    n_doublings = int(np.log2((len(rows) - 1) / _FEW_COPIES))
    ranks = np.array([1, *(_FEW_COPIES * 2 ** np.arange(n_doublings + 1))])
    checked = np.arange(len(rows))[:: 1 + len(rows) // _MOST_CHECKED]
    parts = slices(len(checked), BLOCK_ELEMENTS // len(rows))
    by_part = [_nearest(profiles, checked[part], ranks) for part in parts]
    nearest, distances = map(np.concatenate, zip(*by_part, strict=True))
    pairs = rows[np.column_stack([checked, nearest])]
    usual = distances[:, 1:-1]
    # In few dimensions some samples lie close by chance. The k-th neighbour's distance then grows
    # quickly, as a power of k, and that power says how close.
    powers = np.median(np.log2(distances[:, 2:] / usual), axis=0)
    by_chance = (_FALSE_ALARMS / ranks[1:-1] / len(checked)) ** powers
    # Many near copies, or a pair that a table cannot confirm, may just be of one class.
    is_plain = is_complete[pairs].all(axis=1, keepdims=True) & (ranks[1:-1] == _FEW_COPIES)
    limits = np.minimum(np.where(is_plain, _CLOSE, _VERY_CLOSE), by_chance)
    is_twin = (distances[:, :1] < limits * usual).any(axis=1)
    is_twin &= (profiles[checked] ** 4).sum(axis=1) < 1 / _FEWEST_TELLING
    return np.asarray(pairs[is_twin])


def _agreeing(pairs: np.ndarray, cohort: Cohort, tables: Sequence[np.ndarray]) -> np.ndarray:
    """Return the pairs that are close in all their tables, or none if too many others are not.

    Genotypes or lesions recur among independent people, and the other tables then differ.
    """
    has = np.array([own.any(axis=1) for own in tables])
    has_both = has[:, pairs[:, 0]] & has[:, pairs[:, 1]]
    units = cohort.units[pairs]
    could_link = (has_both.sum(axis=0) > 1) & (units[:, 0] != units[:, 1])
    agrees = could_link.copy()
    for deviations, is_compared in zip(tables, has_both, strict=True):
        first, second = deviations[pairs.T]
        distances = ((first - second) ** 2).sum(axis=1)
        agrees &= ~is_compared | (distances <= _CLOSE * (first**2 + second**2).sum(axis=1))
    return np.asarray(
        pairs[agrees] if agrees.sum() >= _MOST_AGREE * could_link.sum() else pairs[:0]
    )


def _telling_deviations(samples: Samples, cohort: Cohort, view: int) -> np.ndarray:
    """Return the `sample_deviations`, with zeros for samples that are nearly all usual values.

    Two tumours without a single mutation are no sign of a copy.
    """
    deviations = sample_deviations(samples, cohort, view)
    cells = np.ma.masked_invalid(spread_columns(samples, view))
    if cells.shape[1] > _FEWEST_TELLING**2:
        n_unusual = (cells != np.ma.median(cells, axis=0)).filled(False).sum(axis=1)
        deviations[np.flatnonzero(samples.has(view))[n_unusual < _FEWEST_TELLING]] = 0
    return deviations


def repeated_pairs(problem: Problem, cohort: Cohort, tables: Sequence[np.ndarray]) -> Pairs:
    """Return the samples of different units that are twins in one table, and close in all."""
    samples = problem.samples
    is_complete = np.all([own.any(axis=1) for own in tables], axis=0)
    # Even if its columns have only two values each, no two rows of a table should agree by chance.
    fewest = np.log2(samples.count**2 / 2 / _FALSE_ALARMS)
    measured = tables[: len(problem.names)]
    telling = [own for own in measured if own.shape[1] >= fewest] or [np.hstack(measured)]
    pairs = [
        pair
        for own in telling
        if own.shape[1] >= fewest
        for pair in _agreeing(_twins(own, is_complete), cohort, tables).tolist()
    ]
    return sorted({(min(pair), max(pair)) for pair in pairs})


def _listed(pairs: Pairs, samples: Samples) -> str:
    labels = range(samples.count) if samples.names is None else samples.names.tolist()
    listed = "; ".join(f"{labels[a]!r} and {labels[b]!r}" for a, b in pairs[:_MOST_NAMED])
    more = f"; and {len(pairs) - _MOST_NAMED:,} more pairs" if len(pairs) > _MOST_NAMED else ""
    return listed + more


def repeat_notes(problem: Problem, cohort: Cohort) -> Iterator[str]:
    """Yield a sentence if some samples are copies of others, or else if many are relatives."""
    samples = problem.samples
    tables = [_telling_deviations(samples, cohort, view) for view in range(len(samples.tables))]
    if pairs := repeated_pairs(problem, cohort, tables):
        yield (
            f"These samples are copies or near copies in every table: {_listed(pairs, samples)}. "
            "Repeats alone can give a link: remove them, or give each set one label in groups."
        )
    elif pairs := related_pairs(tables, len(problem.names), cohort.units):
        yield (
            "Small sets of samples resemble each other in more than one table, as relatives or "
            f"visits of one subject do: {_listed(pairs, samples)}. That alone can give links. If "
            "they are related, give each set one label in groups."
        )
