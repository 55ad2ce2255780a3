"""Remove the blocks' means as a covariate's effects, and give a result that needs no blocks."""

from dataclasses import replace

import numpy as np

from ..._components.deflation import NOTHING_LEFT
from ..._data.inputs.covariates import Encoding
from ..._data.scoring.envelope import Envelope
from ..._data.scoring.scorer import Scorer
from ..._data.storage.tables import Table
from ..._data.views.maps import BlockCentring
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.prediction import Predictor
from ..._runtime.memory import require_memory

_NO_COVARIATES = Encoding(names=(), levels=())


def with_covariate(
    problem: Problem, name: str, columns: np.ndarray, levels: tuple[int, ...] | None = None
) -> Problem:
    """Return the problem with one more covariate: a quantity, or indicators of these levels."""
    samples = problem.samples
    encoding = samples.encoding or _NO_COVARIATES
    design = np.empty((samples.count, 0)) if samples.design is None else samples.design
    covariates, terms = np.hsplit(design, [encoding.width])
    encoding = replace(
        encoding,
        names=None if encoding.names is None else (*encoding.names, name),
        levels=(*encoding.levels, levels),
    )
    samples = replace(samples, design=np.hstack([covariates, columns, terms]), encoding=encoding)
    return replace(problem, samples=samples)


def within_blocks(problem: Problem, blocks: np.ndarray) -> Problem:
    """Return the problem with these codes as its last covariate."""
    n_blocks = int(blocks.max()) + 1
    require_memory(32.0 * len(blocks) * n_blocks, f"blocks, with {n_blocks} labels,", "use fewer")
    indicators = blocks[:, None] == np.arange(1, n_blocks)
    return with_covariate(problem, "blocks", indicators, levels=tuple(range(n_blocks)))


def can_subtract_blocks(problem: Problem) -> bool:
    """Whether `less_block_effects` can stand in for `within_blocks`.

    A numeric outcome would need its own blocks' means for the tests, and keep them for predictions.
    """
    samples = problem.samples
    return (problem.outcome is None or problem.has_classes) and all(
        present is None and table.is_in_memory and not table.is_sparse and _is_finite(table)
        for table, present in zip(samples.tables, samples.present, strict=True)
    )


def _is_finite(table: Table) -> bool:
    return bool(np.isfinite(table.cells()).all())


def less_block_effects(problem: Problem, blocks: np.ndarray) -> Problem:
    """Return the problem with copies of its views, in which every block is an average one.

    The time is linear in the samples, where that of a covariate for each block is cubic. It suits
    blocks that no split divides. Their effects are those of a regression with the covariates.
    """
    samples = problem.samples
    centring = BlockCentring(blocks)
    basis = samples.covariate_basis()
    within = centring.forward(basis)
    # From a column's deviations within blocks to the covariates' effects between the blocks.
    solver = np.linalg.pinv(within, rcond=NOTHING_LEFT) * (np.abs(within).sum() > NOTHING_LEFT)
    tables = list(samples.tables)
    for view, table in enumerate(tables[: len(problem.names)]):
        columns = table.cells().T
        means = columns.mean(axis=1, keepdims=True)
        columns -= means
        deviations = centring.forward(columns)
        is_left = np.ptp(deviations, axis=1) > NOTHING_LEFT * np.ptp(columns, axis=1)
        deviations += deviations @ solver @ (basis - within)
        values = means + deviations * is_left[:, None]
        tables[view] = replace(table, values=np.ascontiguousarray(values.T), rows=None)
    return replace(problem, samples=replace(samples, tables=tuple(tables)))


def _kept(values: np.ndarray | None, is_kept: np.ndarray) -> np.ndarray | None:
    """Return the rows for the design's columns that stay, or None if none does."""
    return values[is_kept] if values is not None and is_kept.any() else None


def _scorer_without(scorer: Scorer, is_kept: np.ndarray) -> Scorer:
    cleaning = scorer.cleaning
    if cleaning is not None:
        cleaning = replace(
            cleaning,
            design_mean=_kept(cleaning.design_mean, is_kept),
            effects=_kept(cleaning.effects, is_kept),
        )
    return replace(
        scorer,
        design_mean=_kept(scorer.design_mean, is_kept),
        design_weights=_kept(scorer.design_weights, is_kept),
        cleaning=cleaning,
    )


def _envelope_without(envelope: Envelope, is_kept: np.ndarray) -> Envelope:
    design_mean = _kept(envelope.design_mean, is_kept)
    return replace(envelope, design_mean=design_mean, effects=_kept(envelope.effects, is_kept))


def _predictor_without(predictor: Predictor | None, is_kept: np.ndarray) -> Predictor | None:
    if predictor is None or predictor.design is None:
        return predictor
    is_used = np.isin(np.arange(len(is_kept)), predictor.used_columns)
    design = predictor.design[:, is_kept] if is_kept.any() else None
    return replace(predictor, design=design, design_columns=np.flatnonzero(is_used[is_kept]))


def for_an_average_block(result: MultiResult) -> MultiResult:
    """Return a fit `within_blocks` that takes only the caller's covariates."""
    learned = result._require_learned()
    assert learned.encoding is not None
    is_kept = np.ones(len(learned.encoding.column_names()), bool)
    is_kept[learned.encoding.parts()[-1]] = False
    names = learned.encoding.names
    encoding = replace(
        learned.encoding, names=names and names[:-1], levels=learned.encoding.levels[:-1]
    )
    learned = replace(
        learned,
        scorers={name: _scorer_without(own, is_kept) for name, own in learned.scorers.items()},
        encoding=encoding if encoding.levels else None,
        predictor=_predictor_without(learned.predictor, is_kept),
    )
    if learned.envelopes is not None:
        envelopes = {
            name: _envelope_without(own, is_kept) for name, own in learned.envelopes.items()
        }
        learned = replace(learned, envelopes=envelopes)
    return replace(result, _learned=learned)
