"""The ROC curve of held-out probabilities."""

import numpy as np


def _balancing_weights(is_positive: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Return sample weights under which positives and negatives weigh the same in each stratum."""
    n_positive = np.bincount(strata, is_positive)[strata]
    n_negative = np.bincount(strata, ~is_positive)[strata]
    return np.asarray(np.where(is_positive, n_negative, n_positive) / (n_positive + n_negative))


def roc_curve(
    values: np.ndarray, is_positive: np.ndarray, strata: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the false and the true positive rates, as a threshold on `values` falls.

    Values that only tell the `strata` apart give the diagonal.
    """
    weights = _balancing_weights(is_positive, strata)
    if not weights.any():
        return np.array([0.0, 1.0]), np.array([0.0, 1.0])
    _, places = np.unique(-values, return_inverse=True)
    false = np.cumsum([0, *np.bincount(places, weights * ~is_positive)])
    true = np.cumsum([0, *np.bincount(places, weights * is_positive)])
    return false / false[-1], true / true[-1]
