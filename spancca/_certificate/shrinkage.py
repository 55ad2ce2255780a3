"""Under shrinkage, a bound from ridge CCA's optimum at smaller ridges and the covariance's bound.

Split each metric as B = (factor X'X + p ridge I) + (1 - p) ridge I, and C likewise with q. Then

    1 / optimum >= 1 / R(p, q) + sqrt((1 - p) (1 - q) ridge_x ridge_y) / covariance

where R is ridge CCA's optimum in the first parts.

To prove it, call the first parts B0 and C0. For unit u and v, Cauchy and Schwarz give

    sqrt(u'Bu v'Cv) >= sqrt(u'B0u v'C0v) + sqrt((1 - p) (1 - q) ridge_x ridge_y)

Divide by u'Av. The left side is one over the objective, the first term on the right is at least 1 /
R, and u'Av is at most the covariance's bound.

The best shares p and q are sought on a grid, and their R is then computed exactly. At shares of
zero, R is bounded since no correlation exceeds one; only those serve a view that is too large to
whiten. A wide view that was not deflated by its scores has the covariance's bound alone.
"""

import math

import numpy as np

from .._linalg.metric import Metric
from .._linalg.span import irregular
from .._linalg.spectrum import leading_eigenpairs, unit_rows
from .._search.objective import Objective

_FIRST_SHARES = np.array([0.01, 0.1, 0.3, 0.55, 0.8, 0.95, 1])  # of a ridge; the bound is smooth
_FINER = np.array([0, 0.25, 0.5, 0.75, 1])  # between the neighbours of the best of those
_POWER_STEPS = 12  # they only choose the shares, whose R is then computed exactly


def _on_principal_axes(pair: Objective, x: Metric, y: Metric) -> np.ndarray:
    """Return A in the bases in which both metrics are diagonal."""
    if x.covariance.is_wide or y.covariance.is_wide:
        return x.covariance.principal_scores() @ y.covariance.principal_scores().T
    return x.covariance.eigenpairs[1] @ pair.operators[0, 1].times(y.covariance.eigenpairs[1]).T


class _Splits:
    """The bound for any shares p and q. `from_covariance` is its second term at shares of zero."""

    def __init__(self, pair: Objective, x: Metric, y: Metric, from_covariance: float) -> None:
        self.metrics = x, y
        self.core = _on_principal_axes(pair, x, y)
        self.from_covariance = from_covariance

    def _whiteners(self, p: np.ndarray, q: np.ndarray) -> list[np.ndarray]:
        """Return each view's diagonal ones, with a row for each share."""
        return [
            (metric.factor * metric.covariance.eigenpairs[0] + shares[:, None] * metric.ridge)
            ** -0.5
            for metric, shares in zip(self.metrics, (p, q), strict=True)
        ]

    def _bounds(self, norms: np.ndarray, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        x, y = self.metrics
        ridge_optima = norms * (1 + x.whitening_error(p * x.ridge) + y.whitening_error(q * y.ridge))
        rest = np.sqrt((1 - p) * (1 - q)) * self.from_covariance
        return np.asarray(ridge_optima / (1 + ridge_optima * rest))

    def best_of(self, ps: np.ndarray, qs: np.ndarray) -> tuple[int, int]:
        """Return the places of the pair of shares that seems to give the lowest bound."""
        p, q = (own.ravel() for own in np.meshgrid(ps, qs, indexing="ij"))
        left, right = self._whiteners(p, q)
        v = np.tile(irregular(len(self.core)) @ self.core, (len(p), 1))
        for _ in range(_POWER_STEPS):
            u, _ = unit_rows(left * ((right * v) @ self.core.T))
            v, norms = unit_rows(right * ((left * u) @ self.core))
        return divmod(int(self._bounds(norms, p, q).argmin()), len(qs))

    def bound(self, p: float, q: float) -> float:
        shares = np.array([p]), np.array([q])
        left, right = self._whiteners(*shares)
        matrix = left.T * self.core * right
        matrix = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        squares, _ = leading_eigenpairs(matrix @ matrix.T, 1)
        return float(self._bounds(np.sqrt(np.maximum(squares, 0)), *shares)[0])


def _around(place: int) -> np.ndarray:
    """Return finer shares about one of the first."""
    low = _FIRST_SHARES[max(place - 1, 0)]
    high = _FIRST_SHARES[min(place + 1, len(_FIRST_SHARES) - 1)]
    return np.asarray(low * (1 - _FINER) + high * _FINER).clip(0, 1)


def _from_correlation(pair: Objective, x: Metric, y: Metric) -> float:
    """Return the first term at shares of zero, given only that no correlation exceeds one."""
    return math.sqrt(x.factor * y.factor) if pair.is_plain else 0.0


def least_covariance(pair: Objective, value: float) -> float:
    """Return the covariance that unit weights need, to reach this positive value."""
    assert pair.metrics is not None
    x, y = pair.metrics
    rest = 1 / value - _from_correlation(pair, x, y)
    return math.sqrt(x.ridge * y.ridge) / (rest + 1e-9 / value) if rest > 0 else 0.0


def shrunk_bound(pair: Objective, covariance_bound: float) -> float:
    """Return a bound on the pair's shrunk objective, from one on its covariance."""
    assert pair.metrics is not None
    x, y = pair.metrics
    from_covariance = math.sqrt(x.ridge * y.ridge) / max(covariance_bound, 1e-150)
    bound = 1 / (_from_correlation(pair, x, y) + from_covariance)
    if not (x.whitens(pair.is_plain) and y.whitens(pair.is_plain)):
        return bound
    splits = _Splits(pair, x, y, from_covariance)
    ps, qs = map(_around, splits.best_of(_FIRST_SHARES, _FIRST_SHARES))
    i, j = splits.best_of(ps, qs)
    bound = min(bound, splits.bound(ps[i], qs[j]))
    return bound if ps[i] == qs[j] == 1 else min(bound, splits.bound(1, 1))
