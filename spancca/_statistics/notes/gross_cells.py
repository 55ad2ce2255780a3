"""Name the few samples that hold gross cells, such as a code of -999."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._data.inputs.named_views import sample_list
from ..._data.inputs.samples import Samples
from ..._data.preprocessing.gross_cells import sound_range
from ..._data.preprocessing.moments import column_moments
from ..._data.preprocessing.preprocess import Prepared
from ..._data.storage.tables import Table
from ..._pipeline import Problem
from ..._results.influence import InfluenceWarning
from ..._runtime.checks import warn
from ..._runtime.options import Options

_STANDS_OUT = 10  # times the other samples' mean number of gross cells; long tails give all some
_MOST_NAMED_SHARE = 0.15  # of the samples; no more of a column can be gross
_LEAST_NAMED_SHARE = 1e-3  # of a sample's cells; any wide table has a stray one
_SPIKE = 0.2  # of a column's variance, as in each of up to four gross cells
_UNCLIPPED = "Those are never clipped: check them, and drop a sample whose value is missing"


def _with_most_gross_cells(counts: np.ndarray, width: int) -> np.ndarray:
    """Return a mask of the few samples that hold most of the gross cells, if there are such."""
    n_usual = len(counts) - int(_MOST_NAMED_SHARE * len(counts))
    usual = np.sort(counts)[:n_usual].mean()
    stands_out = counts > max(_STANDS_OUT * usual, _LEAST_NAMED_SHARE * width)
    return np.asarray(stands_out & (2 * counts[stands_out].sum() > counts.sum()))


def _spiked_columns(prepared: Prepared) -> Table:
    """Return a dense table's columns in which one cell holds much of the variance, or the table."""
    table = prepared.table
    if not isinstance(table.values, np.ndarray):
        return table
    cells = table.values  # perhaps with further rows, which can only add columns
    reach = np.fmax(
        np.fmax.reduce(cells) - prepared.centre, prepared.centre - np.fmin.reduce(cells)
    )
    is_spiked = (reach * prepared.scale) ** 2 > _SPIKE * prepared.lengths**2
    is_spiked[reach.argmax()] = True  # so that it is never empty
    return Table(table.name, table.cells(np.flatnonzero(is_spiked)))


def gross_counts(table: Table, prepared: Prepared | None = None) -> np.ndarray:
    """Return each row's number of gross cells, or zero unless it is among a few with most of them.

    A `prepared` view of the table saves time. If that is not clipped, only spikes are seen.
    """
    width = table.shape[1]
    if prepared is not None and prepared.is_clipped:
        sound = prepared.sound
    else:
        table = table if prepared is None else _spiked_columns(prepared)
        sound, _ = sound_range(table, column_moments(table, "mean"))
    if sound is None:
        return np.zeros(table.shape[0], int)
    counts = sound.counts_by_row(table).astype(int)
    return np.asarray(counts * _with_most_gross_cells(counts, width))


def _note(
    samples: Samples, has: np.ndarray, counts: np.ndarray, title: str, fate: str
) -> list[str]:
    if not (n_cells := counts.sum()):
        return []
    is_named = has.copy()
    is_named[has] = counts > 0
    subject = "Sample {} has" if is_named.sum() == 1 else "Samples {} have"
    return [
        f"{subject.format(sample_list(samples, is_named))} {n_cells:,} gross "
        f"cell{'s' * int(n_cells > 1)} in {title}, far beyond all other values, as a code such as "
        f"-999 would be. {fate}."
    ]


def gross_cell_notes(
    problem: Problem, is_clipped: bool, prepared: Sequence[Prepared] = ()
) -> Iterator[str]:
    """Yield a sentence for each input in which a few samples hold most of the gross cells."""
    samples = problem.samples
    fate = "Gross cells are clipped" if is_clipped else "Without clip=3 they can hide any link"
    fate += ": check them, and make a missing value a gap"
    for view, table in enumerate(samples.tables[: len(problem.names)]):
        counts = gross_counts(table, prepared[view] if prepared else None)
        yield from _note(samples, samples.has(view), counts, problem.title(view), fate)
    others = {} if problem.outcome is None else {"the outcome": samples.tables[-1]}
    if samples.encoding is not None and samples.design is not None and samples.encoding.ranges:
        parts = samples.encoding.parts()
        columns = [parts[number].start for number, *_ in samples.encoding.ranges]
        others["the covariates"] = Table("covariates", samples.design[:, columns])
    for title, table in others.items():
        everyone = np.ones(samples.count, bool)
        yield from _note(samples, everyone, gross_counts(table), title, _UNCLIPPED)


def warn_of_gross_cells(
    problem: Problem, options: Options, prepared: Sequence[Prepared] = ()
) -> None:
    if notes := list(gross_cell_notes(problem, options.clip is not None, prepared)):
        warn(" ".join(notes), InfluenceWarning)
