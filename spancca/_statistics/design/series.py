"""Describe values along the rows: as a drift, or as the steps between sorted classes."""

from collections.abc import Sequence

import numpy as np

from ..._data.preprocessing.preprocess import reciprocal
from ..._data.scoring.scorer import unit_columns

ROWS_PER_STEP = 8  # at least, on average; with more steps, any series could pass for classes
_MOST_STEPS = 11
_ROUNDING = 1e-12  # of a mean square


def autocorrelations(series: np.ndarray) -> np.ndarray:
    """Return the correlation of each centred unit column with itself one row later."""
    return np.asarray((series[1:] * series[:-1]).sum(axis=0))


def innovations(series: np.ndarray) -> np.ndarray:
    """Return what each row adds to the one before it, in centred unit columns."""
    return np.asarray(series[1:] - autocorrelations(series) * series[:-1])


def _centred_in_runs(values: np.ndarray, steps: Sequence[int]) -> np.ndarray:
    return np.concatenate([run - run.mean(axis=0) for run in np.split(values, steps)])


def _with_best_step(values: np.ndarray, steps: Sequence[int]) -> list[int]:
    """Return the rows at which runs begin, with the one more that explains most."""
    edges = np.array([0, *steps, len(values)])
    places = np.setdiff1d(np.arange(len(values)), edges)
    runs = np.searchsorted(edges, places)
    sums_before = np.cumsum(_centred_in_runs(values, steps), axis=0)[places - 1]
    sizes = np.array([places - edges[runs - 1], edges[runs] - places])
    gains = (sums_before**2).sum(axis=1) * (1 / sizes).sum(axis=0)
    return sorted([*steps, int(places[gains.argmax()])])


def _deviance(errors: np.ndarray, n_parameters: int, n_rows: int) -> float:
    """Return the Bayesian information criterion of a model that leaves these errors."""
    mean_square = max(float(np.mean(errors**2)), _ROUNDING)
    return float(n_rows * np.log(mean_square) + n_parameters * np.log(n_rows))


def drift_left(residuals: np.ndarray, n_removed: int) -> float:
    """Return the z-score for a likeness of neighbouring rows; 0 if it is negative.

    `n_removed` smooth columns were regressed out, which makes neighbours a little unlike.
    """
    products = (residuals[1:] * residuals[:-1]).sum(axis=1)
    by_chance = -n_removed / len(residuals) * (residuals**2).sum(axis=1).mean()
    excess = max(products.mean() - by_chance, 0)
    return float(np.sqrt(len(products)) * excess * reciprocal(products.std(keepdims=True))[0])


def looks_sorted(scores: np.ndarray, profiles: Sequence[np.ndarray]) -> bool:
    """Whether a few steps describe the scores better than any drift, and leave none in the tables.

    `profiles` has an array for each table, with a row for each score.
    """
    from scipy.fft import dct

    n_rows = len(scores)
    series = unit_columns(scores[:, None])
    everything = np.hstack([np.sqrt(n_rows) * series, *profiles])
    waves = dct(series[:, 0], norm="ortho")
    drifts = [_deviance(innovations(series), 1, n_rows)]
    stepped = []
    steps: list[int] = []
    for count in range(1, min(n_rows // ROWS_PER_STEP, _MOST_STEPS) + 1):
        waves[count] = 0
        drifts.append(_deviance(waves, count, n_rows))
        steps = _with_best_step(everything, steps)
        n_parameters = 2 * count  # a place and a height
        deviance = _deviance(_centred_in_runs(series, steps), n_parameters, n_rows)
        left = [drift_left(_centred_in_runs(own, steps), count + 1) for own in profiles]
        stepped.append(deviance + np.dot(left, left))
    return bool(min(stepped) < min(drifts))
