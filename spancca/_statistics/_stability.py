"""How much the selected variables depend on the samples at hand."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from .._constraints import Level, resolve_level
from .._data.labels import sample_labels
from .._data.preprocess import ConstantViewError, Data, read_data
from .._data.scoring import unit_columns
from .._data.tables import MIN_SAMPLES
from .._data.views import BLOCK_ELEMENTS
from .._pipeline import fit_levels
from .._result import Result, variable_frame
from .._runtime.checks import check_between, check_choice, check_count, require_memory
from .._runtime.options import Options, check_options
from .._runtime.progress import slices
from ._resampling import fit_all_samples, for_resamples, resample_rng, run_resamples

_OFTEN = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """Selection frequencies and weight intervals over resamples.

    Attributes
    ----------
    x_frequency, y_frequency : ndarray, shape (n_variables, n_components)
        The share of resamples that gave the variable a nonzero weight.
    x_interval, y_interval : ndarray, shape (2, n_variables, n_components)
        Lower and upper percentiles of the weight, zeros included, covering `level`.
    n_resamples : int
    level : float
    result : Result
        The fit on all samples, to which each resample's components and signs are matched.
    """

    x_frequency: np.ndarray
    y_frequency: np.ndarray
    x_interval: np.ndarray
    y_interval: np.ndarray
    n_resamples: int
    level: float
    result: Result

    def to_frame(self) -> Any:
        """One row for each view, component and variable: weight, frequency and interval."""
        return variable_frame(
            (self.result.x_names, self.result.y_names),
            weight=(self.result.u, self.result.v),
            frequency=(self.x_frequency, self.y_frequency),
            lower=(self.x_interval[0], self.y_interval[0]),
            upper=(self.x_interval[1], self.y_interval[1]),
        )

    def __repr__(self) -> str:
        lines = [f"Stability: {self.n_resamples:,} resamples"]
        often = [(f >= _OFTEN).sum(axis=0) for f in (self.x_frequency, self.y_frequency)]
        for j, (in_x, in_y) in enumerate(zip(*often, strict=True)):
            lines.append(f"  component {j}: {in_x} + {in_y} selected in at least {_OFTEN:.0%}")
        return "\n".join(lines)


def _draw_rows(groups: np.ndarray, method: str, rng: np.random.Generator) -> np.ndarray:
    n_groups = groups.max() + 1
    if method == "bootstrap":
        drawn = rng.integers(n_groups, size=n_groups)
    else:
        drawn = rng.permutation(n_groups)[: -(-n_groups // 2)]
    return np.repeat(np.arange(len(groups)), np.bincount(drawn, minlength=n_groups)[groups])


def _refit(
    data: Data,
    level: Level,
    groups: np.ndarray,
    method: str,
    reference: tuple[Any, Any],
    options: Options,
    number: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The nonzero weights of one resample: flat positions in u stacked on v, and values."""
    from scipy.optimize import linear_sum_assignment

    rows = _draw_rows(groups, method, resample_rng(options.rng, number))
    try:
        (result,) = fit_levels(data.take(rows), [level], options)
    except ConstantViewError:
        return np.empty(0, np.intp), np.empty(0)
    # Scores, unlike weights, still agree when correlated variables stand in for one another.
    agreement = unit_columns(reference[0][rows]).T @ unit_columns(result.x_scores)
    agreement += unit_columns(reference[1][rows]).T @ unit_columns(result.y_scores)
    can_flip = np.array([x.symmetric and y.symmetric for x, y in level])
    ours, theirs = linear_sum_assignment(
        np.where(can_flip, np.abs(agreement), agreement), maximize=True
    )
    signs = np.where(can_flip[theirs] & (agreement[ours, theirs] < 0), -1, 1)
    weights = (np.vstack([result.u, result.v])[:, theirs] * signs).ravel()
    return np.flatnonzero(weights), weights[weights != 0]


def _summarise(refits: list[tuple[np.ndarray, np.ndarray]], size: int, level: float) -> np.ndarray:
    """Frequency, lower and upper end for each flat position, without a dense table of them all."""
    from scipy.sparse import csr_array

    positions, values = map(np.concatenate, zip(*refits, strict=True))
    edges = np.cumsum([0, *(len(each) for each, _ in refits)])
    table = csr_array((values, positions, edges), shape=(len(refits), size)).tocsc()
    summary = np.zeros((3, size))
    summary[0] = np.diff(table.indptr) / len(refits)
    used = np.flatnonzero(summary[0])
    for part in slices(len(used), BLOCK_ELEMENTS // len(refits)):
        block = table[:, used[part]].toarray()
        summary[1:, used[part]] = np.quantile(block, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return summary


def stability(
    X: Any,
    Y: Any,
    sx: Any,
    sy: Any,
    *,
    n_resamples: int = 200,
    groups: Any = None,
    method: Literal["bootstrap", "subsample"] = "bootstrap",
    level: float = 0.95,
    covariates: Any = None,
    **options: Any,
) -> Stability:
    """Refit on resamples, and count how often each variable is selected.

    Parameters
    ----------
    X, Y, sx, sy, covariates, **options
        As in `fit`. `executor` runs the resamples; `time_limit` applies to each; `certify` applies
        to the fit on all samples.
    n_resamples : int
    groups : sequence or None
        A label for each sample. Samples that share one are drawn together.
    method : "bootstrap" or "subsample"
        Draw as many with replacement, or half without.
    level : float
        The share of the resamples that an interval covers.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 200, 100, sx=10, sy=5)
    >>> spancca.stability(data.X, data.Y, 10, 5, n_resamples=20)
    Stability: 20 resamples
      component 0: 10 + 5 selected in at least 80%
    """
    checked = check_options(**options)
    data = read_data(X, Y, covariates)
    (m, n), n_components = data.widths, checked.n_components
    pairs = resolve_level(sx, sy, (m, n), n_components)
    check_choice("method", method, ("bootstrap", "subsample"))
    count, level = check_count("n_resamples", n_resamples), check_between("level", level, 0, 1)
    n_weights = sum(x.max_nonzeros + y.max_nonzeros for x, y in pairs)
    require_memory(count * (300.0 + 48 * n_weights), f"n_resamples={count}", "pass fewer")
    codes = np.arange(data.n_samples) if groups is None else sample_labels(groups, data.x, "groups")
    if codes.max() + 1 < MIN_SAMPLES:
        raise ValueError(f"groups has too few labels to resample: pass at least {MIN_SAMPLES}")
    with checked.running():
        result = fit_all_samples(data, pairs, checked)
        reference = result.x_scores, result.y_scores
        refit = partial(_refit, data, pairs, codes, method, reference, for_resamples(checked))
        refits = list(run_resamples(refit, count, "resamples", data, checked))
    summary = _summarise(refits, (m + n) * n_components, level).reshape(3, m + n, n_components)
    x, y = summary[:, :m], summary[:, m:]
    return Stability(x[0], y[0], x[1:], y[1:], count, level, result)
