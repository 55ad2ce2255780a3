"""Choose the sparsity by held-out correlation."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._constraints import Level, resolve_grid
from .._data.labels import sample_labels
from .._data.preprocess import ConstantViewError, Data, prepare, read_data
from .._data.scoring import correlations
from .._pipeline import fit_levels
from .._result import Result, data_frame
from .._runtime.options import Options, check_options
from ._resampling import (
    describe,
    fit_all_samples,
    for_resamples,
    grid_columns,
    resample_rng,
    run_resamples,
)
from ._splits import Split, make_splits

_LEVELS_PER_SIDE = 6


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Held-out correlations over a grid.

    Attributes
    ----------
    grid : list of (sx, sy)
    scores : ndarray, shape (n_entries, n_splits)
        Held-out correlation, averaged over the components. Constant scores count as zero.
    n_selected : ndarray, shape (n_entries, 2)
        The mean number of nonzero weights in each view.
    best_index, sparsest_index : int
        The entry with the highest mean score, and the one that selects the fewest variables among
        those within one standard error of it. `best` and `sparsest` are the entries themselves.
    result : Result
        `best`, refitted on all samples.
    """

    grid: list[tuple[Any, Any]]
    scores: np.ndarray
    n_selected: np.ndarray
    best_index: int
    sparsest_index: int
    result: Result

    @property
    def best(self) -> tuple[Any, Any]:
        return self.grid[self.best_index]

    @property
    def sparsest(self) -> tuple[Any, Any]:
        return self.grid[self.sparsest_index]

    @property
    def mean(self) -> np.ndarray:
        return self.scores.mean(axis=1)

    @property
    def standard_error(self) -> np.ndarray:
        """Of the mean over splits; zero if there is one split."""
        return _standard_error(self.scores)

    def to_frame(self) -> Any:
        """One row for each entry: its mean, standard error and score on each split."""
        splits = {f"split_{number}": column for number, column in enumerate(self.scores.T)}
        summary = {"mean": self.mean, "standard_error": self.standard_error}
        return data_frame({**grid_columns(self.grid), **summary, **splits})

    def __repr__(self) -> str:
        lines = [f"CrossValidation: {len(self.grid)} entries, {self.scores.shape[1]} splits"]
        for title, i in (("best", self.best_index), ("sparsest", self.sparsest_index)):
            lines.append(
                f"  {title}: {describe(self.grid[i])}, held-out correlation {self.mean[i]:.3f} "
                f"+/- {self.standard_error[i]:.3f}"
            )
        return "\n".join(lines)


def _standard_error(scores: np.ndarray) -> np.ndarray:
    return scores.std(axis=1) / np.sqrt(max(scores.shape[1] - 1, 1))


def _default_grid(widths: tuple[int, int]) -> list[tuple[int, int]]:
    def counts(size: int) -> list[int]:
        fewest = min(5, max(1, size // 10))
        return sorted({round(count) for count in np.geomspace(fewest, size, _LEVELS_PER_SIDE)})

    return list(product(counts(widths[0]), counts(widths[1])))


def _score_split(
    data: Data, splits: list[Split], levels: list[Level], options: Options, number: int
) -> np.ndarray:
    """For each level: the held-out correlation and the two numbers of nonzeros."""
    train, test = (data.take(rows) for rows in splits[number])
    try:
        results = fit_levels(train, levels, options)
    except ConstantViewError:
        return np.zeros((len(levels), 3))
    rows = []
    for result in results:
        assert result._transformer is not None
        x_scores = result._transformer.x.scores(test.x, test.design)
        y_scores = result._transformer.y.scores(test.y, test.design)
        counts = (np.count_nonzero(w) / options.n_components for w in (result.u, result.v))
        rows.append([correlations(x_scores, y_scores).mean(), *counts])
    return np.array(rows)


def cross_validate(
    X: Any,
    Y: Any,
    grid: Iterable[Any] | None = None,
    *,
    cv: Any = 5,
    groups: Any = None,
    covariates: Any = None,
    **options: Any,
) -> CrossValidation:
    """Score each grid entry by the correlation of its scores on held-out samples.

    Means, scales, imputation and covariate effects are all learned inside each training fold.

    Parameters
    ----------
    X, Y, covariates, **options
        As in `fit`. `executor` runs the splits; `time_limit` applies to each; `certify` applies to
        the final refit.
    grid : sequence of (sx, sy) or None
        None crosses six counts for each view, spaced evenly in the logarithm up to all columns.
    cv : int, scikit-learn splitter or sequence of (train, test)
        A count gives shuffled folds.
    groups : sequence or None
        A label for each sample. Samples that share one, such as a family, stay in the same fold.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 500, 300, sx=20, sy=10, signal=1.0)
    >>> spancca.cross_validate(data.X, data.Y, [(2, 2), (20, 10), (400, 200)]).best
    (20, 10)
    """
    checked = check_options(**options)
    data = read_data(X, Y, covariates)
    grid = _default_grid(data.widths) if grid is None else grid
    entries, levels = resolve_grid(grid, data.widths, checked.n_components)
    codes = None if groups is None else sample_labels(groups, data.x, "groups")
    splits = make_splits(cv, codes, data.n_samples, resample_rng(checked.rng, 0))
    with checked.running():
        prepare(data, checked)  # bad cells are reported for the whole table, not for one fold
        score = partial(_score_split, data, splits, levels, for_resamples(checked))
        table = np.stack(list(run_resamples(score, len(splits), "folds", data, checked)), axis=1)
        scores, n_selected = table[:, :, 0], table[:, :, 1:].mean(axis=1)
        best = int(scores.mean(axis=1).argmax())
        near = scores.mean(axis=1) >= scores[best].mean() - _standard_error(scores)[best] - 1e-15
        sparsest = int(np.lexsort((-scores.mean(axis=1), n_selected.sum(axis=1), ~near))[0])
        result = fit_all_samples(data, levels[best], checked)
    return CrossValidation(entries, scores, n_selected, best, sparsest, result)
