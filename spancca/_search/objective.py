"""What is maximised.

    the sum over linked pairs of views of   weight * u'Av / sqrt(u'Bu v'Cv)

Without shrinkage B and C are the identity, and with two views the sum has one term.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._constraints import Projector
from .._data.preprocess import Prepared
from .._data.views import View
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


@dataclass(frozen=True)
class Objective:
    """In the caller's terms it is `unit` times as large. A's entries are safe to square."""

    sizes: tuple[int, ...]
    operators: Mapping[Pair, Operator]
    weights: Design
    unit: float = 1.0
    metrics: tuple[Metric, ...] | None = None  # None without shrinkage
    is_plain: bool = True  # each A is X'Y of the metrics' views
    # For block scaling: u'Bu = a s + b for equal weights on s equal variables of variance c.
    block_sizes: tuple[tuple[float, float, float], ...] | None = None

    def shrinking_metric(self, view: int) -> Metric | None:
        """Return the view's metric, or None if that is the identity."""
        if self.metrics is None or not self.metrics[view].factor:
            return None
        return self.metrics[view]

    def pair_weights(self, projectors: Sequence[Projector]) -> Design:
        """Block scaling divides each view by the greatest spread that its scores can have."""
        if self.block_sizes is None:
            return self.weights
        scales = [
            math.sqrt((a * projector.looseness + b) / (c * projector.looseness))
            for (a, b, c), projector in zip(self.block_sizes, projectors, strict=True)
        ]
        return {(i, j): weight * scales[i] * scales[j] for (i, j), weight in self.weights.items()}

    def pair_values(self, weights: Sequence[np.ndarray]) -> dict[Pair, float]:
        """u'Av for each pair."""
        return {
            (i, j): float(operator.T.times(weights[i][None])[0] @ weights[j])
            for (i, j), operator in self.operators.items()
        }

    def evaluate(self, projectors: Sequence[Projector], weights: Sequence[np.ndarray]) -> Solution:
        lengths = [1.0] * len(weights)
        if self.metrics is not None:
            lengths = [metric.length(u) for metric, u in zip(self.metrics, weights, strict=True)]
        products = self.pair_values(weights)
        pairs = self.pair_weights(projectors).items()
        value = sum(w * products[i, j] / lengths[i] / lengths[j] for (i, j), w in pairs)
        counts = [
            np.count_nonzero(u)
            for p, u in zip(projectors, weights, strict=True)
            if p.size_corrected
        ]
        return Solution(tuple(weights), value, value / math.sqrt(math.prod(counts)))

    def within(self, columns: Sequence[np.ndarray], projectors: Sequence[Projector]) -> "Objective":
        """The same objective on some variables of each view."""
        metrics = self.metrics and tuple(
            metric.within(own) for metric, own in zip(self.metrics, columns, strict=True)
        )
        operators = {
            (i, j): a.within(columns[i], columns[j]) for (i, j), a in self.operators.items()
        }
        sizes = tuple(map(len, columns))
        weights = self.pair_weights(projectors)
        return Objective(sizes, operators, weights, self.unit, metrics, self.is_plain)


def _n_shared(*prepared: Prepared) -> int:
    masks = [each.present for each in prepared if each.present is not None]
    return int(np.logical_and.reduce(masks).sum()) if masks else prepared[0].table.shape[0]


def linked(
    prepared: Sequence[Prepared], views: Sequence[View], design: Design, block_scaling: bool
) -> Objective:
    """The covariance objective on `views`, which are the prepared ones or resamples of them."""
    operators = {}
    weights = {}
    for (i, j), weight in design.items():
        x, y = prepared[i], prepared[j]
        if (n_shared := _n_shared(x, y)) < 2:
            raise DegenerateError(
                f"{x.table.name} and {y.table.name} share {n_shared} sample(s), too few for a "
                "covariance: give that pair a weight of zero in design"
            )
        weights[i, j] = weight * x.unit * y.unit / (n_shared - 1)
        if not TINY < weights[i, j] < 1e300 / (x.longest * y.longest + 1):
            raise ValueError(
                f"the covariances of {x.table.name} and {y.table.name} are beyond the range of "
                "float64: rescale the data, or pass standardize=True"
            )
        noise = (x.view.n_samples + 32) * EPSILON * x.longest * y.longest
        operators[i, j] = product_of(views[i], views[j], noise)
    unit = max(weights.values())
    return Objective(
        tuple(view.n_variables for view in views),
        operators,
        {pair: weight / unit for pair, weight in weights.items()},
        unit,
        block_sizes=tuple((0, 1, _mean_variance(p)) for p in prepared) if block_scaling else None,
    )


def _mean_variance(prepared: Prepared) -> float:
    lengths = prepared.lengths[prepared.lengths > 0]
    return float(np.mean(lengths**2)) * prepared.unit**2 / (_n_shared(prepared) - 1)


def _metric(prepared: Prepared, covariance: Covariance, t: float) -> tuple[Metric, float]:
    """Return (1 - t) cov + t I as a metric, and the root of the factor by which it is larger."""
    degrees = _n_shared(prepared) - 1
    spread = math.sqrt(1 - t) * prepared.unit  # of a column of order one, in the caller's terms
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
    """The covariance objective, with each view's weights measured in (1 - t) cov + t I."""
    if min(shrinkages) == 1:
        return objective
    metrics = []
    scales = []
    sizes = []
    for each, covariance, t in zip(prepared, covariances, shrinkages, strict=True):
        metric, scale = _metric(each, covariance, t)
        metrics.append(metric)
        scales.append(scale)
        sizes.append(((1 - t) * _mean_variance(each), t, _mean_variance(each)))
    weights = {(i, j): w / scales[i] / scales[j] for (i, j), w in objective.weights.items()}
    largest = max(weights.values())
    return replace(
        objective,
        weights={pair: weight / largest for pair, weight in weights.items()},
        unit=objective.unit * largest,
        metrics=tuple(metrics),
        block_sizes=objective.block_sizes and tuple(sizes),
    )
