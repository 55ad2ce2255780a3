"""Random numbers for folds, resamples and the draws of a null."""

import numpy as np

_RESAMPLING_STREAM = 2**32  # beyond the searches' streams, which count components


def resample_rng(seed: int, number: int) -> np.random.Generator:
    """Each resample has its own stream, so it does not matter where or when it runs."""
    return np.random.default_rng([seed, _RESAMPLING_STREAM, number])
