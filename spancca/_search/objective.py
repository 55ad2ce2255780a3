"""What is maximised.

    the sum over linked pairs of views of   weight * u'Av / sqrt(u'Bu v'Cv)

Without shrinkage B and C are the identity, and with two views the sum has one term.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import Projector
from .._data.preprocessing.preprocess import Prepared
from .._data.views.base import View
from .._linalg.metric import LEAST_RIDGE, Covariance, Metric, spread_of
from .._linalg.operator import Operator, product_of
from .._runtime.checks import EPSILON, TINY, DegenerateError

Pair = tuple[int, int]  # two views, the earlier first
Design = Mapping[Pair, float]  # the positive weights of the pairs
TWO_VIEWS: Design = {(0, 1): 1.0}
_EVEN_SPREAD = 3  # columns whose scales differ by less need no preconditioning


@dataclass(frozen=True)
class Solution:
    """Feasible unit weights for each view. `merit` is the value, less any size correction."""

    weights: tuple[np.ndarray, ...]
    value: float
    merit: float
    n_iterations: int = 0
    converged: bool = False
    bound: float = math.inf  # on the value of any feasible weights, if all supports were tried


@dataclass(frozen=True)
class BlockSize:
    """For block scaling: what a view's mean variance and shrinkage make of equal weights."""

    variance: float
    shrinkage: float = 1.0

    def scale(self, count: int) -> float:
        """Return 1 over the most that scores on `count` variables can spread, for u'Bu = 1."""
        t = self.shrinkage
        return math.sqrt(((1 - t) * self.variance * count + t) / (self.variance * count))


@dataclass(frozen=True)
class Objective:
    """In the caller's terms it is `unit` times as large. A's entries are safe to square."""

    sizes: tuple[int, ...]
    operators: Mapping[Pair, Operator]
    weights: Design
    unit: float = 1.0
    metrics: tuple[Metric, ...] | None = None  # None without shrinkage
    is_plain: bool = True  # each A is X'Y of the metrics' views
    block_sizes: tuple[BlockSize, ...] | None = None  # None without block scaling

    @property
    def cost(self) -> float:
        """The multiply-adds of the costliest product with one vector."""
        return max(operator.cost for operator in self.operators.values())

    @property
    def has_cheap_passes(self) -> bool:
        """Whether no product with any pair's matrix reads a file or waits for a cluster."""
        return all(operator.has_cheap_passes for operator in self.operators.values())

    @property
    def is_in_memory(self) -> bool:
        """Whether neither A nor a metric reads a file."""
        views = [metric.covariance.view for metric in self.metrics or ()]
        return self.has_cheap_passes and all(view.has_cheap_passes for view in views)

    @property
    def is_formed(self) -> bool:
        """Whether each pair's matrix is an array in memory."""
        return all(operator.inner_size == 1 for operator in self.operators.values())

    @property
    def has_views(self) -> bool:
        """Whether the metrics hold the views whose products are the matrices."""
        return self.metrics is not None and self.is_plain

    def can_whiten(self, largest: int) -> bool:
        """Whether there is shrinkage, and no view's whitening takes a larger decomposition."""
        return self.metrics is not None and all(each.can_whiten(largest) for each in self.metrics)

    def neighbours(self, view: int) -> list[int]:
        """Return the views that are linked to this one."""
        return [i + j - view for i, j in self.operators if view in (i, j)]

    def operator(self, first: int, second: int) -> Operator:
        """Return the matrix of two linked views, with a row for each variable of the first."""
        return self.operators[first, second] if first < second else self.operators[second, first].T

    def shrinking_metric(self, view: int) -> Metric | None:
        """Return the view's metric, or None if that is the identity."""
        if self.metrics is None or not self.metrics[view].factor:
            return None
        return self.metrics[view]

    def pair_weights(self, projectors: Sequence[Projector]) -> Design:
        """Return the pairs' weights under these constraints, on which block scaling depends."""
        if self.block_sizes is None:
            return self.weights
        scales = [
            size.scale(projector.looseness)
            for size, projector in zip(self.block_sizes, projectors, strict=True)
        ]
        return {(i, j): weight * scales[i] * scales[j] for (i, j), weight in self.weights.items()}

    def pair_values(self, weights: Sequence[np.ndarray]) -> dict[Pair, float]:
        """Return u'Av for each pair."""
        return {
            (i, j): float(operator.T.times(weights[i][None])[0] @ weights[j])
            for (i, j), operator in self.operators.items()
        }

    def lengths(self, weights: Sequence[np.ndarray]) -> list[float]:
        """Return sqrt(u'Bu) for each view's unit weights."""
        if self.metrics is None:
            return [1.0] * len(weights)
        return [metric.length(u) for metric, u in zip(self.metrics, weights, strict=True)]

    def evaluate(self, projectors: Sequence[Projector], weights: Sequence[np.ndarray]) -> Solution:
        """Return these unit weights, one vector for each view, with their value and merit."""
        lengths = self.lengths(weights)
        products = self.pair_values(weights)
        value = sum(
            weight * products[i, j] / lengths[i] / lengths[j]
            for (i, j), weight in self.pair_weights(projectors).items()
        )
        corrected_counts = [
            np.count_nonzero(u)
            for projector, u in zip(projectors, weights, strict=True)
            if projector.size_corrected
        ]
        merit = value / math.sqrt(math.prod(corrected_counts))
        return Solution(weights=tuple(weights), value=value, merit=merit)

    def pair(self, pair: Pair) -> "Objective":
        """Return one pair's term by itself, with a weight of one."""
        return Objective(
            sizes=self.operators[pair].shape,
            operators={(0, 1): self.operators[pair]},
            weights=TWO_VIEWS,
            metrics=None if self.metrics is None else tuple(self.metrics[view] for view in pair),
            is_plain=self.is_plain,
        )

    def within(self, columns: Sequence[np.ndarray], projectors: Sequence[Projector]) -> "Objective":
        """Return the same objective on some variables of each view."""
        metrics = None
        if self.metrics is not None:
            metrics = tuple(m.within(own) for m, own in zip(self.metrics, columns, strict=True))
        return Objective(
            sizes=tuple(map(len, columns)),
            operators={
                (i, j): A.within(columns[i], columns[j]) for (i, j), A in self.operators.items()
            },
            weights=self.pair_weights(projectors),
            unit=self.unit,
            metrics=metrics,
            is_plain=self.is_plain,
        )


