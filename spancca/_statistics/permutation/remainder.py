"""What a permutation test leaves of the views: no nuisance, block means or earlier components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._components.deflation import NOTHING_LEFT, Component
from ..._data.inputs.covariates import orthonormal
from ..._data.preprocessing.preprocess import Prepared
from ..._data.views.base import View
from ..._data.views.maps import BlockCentring, SampleMap, residuals
from ..._linalg.metric import Covariance
from ..._pipeline import Problem
from ..._runtime.options import Options
from ..design.schemes import PermutationScheme
from ..null.factors import factor_weights


@dataclass(frozen=True)
class Remainder:
    """What is left of the views for the next component's test."""

    deflated: Sequence[View]  # without the earlier components' factors
    tested: Sequence[Covariance]  # those, less the nuisance too
    lengths: Sequence[np.ndarray]  # of the tested views' columns
    # Orthonormal rows over the samples: the covariates, then a direction for each component.
    nuisance: np.ndarray
    mean_leverage: np.ndarray  # each sample's, from the overall mean or from its block's

    @property
    def leverage(self) -> np.ndarray:
        """Each sample's leverage in all that was regressed out."""
        return self.mean_leverage + (self.nuisance**2).sum(axis=0)


def _within_blocks(prepared: Prepared, blocks: np.ndarray, nuisance: np.ndarray) -> Prepared:
    """Remove the blocks' means. No exchange within blocks changes them, so they only add noise."""
    view = prepared.view.mapped(BlockCentring(blocks))
    if len(nuisance):
        view = view.mapped(residuals(nuisance))
    view, lengths = _without_used_up_columns(view, prepared.lengths)
    return replace(prepared, view=view, lengths=lengths)


def prepare_for_test(
    problem: Problem, scheme: PermutationScheme, options: Options
) -> tuple[list[Prepared], Remainder]:
    """Return the prepared views, and the same in the form that the first component's test takes."""
    prepared = problem.prepare(options, copy=True)
    nuisance = problem.samples.covariate_basis()
    mean_leverage = np.full(problem.samples.count, 1 / problem.samples.count)
    if scheme.blocks is not None and not scheme.is_whole:
        nuisance = orthonormal(BlockCentring(scheme.blocks).forward(nuisance))
        mean_leverage = 1 / np.bincount(scheme.blocks)[scheme.blocks]
        prepared = [_within_blocks(each, scheme.blocks, nuisance) for each in prepared]
    remainder = Remainder(
        deflated=[each.view for each in prepared],
        tested=[Covariance(each.view) for each in prepared],
        lengths=[each.lengths for each in prepared],
        nuisance=nuisance,
        mean_leverage=mean_leverage,
    )
    return prepared, remainder


def _factor_maps(
    problem: Problem, views: Sequence[View], weights: Sequence[np.ndarray]
) -> tuple[list[SampleMap], np.ndarray]:
    """Return what takes the factor of these weights out of each view, and the factor's direction.

    Each view is regressed on its own scores with the other views' as the instrument. That removes
    the factor even from variables that the weights missed, which plain regression does not.
    """
    scores = [view.scores(u[None]) for view, u in zip(views, weights, strict=True)]
    directions = [own / max(np.linalg.norm(own), 1e-300) for own in scores]
    instruments = [np.zeros_like(own) for own in scores]
    for (i, j), weight in problem.design.items():
        instruments[i] += weight * directions[j]
        instruments[j] += weight * directions[i]
    maps = []
    for own, instrument in zip(scores, instruments, strict=True):
        measure = instrument / (np.vdot(instrument, own) or np.inf)
        maps.append(SampleMap(measure=measure, subtract=own, rows=slice(None)))
    return maps, np.sum(directions, axis=0)


def without_component(
    before: Remainder, component: Component, problem: Problem, prepared: Sequence[Prepared]
) -> tuple[Remainder, Component]:
    """Take one shared factor out of the views. Return the rest, and the component with loadings.

    The factor is measured on all variables that follow it. The loadings are for the component's own
    weights, so that later components need no further variables.
    """
    views = before.deflated
    fitted = component.found.solution.weights
    fitted_maps, _ = _factor_maps(problem, views, fitted)
    loadings = [view.loadings(own.measure)[0] for view, own in zip(views, fitted_maps, strict=True)]
    weights = factor_weights(problem, views, before.lengths, fitted)
    maps, direction = _factor_maps(problem, views, weights)
    deflated = [view.mapped(own) for view, own in zip(views, maps, strict=True)]
    # The views now lack this direction, which ties their samples together as a covariate would.
    nuisance = orthonormal(np.vstack([before.nuisance, direction]))
    tested = []
    lengths = []
    for view, whole in zip(deflated, prepared, strict=True):
        cleaned, own = _without_used_up_columns(view.mapped(residuals(nuisance)), whole.lengths)
        tested.append(Covariance(cleaned))
        lengths.append(own)
    after = replace(before, deflated=deflated, tested=tested, lengths=lengths, nuisance=nuisance)
    return after, replace(component, loadings=tuple(loadings))


def _without_used_up_columns(view: View, at_first: np.ndarray) -> tuple[View, np.ndarray]:
    """Return the view with zeros for columns that hold only rounding, and its columns' lengths."""
    lengths = view.lengths()
    is_used_up = (lengths > 0) & (lengths <= NOTHING_LEFT * at_first)
    if is_used_up.any():
        view = view.scaled(np.where(is_used_up, 0.0, 1.0))
    return view, np.where(is_used_up, 0, lengths)
