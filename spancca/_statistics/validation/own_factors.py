"""Keep a chance correlation of a view's own factor from passing for many findings.

Where many variables follow one factor, they all share its chance correlation with the rest, and so
they pass or fail together. That shared part shows in the median variable, since a link of a few
does not move it. It is discounted, unless it is too large to be chance.
"""

import numpy as np

from ..._data.inputs.covariates import orthonormal
from ..._data.views.maps import residuals
from ..._linalg.spectrum import unit_rows
from ..design.profiles import sample_deviations
from ..design.study import StudyDesign

_N_FACTORS = 3
_LOADING = 0.3  # the least correlation of a variable that follows a factor, if chance gives less
_FEWEST_FOLLOWING = 20
_BROAD_SHARE = 0.25  # of the variables
_CHANCE = 3  # standard errors
_LEAST_VARIANCE = 0.25  # the shifts are only estimates
_MOST_SAMPLES = 2000  # that show which columns make the factors


def own_factors(design: StudyDesign, view: int, partners: np.ndarray) -> np.ndarray:
    """Return unit rows over the samples: the view's leading factors, free of the `partners`."""
    deviations = sample_deviations(design.problem.samples, design.cohort, view).T
    left = residuals(orthonormal(partners)).forward(deviations)
    some = left[:, :: 1 + left.shape[1] // _MOST_SAMPLES]
    axes, _, _ = np.linalg.svd(some, full_matrices=False)
    return unit_rows(axes[:, :_N_FACTORS].T @ left)[0]


def without_chance_shifts(z: np.ndarray, loadings: np.ndarray, n_units: int) -> np.ndarray:
    """Return the variables' z-scores, brought nearer to zero by what they owe to a factor's luck.

    `loadings` holds their correlations with each factor, (n_variables, n_factors).
    """
    shifts = np.zeros_like(z)
    variances = np.ones_like(z)  # of what is left without the shifts
    for own in loadings.T:
        follows = np.abs(own) > max(_LOADING, _CHANCE / np.sqrt(n_units))
        if follows.sum() >= max(_FEWEST_FOLLOWING, _BROAD_SHARE * len(own)):
            of_factor = np.median((z - shifts)[follows] / own[follows, None], axis=0)
            is_luck = np.abs(of_factor) < _CHANCE
            shifts += np.outer(own, of_factor * is_luck)
            variances -= np.outer(own**2, is_luck)
    beyond = (z - shifts) / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    return np.asarray(beyond.clip(np.minimum(z, 0), np.maximum(z, 0)))