def _n_shared(*prepared: Prepared) -> int:
    """Count the samples that all of these views have."""
    masks = [each.present for each in prepared if each.present is not None]
    return int(np.logical_and.reduce(masks).sum()) if masks else prepared[0].table.shape[0]


def linked(
    prepared: Sequence[Prepared], views: Sequence[View], design: Design, block_scaling: bool
) -> Objective:
    """Return the covariance objective on `views`, which are the prepared ones or permutations."""
    operators = {}
    weights = {}
    for (i, j), weight in design.items():
        x, y = prepared[i], prepared[j]
        if (n_shared := _n_shared(x, y)) < 2:
            raise DegenerateError(
                f"{x.table.name} and {y.table.name} share {n_shared} sample(s), too few for a "
                "covariance: give that pair a weight of zero in design"
            )
        weights[i, j] = weight * x.objective_unit * y.objective_unit / (n_shared - 1)
        if not TINY < weights[i, j] < 1e300 / (x.longest * y.longest + 1):
            raise ValueError(
                f"the covariances of {x.table.name} and {y.table.name} are beyond the range of "
                "float64: rescale the data, or pass standardize=True"
            )
        noise = (x.view.n_samples + 32) * EPSILON * x.longest * y.longest
        operators[i, j] = product_of(views[i], views[j], noise)
    unit = max(weights.values())
    block_sizes = None
    if block_scaling:
        block_sizes = tuple(BlockSize(_mean_variance(each)) for each in prepared)
    return Objective(
        sizes=tuple(view.n_variables for view in views),
        operators=operators,
        weights={pair: weight / unit for pair, weight in weights.items()},
        unit=unit,
        block_sizes=block_sizes,
    )


def _mean_variance(prepared: Prepared) -> float:
    lengths = prepared.lengths[prepared.lengths > 0]
    return float(np.mean(lengths**2)) * prepared.objective_unit**2 / (_n_shared(prepared) - 1)


def _metric(prepared: Prepared, covariance: Covariance, t: float) -> tuple[Metric, float]:
    """Return (1 - t) cov + t I as a metric, and the root of the factor by which it is larger."""
    degrees = _n_shared(prepared) - 1
    spread = math.sqrt(1 - t) * prepared.objective_unit  # of a column of order one
    diagonal_roots = np.hypot(spread * prepared.lengths / math.sqrt(degrees), math.sqrt(t))
    varying = diagonal_roots[prepared.lengths > 0]
    if prepared.is_standardised or not len(varying) or spread_of(varying) <= _EVEN_SPREAD:
        scale = math.hypot(spread, math.sqrt(t))
        ridge = max((math.sqrt(t) / scale) ** 2, LEAST_RIDGE)
        return Metric(covariance, (spread / scale) ** 2 / degrees, ridge), scale
    scale = float(np.median(varying))
    ridge = max((math.sqrt(t) / scale) ** 2, LEAST_RIDGE * (varying.min() / scale) ** 2)
    scales = np.maximum(diagonal_roots, varying.min()) / scale
    return Metric(covariance, (spread / scale) ** 2 / degrees, ridge, scales), scale


def shrunk(
    objective: Objective,
    prepared: Sequence[Prepared],
    covariances: Sequence[Covariance],
    shrinkages: Sequence[float],
) -> Objective:
    """Return the covariance objective, with each view's weights measured in (1 - t) cov + t I."""
    if min(shrinkages) == 1:
        return objective
    metrics, scales = zip(*map(_metric, prepared, covariances, shrinkages), strict=True)
    weights = {(i, j): w / scales[i] / scales[j] for (i, j), w in objective.weights.items()}
    largest = max(weights.values())
    block_sizes = None
    if objective.block_sizes is not None:
        pairs = zip(objective.block_sizes, shrinkages, strict=True)
        block_sizes = tuple(replace(size, shrinkage=t) for size, t in pairs)
    return replace(
        objective,
        weights={pair: weight / largest for pair, weight in weights.items()},
        unit=objective.unit * largest,
        metrics=metrics,
        block_sizes=block_sizes,
    )
